"""What results offer to a notebook: HTML, dates, labelled arrays, bars and readable figures."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from epirisk.plots import _fit, _style
from support.hubs import PEOPLE, long, seasons
from support.outbreaks import town_fit

SIR = er.models.sir(gamma=0.2)
SIZES = pd.DataFrame({"young": [900, 500], "old": [300, 400]}, ["Vale", "Port"])
START = {"beta": 0.5, "days": 20, "initial": {"I": 9}}


def chain(states, name="chain"):
    names = ["S", *(f"Stage number {i}" for i in range(states - 1))]
    steps = [er.Transition(a, b, 0.5) for a, b in pairwise(names[1:])]
    infection = er.Infection("S", names[1], by=dict.fromkeys(names[1:-1], 1))
    return er.Model(names, infections=[infection], transitions=steps, name=name)


def test_a_run_is_an_array_in_its_own_order_with_dates():
    run = er.simulate(SIR, er.Mixing(SIZES), replicates=2, start_date="2031-03-01", rng=0, **START)
    assert run.dates[[0, 1, 20]].dt.strftime("%m-%d").tolist() == ["02-28", "03-01", "03-20"]
    whole = run.to_xarray()
    for name in ("counts", "counts_by_group", "counts_by_region", "flows", "flows_by_region"):
        table = getattr(run, name)
        assert np.array_equal(
            whole[name].sel(day=table.index.unique("day")).values.ravel(), table.to_numpy().ravel()
        )
    assert not whole["flows"].sel(day=0).any()
    assert whole["date"].sel(day=1) == pd.Timestamp("2031-03-01")
    assert "2031-03-20" in run._repr_html_()
    assert not hasattr(er.simulate(SIR, er.Mixing(99), **START), "dates")


def test_flows_are_drawn_against_dates():
    run = er.simulate(SIR, er.Mixing(999), start_date="2031-03-01", rng=0, **START)
    solution = er.ode.solve(SIR, start_date="2031-03-01", **START | {"initial": {"S": 990, "I": 9}})
    for result in (run, solution):
        (line,) = result.plot(flows="I->R").axes[-1].lines
        assert np.array_equal(line.get_ydata(), result.flows["I->R"])
        assert pd.Timestamp(line.get_xdata()[0]) == pd.Timestamp("2031-03-01")
    with pytest.raises(er.InputError, match="either states or flows"):
        run.plot(states="I", flows=True)


RESULTS = {
    "fit": (lambda: town_fit("search"), "table", "rt"),
    "forecast": (lambda: town_fit("search").forecast(9, samples=5), "table", "median"),
    "scenario": (lambda: town_fit("search").scenario([], days=3, samples=5), "table", "baseline"),
    "batch": (
        lambda: er.ode.solve_batch(SIR, beta=[1, 2], initial={"S": 9, "I": 1}, days=3),
        "table",
        "I",
    ),
    "solution": (
        lambda: er.ode.solve(SIR, beta=1, initial={"S": 9, "I": 1}, days=3),
        "table",
        "counts",
    ),
    "outlook": (
        lambda: er.hub.forecast(long(seasons()[:30]), PEOPLE, samples=9),
        "table",
        "quantiles",
    ),
    "backtest": (
        lambda: er.hub.backtest(
            long(seasons()[:30]), PEOPLE, origins=seasons().index[20:22], samples=9
        ),
        "",
        "score",
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_short_html_and_a_dataset(name):
    make, table, variable = RESULTS[name]
    result = make()
    assert 1 < result._repr_html_().count("<tr") <= 14
    values = result.to_xarray()[variable].values
    if not table:
        assert np.nansum(values) == pytest.approx(result.table[variable].sum())
        return
    expected = result.table.get(variable, result.table).to_numpy()
    assert np.array_equal(values.ravel(), expected.ravel(), equal_nan=True)


def test_users_names_stay_text():
    model = er.Model(["<i>", "R"], transitions=[er.Transition("<i>", "R", 0.1)], name="<b>")
    page = er.simulate(model, er.Mixing(9), beta=0, days=2, initial={})._repr_html_()
    assert [one in page for one in ("<b>", "<i>", "&lt;b&gt;", "&lt;i&gt;")] == [
        False,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("people", [er.Mixing(999), er.Lattice((9, 9))], ids=["counts", "cells"])
def test_a_bar_is_drawn_and_changes_nothing(people, capsys):
    plain, barred = (
        er.simulate(SIR, people, replicates=7, rng=0, progress=one, **START)
        for one in (False, True)
    )
    assert barred.counts.equals(plain.counts)
    assert capsys.readouterr().err.count("100%") == 1


def test_a_legend_of_many_states_stays_on_the_page_and_off_the_curves():
    figure = er.simulate(
        chain(60), er.Mixing(999), beta=1, days=9, initial={"Stage number 0": 9}
    ).plot()
    figure.draw_without_rendering()
    legend, axes = figure.axes[0].get_legend().get_window_extent(), figure.axes[0].bbox
    assert figure.bbox.contains(*legend.min)
    assert figure.bbox.contains(*legend.max)
    assert not legend.overlaps(axes)
    assert axes.width / figure.dpi > 5


def test_a_diagram_names_every_state_and_draws_every_flow():
    model = er.models.covid()
    (axes,) = model.plot().axes
    places = {one.get_text(): one.get_position() for one in axes.texts}
    assert len({places[state] for state in model.states}) == len(model.states)
    assert len(axes.patches) == len(model.flows)
    assert model.name in axes.get_title("left")


@pytest.mark.parametrize("day", [2, 150])
def test_a_peak_is_shown_or_marked(day):
    table = pd.DataFrame({"rt": np.where(np.arange(300) == day, 9.0, 1)})
    with _style.page(None) as page:
        _fit._clip_spikes(axes := page.axes[0], table, "rt")
    marked = "9" in [one.get_text() for one in axes.texts]
    assert (axes.get_ylim()[1] > 9, marked) == (day == 150, day == 2)


def test_a_missing_font_is_one_message():
    figure = chain(3, "\U00013000\U00013001\U000f0000").plot()
    with pytest.warns(er.EpiriskWarning, match="no installed font") as caught:
        pictures = _style.png(figure), _style.png(figure)
    assert (len(caught), len(pictures)) == (1, 2)

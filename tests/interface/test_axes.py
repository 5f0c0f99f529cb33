"""Every picture can be drawn on the user's own axes."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import epirisk as er
from support.outbreaks import TOWN, town_fit, town_wave

SIR = er.models.sir(gamma=0.2)
START = {"beta": 0.3, "days": 9, "initial": {"I": 3}, "rng": 0}
NOISE = pd.Series(np.random.default_rng(0).uniform(5, 50, 120), pd.date_range("2031", periods=120))
COMMUNITY = er.theory.Community(social=0.3, private=0.2)
LOCKDOWN = er.theory.Lockdown(
    r0=[1.5, 2], treatment=0.1, recovery=0.1, visiting=0.2, transfer=0.3, population_ratio=0.5
)


@cache
def run():
    return er.simulate(SIR, er.Network.newman_watts(30, 4, 0.1, rng=0), record=True, **START)


def maps():
    return er.ode.solve_spatial(SIR, beta=0.5, initial={"S": 9, "I": np.eye(3)}, days=3)


def topology():
    cases = town_wave()["cases"][:14]
    return er.search_topology(cases, TOWN, work_shortcuts=[0.1], replicates=2, rng=0)


# The number of axes, how to make the thing, and other arguments.
PICTURES = {
    "Fit.plot": (4, lambda: town_fit("search"), {}),
    "Forecast.plot": (1, lambda: town_fit("search").forecast(3, samples=5), {}),
    "Scenario.plot": (2, lambda: town_fit("search").scenario([], days=3, samples=5), {}),
    "TopologySearch.plot": (1, topology, {}),
    "Model.plot": (1, lambda: SIR, {}),
    "Run.plot": (1, run, {}),
    "Run.plot_risk": (1, run, {}),
    "Run.plot_tree": (1, run, {}),
    "LatticeRun.plot_grid": (
        4,
        lambda: er.simulate(SIR, er.Lattice((5, 5)), frames=True, **START),
        {},
    ),
    "lag.Scan.plot": (3, lambda: er.lag.scan(NOISE, NOISE.shift(3), max_lag=5, rng=0), {}),
    "lag.Regression.plot": (
        2,
        lambda: er.lag.regress({"a": NOISE}, NOISE.shift(2).round(), max_lag=4),
        {},
    ),
    "ode.Solution.plot": (
        2,
        lambda: er.ode.solve(SIR, beta=0.5, initial={"S": 9, "I": 1}, days=3),
        {},
    ),
    "ode.SpatialSolution.plot": (2, maps, {}),
    "ode.SpatialSolution.plot_grid": (1, maps, {"state": "I", "days": 2}),
    "ode.WaveFit.plot": (1, lambda: er.ode.fit_wave(town_wave()["cases"]), {}),
    "theory.Community.plot": (1, lambda: COMMUNITY, {}),
    "theory.Community.plot_types": (1, lambda: COMMUNITY, {}),
    "theory.Community.plot_critical_values": (2, lambda: COMMUNITY, {}),
    "theory.Isolation.plot": (
        1,
        lambda: er.theory.Isolation(beta=0.5, gamma=0.1, isolation_rate=0.2, susceptible=0.99),
        {},
    ),
    "theory.Lockdown.plot": (1, lambda: LOCKDOWN, {}),
    "theory.Lockdown.plot_best_policy": (
        1,
        lambda: LOCKDOWN,
        {"recovery_1": [0.1, 0.2], "recovery_2": [0.1, 0.2]},
    ),
    "theory.Shopping.plot": (
        1,
        lambda: er.theory.Shopping(
            customers=99, preference=0.6, in_person=0.5, closeness=0.1, delivery=0.2
        ),
        {},
    ),
}


def test_every_public_plot_takes_axes():
    names = set(Path(__file__).with_name("public_names.txt").read_text().splitlines())
    drawing = {
        name for name in names if name.rpartition(".")[2].startswith("plot") and "(" not in name
    }
    assert drawing >= {f"er.{name}" for name in PICTURES}
    assert {f"{name}(ax=None)" for name in drawing} <= names


@pytest.mark.filterwarnings("ignore::epirisk.EpiriskWarning")
@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_stays_on_the_axes_given(name):
    count, make, options = PICTURES[name]
    draw, figure = getattr(make(), name.rpartition(".")[2]), Figure()
    spare, *given = figure.subfigures(2)[0].subplots(1 + count)
    assert draw(ax=given if count > 1 else given[0], **options) is figure
    assert [axes.has_data() for axes in (spare, *given)] == [False] + [True] * count
    assert (figure.legends, figure.texts) == ([], [])
    with pytest.raises(er.InputError, match=f"needs {count} axes as ax, not {count + 1}"):
        draw(ax=np.array([spare, *given]), **options)


def test_a_figure_is_not_axes():
    with pytest.raises(er.InputError, match="ax must be of type Axes, not Figure"):
        run().plot(ax=Figure())


def test_a_name_is_not_read_as_mathematics_on_the_users_axes():
    model = er.Model(SIR.states, transitions=SIR.transitions, name=r"$\nonsense$")
    figure = er.simulate(model, TOWN, **START).plot(ax=Figure().subplots())
    figure.draw_without_rendering()  # Mathtext would refuse the name.
    assert figure.axes[0].get_title("left") == model.name

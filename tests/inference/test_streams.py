"""Fits to several streams, of outbreaks whose truth is known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from epirisk.interventions import Rate, Transmission, Vaccination
from support.outbreaks import TOWN, quiet_fit, town_wave

MODEL = er.models.influenza()
PEOPLE = er.Mixing(pd.Series({"0-64": 4e6, "65+": 1e6}), contacts=[[8, 1], [4, 3]])
DAYS, FIRST, LAST = pd.date_range("2031-01-01", periods=84), 14, 70
R0 = np.interp(range(84), [0, 30, 45], [1.7, 1.7, 1.15])


@cache
def truth(*interventions):
    """The equations, which no fit uses."""
    start = {"initial": {"E": 600}, "start_date": DAYS[0], "interventions": interventions}
    run = er.ode.solve(MODEL, PEOPLE, r0=R0, days=84, **start)
    flows, counts = run.flows_by_group, run.counts_by_group.loc[1:]
    columns = {
        "infections": flows["S->E"].groupby(level=0).sum(),
        "cases": 0.1 * flows["E->I"].groupby(level=0).sum(),
        "old": 0.8 * flows["I->H"].xs("65+", level=1),
        "beds": counts["H"].groupby(level=0).sum(),
        "immune": 0.02 + 0.88 * counts["R"].groupby(level=0).sum() / PEOPLE.size,
    }
    return pd.DataFrame(columns).set_axis(DAYS)


def streams(*names, last=LAST, known=()):
    mean, rng = truth(*known), np.random.default_rng(0)
    seen = (0 * mean + rng.poisson(mean * rng.gamma(200, 1 / 200, mean.shape)))[FIRST:last]
    rounds = mean["immune"].iloc[[40, 50, 60]]
    weeks = seen["old"].groupby(seen.index.to_period("W-TUE")).sum()
    tests = {"state": "R", "tested": 20_000, "share": 0.9, "specificity": 0.98}
    made = {
        "cases": er.Stream(seen["cases"], flow="E->I", share=None),
        "old": er.Stream(weeks, flow="I->H", groups="65+", share=0.8),
        "beds": er.Stream(seen["beds"], state="H"),
        "immune": er.Stream(0 * rounds + rng.binomial(20_000, rounds), **tests),
    }
    return [made[name] for name in names]


@cache
def fitted(*names, known=()):
    return quiet_fit(streams(*names, known=known), PEOPLE, model=MODEL, interventions=known)


def assert_recovered(fit, known=()):
    share = fit.streams.loc["cases"]
    error = np.log(share["share_q95"] / share["share_q05"]) / 3.29
    assert abs(np.log(share["share"] / 0.1)) < 4 * error < 0.25
    actual = truth(*known)["infections"][fit.table.index]
    assert fit.table["infections"].sum() == pytest.approx(actual.sum(), rel=4 * error)
    assert actual.between(fit.table["infections_q05"], fit.table["infections_q95"]).mean() > 0.7
    assert fit.warnings == ()


@pytest.mark.parametrize("anchor", ["old", "beds", "immune"])
def test_a_share_is_found_from_any_stream_of_known_share(anchor):
    assert_recovered(fitted("cases", anchor))


@pytest.mark.parametrize(
    ("known", "anchor"),
    [
        (Rate("I->H", factor=3, start="2031-02-10"), "beds"),
        (Vaccination(9000, target="R", start="2031-01-20"), "immune"),
    ],
    ids=["severity", "vaccines"],
)
def test_known_interventions_that_change_a_stream_are_allowed_for(known, anchor):
    assert_recovered(fitted("cases", anchor, known=(known,)), (known,))


def test_forecasts_and_scenarios_give_every_stream():
    fit = fitted("cases", "old", "beds", "immune")
    ahead, actual = fit.forecast(7, samples=128).table_by_stream, truth().iloc[LAST + 6]
    for name, row in ahead.loc[DAYS[LAST + 6]].iterrows():
        assert row["q025"] < actual[name] < row["q975"]
    safe = fit.scenario(Rate("I->H", factor=0, groups="65+"), days=5, samples=10)
    last = safe.table_by_stream.loc[DAYS[LAST + 4]]
    assert last.loc["old", "scenario"] == 0 < last.loc["old", "baseline"]
    assert 0.3 < last.loc["beds", "scenario"] / last.loc["beds", "baseline"] < 0.9
    assert "old, total:" in repr(safe)
    within = fit.scenario(Transmission(1), start=DAYS[50], days=5, samples=5).table_by_stream
    np.testing.assert_allclose(within.loc[DAYS[54], "baseline"], truth().iloc[54, 1:], rtol=0.25)


@pytest.mark.usefixtures("undrawn")
def test_a_fit_to_streams_is_saved_updated_and_backtested(tmp_path):
    fit = quiet_fit(streams("cases", "old", last=63), PEOPLE, model=MODEL)
    fit.save(tmp_path)
    copy = er.load(tmp_path)
    assert copy.table_by_stream.equals(fit.table_by_stream)
    ahead = copy.forecast(7, samples=20)
    assert ahead.table_by_stream.equals(fit.forecast(7, samples=20).table_by_stream)
    assert copy.update(streams("cases", "old")).table.equals(fitted("cases", "old").table)
    with pytest.raises(er.InputError, match="streams again, whole and in order: cases, old"):
        copy.update(streams("cases"))
    options = {"origins": DAYS[62], "horizons": 7, "samples": 20, "rng": fit.seed, "model": MODEL}
    test = er.backtest(streams("cases", "old"), PEOPLE, **options)
    assert test.table["median"].item() == ahead.table["median"].iloc[-1]


def test_streams_that_disagree_or_overflow_their_share_are_pointed_out():
    mean = truth()[FIRST:LAST].round()
    drifting = er.Stream(mean["cases"] * np.geomspace(0.3, 3, len(mean)), flow="E->I", share=None)
    assert (
        "does not follow"
        in quiet_fit([drifting, *streams("beds")], PEOPLE, model=MODEL).warnings[0]
    )
    many = er.Stream(mean["cases"] * 15, flow="E->I", share=None)
    assert (
        "which is above 1" in quiet_fit([many, *streams("beds")], PEOPLE, model=MODEL).warnings[-1]
    )
    late = [
        er.Stream(mean["cases"][40:], flow="E->I", share=None),
        er.Stream(mean["immune"][-1:] + 300, state="R", tested=1000),
    ]
    assert "infected before the first day" in " ".join(
        quiet_fit(late, PEOPLE, model=MODEL).warnings
    )


def test_streams_of_regions_are_fitted_in_a_city_and_one_plain_stream_by_any_method():
    wave = town_wave()[:40]
    flows = er.models.seirah().observed
    parts = [er.Stream(wave[name], flow=flows, regions=name) for name in ("north", "south")]
    table = quiet_fit(parts, TOWN).table_by_stream.groupby(level="stream").sum()
    assert table["fitted"].sum() == pytest.approx(table["observed"].sum(), rel=0.1)
    plain = quiet_fit(er.Stream(wave["cases"], flow=flows, share=0.8), TOWN, method="bisection")
    assert plain.table.equals(
        quiet_fit(wave["cases"], TOWN, method="bisection", reporting=0.8).table
    )
    assert not hasattr(plain, "table_by_stream")


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["cases"], {}, "give the share of at least one stream"),
        (["immune"], {}, "needs a stream that follows recent infections"),
        (["cases", "beds"], {"method": "filter"}, "only the default method fits several streams"),
        (["beds"], {"reporting": 0.5}, "reporting= is each one's own share="),
        (
            ["beds"],
            {"model": er.models.sir(gamma=0.2)},
            "state of the stream 'beds' must be one of",
        ),
    ],
)
def test_what_a_fit_cannot_do_with_streams_is_refused(names, options, message):
    with pytest.raises(er.InputError, match=message):
        er.fit(streams(*names), PEOPLE, **{"model": MODEL} | options)

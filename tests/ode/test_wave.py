import json
import pickle

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from epirisk import ode

SIQR = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=0.1)


def wave(people=10_000, beta=0.8, first=10, last=90, model=SIQR, seed_state="I"):
    """Daily cases from time ``first``, which need not be whole, after the first infection."""
    start, times = {"S": people - 1, seed_state: 1}, np.arange(first, last)
    batch = ode.solve_batch(model, beta=beta, initial=start, days=last, keep="cases", times=times)
    return batch["cases"][0, 1:]


@pytest.mark.parametrize(
    ("people", "beta", "first", "last", "model", "state"),
    [
        (10_000, 0.8, 10.4, 90, SIQR, "I"),
        (3e6, 0.65, 100, 320, SIQR, "I"),
        (500, 2.5, 0, 15, SIQR, "I"),
        (80_000, 0.4, 30, 160, er.models.seir(sigma=0.25, gamma=0.15), "E"),
    ],
)
def test_an_exact_wave_gives_back_its_parameters(people, beta, first, last, model, state):
    cases = wave(people, beta, first, last, model, state)
    cases[5::9] = np.nan
    found = ode.fit_wave(cases, model=model).estimates["estimate"]
    np.testing.assert_allclose(found[["population", "beta"]], [people, beta], rtol=1e-3)
    assert found["first_infection"] == pytest.approx(-first, abs=0.02)


def test_weekly_totals():
    totals = wave(last=95).reshape(-1, 7).sum(axis=1)
    cases = pd.Series(totals, pd.date_range("2020-03-08", periods=12, freq="7D"))
    cases.attrs["period"] = 7
    fit = ode.fit_wave(cases)
    assert (fit.population, fit.beta) == pytest.approx((10_000, 0.8), rel=1e-3)
    assert fit.estimates.loc["first_infection", "estimate"] == pytest.approx(-16, abs=0.02)
    np.testing.assert_allclose(fit.table["fitted"], wave(last=95)[6:], rtol=1e-3)


def test_intervals_hold_the_truth_and_widen_with_the_noise():
    rng, mean, widths = np.random.default_rng(0), wave(), []
    for cases in (rng.poisson(mean), rng.poisson(mean * rng.gamma(4, 1 / 4, len(mean)))):
        found = ode.fit_wave(cases).estimates.drop("r0")
        assert (found["lower"] < [10_000, 0.8, -10]).all()
        assert (found["upper"] > [10_000, 0.8, -10]).all()
        widths.append(found["upper"] - found["lower"])
    assert widths[0]["population"] < 2000
    assert (widths[1] > 1.5 * widths[0]).all()


def test_the_census_fit_is_the_best_with_that_population():
    fit = pickle.loads(pickle.dumps(ode.fit_wave(wave(), census=10_001)))
    np.testing.assert_allclose(fit.estimates["census"], fit.estimates["estimate"], rtol=1e-3)
    assert [len(line.get_ydata()) for line in fit.plot().axes[0].lines] == [79] * 3


def test_three_figures_give_back_their_parameters():
    daily = wave(first=0, last=200)
    fine = np.interp(np.arange(0, 198, 0.001), np.arange(199) + 0.5, daily)
    above = np.flatnonzero(fine > 0.05 * daily.max()) / 1000
    fit = ode.match_wave(peak=daily.max(), total=daily.sum(), length=np.ptp(above))
    assert (fit.population, fit.beta) == pytest.approx((10_000, 0.8), rel=1e-3)
    assert fit.estimates.loc["first_infection", "estimate"] == pytest.approx(-above[0], abs=0.01)


def test_only_a_small_population_matches_the_figures_of_isshiki():
    fit = ode.match_wave(peak=200, total=5000, length=60, census=13e6)
    assert 10_000 < fit.population < 25_000
    np.testing.assert_allclose(fit.summary.loc["fitted"], [200, 5000, 60], rtol=0.05)
    assert fit.summary.loc["census", "total"] > 20 * 5000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ode.fit_wave(wave(1e7, last=40)), "do not determine"),
        (lambda: ode.fit_wave(np.tile(wave(), 2)), "one single wave"),
        (lambda: ode.fit_wave(wave(), census=5000), "larger than the census"),
        (lambda: ode.match_wave(peak=200, total=5000, length=300), "no wave of this model"),
    ],
)
def test_doubtful_fits_warn(call, message):
    with pytest.warns(er.EpiriskWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ode.fit_wave([]), "one number a day"),
        (lambda: ode.fit_wave([1, 2, 1]), "at least 8 counts.*this has 3 in 3 days"),
        (lambda: ode.fit_wave(np.zeros(30)), "total above 0.*a total of 0"),
        (lambda: ode.fit_wave(np.full(30, 1e300)), r"at most 10\^11.*a total of 3e\+301"),
        (lambda: ode.fit_wave(-wave()), "negative"),
        (lambda: ode.fit_wave(wave(), census=np.nan), "census must be"),
        (lambda: ode.fit_wave(wave(), model=er.models.sir(gamma=0)), "R0 is finite"),
        (lambda: ode.match_wave(peak=200, total=100, length=60), "more than peak"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(er.InputError, match=message):
        call()


def test_the_command_on_the_first_wave_in_tokyo(cli, real_data, tmp_path):
    file = real_data / "tokyo" / "mhlw_newly_confirmed_cases_daily.csv"
    options = "--cases Tokyo --start 2020-03-01 --end 2020-05-25 --census 13520000 --json"
    facts = json.loads(cli("wave", file, *options.split(), "--out", tmp_path).out)
    assert 10_000 < facts["estimates"]["population"]["estimate"] < 25_000
    assert facts["summary"]["fitted"]["error"] < 0.15
    assert facts["summary"]["census"]["error"] > 0.7
    table = pd.read_csv(tmp_path / "wave.csv")
    assert list(table) == ["date", "observed", "fitted", "census"]
    assert table["fitted"].sum() == pytest.approx(table["observed"].sum(), rel=1e-3)


def test_the_command_prints_dates(cli, tmp_path):
    cases = pd.Series(wave(first=10.5, last=91), pd.date_range("2021-01-21", periods=80), name="n")
    cases.to_csv(tmp_path / "cases.csv", index_label="date")
    lines = cli("wave", tmp_path / "cases.csv", "--cases", "n").out.splitlines()
    assert lines[2].split()[:2] == ["Population", "10,000"]
    assert lines[5].split()[:3] == ["First", "infection", "2021-01-10"]

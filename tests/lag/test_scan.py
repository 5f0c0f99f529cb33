import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from epirisk import EpiriskWarning, InputError, lag
from epirisk.data import read_series

any_lag = pytest.mark.filterwarnings("ignore:the best lag")


@pytest.fixture(scope="module")
def planted(wander):
    activity = wander(1)
    return activity, (100 + 10 * activity.shift(21) + 3 * wander(2, persistence=0.5)).dropna()


@pytest.mark.parametrize(
    ("smoothing", "target", "best_lag", "r", "points"),
    [
        ("raw", "level", 32, 0.373550, 184),
        ("weekly", "level", 28, 0.546789, 25),
        ("7day", "level", 30, 0.488680, 184),
        ("7day", "growth", 13, 0.704381, 184),
    ],
)
def test_tokyo(real_data, smoothing, target, best_lag, r, points):
    activity = read_series(
        real_data / "tokyo/google_mobility_jp.csv",
        "retail_and_recreation_percent_change_from_baseline",
        where={"sub_region_1": "Tokyo"},
    )
    cases = read_series(real_data / "tokyo/mhlw_newly_confirmed_cases_daily.csv", "Tokyo")
    windows = [
        ("2020-12-01", "2021-01-31"),
        ("2021-03-01", "2021-04-30"),
        ("2021-06-01", "2021-07-31"),
    ]
    scan = lag.scan(activity, cases, smoothing=smoothing, target=target, windows=windows, rng=0)
    assert (scan.best_lag, scan.points) == (best_lag, points)
    assert scan.best_r == pytest.approx(r, abs=5e-7)


@pytest.mark.parametrize("smoothing", ["raw", "weekly", "7day"])
def test_a_planted_lag_is_found(planted, smoothing):
    scan = lag.scan(*planted, smoothing=smoothing, rng=0)
    assert scan.best_lag == 21
    assert 19 <= scan.interval[0] <= 21 <= scan.interval[1] <= 23
    assert scan.p_value == 0.001
    assert scan.critical_r < scan.best_r


def test_a_lag_planted_in_growth_is_found(wander):
    activity = wander(3)
    cases = 1000 * np.exp((0.03 * activity.shift(10)).cumsum())
    # A week's growth averages the last seven days' rates, which centres it 3 days back.
    assert lag.scan(activity, cases, target="growth", rng=0).best_lag == 13


def test_negative_activity_keeps_its_sign_and_arrays_need_no_dates(planted):
    activity, cases = planted
    undated = lag.scan(activity.to_numpy() - 50, cases.reindex(activity.index).tolist(), rng=0)
    assert undated.table["r"].to_numpy() == pytest.approx(lag.scan(*planted).table["r"].to_numpy())


@any_lag
@given(st.integers(0, 10**6), st.sampled_from(["raw", "weekly", "7day"]), st.booleans())
@settings(max_examples=15)
def test_r_with_gaps_equals_that_of_pandas(wander, seed, smoothing, growth):
    generator = np.random.default_rng(seed)
    activity, cases = (
        np.exp(wander(seed + i)).mask(generator.random(400) < 0.02).iloc[generator.integers(20) :]
        for i in (0, 1)
    )
    target = "growth" if growth else "level"
    scan = lag.scan(
        activity, cases, max_lag=14, smoothing=smoothing, target=target, replicates=99, rng=0
    )
    x, y = (s if smoothing == "raw" else s.rolling(7).mean() for s in (activity, cases))
    if growth:
        y = np.log(cases.rolling(7).mean()).diff(7)
    if smoothing == "weekly":
        x, y = (s[s.index.day_name() == "Sunday"] for s in (x, y))
    for days, row in scan.table.iterrows():
        earlier = x.shift(days, freq="D")
        assert row["r"] == pytest.approx(y.corr(earlier), abs=1e-10)
        assert row["points"] == (y + earlier).count()


@any_lag
def test_unrelated_series_are_rejected_at_the_stated_rate(wander):
    trials, options = 100, {"replicates": 99, "rng": 0}
    scans = [
        lag.scan(wander(i, 250, 0.95), wander(i + trials, 250, 0.95), **options)
        for i in range(trials)
    ]
    p_values = np.array([scan.p_value for scan in scans])
    for level in (0.05, 0.5):
        error = np.sqrt(level * (1 - level) / trials)
        assert np.mean(p_values <= level) == pytest.approx(level, abs=2.5 * error)
    # The textbook test of one r would have been fooled by most of them.
    assert np.mean([scan.best_r > 1.96 / np.sqrt(scan.points) for scan in scans]) > 0.5


def test_weekly_totals_equal_weekly_means(planted):
    activity, cases = planted
    totals = read_series(cases.resample("W").sum(min_count=7).dropna(), weekly="ending")
    expected = lag.scan(activity, cases, smoothing="weekly", rng=0).table
    pd.testing.assert_frame_equal(
        lag.scan(activity, totals, smoothing="weekly", rng=0).table, expected
    )
    assert lag.scan(activity, totals, rng=0).best_lag == 21
    with pytest.raises(InputError, match="weekly totals"):
        lag.scan(activity, totals, smoothing="raw")


@any_lag
def test_rising_windows_run_from_trough_to_peak(wander):
    waves = 200 * np.exp(-2 * np.cos(2 * np.pi * (np.arange(400) - 30) / 150))
    cases = np.random.default_rng(0).poisson(waves)
    windows = lag.rising_windows(cases)
    assert np.array(windows) == pytest.approx(np.array([(30, 105), (180, 255), (330, 399)]), abs=6)
    assert lag.scan(wander(0).to_numpy(), cases, windows="rising", rng=0).windows == windows
    assert lag.rising_windows(np.random.default_rng(0).poisson(0.3, 400)) == []


def test_the_edge_warns(planted):
    with pytest.warns(EpiriskWarning, match="15 days, is at the edge.*longer max_lag"):
        lag.scan(*planted, max_lag=15)


def test_results_repeat_pickle_and_draw(planted):
    scan = lag.scan(*planted)
    again = pickle.loads(pickle.dumps(lag.scan(*planted, rng=scan.seed)))
    assert again.table.equals(scan.table)
    assert again.critical_r == scan.critical_r
    assert again.plot().axes[2].lines[0].get_ydata() == pytest.approx(scan.table["r"].to_numpy())


def test_refusals(planted):
    activity, cases = planted
    flat_then_moving = cases.mask(cases.index < "2020-07-01", 0.1)
    for arguments, options, cause in [
        ((activity * 0 + 0.1, cases), {}, "activity is constant"),
        ((activity, flat_then_moving), {"windows": [("2020-04-01", "2020-06-01")]}, "is constant"),
        ((np.tile(np.arange(7.0), 30), np.arange(210) % 11), {}, "is constant"),
        ((activity[:"2020-02-01"], cases["2020-06-01":]), {}, "too little overlap"),
        ((activity, cases[:12]), {}, "too little overlap"),
        ((activity.to_numpy(), cases), {}, "has dates but activity has none"),
        (planted, {"windows": ["2020-04-01", "2020-06-01"]}, r"list of \(start, end\)"),
        (planted, {"windows": [("2020-06-01", "2020-04-01")]}, "ends before it starts"),
        (planted, {"windows": [("2030-04-01", "2030-06-01")]}, "holds no cases"),
        (planted, {"windows": "rising"}, "never double"),
        (planted, {"smoothing": "7-day"}, "Did you mean '7day'"),
        (planted, {"max_lag": 10**9}, "at most 365"),
    ]:
        with pytest.raises(InputError, match=cause):
            lag.scan(*arguments, **options)

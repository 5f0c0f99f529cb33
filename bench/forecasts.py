"""Rolling forecasts of the health ministry's series for Tokyo and its three neighbours.

python bench/forecasts.py FILE            score 2020 and 2021 with the default options
python bench/forecasts.py FILE --tune     score several volatilities, seeing 2020 only

FILE is the ministry's newly_confirmed_cases_daily.csv. Origins are Saturdays; the targets are the
counts of the 7th and the 14th day after.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import epirisk as er
from epirisk.forecasting import _scores

REGIONS = ["Tokyo", "Kanagawa", "Saitama", "Chiba"]
START = "2020-03-01"
# A gamma generation time with a mean of 4.8 days and a standard deviation of 2.3.
GENERATION = np.diff(stats.gamma.cdf(np.arange(0.5, 15), (4.8 / 2.3) ** 2, scale=2.3**2 / 4.8))


def renewal_point(past, horizon):
    """Hold the last week's reproduction number, and put the weekday's share back."""
    weights, means = (
        GENERATION[::-1] / GENERATION.sum(),
        np.convolve(past[-42:], np.ones(7) / 7, "valid"),
    )
    series = list(means)
    pressure = sum(weights @ means[day - 14 : day] for day in range(len(means) - 7, len(means)))
    reproduction = (means[-7:].sum() + 1) / (pressure + 1)
    for _ in range(horizon + 3):  # The last centred mean is three days old.
        series.append(reproduction * (weights @ series[-14:]))
    return series[-1] * (past[-8::-7][:4].sum() + 1) / (means[-5::-7][:4].sum() + 1)


def relative_quantiles(point, past, horizon):
    """Spread a rule's forecast by its own errors, in logarithms, over the last half year."""
    origins = range(len(past) - horizon, max(34, len(past) - 182), -7)
    errors = np.array(
        [
            np.log1p(past[day + horizon - 1]) - np.log1p(point(past[:day], horizon))
            for day in origins
        ]
    )
    spread = np.quantile([errors, -errors], _scores.LEVELS)
    return np.maximum(np.expm1(np.log1p(point(past, horizon)) + spread), 0)


def with_baselines(table, cases):
    rules = {"relative repeat": lambda past, _: past[-1], "renewal": renewal_point}
    for name, point in rules.items():
        table[name] = [
            _scores.interval_score(
                relative_quantiles(point, cases[row.region][: row.origin].to_numpy(), row.horizon),
                row.observed,
            )
            for row in table.itertuples()
        ]
    return table


def run(cases, last_origin, **options):
    origins = pd.date_range("2020-06-01", last_origin, freq="W-SAT")
    known = cases[: origins[-1] + pd.Timedelta(days=14)]
    test = er.backtest(
        known,
        er.Metropolis.tokyo(rng=0),
        origins=origins,
        method="filter",
        samples=300,
        rng=0,
        **options,
    )
    return with_baselines(test.table, cases)


def show(title, table):
    print(title)
    print("  horizon  forecasts  score/baseline  90% coverage  relative repeat  renewal")
    for horizon, rows in table.groupby("horizon"):
        ratio = rows[["score", "relative repeat", "renewal"]].sum() / rows["baseline_score"].sum()
        print(
            f"  {horizon:7}  {len(rows):9}  {ratio['score']:14.2f}  {rows['covered'].mean():12.1%}"
            f"  {ratio['relative repeat']:15.2f}  {ratio['renewal']:7.2f}",
            flush=True,
        )


def main(path, *flags):
    cases = pd.DataFrame({name: er.read_series(path, name, start=START) for name in REGIONS})
    if "--tune" in flags:
        for volatility in (0.04, 0.06, 0.08):
            table = run(cases[:"2020-12-31"], "2020-12-17", volatility=volatility)
            show(f"Volatility {volatility}", table)
        return
    table = run(cases, "2021-10-31")
    for year, rows in table.groupby(table["origin"].dt.year):
        show(f"Origins in {year}", rows)
    show("All origins", table)


if __name__ == "__main__":
    warnings.simplefilter("ignore", er.EpiriskWarning)
    main(*sys.argv[1:])

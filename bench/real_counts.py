"""Fits of real series with their faults: European countries, and Japan's prefectures.

python bench/real_counts.py [europe HUB_FOLDER] [prefectures MINISTRY_FILE] [speed MINISTRY_FILE]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epirisk as er
from epirisk.inference import engine_of, replay
from epirisk.results import record_of

WINDOWS, DAYS = 30, 56


def europe(folder):
    """Filter windows that hold a day of 0 among hundreds of cases a day."""
    counts = pd.read_csv(
        Path(folder, "counts.csv.gz"), parse_dates=["date"], keep_default_na=False, na_values=""
    )
    table = counts.pivot(index="date", columns="location", values="value").clip(lower=0)
    people = pd.read_csv(Path(folder, "populations.csv.gz"), index_col="location")["population"]
    windows = [
        window
        for _, series in table.items()
        for start in range(0, len(series) - DAYS, DAYS)
        if ((window := series.iloc[start : start + DAYS]) == 0).any() and window.median() > 100
    ]
    rows = []
    for window in windows[:: max(len(windows) // WINDOWS, 1)][:WINDOWS]:
        country = er.Mixing(int(people[window.name]))
        fits = [
            er.fit(window, country, rng=0, **options)
            for options in ({}, {"method": "filter", "particles": 200})
        ]
        collapsed = any("collapsed" in text for text in fits[1].warnings)
        rows.append([fits[0].error, fits[1].error, collapsed])
    errors = np.array(rows)
    print(
        f"{len(rows)} windows: median error {np.median(errors[:, 0]):.1%} by default and "
        f"{np.median(errors[:, 1]):.1%} by the filter, which collapsed on {errors[:, 2].sum():.0f}"
    )


def prefectures(path):
    """A beta for each, in 2020. Each has a million people, or five if its cases need them."""
    table = pd.read_csv(path, index_col=0, parse_dates=True).drop(columns="ALL")[
        "2020-03-15":"2020-12-31"
    ]
    regions = [
        er.Region(name, 10**6 * (5 if total > 5000 else 1), 10**5)
        for name, total in table.sum().items()
    ]
    fit = er.fit(table, er.Metropolis(regions, rng=0), rng=0)
    beta, rt = (fit.table_by_region[name].unstack("region") for name in ("beta", "rt"))
    print(
        f"{len(regions)} prefectures: error {fit.error:.1%}; beta is {beta.min().min():.3f} to "
        f"{beta.max().max():.3f}, and R {rt.min().min():.2f} to {rt.max().max():.2f}"
    )
    print(*fit.warnings, sep="\n")


def speed(path):
    cases, city = (
        er.read_series(path, "Tokyo", start="2020-03-01").rename(None),
        er.Metropolis.tokyo(rng=0),
    )
    er.fit(cases[:14], city, rng=0)  # Builds the city.
    began = time.process_time()
    fitted = record_of(er.fit(cases, city, rng=0, threads=1))
    problem, middle = fitted.problem, time.process_time()
    replay(
        problem, engine_of(problem, 1), fitted.estimates.genealogy, np.array([0]), problem.days, 0
    )
    once = time.process_time() - middle
    print(
        f"{problem.days:,} days: error {fitted.error:.1%}, in {middle - began:.1f} s, "
        f"or {(middle - began) / once:.2f} replays"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", er.EpiriskWarning)
    for name, source in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        {"europe": europe, "prefectures": prefectures, "speed": speed}[name](source)

"""Deng, Tago and Jin's Figs. 5 and 6: their fit of 1/100 of Tokyo, and their search of networks.

Run: python examples/commuting_city.py [FOLDER [FILE]]. FILE is their study file, or tokyo-2020 to
download it. Without it, the cases are made up.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import epirisk as er


def made_up() -> tuple[pd.Series, float]:
    """Two waves of about the size of Tokyo's in 2020."""
    days = np.arange(220)
    mean = 3 + 250 * np.exp(-(((days - 70) / 20) ** 2)) + 450 * np.exp(-(((days - 180) / 30) ** 2))
    cases = np.random.default_rng(0).poisson(mean)
    return pd.Series(cases, pd.date_range("2030-02-01", periods=len(days))), 0.6


def main(folder: Path, file: Path | None = None) -> None:
    cases, commuting = made_up()
    if file is not None:
        cases = er.read_series(str(file), "H_Shuto", start="2020-01-30")
        commuting = er.read_series(str(file), "CR_Shuto")
    city = er.Metropolis.tokyo(scale=0.01, rng=0)
    setting = {
        "model": er.models.seirah(rate_set="program"),
        "commuting": commuting,
        "comparison": "paper",
        "rng": 0,
    }
    folder.mkdir(parents=True, exist_ok=True)
    fit = er.fit(cases, city, method="bisection", **setting)
    fit.plot().savefig(folder / "city-paper.png", dpi=80)
    grid = {"residence_shortcuts": [0.005, 0.05, 0.2], "work_shortcuts": [0.05, 0.4]}
    search = er.search_topology(cases, city, replicates=2, **grid, **setting)
    print(search.conclusion)
    search.plot().savefig(folder / "city-topology.png", dpi=80)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3] or ["."]))

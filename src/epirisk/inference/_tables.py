"""A fit's arrays as labelled tables."""

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk.inference import _measures
from epirisk.inference._outcome import BAND, Outcome
from epirisk.inference._problem import Problem

BAND_SUFFIXES = tuple(f"_q{round(100 * level):02}" for level in BAND)


def _area(problem: Problem, outcome: Outcome, area: int, observed: Floats) -> pd.DataFrame:
    names = _measures.names(problem)
    columns = {"observed": observed, **dict(zip(names, outcome.estimates[:, area].T, strict=True))}
    columns["provisional"] = np.arange(problem.days) >= outcome.settled
    for name, ends in zip(names[:-1], outcome.bands[:, area].transpose(1, 2, 0), strict=False):
        columns |= {name + suffix: end for suffix, end in zip(BAND_SUFFIXES, ends, strict=False)}
    return pd.DataFrame(columns, problem.index(0, problem.days), copy=True)


def whole(problem: Problem, outcome: Outcome) -> pd.DataFrame:
    return _area(problem, outcome, 0, problem.cases_by_day.sum(axis=1))


def by_region(problem: Problem, outcome: Outcome) -> pd.DataFrame:
    regions = problem.population._region_names
    known = problem.cases.shape[1] == len(regions)
    observed = problem.cases_by_day if known else np.full((problem.days, len(regions)), np.nan)
    tables = [_area(problem, outcome, i + 1, observed[:, i]) for i in range(len(regions))]
    stacked = pd.concat(tables, keys=regions, names=["region"]).swaplevel()
    return stacked.iloc[np.arange(len(stacked)).reshape(len(regions), -1).T.ravel()]

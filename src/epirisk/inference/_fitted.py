"""A fit's arrays as labelled tables, with its error and warnings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk.inference import _diagnostics, _measures
from epirisk.inference._estimates import BAND, Estimates
from epirisk.inference._measures import measure_names
from epirisk.inference._problem import Problem


@dataclass(frozen=True, eq=False)
class Fitted:
    """A finished fit. Every table is made afresh, so users' edits never reach it."""

    problem: Problem
    estimates: Estimates
    notes: tuple[str, ...] = ()  # On what was filled in.

    @property
    def latest(self) -> int:
        """The last day that is not provisional."""
        return max(self.estimates.settled - 1, 0)

    def by_series(self, measure: str) -> Floats:
        """Return a measure as [day, series]."""
        values = self.estimates.means[:, :, measure_names(self.problem).index(measure)]
        return values[:, 1:] if self.problem.regional else values[:, :1]

    @cached_property
    def misses(self) -> Floats:
        """Each day's share of the fit error."""
        return _measures.daily_misses(self.problem, self.by_series("fitted"))

    @property
    def error(self) -> float:
        return float(self.misses.sum())

    @property
    def imported(self) -> float:
        return float(self.by_series("imported").sum())

    @property
    def log_likelihood(self) -> float | None:
        filtering = self.problem.settings.filtering
        return float(self.estimates.log_likelihood[-1]) if filtering else None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (
            *self.notes,
            *_diagnostics.about_cases(self.problem),
            *_diagnostics.about_error(self.problem, self.error),
            *_diagnostics.about_bounds(self.problem, self.by_series("beta")),
            *_diagnostics.about_imports(self.imported, self.by_series("infections").sum()),
            *_diagnostics.about_particles(self.problem, self.estimates.ess),
        )

    def _area(self, area: int, observed: Floats) -> pd.DataFrame:
        problem, estimates, names = self.problem, self.estimates, measure_names(self.problem)
        columns = {
            "observed": observed,
            **dict(zip(names, estimates.means[:, area].T, strict=True)),
        }
        columns["provisional"] = np.arange(problem.days) >= estimates.settled
        bands = estimates.bands[:, area].transpose(1, 2, 0)
        for name, ends in zip(names[:-1], bands, strict=False):
            columns |= {name + suffix: end for suffix, end in zip(BAND, ends, strict=False)}
        return pd.DataFrame(columns, problem.timeline.index(0, problem.days), copy=True)

    def table(self) -> pd.DataFrame:
        return self._area(0, self.problem.cases_by_day.sum(axis=1))

    def table_by_region(self) -> pd.DataFrame:
        problem, regions = self.problem, self.problem.structure.regions
        known = problem.cases.shape[1] == len(regions)
        observed = problem.cases_by_day if known else np.full((problem.days, len(regions)), np.nan)
        areas = [self._area(i + 1, observed[:, i]) for i in range(len(regions))]
        stacked = pd.concat(areas, keys=regions, names=["region"]).swaplevel()
        return stacked.iloc[np.arange(len(stacked)).reshape(len(regions), -1).T.ravel()]

    def latest_by_region(self) -> pd.DataFrame:
        day = self.problem.timeline.index(self.latest, 1)[0]
        return pd.DataFrame(self.table_by_region().loc[day])

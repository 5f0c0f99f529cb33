"""A fit's arrays as labelled tables, with its error and warnings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epirisk._checks import Floats, Mask
from epirisk._errors import AbsentError, InputError
from epirisk.engines import Engine
from epirisk.inference import _diagnostics, _measures, _seeding
from epirisk.inference._estimates import BAND, Estimates
from epirisk.inference._measures import measure_names
from epirisk.inference._problem import Problem
from epirisk.inference._replay import NO_REPLAY, replay
from epirisk.inference._resampling import normalised
from epirisk.inference._stream_channels import about_streams
from epirisk.observation import Expected, Noise, Reports, final_counts


@dataclass(frozen=True, eq=False)
class Fitted:
    """A finished fit. Every table is made afresh, so users' edits never reach it."""

    problem: Problem
    estimates: Estimates
    notes: tuple[str, ...] = ()  # On what was filled in.
    loaded: bool = False  # From a file.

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
        return _measures.daily_misses(
            self.problem, self.by_series("fitted"), self.problem.reports.counts
        )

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

    @property
    def noise(self) -> Noise:
        return Noise(
            self.estimates.weekday, self.estimates.dispersion, max(self.problem.per_flow, 1)
        )

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        problem, estimates, beta = self.problem, self.estimates, self.by_series("beta")
        infections, history = self.by_series("infections").sum(), estimates.genealogy
        line = history.ancestors(np.array([estimates.weights.argmax()]), problem.days)[1:, 0]
        imported = history.imports[np.arange(problem.days), line].sum() / problem.scale
        unexplained = imported - _seeding.whole_imports(problem).sum() / problem.scale
        return (
            *self.notes,
            *estimates.notes,
            *problem.screened[1],
            *(_diagnostics.about_strains(problem) if estimates.digested else ()),
            *self._about_counts(),
            *_diagnostics.about_bounds(problem, beta),
            *_diagnostics.about_swings(problem, beta),
            *_diagnostics.about_imports(max(unexplained, 0), infections),
            *_diagnostics.about_particles(problem, estimates.ess),
        )

    def _about_counts(self) -> list[str]:
        problem, fitted = self.problem, self.by_series("fitted")
        gone = np.sum([self.by_series(state) for state in problem.model.states[1:]], axis=0)
        exhausted = bool((gone * problem.scale > problem.series_sizes * 2 / 3).any())
        if problem.streams:
            return about_streams(problem, self.expected, self.by_series("rt")[:, 0])
        trusted = np.where(problem.reports.doubted, np.nan, problem.reports.counts)
        missed = _measures.daily_misses(problem, fitted, trusted)
        return [
            *_diagnostics.about_cases(problem),
            *_diagnostics.about_error(problem, float(missed.sum())),
            *_diagnostics.about_totals(problem, fitted, self.noise, exhausted),
        ]

    @property
    def expected(self) -> Expected:
        if self.estimates.expected is None:
            raise AbsentError("results by stream need a fit to streams by the default method")
        return self.estimates.expected

    def verify(self, engine: Engine) -> None:
        """Refuse a fit from a file unless it replays, to its last day, as it was saved."""
        problem, estimates = self.problem, self.estimates
        if not self.loaded or vars(self).get("verified"):
            return
        share, first = (
            normalised(estimates.weights),
            measure_names(problem).index(problem.model.states[1]),
        )
        particles = np.array([share.argmax()]) if estimates.digested else np.arange(len(share))
        counts = replay(problem, engine, estimates.genealogy, particles, problem.days, 0)[
            0
        ].cloud.counts
        if not estimates.digested:
            recorded = estimates.means[-1, 1:, first : first + counts.shape[2] - 1] * problem.scale
            if not np.allclose(recorded, np.tensordot(share, counts[..., 1:], 1), rtol=1e-9):
                raise InputError(NO_REPLAY)
        vars(self)["verified"] = True

    def _area(self, area: int, observed: Floats, pooled: Mask) -> pd.DataFrame:
        problem, estimates, names = self.problem, self.estimates, measure_names(self.problem)
        columns = {
            "observed": observed,
            **dict(zip(names, estimates.means[:, area].T, strict=True)),
        }
        columns["provisional"] = np.arange(problem.days) >= estimates.settled
        bands = estimates.bands[:, area].transpose(1, 2, 0)
        for name, ends in zip(names[:-1], bands, strict=False):
            columns |= {name + suffix: end for suffix, end in zip(BAND, ends, strict=False)}
        columns["pooled"] = pooled
        return pd.DataFrame(columns, problem.timeline.index(0, problem.days), copy=True)

    @property
    def _observed(self) -> Floats:
        """The counts as they were given, with totals shared out evenly over their days."""
        return Reports.plain(self.problem.cases, self.problem.spans).by_day(self.problem.cases)

    def nowcast(self) -> pd.DataFrame:
        """Return the incomplete counts, and quantiles of what they will come to."""
        problem, fitted = self.problem, self.by_series("fitted")
        given = Reports.plain(problem.cases, problem.spans)
        share, doubt = (
            np.broadcast_to(one[:, None], fitted.shape)
            for one in problem.completeness.by_day(problem.days)
        )
        complete = given.totals(share) / given.spans
        wanted = (complete != 1) & ~np.isnan(given.counts)
        ends = self.estimates.bands[:, 1:] if problem.regional else self.estimates.bands[:, :1]
        width = np.log((ends[:, :, 0, 1] + 1) / (ends[:, :, 0, 0] + 1)) / 3.29 if ends.size else 0.2
        spread = np.expm1(np.minimum(width**2, 5)) + self.noise.dispersion + 1e-6
        mean = given.totals(fitted) * self.noise.weekday + 0.1
        parts = (one[wanted] for one in (given.counts, complete, doubt, mean, spread))
        quantiles = final_counts(np.array([0.05, 0.5, 0.95]), *parts)
        days, series = np.nonzero(wanted)
        index = problem.timeline.index(0, problem.days)[days]
        if problem.regional:
            index = pd.MultiIndex.from_arrays(
                [index, np.array(problem.structure.regions)[series]], names=[index.name, "region"]
            )
        columns = {"reported": given.counts[wanted], "share": complete[wanted]}
        return pd.DataFrame(
            columns | dict(zip(("q05", "median", "q95"), quantiles, strict=True)), index
        )

    def table(self) -> pd.DataFrame:
        return self._area(
            0, self._observed.sum(axis=1), np.asarray(self.problem.reports.pooled.any(axis=1))
        )

    def table_by_region(self) -> pd.DataFrame:
        problem, regions = self.problem, self.problem.structure.regions
        known = problem.cases.shape[1] == len(regions)
        observed = self._observed if known else np.full((problem.days, len(regions)), np.nan)
        pooled = np.broadcast_to(problem.reports.pooled, observed.shape)
        areas = [self._area(i + 1, observed[:, i], pooled[:, i]) for i in range(len(regions))]
        stacked = pd.concat(areas, keys=regions, names=["region"]).swaplevel()
        return stacked.iloc[np.arange(len(stacked)).reshape(len(regions), -1).T.ravel()]

    def latest_by_region(self) -> pd.DataFrame:
        day = self.problem.timeline.index(self.latest, 1)[0]
        return pd.DataFrame(self.table_by_region().loc[day])

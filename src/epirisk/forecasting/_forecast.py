"""The reported cases to come, and when the outbreak might end."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Counts, Floats
from epirisk._errors import AbsentError, InputError
from epirisk._workers import Progress
from epirisk.forecasting._ensemble import MAX_HORIZON, Sampling, branch_off, in_groups
from epirisk.inference import Fitted, reporting_of
from epirisk.simulation import intervene, take_memory

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
HUB_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True, eq=False)
class Futures:
    fitted: Fitted
    cases: Counts  # [sample, day, series]
    ended: Floats  # [day]: the share of samples in which nobody is left infected.
    assumptions: tuple[str, ...]

    @property
    def days(self) -> "pd.Index[Any]":
        problem = self.fitted.problem
        return problem.timeline.index(problem.days, len(self.ended))

    def day_name(self, step: int) -> str:
        return self.fitted.problem.timeline.day_name(self.fitted.problem.days + step)

    def table(self) -> pd.DataFrame:
        return _quantiles(self.cases.sum(axis=2)).set_axis(self.days)

    def table_by_region(self) -> pd.DataFrame:
        regions = self.fitted.problem.structure.regions
        if self.cases.shape[2] != len(regions):
            raise AbsentError("a forecast by region needs a fit to each region's cases")
        index = pd.MultiIndex.from_product([self.days, regions], names=[self.days.name, "region"])
        return _quantiles(self.cases).set_axis(index)

    def hub_table(self, location: str) -> pd.DataFrame:
        problem = self.fitted.problem
        if problem.timeline.first_date is None:
            raise InputError("the hubs' layout needs a fit to dated cases")
        areas = {str(location): self.cases.sum(axis=2)}
        if problem.regional:
            if location in problem.structure.regions:
                raise InputError(f"location {location!r} is also the name of a region")
            areas |= dict(
                zip(problem.structure.regions, self.cases.transpose(2, 0, 1), strict=True)
            )
        horizons = range(1, len(self.days) + 1)
        rows = pd.MultiIndex.from_product([list(areas), horizons, HUB_LEVELS])
        values = [np.quantile(cases, HUB_LEVELS, axis=0).T for cases in areas.values()]
        return pd.DataFrame(
            {
                "reference_date": problem.timeline.index(problem.days - 1, 1)[0],
                "target": "day inc case",
                "horizon": rows.get_level_values(1),
                "target_end_date": self.days[rows.codes[1]],
                "location": rows.get_level_values(0),
                "output_type": "quantile",
                "output_type_id": rows.get_level_values(2),
                "value": np.ravel(values),
            }
        )


def _quantiles(cases: Counts) -> pd.DataFrame:
    values = np.quantile(cases, list(QUANTILES.values()), axis=0)
    return pd.DataFrame(values.reshape(len(QUANTILES), -1).T, columns=list(QUANTILES))


def forecast_futures(fitted: Fitted, days: int, sampling: Sampling, progress: Progress) -> Futures:
    problem, days = fitted.problem, _checks.integer("days", days, 1, MAX_HORIZON)
    start, seed = branch_off(fitted, problem.days, days, sampling), sampling.seed

    def advance(runs: Counts) -> tuple[Counts, Counts]:
        done = intervene(
            start.engine,
            start.cloud.take(runs),
            start.keys[runs],
            replace(start.plan, beta=start.plan.beta[runs]),
            problem.interventions,
            problem.calendar(problem.days, days),
            scale=problem.scale,
            memory=take_memory(start.memory, runs),
        )
        return done.flows, done.counts.sum(axis=2) @ problem.disease.infected.astype(np.int64)

    flows, left = map(np.concatenate, zip(*in_groups(advance, sampling, progress), strict=True))
    both = np.concatenate([start.earlier, flows], axis=1)
    compared = problem.compared(start.cloud.counts, both)
    first = problem.days - start.earlier.shape[1]
    average = problem.by_series(reporting_of(problem).daily(compared, first)[:, -days:])
    # Chance in the simulated flows is in the samples already.
    noise = replace(fitted.noise, per_flow=1).later(problem.reports, days)
    span = problem.reports.usual_span
    cases = noise.draw(average * start.levels[:, None], span, np.random.default_rng(seed))

    ended = np.logical_or.accumulate(left == 0, axis=1).mean(axis=0)
    return Futures(fitted, cases, ended, sampling.assumptions(fitted))

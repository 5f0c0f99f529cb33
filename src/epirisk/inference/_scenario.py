"""What interventions would change, from runs paired by their random numbers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError, warn
from epirisk._kernels._network import Batch
from epirisk._workers import Progress
from epirisk.inference import _branch, _history, _observation
from epirisk.inference._history import Cloud, Indices
from epirisk.inference._outcome import BAND
from epirisk.inference._problem import Problem
from epirisk.inference._result import Fit
from epirisk.inference._tables import BAND_SUFFIXES
from epirisk.interventions import Commuting, Intervention
from epirisk.interventions._base import listed
from epirisk.models._tables import tables
from epirisk.populations._calendar import Calendar
from epirisk.simulation._conduct import conduct
from epirisk.simulation._effects import dated_days
from epirisk.simulation._engine import Counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_DAYS = 28
_LINES = (
    "From {start} to {end}: means of {samples:,} paired runs",
    "Cases in the baseline: {baseline_cases}",
    "Cases averted: {cases_averted}",
    "Infections averted: {infections_averted}",
    "{caveat}",
)


class Interval(NamedTuple):
    """A mean over the pairs of runs, and the range that holds the middle 90% of them."""

    mean: float
    q05: float
    q95: float

    @classmethod
    def _of(cls, values: Floats) -> "Interval":
        return cls(float(values.mean()), *np.quantile(values, BAND).tolist())

    def __str__(self) -> str:
        return "{:,} (90% interval {:,} to {:,})".format(*map(round, self))


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What :meth:`Fit.scenario` returns: results under the model's assumptions, in real people.

    Attributes:
        fit: The fit that it branches from.
        interventions: What differs from the baseline.
        seed: Pass it as ``rng=`` to repeat the runs.
    """

    fit: Fit
    interventions: tuple[Intervention, ...]
    seed: int
    _first: int
    _cases: Floats  # [baseline or scenario, sample, day]
    _infections: Floats  # Likewise.
    _caveat: str

    @cached_property
    def table(self) -> pd.DataFrame:
        """By date: cases in the ``baseline`` and the ``scenario``, and ``cumulative_averted``.

        Each is a mean, with a 90% band in columns such as ``baseline_q05`` and ``baseline_q95``.
        """
        baseline, changed = self._cases
        runs = {
            "baseline": baseline,
            "scenario": changed,
            "cumulative_averted": (baseline - changed).cumsum(1),
        }
        columns = {name: values.mean(axis=0) for name, values in runs.items()}
        for name, values in runs.items():
            for suffix, level in zip(BAND_SUFFIXES, BAND, strict=True):
                columns[name + suffix] = np.quantile(values, level, axis=0)
        return pd.DataFrame(columns, self.fit._problem.index(self._first, baseline.shape[1]))

    @property
    def cases_averted(self) -> Interval:
        """Reported cases in the baseline minus those in the scenario.

        It has the ``mean`` over the pairs of runs, and ``q05`` and ``q95``, between which the
        middle 90% of them lie.
        """
        return Interval._of((self._cases[0] - self._cases[1]).sum(axis=1))

    @property
    def infections_averted(self) -> Interval:
        """The same for infections. Faster detection can avert these while finding more cases."""
        return Interval._of((self._infections[0] - self._infections[1]).sum(axis=1))

    def plot(self) -> "Figure":
        """Draw the cases with and without the interventions, and the running total averted."""
        from epirisk.plots._scenario import plot_scenario

        return plot_scenario(self)

    @property
    def _title(self) -> str:
        return "; ".join(map(str, self.interventions)) or "no change"

    def _summary(self) -> dict[str, Any]:
        name, (_, samples, days) = self.fit._problem.day_name, self._cases.shape
        return {
            "interventions": list(map(str, self.interventions)),
            "start": name(self._first),
            "end": name(self._first + days - 1),
            "days": days,
            "samples": samples,
            "seed": self.seed,
            "baseline_cases": Interval._of(self._cases[0].sum(axis=1)),
            "cases_averted": self.cases_averted,
            "infections_averted": self.infections_averted,
            "caveat": self._caveat,
        }

    def _lines(self) -> list[str]:
        return [
            f"Scenario: {self._title}",
            *(line.format(**self._summary()) for line in _LINES),
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())


def _caveat(problem: Problem, sampling: _branch.Sampling, first: int, days: int) -> str:
    parts = [
        "These are results under the model's assumptions.",
        "Nobody changes their behaviour in response.",
    ]
    if first < problem.days:
        parts.append("Beta stays as fitted, except where an intervention changes it.")
    if first + days > problem.days:
        parts += sampling.assumptions(problem)
    return " ".join(parts)


def _warn_of_cap(changes: tuple[Intervention, ...], ratios: Floats) -> None:
    for one in changes:
        if isinstance(one, Commuting) and one.factor * ratios.min() > 1:
            warn(f"'{one}' only takes the commuting ratio to 1, at which everyone attends")


def _first_days(
    problem: Problem, changes: tuple[Intervention, ...], start: object
) -> tuple[int, int]:
    """Return the day from which the runs part, and that on which the last intervention begins."""
    begins, latest = {}, problem.days + _branch.MAX_HORIZON - 1
    for one in changes:
        for day in (one.start, one.end):
            if day is not None and isinstance(day, int) == bool(problem.first_date):
                kind = "dates" if problem.first_date else "day numbers"
                raise InputError(f"the fit has {kind}, so '{one}' must use {kind} too")
        if one.start is not None:
            begins[one] = problem.day_number(f"the start of '{one}'", one.start, 0, latest)
    if start is not None:
        first = problem.day_number("start", start, 0, problem.days)
    elif all(one in begins for one in changes):
        first = min([problem.days, *begins.values()])
    else:
        first = problem.days
    for one, day in begins.items():
        if day < first:
            raise InputError(
                f"'{one}' begins before the scenario does, on {problem.day_name(first)}; "
                "give the scenario an earlier start"
            )
    return first, max([first, *begins.values()])


def scenario(
    fit: Fit,
    interventions: object,
    start: object,
    days: int | None,
    sampling: _branch.Sampling,
    progress: Progress,
) -> Scenario:
    problem, changes = fit._problem, listed(interventions)
    first, last_begun = _first_days(problem, changes, start)
    most = problem.days - first + _branch.MAX_HORIZON
    end = problem.days if last_begun < problem.days else last_begun + _DEFAULT_DAYS
    days = _checks.integer("days", min(end - first, most) if days is None else days, 1, most)
    calendar = Calendar(days, problem.first_number + first, problem.date_of(first))
    for one in changes:
        if not dated_days(one, calendar).any():
            span = f"{problem.day_name(first)} to {problem.day_name(first + days - 1)}"
            raise InputError(f"'{one}' applies on no day of the scenario, which runs from {span}")
    beyond = max(first + days - problem.days, 0)
    memory = max((one.when.window for one in changes if one.when), default=0)
    fork = _branch.branch(problem, fit._outcome, first, beyond, sampling, memory)
    _warn_of_cap(changes, fork.plan.commuting)

    def arm(runs: Indices, applied: tuple[Intervention, ...]) -> Floats:
        """Return the [cases or infections, run, day] of some runs."""
        keys, imports, earlier = fork.keys[runs], fork.imports[:days, runs], fork.earlier[runs]

        def repeat_imports(day: int, some: Indices, batch: Batch, counts: Counts) -> Cloud:
            cloud = Cloud(batch, counts)
            if day >= len(imports):
                return cloud
            wanted, own = imports[day, some], keys[some]
            return _history.bring_in(problem, fork.engine, cloud, first + day, wanted, own)[0]

        flows = conduct(
            fork.engine,
            *fork.cloud.take(runs),
            keys,
            replace(fork.plan, beta=fork.plan.beta[runs])[:days],
            applied,
            first_day=calendar.first_day,
            first_date=calendar.first_date,
            scale=problem.scale,
            reporting=problem.settings.reporting,
            earlier_flows=earlier.sum(axis=2),
            before_day=repeat_imports if imports.any() else None,
        ).flows
        both = np.concatenate([earlier, flows], axis=1)
        observed = both[..., tables(problem.model).observed].sum(axis=-1)
        cases = _observation.reported(problem, observed, first - earlier.shape[1])[:, -days:]
        infections = flows[..., : len(problem.model.infections)].sum(axis=(2, 3)) / problem.scale
        return np.stack([cases.sum(axis=2), infections])

    def pairs(runs: Indices) -> Floats:
        changed = arm(runs, changes)  # First, so that a bad intervention is refused at once.
        return np.stack([arm(runs, ()), changed], axis=1)

    cases, infections = np.concatenate(_branch.in_groups(pairs, sampling, progress), axis=2)
    return Scenario(
        fit,
        changes,
        sampling.seed,
        first,
        cases,
        infections,
        _caveat(problem, sampling, first, days),
    )

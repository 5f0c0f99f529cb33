"""What interventions would change, from runs paired by their random numbers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._kernels._network import Batch
from epirisk.inference import _branch, _history, _observation
from epirisk.inference._history import Cloud, Indices
from epirisk.inference._outcome import BAND
from epirisk.inference._result import Fit
from epirisk.inference._tables import BAND_SUFFIXES
from epirisk.interventions import Intervention
from epirisk.interventions._base import listed
from epirisk.models._tables import tables
from epirisk.simulation._conduct import conduct
from epirisk.simulation._engine import Counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "These are results under the model's assumptions: the fitted beta stays as it was except "
    "where an intervention changes it, and nobody changes their behaviour in response."
)
_DEFAULT_DAYS = 28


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


@dataclass(frozen=True, eq=False)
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
    _first: int = field(repr=False)
    _cases: Floats = field(repr=False)  # [baseline or scenario, sample, day]
    _infections: Floats = field(repr=False)  # Likewise.

    @cached_property
    def table(self) -> pd.DataFrame:
        """By date: cases in the baseline and the scenario, and the running total averted.

        Each is a mean, with a 90% band in columns such as ``averted_q05`` and ``averted_q95``.
        """
        baseline, changed = self._cases
        runs = {
            "baseline": baseline,
            "scenario": changed,
            "averted": (baseline - changed).cumsum(1),
        }
        columns = {name: values.mean(axis=0) for name, values in runs.items()}
        for name, values in runs.items():
            for suffix, level in zip(BAND_SUFFIXES, BAND, strict=True):
                columns[name + suffix] = np.quantile(values, level, axis=0)
        return pd.DataFrame(columns, self.fit._problem.index(self._first, baseline.shape[1]))

    @property
    def cases_averted(self) -> Interval:
        """Reported cases in the baseline minus those in the scenario."""
        return Interval._of((self._cases[0] - self._cases[1]).sum(axis=1))

    @property
    def infections_averted(self) -> Interval:
        """The same for infections. Faster detection can avert these while finding more cases."""
        return Interval._of((self._infections[0] - self._infections[1]).sum(axis=1))

    def plot(self) -> "Figure":
        """Draw the cases with and without the interventions, and the running total averted."""
        from epirisk.plots._scenario import plot_scenario

        return plot_scenario(self)

    def _lines(self) -> list[str]:
        name, (_, samples, days) = self.fit._problem.day_name, self._cases.shape
        return [
            f"Scenario: {'; '.join(map(str, self.interventions)) or 'no change'}",
            f"From {name(self._first)} to {name(self._first + days - 1)}: {samples:,} paired runs",
            f"Cases in the baseline: {Interval._of(self._cases[0].sum(axis=1))}",
            f"Cases averted: {self.cases_averted}",
            f"Infections averted: {self.infections_averted}",
            CAVEAT,
        ]

    def __str__(self) -> str:
        return "\n".join(self._lines())


def scenario(
    fit: Fit, interventions: object, start: object, days: int | None, sampling: _branch.Sampling
) -> Scenario:
    problem, changes = fit._problem, listed(interventions)
    first = problem.days if start is None else problem.day_number("start", start, 0, problem.days)
    if days is None:
        days = problem.days - first or _DEFAULT_DAYS
    days = _checks.integer("days", days, 1, problem.days - first + _branch.MAX_HORIZON)
    beyond = max(first + days - problem.days, 0)
    memory = max((one.when.window for one in changes if one.when), default=0)
    fork = _branch.branch(problem, fit._outcome, first, beyond, sampling, memory)

    def repeat_imports(day: int, runs: Indices, batch: Batch, counts: Counts) -> Cloud:
        if day >= len(fork.imports):
            return Cloud(batch, counts)
        cloud, wanted, keys = Cloud(batch, counts), fork.imports[day, runs], fork.keys[runs]
        return _history.bring_in(problem, fork.engine, cloud, first + day, wanted, keys)[0]

    def run(applied: tuple[Intervention, ...]) -> tuple[Floats, Floats]:
        flows = conduct(
            fork.engine,
            *fork.cloud,
            fork.keys,
            fork.plan[:days],
            applied,
            first_day=first,
            first_date=problem.date_of(first),
            scale=problem.scale,
            earlier_flows=fork.earlier.sum(axis=2),
            before_day=repeat_imports if fork.imports[:days].any() else None,
        ).flows
        both = np.concatenate([fork.earlier, flows], axis=1)
        observed = both[..., tables(problem.model).observed].sum(axis=-1)
        cases = _observation.reported(problem, observed, first - fork.earlier.shape[1])[:, -days:]
        infections = flows[..., : len(problem.model.infections)].sum(axis=(2, 3)) / problem.scale
        return cases.sum(axis=2), infections

    changed = run(changes)  # First, so that a bad intervention is refused before any long work.
    cases, infections = (np.stack(pair) for pair in zip(run(()), changed, strict=True))
    return Scenario(fit, changes, sampling.seed, first, cases, infections)

"""The default fit: one run of the whole population, steered along the infections that are implied.

In a day, a region's S susceptibles of N suffer the force H = β κ P / N, where P is the summed
infectivity and κ the contacts that are open to infection. κ is the one thing that the renewal
equation cannot know, so it is measured on the run, and the formula is solved for β.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epirisk._checks import Counts, Floats, Mask
from epirisk.engines import Engine
from epirisk.inference import _seeding
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._implied import (
    Implied,
    Measured,
    carriers_at_start,
    entry_state,
    susceptibility,
)
from epirisk.inference._problem import Problem
from epirisk.inference._renewal import open_share
from epirisk.inference._replay import (
    ONLY,
    Trace,
    digest,
    join_traces,
    live_day,
    morning,
    start_line,
    warn_of_idle,
)
from epirisk.inference._response import Response, accumulated, infected, placed
from epirisk.models import tables
from epirisk.observation import WEEK

_CATCH_UP = 0.4  # The share of the infections owed that the next day tries to make up.
_FORGIVEN = 0.05  # The share of them that is dropped each day.
_MOST_PUSH = 3  # Times the beta that the renewal equation gives.
_PRIOR_INFECTIONS = 10  # The weight, in infections, of the wider estimate of κ.
_CLEAR_GAIN, _GAINS = 3, (0.2, 5)  # In standard deviations; and the least and most gain.


@dataclass(frozen=True)
class Log:
    """What a steered run did, as [day, series] simulated people."""

    susceptible: Floats  # In the morning, weighted by susceptibility.
    infections: Floats
    arrivals: Floats  # The imports of interventions.
    exposure: Floats  # β P S / N, with the P that the model's own rates give its infections.
    gain: Floats  # Observed flows, over those that were expected.
    moved: Floats  # [day, state]: the change that interventions made, in all regions.

    @property
    def unsaturated(self) -> Floats:
        """S H: the infections, had nobody been hit twice."""
        return np.asarray(self.infections / open_share(self.susceptible, self.infections))


class _Helm:
    def __init__(
        self, problem: Problem, engine: Engine, paths: Implied, known: Measured | None
    ) -> None:
        self.problem, steps = problem, problem.settings.steps_per_day
        days, self.response = problem.days, infected(problem.strain, steps)
        self.target = np.transpose([path.followed for path in paths.series]) * problem.scale
        self.target += known.imports * problem.scale if known else 0
        self.known_gain = known.gain if known else np.ones_like(self.target)
        self.r = np.exp(np.transpose([path.log_r for path in paths.series]))
        ill = self.response.states @ problem.disease.infected
        self.ill = problem.scale * np.transpose(
            [accumulated(path.infections, ill)[-days:] for path in paths.series]
        )
        self.known = _seeding.whole_imports(problem)
        infectivity = problem.disease.infectivity
        self.infectivity = (
            infectivity + np.linalg.matrix_power(engine.mean.moves, steps - 1) @ infectivity
        ) / 2
        self.at_risk = susceptibility(problem.typical)
        self.factor = problem.beta_factors
        self.log = Log(*np.zeros((5, *self.target.shape)), np.zeros((days, len(infectivity))))  # type: ignore[call-arg]
        self.owed = np.zeros(self.target.shape[1])
        self.pushed = np.zeros_like(self.target)  # Like ``exposure``, with the P that the run has.
        self.flows = np.zeros_like(self.target)
        self.due = np.zeros((2, *self.target.shape))  # The pressure and flows that are expected.

    def by_series(self, counts: Counts, weights: Floats | Mask) -> Floats:
        return self.problem.by_series(counts[0] @ (weights * 1.0))

    def expect(self, day: int, people: Floats, response: Response) -> None:
        kernels = np.array([response.pressure, response.flows])[:, : self.problem.days - day]
        self.due[:, day : day + kernels.shape[1]] += kernels[..., None] * people

    def expect_of_placed(self, day: int, counts: Counts) -> None:
        problem = self.problem
        for state in np.flatnonzero(
            (counts[0] > 0).any(axis=0) & problem.disease.carrying
        ).tolist():
            own = placed(problem.typical, problem.settings.steps_per_day, state)
            self.expect(day, problem.by_series(counts[0, :, state]), own)

    def contacts(self, day: int) -> Floats:
        """Return κ from the last week, leaning on that of all series over several."""
        log, week, weeks = (
            self.log,
            slice(max(day - WEEK, 0), day),
            slice(max(day - 4 * WEEK, 0), day),
        )
        hits = log.infections[weeks] / open_share(log.susceptible[weeks], log.infections[weeks])
        prior = _PRIOR_INFECTIONS
        wider = (hits.sum() + prior) / (
            self.pushed[weeks].sum() + prior / self.problem.structure.mean_contacts
        )
        return np.asarray(
            (hits[-WEEK:].sum(axis=0) + prior) / (self.pushed[week].sum(axis=0) + prior / wider)
        )

    def gain(self, day: int) -> Floats:
        """Return recent observed flows over those expected, less what chance explains."""
        if self.problem.streams:  # Each has a gain of its own, which is measured afterwards.
            return np.ones(1)
        recent = slice(max(day - WEEK, 0), day)
        seen = self.flows[recent].sum(axis=0)
        due = (self.due[1, recent] * self.known_gain[recent]).sum(axis=0) + 1e-9
        chance = _CLEAR_GAIN * np.sqrt(due + 1)
        return np.asarray(np.clip(np.clip(due, seen - chance, seen + chance) / due, *_GAINS))

    def imports(self, day: int, counts: Counts) -> Counts:
        """Return the known imports, and those needed to keep up with infections that are owed."""
        lacking = _seeding.lacking(self.problem, counts, self.ill[day])[0]
        extra = np.minimum(lacking, np.maximum(np.rint(self.owed + self.target[day]), 0))
        self.owed -= extra
        return np.asarray(self.known[day] + extra.astype(np.int64))

    def beta(self, day: int, counts: Counts) -> Floats:
        """Choose from the counts of the morning."""
        problem, log = self.problem, self.log
        log.gain[day], left = self.gain(day), self.by_series(counts, self.at_risk)
        wanted = np.maximum(self.target[day] / log.gain[day] + _CATCH_UP * self.owed, 0)

        reach = self.factor[day] * left / problem.series_sizes
        pressure, rate = (
            self.by_series(counts, self.infectivity),
            self.contacts(day) * reach + 1e-12,
        )
        natural = self.r[day] / (
            rate * self.response.pressure.sum() * open_share(left, self.target[day])
        )
        needed = wanted / open_share(left, wanted) / (rate * pressure + 1e-12)
        beta = np.minimum(np.minimum(needed, _MOST_PUSH * natural), problem.settings.max_beta)
        log.susceptible[day], log.exposure[day], self.pushed[day] = (
            left,
            beta * reach,
            beta * reach * pressure,
        )
        return np.asarray(beta)

    def evening(self, day: int, before: Counts, trace: Trace, imports: Counts) -> None:
        """Take note of a day that began with the counts ``before``, and had our own ``imports``."""
        model, log, flows = self.problem.model, self.log, trace.flows[:, 0]
        moved = trace.counts[:, 0] - flows @ tables(model).change - before
        self.expect_of_placed(day, moved)
        log.moved[day, 1:] = moved[0, :, 1:].sum(axis=0)
        log.moved[day, entry_state(self.problem)] -= min(imports.sum(), trace.imported.sum())
        log.arrivals[day] = np.maximum(self.problem.by_series(trace.imported[0, 0]) - imports, 0)
        log.infections[day] = self.by_series(
            flows, np.arange(len(model.flows)) < len(model.infections)
        )
        self.flows[day] = self.by_series(flows, tables(model).observed)
        self.expect(day, log.infections[day], self.response)
        log.exposure[day] *= self.due[0, day]
        self.owed += self.target[day] / log.gain[day] - log.infections[day] - log.arrivals[day]
        self.owed *= 1 - _FORGIVEN


def steer(
    problem: Problem,
    engine: Engine,
    paths: Implied,
    known: Measured | None,
    after_day: Callable[[int, Genealogy], object],
) -> tuple[Genealogy, Trace, Log]:
    """Take one run through all the days. ``known`` is what the paths already allow for."""
    seeds = _seeding.whole_people(carriers_at_start(problem, paths)[None])
    genealogy = Genealogy.continuing(None, 0, seeds, problem.days, entry_state(problem))
    helm, line, traces = (
        _Helm(problem, engine, paths, known),
        start_line(problem, engine, genealogy, ONLY),
        [],
    )
    helm.expect_of_placed(0, line.cloud.counts)
    for day in range(problem.days):
        before = line.cloud.counts
        imports = genealogy.imports[day] = helm.imports(day, before)
        woken = morning(problem, engine, genealogy, line, day, ONLY)
        genealogy.beta[day] = helm.beta(day, woken.cloud.counts)
        line, trace = live_day(problem, engine, genealogy, line, day, ONLY, woken)
        genealogy.digests[day] = digest(line.cloud.counts)
        helm.evening(day, before, trace, imports)
        traces.append(trace)
        after_day(day + 1, genealogy)
    warn_of_idle(problem, line)
    return genealogy, join_traces(traces), helm.log

"""The choices that a fit made. With the seed, they are enough to replay any of its states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epirisk import _keys
from epirisk._checks import Floats
from epirisk._kernels._network import Batch
from epirisk._keys import Keys, Use
from epirisk.inference._problem import Problem
from epirisk.models._tables import tables
from epirisk.simulation import _initial
from epirisk.simulation._engine import Counts, Engine

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class History:
    """A family tree of particles. A point fit has one."""

    seeds: Counts  # [particle, series, state]
    parents: Indices  # [day, particle]: the particle of the day before, or the row of seeds.
    beta: Floats  # [day, particle, series]
    imports: Counts  # [day, particle, series]

    @classmethod
    def continuing(
        cls, earlier: "History | None", days: int, seeds: Counts, total: int
    ) -> "History":
        """Return a history of ``total`` days that begins with ``days`` days of an earlier one."""
        shape = (total, *seeds.shape[:2])
        new = cls(seeds, np.zeros(shape[:2], np.int64), np.zeros(shape), np.zeros(shape, np.int64))
        if earlier is not None:
            for name in ("parents", "beta", "imports"):
                getattr(new, name)[:days] = getattr(earlier, name)[:days]
        return new

    def ancestors(self, particles: Indices, day: int) -> Indices:
        """Return the [day + 1, line] ancestry, from the seeds, of particles ``day`` days old."""
        lines = np.empty((day + 1, len(particles)), np.int64)
        lines[day] = particles
        for earlier in range(day - 1, -1, -1):
            lines[earlier] = self.parents[earlier, lines[earlier + 1]]
        return lines


class Cloud(NamedTuple):
    """The state of several runs."""

    batch: Batch
    counts: Counts  # [run, region, state]

    def take(self, runs: Indices) -> "Cloud":
        return Cloud(self.batch.take(runs), self.counts[runs])


def particle_keys(problem: Problem, day: int, particles: Indices) -> Keys:
    """Return the keys with which particles run a day; day -1 is their seeding."""
    if problem.settings.filtering:
        # Copies of a particle must part ways, so keys belong to a day and a place in the cloud.
        return _keys.derive(problem.seed, Use.PARTICLE, day + 1, particles)
    # Trials and the run itself share their random numbers.
    return _keys.derive(problem.seed, Use.PARTICLE, particles)


def _region(problem: Problem, series: int) -> int | None:
    return series if problem.regional else None


def begin(problem: Problem, engine: Engine, seeds: Counts, keys: Keys) -> Cloud:
    """Start a run for each key, with the user's initial people or with ``seeds``."""
    batch, counts, _ = _initial.place(engine, list(problem.initial or ()), keys)
    for series, state in np.argwhere(seeds.any(axis=0)).tolist():
        order = _keys.derive(keys, Use.SEEDING, state, series)
        people = engine.people_of(_region(problem, series))
        batch, change, _ = engine.transfer(batch, order, seeds[:, series, state], people, state)
        counts += change
    return Cloud(batch, counts)


def bring_in(
    problem: Problem, engine: Engine, cloud: Cloud, day: int, imports: Counts, keys: Keys
) -> tuple[Cloud, Counts]:
    """Infect [run, series] people at random. Also returns the [run, region] number infected."""
    batch, counts = cloud
    state = int((problem.course.entry * problem.course.infected).argmax())
    for series in np.flatnonzero(imports.any(axis=0)).tolist():
        order = _keys.derive(keys, Use.IMPORT, day, series)
        people = engine.people_of(_region(problem, series))
        batch, change, _ = engine.transfer(batch, order, imports[:, series], people, state)
        counts = counts + change
    return Cloud(batch, counts), cloud.counts[:, :, 0] - counts[:, :, 0]


def live_day(
    problem: Problem, engine: Engine, cloud: Cloud, day: int, beta: Floats, keys: Keys
) -> tuple[Cloud, Counts]:
    """Run one day at [run, series] beta. Also returns its [run, region, flow] counts."""
    batch, flows, _ = engine.advance(cloud.batch, keys, problem.plan[day : day + 1].held_at(beta))
    return Cloud(batch, cloud.counts + flows[:, 0] @ tables(problem.model).change), flows[:, 0]


class Trace(NamedTuple):
    """What happened along some lines of descent over consecutive days."""

    beta: Floats  # [line, day, series]
    imported: Counts  # [line, day, region]
    flows: Counts  # [line, day, region, flow]
    counts: Counts  # [line, day, region, state], at the end of each day.

    def part(self, lines: Indices | slice, days: slice) -> "Trace":
        at = lines, days
        return Trace(self.beta[at], self.imported[at], self.flows[at], self.counts[at])


def replay(
    problem: Problem, engine: Engine, history: History, particles: Indices, day: int, kept: int
) -> tuple[Cloud, list[Trace]]:
    """Rebuild particles as they were after ``day`` days, with a trace of each of the last ``kept``.

    A shared ancestor is simulated once.
    """
    lines = history.ancestors(particles, day)
    alive = np.unique(lines[0])
    cloud = begin(problem, engine, history.seeds[alive], particle_keys(problem, -1, alive))
    traces = []
    for today in range(day):
        parents, alive = alive, np.unique(lines[today + 1])
        cloud = cloud.take(np.searchsorted(parents, history.parents[today, alive]))
        keys, beta = particle_keys(problem, today, alive), history.beta[today, alive]
        cloud, imported = bring_in(
            problem, engine, cloud, today, history.imports[today, alive], keys
        )
        cloud, flows = live_day(problem, engine, cloud, today, beta, keys)
        if today >= day - kept:
            rows = np.searchsorted(alive, lines[today + 1])
            traces.append(one_day(beta[rows], imported[rows], flows[rows], cloud.counts[rows]))
    return cloud.take(np.searchsorted(alive, particles)), traces


def one_day(beta: Floats, imported: Counts, flows: Counts, counts: Counts) -> Trace:
    return Trace(beta[:, None], imported[:, None], flows[:, None], counts[:, None])


def joined(traces: list[Trace]) -> Trace:
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))

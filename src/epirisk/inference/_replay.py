"""Takes runs through a fit's days, for the first time or again from its genealogy."""

from typing import NamedTuple

import numpy as np

from epirisk import _keys
from epirisk._checks import Counts, Floats, Indices
from epirisk._keys import Keys, Use
from epirisk.engines import Engine, Runs, place
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._problem import Problem
from epirisk.models import tables


def particle_keys(problem: Problem, day: int, particles: Indices) -> Keys:
    """Return the keys with which particles run a day; day -1 is their seeding."""
    if problem.settings.filtering:
        # Copies of a particle must part ways, so keys belong to a day and a place in the cloud.
        return _keys.derive(problem.seed, Use.PARTICLE, day + 1, particles)
    # Trials and the run itself share their random numbers.
    return _keys.derive(problem.seed, Use.PARTICLE, particles)


def _region(problem: Problem, series: int) -> int | None:
    return series if problem.regional else None


def begin(problem: Problem, engine: Engine, seeds: Counts, keys: Keys) -> Runs:
    """Start a run for each key, with the user's initial people or with ``seeds``."""
    (batch, counts), _ = place(engine, list(problem.initial or ()), keys)
    for series, state in np.argwhere(seeds.any(axis=0)).tolist():
        order = _keys.derive(keys, Use.SEEDING, state, series)
        region = _region(problem, series)
        batch, change, _ = engine.transfer(batch, order, seeds[:, series, state], state, region)
        counts += change
    return Runs(batch, counts)


def bring_in(
    problem: Problem, engine: Engine, cloud: Runs, day: int, imports: Counts, keys: Keys
) -> tuple[Runs, Counts]:
    """Infect [run, series] people at random. Also returns the [run, region] number infected."""
    batch, counts = cloud
    state = int((problem.disease.entry * problem.disease.infected).argmax())
    for series in np.flatnonzero(imports.any(axis=0)).tolist():
        order = _keys.derive(keys, Use.IMPORT, day, series)
        region = _region(problem, series)
        batch, change, _ = engine.transfer(batch, order, imports[:, series], state, region)
        counts = counts + change
    return Runs(batch, counts), cloud.counts[:, :, 0] - counts[:, :, 0]


def live_day(
    problem: Problem, engine: Engine, cloud: Runs, day: int, beta: Floats, keys: Keys
) -> tuple[Runs, Counts]:
    """Run one day at [run, series] beta. Also returns its [run, region, flow] counts."""
    batch, flows, _ = engine.advance(cloud.batch, keys, problem.plan[day : day + 1].held_at(beta))
    return Runs(batch, cloud.counts + flows[:, 0] @ tables(problem.model).change), flows[:, 0]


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
    problem: Problem, engine: Engine, genealogy: Genealogy, particles: Indices, day: int, kept: int
) -> tuple[Runs, list[Trace]]:
    """Rebuild particles as they were after ``day`` days, with a trace of each of the last ``kept``.

    A shared ancestor is simulated once.
    """
    lines = genealogy.ancestors(particles, day)
    alive = np.unique(lines[0])
    cloud = begin(problem, engine, genealogy.seeds[alive], particle_keys(problem, -1, alive))
    traces = []
    for today in range(day):
        parents, alive = alive, np.unique(lines[today + 1])
        cloud = cloud.take(np.searchsorted(parents, genealogy.parents[today, alive]))
        keys, beta = particle_keys(problem, today, alive), genealogy.beta[today, alive]
        cloud, imported = bring_in(
            problem, engine, cloud, today, genealogy.imports[today, alive], keys
        )
        cloud, flows = live_day(problem, engine, cloud, today, beta, keys)
        if today >= day - kept:
            rows = np.searchsorted(alive, lines[today + 1])
            traces.append(one_day(beta[rows], imported[rows], flows[rows], cloud.counts[rows]))
    return cloud.take(np.searchsorted(alive, particles)), traces


def one_day(beta: Floats, imported: Counts, flows: Counts, counts: Counts) -> Trace:
    return Trace(beta[:, None], imported[:, None], flows[:, None], counts[:, None])


def join_traces(traces: list[Trace]) -> Trace:
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))

"""A guided particle filter over whole network states, with fixed-lag smoothing."""

from dataclasses import replace

import numpy as np

from epirisk import _keys
from epirisk._checks import Floats, Indices
from epirisk._keys import Use
from epirisk.engines import Engine
from epirisk.inference import _measures, _random_walk, _resampling, _seeding
from epirisk.inference._estimates import BAND, AfterDay, Estimates
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._guide import Advice, Guide
from epirisk.inference._problem import Problem, noise_of
from epirisk.inference._replay import (
    bring_in,
    join_traces,
    live_day,
    one_day,
    particle_keys,
    replay,
)
from epirisk.inference._seeding import reporting_of
from epirisk.models import tables
from epirisk.observation import WEEK

# A day's estimate is read off this many days later. The guide sees further still, and waiting
# longer would leave few distinct ancestors.
LAG = 6
_RESAMPLE_BELOW = 0.5  # Of the particles.
_SEED_SPREAD = 0.6  # The standard deviation of the logarithm of the number of seeds.
_STEPS, _OFFSET, _SEEDS = range(3)  # What a day's random numbers are for.


class _Filter:
    """The particles between two days. Their mean weight estimates the likelihood so far."""

    def __init__(self, problem: Problem, engine: Engine, earlier: Estimates | None) -> None:
        self.problem, self.engine = problem, engine
        self.day = earlier.settled if earlier else 0
        self.everyone: Indices = np.arange(problem.settings.particles)
        self.noise = noise_of(problem)
        self.reporting = reporting_of(problem)
        self.guide = Guide(problem, engine.mean, self.reporting, self.noise)
        self.memory = LAG + WEEK + len(problem.settings.delay)

        spread = _SEED_SPREAD * _keys.normals(self._keys(0, _SEEDS), problem.cases.shape[1])
        seeds = _seeding.seeds(problem, np.exp(spread))
        past = earlier.genealogy if earlier else None
        self.genealogy = Genealogy.continuing(past, self.day, seeds, problem.days)
        settled = max(0, problem.days - problem.settings.look_ahead)
        self.estimates = Estimates.blank(problem, self.genealogy, settled)
        self.log_weights = np.zeros(len(self.everyone))
        if earlier:
            self.log_weights = earlier.settled_weights
            for name in ("means", "bands", "log_likelihood", "ess"):
                getattr(self.estimates, name)[: self.day] = getattr(earlier, name)[: self.day]
        self.cloud, traces = replay(
            problem, engine, self.genealogy, self.everyone, self.day, self.memory
        )
        self.recent = join_traces(traces) if traces else None

    def _keys(self, day: int, use: int) -> _keys.Keys:
        return _keys.derive(self.problem.seed, Use.BRANCH, 0, day, use, self.everyone)

    @property
    def beta(self) -> Floats:
        if self.day:
            return np.asarray(self.genealogy.beta[self.day - 1])
        return np.full(self.genealogy.beta.shape[1:], self.problem.first_beta)

    def advice(self) -> Advice:
        share = _resampling.normalised(self.log_weights)
        return self.guide.advise(self.day, self.cloud.counts, self.beta, self.recent, share)

    def record(self, share: Floats, days: range) -> None:
        """Write the estimates of some recent days, as the particles with these shares see them."""
        if self.recent is None or not days:
            return
        first = self.day - self.recent.beta.shape[1]
        start = max(first, days.start - _measures.HALF_WEEK - len(self.problem.settings.delay))
        span = slice(start - first, days.stop + _measures.HALF_WEEK - first)
        values = _measures.measure(self.problem, self.recent.part(slice(None), span), start)
        rows = slice(days.start, days.stop)
        self.estimates.means[rows], self.estimates.bands[rows] = _resampling.summarise(
            values[:, days.start - start : days.stop - start], share, BAND.values()
        )

    def _select(self, promise: Floats, share: Floats) -> Indices:
        """Resample in favour of the promising, and charge the favour to their weights."""
        if _resampling.effective_size(share) >= _RESAMPLE_BELOW * len(share):
            return self.everyone
        parents = _resampling.resample(
            share, len(share), _keys.uniforms(self._keys(self.day, _OFFSET))[0]
        )
        self.log_weights = _resampling.log_mean(self.log_weights + promise) - promise[parents]
        return parents

    def _propose(self, advice: Advice, parents: Indices) -> Floats:
        """Step beta the way the guide points, and weigh that against the random walk."""
        draws = _keys.normals(self._keys(self.day, _STEPS), len(advice.covariance))
        ours, walk = (
            np.linalg.cholesky(x)
            for x in (advice.covariance, _random_walk.step_correlation(draws.shape[1]))
        )
        step = advice.shift[parents] + draws @ ours.T
        distance = (step @ np.linalg.inv(walk).T) ** 2
        volume = np.log(np.diag(ours) / np.diag(walk)).sum()
        self.log_weights = self.log_weights + volume + (draws**2 - distance).sum(axis=1) / 2
        return _random_walk.stepped(
            self.problem, self.beta[parents], step * _random_walk.step_size(self.problem, self.day)
        )

    def step(self) -> None:
        problem, genealogy, day = self.problem, self.genealogy, self.day
        advice = self.advice()
        share = _resampling.normalised(self.log_weights + advice.promise)
        self.estimates.ess[day] = _resampling.effective_size(share)
        self.record(share, range(max(0, day - LAG - 1), day - LAG))
        parents = genealogy.parents[day] = self._select(advice.promise, share)
        beta = genealogy.beta[day] = self._propose(advice, parents)

        cloud, keys = self.cloud.take(parents), particle_keys(problem, day, self.everyone)
        # Imports follow past counts only, or the likelihood would be marking its own work.
        known = day - day % problem.settings.period
        genealogy.imports[day] = _seeding.imports(
            problem, cloud.counts, problem.target[max(0, known - WEEK) : known]
        )
        cloud, imported = bring_in(problem, self.engine, cloud, day, genealogy.imports[day], keys)
        self.cloud, flows = live_day(problem, self.engine, cloud, day, beta, keys)
        traces = [one_day(beta, imported, flows, self.cloud.counts)]
        if self.recent is not None:
            traces.insert(0, self.recent.part(parents, slice(1 - self.memory, None)))
        self.recent, self.day = join_traces(traces), day + 1

        observed = problem.by_series(self.recent.flows[..., tables(problem.model).observed].sum(-1))
        average = self.reporting.expected(observed, self.day - observed.shape[1])[:, -1]
        self.log_weights = self.log_weights + self.noise.log_density(
            day, problem.cases[day], average
        )
        self.estimates.log_likelihood[day] = _resampling.log_mean(self.log_weights)
        if self.day == self.estimates.settled:
            self.estimates.settled_weights[:] = self.log_weights

    def so_far(self) -> Estimates:
        if self.day >= self.estimates.settled:
            return self.estimates
        return replace(self.estimates, settled=self.day, settled_weights=self.log_weights)


def run(
    problem: Problem, engine: Engine, earlier: Estimates | None, after_day: AfterDay
) -> Estimates:
    """Filter the days that follow those settled in earlier estimates."""
    particles = _Filter(problem, engine, earlier)
    if particles.day == particles.estimates.settled:
        particles.estimates.settled_weights[:] = particles.log_weights
    while particles.day < problem.days:
        particles.step()
        after_day(particles.day, particles.so_far)
    share = _resampling.normalised(particles.log_weights)
    particles.record(share, range(max(0, problem.days - LAG - 1), problem.days))
    particles.estimates.weights[:] = particles.log_weights
    return particles.estimates

"""A guided particle filter over whole network states, with fixed-lag smoothing."""

from dataclasses import replace

import numpy as np

from epirisk import _keys
from epirisk._checks import Floats
from epirisk._keys import Use
from epirisk.inference import _history, _measures, _observation, _seeding, _walk, _weights
from epirisk.inference._guide import Advice, Guide
from epirisk.inference._history import History, Indices
from epirisk.inference._outcome import BAND, AfterDay, Outcome
from epirisk.inference._problem import WEEK, Problem
from epirisk.models._tables import tables
from epirisk.simulation._engine import Engine

# A day's estimate is read off this many days later. The guide sees further still, and waiting
# longer would leave few distinct ancestors.
LAG = 6
_RESAMPLE_BELOW = 0.5  # Of the particles.
_SEED_SPREAD = 0.6  # The standard deviation of the logarithm of the number of seeds.
_STEPS, _OFFSET, _SEEDS = range(3)  # What a day's random numbers are for.


class _Filter:
    """The particles between two days. Their mean weight estimates the likelihood so far."""

    def __init__(self, problem: Problem, engine: Engine, earlier: Outcome | None) -> None:
        self.problem, self.engine = problem, engine
        self.day = earlier.settled if earlier else 0
        self.everyone: Indices = np.arange(problem.settings.particles)
        self.noise = _observation.Noise.of(problem)
        self.guide = Guide(problem, self.noise)
        self.memory = LAG + WEEK + len(problem.settings.delay)

        spread = _SEED_SPREAD * _walk.normals(self._keys(0, _SEEDS), problem.cases.shape[1])
        seeds = _seeding.seeds(problem, np.exp(spread))
        past = earlier.history if earlier else None
        self.history = History.continuing(past, self.day, seeds, problem.days)
        settled = max(0, problem.days - problem.settings.look_ahead)
        self.outcome = Outcome.blank(problem, self.history, settled)
        self.log_weights = np.zeros(len(self.everyone))
        if earlier:
            self.log_weights = earlier.settled_weights
            for name in ("estimates", "bands", "log_likelihood", "ess"):
                getattr(self.outcome, name)[: self.day] = getattr(earlier, name)[: self.day]
        self.cloud, traces = _history.replay(
            problem, engine, self.history, self.everyone, self.day, self.memory
        )
        self.recent = _history.joined(traces) if traces else None

    def _keys(self, day: int, use: int) -> _keys.Keys:
        return _keys.derive(self.problem.seed, Use.BRANCH, 0, day, use, self.everyone)

    @property
    def beta(self) -> Floats:
        if self.day:
            return np.asarray(self.history.beta[self.day - 1])
        return np.full(self.history.beta.shape[1:], self.problem.first_beta)

    def advice(self) -> Advice:
        share = _weights.shares(self.log_weights)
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
        self.outcome.estimates[rows], self.outcome.bands[rows] = _weights.summarise(
            values[:, days.start - start : days.stop - start], share, BAND
        )

    def _select(self, promise: Floats, share: Floats) -> Indices:
        """Resample in favour of the promising, and charge the favour to their weights."""
        if _weights.effective_size(share) >= _RESAMPLE_BELOW * len(share):
            return self.everyone
        parents = _weights.resample(
            share, len(share), _walk.uniforms(self._keys(self.day, _OFFSET))[0]
        )
        self.log_weights = _weights.log_mean(self.log_weights + promise) - promise[parents]
        return parents

    def _propose(self, advice: Advice, parents: Indices) -> Floats:
        """Step beta the way the guide points, and weigh that against the random walk."""
        draws = _walk.normals(self._keys(self.day, _STEPS), len(advice.covariance))
        ours, walk = (
            np.linalg.cholesky(x) for x in (advice.covariance, _walk.correlation(draws.shape[1]))
        )
        step = advice.shift[parents] + draws @ ours.T
        distance = (step @ np.linalg.inv(walk).T) ** 2
        volume = np.log(np.diag(ours) / np.diag(walk)).sum()
        self.log_weights = self.log_weights + volume + (draws**2 - distance).sum(axis=1) / 2
        return _walk.stepped(
            self.problem, self.beta[parents], step * _walk.step_size(self.problem, self.day)
        )

    def step(self) -> None:
        problem, history, day = self.problem, self.history, self.day
        advice = self.advice()
        share = _weights.shares(self.log_weights + advice.promise)
        self.outcome.ess[day] = _weights.effective_size(share)
        self.record(share, range(max(0, day - LAG - 1), day - LAG))
        parents = history.parents[day] = self._select(advice.promise, share)
        beta = history.beta[day] = self._propose(advice, parents)

        cloud, keys = self.cloud.take(parents), _history.particle_keys(problem, day, self.everyone)
        # Imports follow past counts only, or the likelihood would be marking its own work.
        known = day - day % problem.settings.period
        history.imports[day] = _seeding.imports(
            problem, cloud.counts, problem.target[max(0, known - WEEK) : known]
        )
        cloud, imported = _history.bring_in(
            problem, self.engine, cloud, day, history.imports[day], keys
        )
        self.cloud, flows = _history.live_day(problem, self.engine, cloud, day, beta, keys)
        traces = [_history.one_day(beta, imported, flows, self.cloud.counts)]
        if self.recent is not None:
            traces.insert(0, self.recent.part(parents, slice(1 - self.memory, None)))
        self.recent, self.day = _history.joined(traces), day + 1

        observed = problem.by_series(self.recent.flows[..., tables(problem.model).observed].sum(-1))
        average = _observation.expected(problem, observed, self.day - observed.shape[1])[:, -1]
        self.log_weights = self.log_weights + self.noise.log_density(
            day, problem.cases[day], average
        )
        self.outcome.log_likelihood[day] = _weights.log_mean(self.log_weights)
        if self.day == self.outcome.settled:
            self.outcome.settled_weights[:] = self.log_weights

    def so_far(self) -> Outcome:
        if self.day >= self.outcome.settled:
            return self.outcome
        return replace(self.outcome, settled=self.day, settled_weights=self.log_weights)


def run(problem: Problem, engine: Engine, earlier: Outcome | None, after_day: AfterDay) -> Outcome:
    """Filter the days that follow those settled in an earlier outcome."""
    particles = _Filter(problem, engine, earlier)
    if particles.day == particles.outcome.settled:
        particles.outcome.settled_weights[:] = particles.log_weights
    while particles.day < problem.days:
        particles.step()
        after_day(particles.day, particles.so_far)
    share = _weights.shares(particles.log_weights)
    particles.record(share, range(max(0, problem.days - LAG - 1), problem.days))
    particles.outcome.weights[:] = particles.log_weights
    return particles.outcome

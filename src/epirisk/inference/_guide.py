"""A cheap look at the coming days, which steers the filter's particles.

Cases answer to beta only days later, so a plain filter spends most particles on paths that are
already doomed. The guide predicts each particle's cases from the model's mean dynamics, treats
their logarithms as Gaussian, and says which particles to favour and which way to step. The
weights undo both, so a wrong guide costs precision and never biases the likelihood.
"""

from typing import NamedTuple

import numpy as np

from epirisk._checks import Floats
from epirisk.inference import _observation, _walk
from epirisk.inference._history import Trace
from epirisk.inference._problem import WEEK, Problem
from epirisk.models._course import mean_step
from epirisk.models._tables import tables
from epirisk.simulation._engine import Counts

_NUDGE = 0.01  # Of log beta, for finite differences.
_DOUBT = 0.1  # How far the guide's own log contact rate may be off.
_CAUTION = 1.5  # Inflates the noise: a guide that is too sure does more harm than a vague one.
_OFFSET = 0.5  # Added to counts before taking logarithms.


class Advice(NamedTuple):
    promise: Floats  # [particle]: the log probability of the coming counts, up to a constant.
    shift: Floats  # [particle, series]: the mean of the next step, in standard deviations.
    covariance: Floats  # [series, series] of that step.


class Guide:
    def __init__(self, problem: Problem, noise: _observation.Noise) -> None:
        self._problem, self._noise = problem, noise
        table, count = tables(problem.model), len(problem.model.infections)
        self._moves, self._reports = mean_step(problem.model, problem.settings.steps_per_day)
        self._seen_at_once = problem.course.reported_at_once
        self._infections, self._observed = slice(count), table.observed

    def _contacts(self, recent: Trace | None, share: Floats) -> Floats:
        """Return [series] susceptible contacts of an infectious person, from the last week."""
        problem = self._problem
        prior = np.full(problem.cases.shape[1], 0.7 * problem.population._mean_contacts)
        if recent is None:
            return prior
        week = slice(-WEEK, None)
        infections = problem.by_series(recent.flows[:, week, :, self._infections].sum(axis=-1))
        pressure = problem.by_series(recent.counts[:, week] @ problem.course.infectivity)
        pressure = share @ (pressure * recent.beta[:, week]).sum(axis=1)
        return np.asarray((share @ infections.sum(axis=1) + 1) / (pressure + 1 / prior))

    def _flows(self, counts: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """Return observed flows and infections, shaped like the [run, day, series] rate."""
        course, steps = self._problem.course, self._problem.settings.steps_per_day
        shape = counts.shape[:2]
        observed, infections = np.zeros_like(rate), np.zeros_like(rate)
        counts = counts.reshape(-1, counts.shape[-1])
        for day in range(rate.shape[1]):
            for _ in range(steps):
                new = np.minimum(counts @ course.infectivity * rate[:, day].ravel() / steps, 1e12)
                observed[:, day] += (counts @ self._reports + new * self._seen_at_once).reshape(
                    shape
                )
                infections[:, day] += new.reshape(shape)
                counts = counts @ self._moves + np.outer(new, course.entry)
        return observed, infections

    def advise(
        self, day: int, counts: Counts, beta: Floats, recent: Trace | None, share: Floats
    ) -> Advice:
        """Judge particles at the start of a day by their [particle, region, state] counts."""
        problem, (particles, series) = self._problem, beta.shape
        window = slice(day, min(day + problem.settings.look_ahead, problem.days))
        cases, correlation = problem.cases[window], _walk.correlation(series)
        days, seen = len(cases), ~np.isnan(cases.T).ravel()
        if not seen.any():
            return Advice(np.zeros(particles), np.zeros_like(beta), correlation)

        # After the particles come their mean, and that with each day's beta nudged in turn.
        def extended(values: Floats) -> Floats:
            mean = np.tensordot(share, values, 1)
            return np.concatenate([values, np.broadcast_to(mean, (days + 1, *mean.shape))])

        people = np.moveaxis(problem.by_series(np.moveaxis(counts, 1, -1)), -1, 1)
        rate = np.repeat(extended(beta)[:, None], days, axis=1) * self._contacts(recent, share)
        rate[-days:] *= np.exp(_NUDGE * np.eye(days))[:, :, None]
        flows, infections = self._flows(extended(people), rate)
        if recent is not None:
            earlier = problem.by_series(recent.flows[..., self._observed].sum(axis=-1))
            flows = np.concatenate([extended(earlier), flows], axis=1)
        average = _observation.expected(problem, flows, day + days - flows.shape[1])[:, -days:]
        means = self._noise.mean(window, average)
        logs, centre = np.log(means + _OFFSET), means[particles]

        # effect[series, day of count, day of beta]; the counts are then laid out series by series.
        effect = (logs[-days:] - logs[particles]).T / _NUDGE
        sizes = np.array([_walk.step_size(problem, today) for today in range(day, day + days)])
        of_steps = effect @ np.tri(days) * sizes
        covariance = np.einsum("akj,blj,ab->akbl", of_steps, of_steps, correlation, optimize=False)
        variance = (centre + centre**2 / self._noise.size(window, centre)) / (centre + _OFFSET) ** 2
        for one in range(series):
            chance = effect[one] / np.sqrt(infections[particles, :, one] + 1)
            level = _DOUBT * effect[one].sum(axis=1)
            sampling = 1 / (centre[:, one] * problem.scale + _OFFSET)
            covariance[one, :, one] += _CAUTION * (
                chance @ chance.T + np.diag(variance[:, one] + sampling)
            )
            covariance[one, :, one] += np.outer(level, level)
        with_step = (of_steps[:, :, 0, None] * correlation[:, None]).reshape(-1, series)[seen]
        surprise = np.log(cases + _OFFSET) + variance / 2 - logs[:particles]
        surprise = surprise.transpose(0, 2, 1).reshape(particles, -1)[:, seen]

        precision = np.linalg.inv(covariance.reshape(len(seen), -1)[np.ix_(seen, seen)])
        gain = precision @ with_step
        promise = -0.5 * (surprise @ precision * surprise).sum(axis=1)
        # The step keeps some of the prior's width, so that no weight can grow without bound.
        return Advice(
            promise - promise.max(), surprise @ gain, correlation - 0.7 * with_step.T @ gain
        )

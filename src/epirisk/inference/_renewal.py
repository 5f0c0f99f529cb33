"""The infections and the reproduction number that one series of counts implies.

With I the infections of day t, in real people, the model is the renewal equation

    log I = x + offset + log Λ + ε,    Λ = Σ generation[lag] I[t − lag] + known pressure,

where ε is the chance in who is infected, of variance 1/I, x takes a random walk, and
R = exp(x + offset). The counts are negative binomial about sums of Σ reporting[lag] I[t − lag].
Before day 0 infections grow at the rate that goes with R, and may jump on the last of those days.

Gauss-Newton steps find the mode of (x, log I), and the curvature there gives the bands (Laplace's
approximation). Between steps, each variance is set to its squared residuals over their degrees of
freedom, which climbs the marginal likelihood (Fellner and Schall's rule).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from epirisk._checks import Counts, Floats
from epirisk.inference._least_squares import BlockLeastSquares
from epirisk.inference._response import days_until, mean_day
from epirisk.observation import Noise, Reports, running_sum, week_sums

DRAWS = 128
# The derivatives follow this share of each kernel, and up to so many days. Residuals follow all.
_FOLLOWED, _LONGEST_LAG = 0.98, 80
_MOST_STEPS, _FIRST_TUNING, _CONVERGED, _LONGEST_STEP = 40, 2, 0.004, 1.5
_STRAY_REPORTS = 0.01  # A day, so that no count is impossible.
_WEIGHTS = 0.3, 3e4  # The least and the most precision of ε.
_EARLY_SCATTER = 0.03  # Of a day's growth before day 0.
_JUMP, _CLEAR_JUMP = 5.0, 3.5  # Its standard deviation; and the evidence for it, in errors.
# Degrees of freedom with which the prior holds the walk's variance, and that holds its local value.
_PRIOR_FREEDOM, _LOCAL_FREEDOM = 1.5, 1.5
_MEMORY = 2  # The half-life of that local value, in generations.
# Counts that say little cannot rule out abrupt changes, so the bands take a rougher prior.
_ROUGHNESS, _ROUGH_FREEDOM = 2.4, 2.0
_LEAST_STEP, _LEAST_LAST_STEP = 0.2, 0.7  # Of the prior's. The next change may have just begun.
_FOLLOWING = 3  # Rounds.
_REGIONS_STEP = 1.25  # The most, over the whole's prior. A larger burst is taken for a cluster.
LEAST_OPEN = 0.01  # The share of people that is taken to stay susceptible.


@dataclass(frozen=True)
class Renewal:
    """Arrays are by day, or for the first three by the days since infection."""

    generation: Floats  # Adds up to 1.
    reporting: Floats  # The reports for each infection.
    depletion: Floats  # The susceptibility that it has taken away.
    reports: Reports  # Of one series.
    people: Floats  # The susceptible at the start of the day, but for infections by contact.
    known_pressure: Floats  # Of seeds and imports.
    known_reports: Floats
    gain: Floats  # Multiplies the reports.
    offset: Floats | None  # By default, the logarithm of the share that is susceptible.
    clumping: float  # The variance of a day's infections over their mean.
    history: bool  # Whether anyone was infected before day 0.
    first: tuple[float, float]  # The mean and the standard deviation of the first x.
    step: float  # The prior standard deviation of a day's step in x.
    longest_step: float  # The most that the counts can make of it.
    persistence: float  # The share of x that lasts a day.
    provisional: int  # The last days.
    weekdays: bool
    dispersion: float | None


class Trajectory(NamedTuple):
    """The mode and its uncertainty. Infections begin ``lead`` days before day 0."""

    lead: int
    infections: Floats
    log_r: Floats
    spread: Floats  # The standard deviation of log R.
    infection_draws: Floats  # [draw, day], as deviations of the logarithm.
    r_draws: Floats  # Likewise.
    noise: Noise
    followed: Floats  # The infections from day 0 for a run to follow.


def convolved(values: Floats, kernel: Floats) -> Floats:
    return np.convolve(values, kernel[: len(values)])[: len(values)]


def accumulated(values: Floats, kernel: Floats) -> Floats:
    """Like ``convolved``, for a kernel whose last value lasts for ever."""
    return np.cumsum(convolved(values, np.diff(kernel, prepend=0)))


def open_share(susceptible: Floats, infections: Floats) -> Floats:
    """Return the mean, over a day, of the share of its first susceptibles that is left.

    Under a steady force H they fall to e^(−H), and the mean is (1 − e^(−H)) / H.
    """
    taken = np.clip(infections / np.maximum(susceptible, 1e-9), 1e-12, 0.99)
    return np.asarray(taken / -np.log1p(-taken))


class _Solver:
    """Days are cut into blocks of ``width``, with x and then z = log I as each block's unknowns."""

    def __init__(self, model: Renewal, guess: Floats | None) -> None:
        self.model, reports = model, model.reports
        reach = max(days_until(one, _FOLLOWED) for one in (model.generation, model.reporting))
        self.reach = min(max(reach, 8), _LONGEST_LAG)
        width = self.width = self.reach + int(reports.spans.max()) - 1
        self.lead, days = self.reach * model.history, len(reports.counts)
        self.size = -(-(self.lead + days) // width) * width
        self.now = slice(self.lead, self.lead + days)
        self.used = np.arange(self.size) < self.now.stop
        self.early = np.arange(self.size) < self.lead

        # Kernels as [block, day of the block, day of this block or the one before].
        lags = width + np.arange(width)[:, None] - np.arange(2 * width)
        generation, reporting = (
            np.append(one, np.zeros(2 * width))[: self.reach]
            for one in (model.generation, model.reporting)
        )
        self.generation = np.append(generation, 0)[
            np.where((lags >= 0) & (lags < self.reach), lags, -1)
        ]
        spans = self._padded(reports.spans[:, 0], 1).astype(int).reshape(-1, width, 1)
        summed = np.append(0, reporting.cumsum())
        self.reporting = (
            summed[np.clip(lags + 1, 0, self.reach)]
            - summed[np.clip(lags + 1 - spans, 0, self.reach)]
        )
        # The Euler-Lotka equation, as a table from log R to the growth rate.
        self.growth = np.linspace(-0.15, 1.5, 166)
        discounted = np.exp(-np.outer(self.growth, np.arange(self.reach))) @ generation
        self.log_r_at = -np.log(discounted / generation.sum() + 1e-300)

        self.noise = Noise.prior(reports, model.dispersion)
        self.steps = np.full(self.size, model.step)
        self.jump = _EARLY_SCATTER
        self.z = np.log(self._padded(self._first_guess() if guess is None else guess, 1, lead=0))
        self._evaluate()
        implied = (self.z - np.log(self.pressure) - self.offset)[self.now]
        self.x = np.full(self.size, np.clip(np.median(implied), -3, 3))

    def _padded(self, values: Floats | Counts, fill: float, lead: int | None = None) -> Floats:
        lead = self.lead if lead is None else lead
        return np.pad(values * 1.0, (lead, self.size - lead - len(values)), constant_values=fill)

    def _first_guess(self) -> Floats:
        model = self.model
        rates = pd.Series(model.reports.rates[:, 0]).interpolate(limit_direction="both").fillna(0)
        level = rates.rolling(5, center=True, min_periods=1).mean().to_numpy()
        later = np.arange(-self.lead, len(level)) + mean_day(model.reporting)
        return np.asarray(np.interp(later, range(len(level)), level + 0.1) / model.reporting.sum())

    def _evaluate(self) -> None:
        model, now = self.model, self.now
        self.infections = np.exp(self.z) * self.used
        self.own_pressure = convolved(self.infections, model.generation)
        self.pressure = self.own_pressure + self._padded(model.known_pressure, 1e-9)
        own = convolved(self.infections, model.reporting)[now] * model.gain
        known = model.known_reports * model.gain + _STRAY_REPORTS
        self.own_trend, self.trend = model.reports.totals(np.stack([own, own + known])[..., None])
        offset = model.offset
        if offset is None:
            taken = np.append(0, accumulated(self.infections[now], model.depletion)[:-1])
            left = np.maximum(model.people - taken, LEAST_OPEN * model.people.max())
            offset = np.log(left / model.people.max() * open_share(left, self.infections[now]))
        self.offset = self._padded(offset, offset[0])

    def _growth(self) -> Floats:
        """Return the growth rate that goes with R on each day before day 0."""
        return np.interp((self.x + self.offset)[self.early], self.log_r_at, self.growth)

    def _shares(self, kernel: Floats, total: Floats) -> Floats:
        """Return ∂ log(a sum of infections) / ∂z, with rows scaled to add up to ``total``."""
        padded = np.append(np.zeros(self.width), self.infections)
        terms = kernel * sliding_window_view(padded, 2 * self.width)[:: self.width, None]
        sums = np.maximum(terms.sum(axis=2, keepdims=True), 1e-300)
        return np.asarray(terms / sums * total.reshape(-1, self.width, 1))

    def _linearised(self) -> tuple[Floats, Floats]:
        """Return J as [block, kind and day, column], and the residuals that a step should remove.

        The kinds of row are counts, renewal and steps of the walk. The columns are the last x and
        every z of the block before, then the block's own x and z.
        """
        model, width, early, reports = self.model, self.width, self.early, self.model.reports
        rows = np.zeros((self.size // width, 3, width, 3 * width + 1))
        day = np.arange(width)
        z_columns = np.append(1 + day, 1 + 2 * width + day)
        x_column, z_column = 1 + width + day, z_columns[width:]

        mean = (self.trend * self.noise.weekday)[:, 0]
        precision = mean / (1 + (self.noise.dispersion + reports.slack)[:, 0] * mean)
        surprise = reports.counts[:, 0] / mean - 1
        counted = self._padded(np.where(np.isnan(surprise), 0, precision), 0)
        share = self._padded((self.own_trend / self.trend)[:, 0], 0)
        rows[:, 0][..., z_columns] = self._shares(self.reporting, share)

        chance = self.z - np.log(self.pressure) - self.x - self.offset
        # With this weight, the mode makes the infections add up to those expected.
        middle = self.infections * np.where(
            np.abs(chance) > 1e-6, -np.expm1(-chance) / (chance + 1e-300), 1
        )
        renewed = np.clip(middle / model.clumping, *_WEIGHTS)
        rows[:, 1][..., z_columns] = -self._shares(
            self.generation, self.own_pressure / self.pressure * ~early
        )
        rows[:, 1, day, z_column] += 1
        slope = np.ones(self.size)
        if self.lead:
            log_r = self.x[early] + self.offset[early]
            chance[early] = np.diff(self.z[early], prepend=0) - self._growth()
            slope[early] = np.interp(log_r, self.log_r_at, np.gradient(self.growth, self.log_r_at))
            renewed[early] = _EARLY_SCATTER**-2
            renewed[self.lead - 1], renewed[0], chance[0] = self.jump**-2, 1e-3, 0
            rows[0, 1, day[1 : self.lead], z_column[: self.lead - 1]] = -1
        rows[:, 1, day, x_column] = -slope.reshape(-1, width)

        stepped = self.x - model.persistence * np.append(0, self.x[:-1])
        walked = self.steps**-2
        stepped[0], walked[0] = self.x[0] - model.first[0], model.first[1] ** -2
        rows[:, 2, day, x_column] = 1
        rows[:, 2, day, np.append(0, x_column[:-1])] = -model.persistence
        rows[0, :, :, : width + 1] = 0

        roots = np.sqrt([counted, renewed, walked]).reshape(3, -1, width).transpose(1, 0, 2)
        misses = [self._padded(np.nan_to_num(surprise), 0), -chance * self.used, -stepped]
        residuals = roots * np.reshape(misses, (3, -1, width)).transpose(1, 0, 2)
        return (rows * roots[..., None]).reshape(len(rows), 3 * width, -1), residuals.reshape(
            len(rows), -1
        )

    def _by_day(self, values: Floats) -> Floats:
        """Turn [block, kind and day, ...] values into [kind, day, ...]."""
        split = values.reshape(len(values), -1, self.width, *values.shape[2:])
        return split.swapaxes(0, 1).reshape(split.shape[1], self.size, *values.shape[2:])

    def _steps(self, leverage: Floats, prior: float, prior_freedom: float) -> Floats:
        """Return the standard deviation of each day's step: local, but held to an overall one."""
        model = self.model
        squares = np.append(0, (self.x[1:] - model.persistence * self.x[:-1]) ** 2)
        freedom = np.append(0, np.maximum(1 - leverage[1:], 0))
        overall = (squares.sum() + prior_freedom * prior**2) / (freedom.sum() + prior_freedom)
        memory = _MEMORY * mean_day(model.generation) + 1
        nearby, free = running_sum(np.stack([squares, freedom], 1), memory, True).T
        steps = np.sqrt((nearby + _LOCAL_FREEDOM * overall) / (free + _LOCAL_FREEDOM))
        last = np.arange(self.size) >= self.now.stop - model.provisional - 1
        return np.asarray(
            np.clip(
                steps,
                model.step * np.where(last, _LEAST_LAST_STEP, _LEAST_STEP),
                model.longest_step,
            )
        )

    def _tune(self, leverage: Floats) -> float:
        """Set the noise, the walk's steps and the jump. Returns how much the steps changed."""
        model, (of_counts, of_renewal, of_steps) = self.model, leverage
        self.noise = self.noise.refined(
            model.reports, self.trend, of_counts[self.now, None], model.weekdays, model.dispersion
        )
        steps = self._steps(of_steps, model.step, _PRIOR_FREEDOM)
        change, self.steps = np.abs(np.log(steps / self.steps))[self.now].mean(), steps
        if self.lead:
            # A jump is allowed, for good, once the counts alone clearly ask for one upwards.
            last = self.lead - 1
            excess = self.z[last] - self.z[last - 1] - self._growth()[last]
            if excess > _CLEAR_JUMP * self.jump * np.sqrt(max(1 - of_renewal[last], 1e-9)):
                self.jump, change = _JUMP, change + (self.jump < _JUMP)
        return float(change)

    def _followed(self, spread: Floats) -> Floats:
        """Return infections, within a standard error of the mode, whose weeks keep to the counts.

        Each round scales them by the weekly misses that they lead to (Richardson and Lucy's step).
        """
        model, reports, mode, now = self.model, self.model.reports, self.z, self.now
        counts = np.where(reports.doubted, reports.cleaned, reports.counts)
        seen = week_sums(np.nan_to_num(reports.by_day(counts)), 0)[:, 0]
        for _ in range(_FOLLOWING):
            mean = reports.by_day(self.trend * self.noise.weekday)
            due = week_sums(np.nan_to_num(mean), 0)[:, 0] + 1e-9
            chance = 2 * np.sqrt(due + 1)
            misses = np.clip(due, seen - chance, seen + chance) / due - 1
            led_to = convolved(misses[::-1], model.reporting / model.reporting.sum())[::-1]
            self.z = self.z + self._padded(np.log1p(np.maximum(led_to, -0.9)), 0)
            self.z = np.clip(self.z, mode - spread, mode + spread)
            self._evaluate()
        return self.infections[now]

    def solve(self) -> Trajectory:
        for done in range(_MOST_STEPS):
            rows, residuals = self._linearised()
            gaussian = BlockLeastSquares(rows, self.width + 1)
            steps = self._by_day(gaussian.solve(residuals)) * self.used
            # Late steps are halved, which ends any cycle among the weights.
            steps *= min(1, _LONGEST_STEP / (np.abs(steps).max() + 1e-12)) / (1 + (done > 20))
            self.x, self.z = self.x + steps[0], np.clip(self.z + steps[1], -30, 40)
            self.x[~self.used] = self.x[self.now.stop - 1] * self.model.persistence ** np.arange(
                1, (~self.used).sum() + 1
            )
            self._evaluate()
            if done >= _FIRST_TUNING:
                variances, leverage = map(self._by_day, gaussian.variances())
                moved = np.abs(steps[0] / np.sqrt(variances[0]))[self.now].max() / 10
                if max(self._tune(leverage) / 3, moved) < _CONVERGED:
                    break
        self.steps = self._steps(leverage[2], _ROUGHNESS * self.model.step, _ROUGH_FREEDOM)
        gaussian = BlockLeastSquares(self._linearised()[0], self.width + 1)
        variances = self._by_day(gaussian.variances()[0])
        draws = self._by_day(gaussian.draws(DRAWS))
        return Trajectory(
            self.lead,
            self.infections[: self.now.stop],
            (self.x + self.offset)[self.now],
            np.sqrt(variances[0, self.now]),
            draws[1, : self.now.stop].T,
            draws[0, self.now].T,
            self.noise,
            self._followed(np.sqrt(variances[1])),
        )


def smooth(model: Renewal, guess: Floats | None = None) -> Trajectory:
    """``guess`` is the infections of an earlier trajectory of the same shape."""
    return _Solver(model, guess).solve()


def borrowing(region: Renewal, whole: Trajectory) -> Trajectory:
    """Smooth a region whose log R is the whole's plus a walk of its own, which tends back to 0."""
    own = replace(
        region,
        offset=whole.log_r + (0 if region.offset is None else region.offset),
        first=(0, 0.3),
        step=region.step / 2,
        longest_step=_REGIONS_STEP * region.step,
        persistence=1 - 1 / (15 * (mean_day(region.generation) + 1)),
    )
    found = smooth(own)
    spread, draws = (
        np.hypot(found.spread, whole.spread),
        found.r_draws + np.roll(whole.r_draws, 1, 0),
    )
    return found._replace(spread=spread, r_draws=draws)

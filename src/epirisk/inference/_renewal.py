"""The infections and the reproduction number that series of counts imply.

With I the infections of day t, in real people, the model is the renewal equation

    log I = x + offset + log Λ + ε,    Λ = Σ generation[lag] I[t − lag] + known pressure,

where ε is the chance in who is infected, of variance 1/I, x takes a random walk, and
R = exp(x + offset). Each channel's counts are negative binomial about sums of
Σ reporting[lag] I[t − lag], times a share that may be unknown.
Before day 0 infections grow at the rate that goes with R, and may jump on the last of those days.

Gauss-Newton steps find the mode of (x, log I), and the curvature there gives the bands (Laplace's
approximation). Between steps, each variance is set to its squared residuals over their degrees of
freedom, which climbs the marginal likelihood (Fellner and Schall's rule).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epirisk._checks import Counts, Floats
from epirisk.inference._channels import Channel, Match
from epirisk.inference._least_squares import BlockLeastSquares, Bordered
from epirisk.inference._response import accumulated, convolved, days_until, mean_day
from epirisk.observation import Noise, running_sum, week_sums

DRAWS = 128
# The derivatives follow this share of each kernel, and up to so many days. Residuals follow all.
_FOLLOWED, _LONGEST_LAG = 0.98, 80
_MOST_STEPS, _FIRST_TUNING, _CONVERGED, _LONGEST_STEP = 40, 2, 0.004, 1.5
_SHARE, _SHARE_SPREAD = 0.3, 4.0  # The prior of an unknown share's logarithm hardly holds it.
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
    """Arrays are by day, or for the first two by the days since infection."""

    generation: Floats  # Adds up to 1.
    depletion: Floats  # The susceptibility that it has taken away.
    channels: tuple[Channel, ...]
    people: Floats  # The susceptible at the start of the day, but for infections by contact.
    known_pressure: Floats  # Of seeds and imports.
    offset: Floats | None  # By default, the logarithm of the share that is susceptible.
    clumping: float  # The variance of a day's infections over their mean.
    history: bool  # Whether anyone was infected before day 0.
    first: tuple[float, float]  # The mean and the standard deviation of the first x.
    step: float  # The prior standard deviation of a day's step in x.
    longest_step: float  # The most that the counts can make of it.
    persistence: float  # The share of x that lasts a day.
    provisional: int  # The last days.


class Trajectory(NamedTuple):
    """The mode and its uncertainty. Infections begin ``lead`` days before day 0."""

    lead: int
    infections: Floats
    log_r: Floats
    spread: Floats  # The standard deviation of log R.
    infection_draws: Floats  # [draw, day], as deviations of the logarithm.
    r_draws: Floats  # Likewise.
    noises: list[Noise]  # By channel, as are the shares.
    shares: Floats
    share_draws: Floats  # [draw, channel], as deviations of the logarithm.
    followed: Floats  # The infections from day 0 for a run to follow.


def open_share(susceptible: Floats, infections: Floats) -> Floats:
    """Return the mean, over a day, of the share of its first susceptibles that is left.

    Under a steady force H they fall to e^(−H), and the mean is (1 − e^(−H)) / H.
    """
    taken = np.clip(infections / np.maximum(susceptible, 1e-9), 1e-12, 0.99)
    return np.asarray(taken / -np.log1p(-taken))


class _Solver:
    """Days are cut into blocks of ``width``, with x and then z = log I as each block's unknowns."""

    def __init__(self, model: Renewal) -> None:
        self.model, self.matches = model, [Match(one) for one in model.channels]
        # A lasting channel's counts involve every earlier day, so they are not in the blocks.
        self.recent = [one for one in self.matches if not one.channel.lasting]
        self.lasting = [one for one in self.matches if one.channel.lasting]
        self.unknown = [one for one in self.matches if one.channel.share is None]
        channels = [one.channel for one in self.recent]
        kernels = model.generation, *(one.reporting for one in channels)
        reach = max(days_until(one, _FOLLOWED) for one in kernels)
        self.reach = min(max(reach, 8), _LONGEST_LAG)
        width = self.width = self.reach + max(int(one.reports.spans.max()) for one in channels) - 1
        self.lead, days = self.reach * model.history, len(model.people)
        self.size = -(-(self.lead + days) // width) * width
        self.now = slice(self.lead, self.lead + days)
        self.used = np.arange(self.size) < self.now.stop
        self.early = np.arange(self.size) < self.lead

        # Kernels as [block, day of the block, day of this block or the one before].
        lags = width + np.arange(width)[:, None] - np.arange(2 * width)
        generation, *reporting = (
            np.append(one, np.zeros(2 * width))[: self.reach] for one in kernels
        )
        self.generation = np.append(generation, 0)[
            np.where((lags >= 0) & (lags < self.reach), lags, -1)
        ]
        self.reporting = []
        for channel, kernel in zip(channels, reporting, strict=True):
            spans = self._padded(channel.reports.spans[:, 0], 1).astype(int).reshape(-1, width, 1)
            summed = np.append(0, kernel.cumsum())
            upper, lower = (np.clip(lags + 1 - back, 0, self.reach) for back in (0, spans))
            self.reporting.append(summed[upper] - summed[lower])
        # The Euler-Lotka equation, as a table from log R to the growth rate.
        self.growth = np.linspace(-0.15, 1.5, 166)
        discounted = np.exp(-np.outer(self.growth, np.arange(self.reach))) @ generation
        self.log_r_at = -np.log(discounted / generation.sum() + 1e-300)

        self.steps = np.full(self.size, model.step)
        self.jump = _EARLY_SCATTER
        self._guess()
        implied = (self.z - np.log(self.pressure) - self.offset)[self.now]
        self.x = np.full(self.size, np.clip(np.median(implied), -3, 3))

    def _padded(self, values: Floats | Counts, fill: float, lead: int | None = None) -> Floats:
        lead = self.lead if lead is None else lead
        return np.pad(values * 1.0, (lead, self.size - lead - len(values)), constant_values=fill)

    def _guess(self) -> None:
        """Take the shape from the fullest channel, and the level from those of known share."""

        def fullness(one: Match) -> float:
            return float(np.nansum(np.minimum(one.channel.reports.rates, 10)))

        guide = max(self.recent, key=fullness)
        self.z = np.log(self._padded(guide.channel.behind(self.lead), 1, lead=0))
        self._evaluate()
        if guide in self.unknown:
            self.z += np.log(
                max((one for one in self.matches if one not in self.unknown), key=fullness).excess
            )
            self._evaluate()
        for one in self.unknown:
            one.share *= one.excess
            one.evaluate(self.infections, self.now)

    def _evaluate(self) -> None:
        model, now = self.model, self.now
        self.infections = np.exp(self.z) * self.used
        self.own_pressure = convolved(self.infections, model.generation)
        self.pressure = self.own_pressure + self._padded(model.known_pressure, 1e-9)
        for one in self.matches:
            one.evaluate(self.infections, now)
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

        The kinds of row are steps of the walk, renewal, and each recent channel's counts. The
        columns are the last x and every z of the block before, then the block's own x and z.
        """
        model, width, early, kinds = self.model, self.width, self.early, 2 + len(self.recent)
        rows = np.zeros((self.size // width, kinds, width, 3 * width + 1))
        day = np.arange(width)
        z_columns = np.append(1 + day, 1 + 2 * width + day)
        x_column, z_column = 1 + width + day, z_columns[width:]

        surprises, counted = zip(*(one.weighed() for one in self.recent), strict=True)
        for kind, (one, kernel) in enumerate(zip(self.recent, self.reporting, strict=True), 2):
            rows[:, kind][..., z_columns] = self._shares(
                kernel, self._padded(one.own / one.trend, 0)
            )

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
        rows[:, 0, day, x_column] = 1
        rows[:, 0, day, np.append(0, x_column[:-1])] = -model.persistence
        rows[0, :, :, : width + 1] = 0

        roots = self._by_block(
            [*np.sqrt([walked, renewed]), *(self._padded(one, 0) for one in counted)]
        )
        misses = [-stepped, -chance * self.used, *(self._padded(one, 0) for one in surprises)]
        return rows.reshape(*roots.shape, -1) * roots[..., None], roots * self._by_block(misses)

    def _gaussian(self) -> tuple[Bordered, tuple[Floats, Floats, Floats]]:
        """Add the unknown shares and the lasting channels to J. Also returns the residuals."""
        rows, residuals = self._linearised()
        columns = np.zeros((*residuals.shape, len(self.unknown)))
        long_rows, corner, misses = (
            [np.zeros((self.size, 0))],
            [np.zeros((0, len(self.unknown)))],
            [np.zeros(0)],
        )
        for one in self.matches if self.unknown or self.lasting else ():
            surprise, root = one.weighed()
            by_share = np.outer(
                root * one.scaled / one.trend, [one is other for other in self.unknown]
            )
            if one in self.recent:
                first = (2 + self.recent.index(one)) * self.width
                padded = np.pad(by_share, ((self.lead, self.size - self.now.stop), (0, 0)))
                columns[:, first : first + self.width] = padded.reshape(
                    len(rows), self.width, len(self.unknown)
                )
                continue
            kernel, lags = (
                one.channel.reporting,
                self.lead + np.flatnonzero(one.seen) - np.arange(self.size)[:, None],
            )
            terms = kernel[lags.clip(0, len(kernel) - 1)] * (lags >= 0) * self.infections[:, None]
            long_rows.append(
                terms / (terms.sum(axis=0) + 1e-300) * (root * one.own / one.trend)[one.seen]
            )
            corner.append(by_share[one.seen])
            misses.append((root * surprise)[one.seen])
        of_z = np.hstack(long_rows).reshape(len(rows), self.width, sum(map(len, misses)))
        banded = BlockLeastSquares(rows, self.width + 1)
        gaussian = Bordered(
            banded,
            columns,
            np.concatenate([0 * of_z, of_z], axis=1),
            np.vstack(corner),
            _SHARE_SPREAD,
        )
        return gaussian, (
            residuals,
            np.concatenate(misses),
            np.log([_SHARE / one.share for one in self.unknown]),
        )

    def _by_block(self, values: list[Floats]) -> Floats:
        """Turn [kind, day] values into [block, kind and day]."""
        split = np.reshape(values, (len(values), -1, self.width))
        return split.swapaxes(0, 1).reshape(split.shape[1], -1)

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
        model, (of_steps, of_renewal, *of_counts) = self.model, leverage
        for one, own in zip(self.recent, of_counts, strict=True):
            one.refine(own[self.now])
        for one in self.lasting:  # Its counts share the finding of about one level.
            one.refine(np.full(len(one.seen), 1 / (1 + one.seen.sum())))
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
        (match, *others), mode, now = self.matches, self.z, self.now
        reports, kernel = match.channel.reports, match.channel.reporting
        counts = np.where(reports.doubted, reports.cleaned, reports.counts)
        seen = week_sums(np.nan_to_num(reports.by_day(counts)), 0)[:, 0]
        for _ in range(0 if others else _FOLLOWING):
            mean = reports.by_day(match.trend[:, None] * match.noise.weekday)
            due = week_sums(np.nan_to_num(mean), 0)[:, 0] + 1e-9
            chance = 2 * np.sqrt(due + 1)
            misses = np.clip(due, seen - chance, seen + chance) / due - 1
            led_to = convolved(misses[::-1], kernel / kernel.sum())[::-1]
            self.z = self.z + self._padded(np.log1p(np.maximum(led_to, -0.9)), 0)
            self.z = np.clip(self.z, mode - spread, mode + spread)
            self._evaluate()
        return self.infections[now]

    def solve(self) -> Trajectory:
        for done in range(_MOST_STEPS):
            gaussian, residuals = self._gaussian()
            blocks, shifts = gaussian.solve(*residuals)
            steps = self._by_day(blocks) * self.used
            # Late steps are halved, which ends any cycle among the weights.
            longest = np.abs(shifts).max(initial=np.abs(steps).max())
            taken = min(1, _LONGEST_STEP / (longest + 1e-12)) / (1 + (done > 20))
            steps *= taken
            for one, shift in zip(self.unknown, shifts, strict=True):
                one.share *= np.exp(taken * shift)
            self.x, self.z = self.x + steps[0], np.clip(self.z + steps[1], -30, 40)
            self.x[~self.used] = self.x[self.now.stop - 1] * self.model.persistence ** np.arange(
                1, (~self.used).sum() + 1
            )
            self._evaluate()
            if done >= _FIRST_TUNING:
                variances, leverage = map(self._by_day, gaussian.variances())
                moved = np.abs(steps[0] / np.sqrt(variances[0]))[self.now].max() / 10
                if np.abs(shifts).max(initial=max(self._tune(leverage) / 3, moved)) < _CONVERGED:
                    break
        self.steps = self._steps(leverage[0], _ROUGHNESS * self.model.step, _ROUGH_FREEDOM)
        gaussian = self._gaussian()[0]
        variances = self._by_day(gaussian.variances()[0])
        blocks, shifts = gaussian.draws(DRAWS)
        draws, share_draws = self._by_day(blocks), np.zeros((DRAWS, len(self.matches)))
        share_draws[:, [one in self.unknown for one in self.matches]] = shifts.T
        return Trajectory(
            self.lead,
            self.infections[: self.now.stop],
            (self.x + self.offset)[self.now],
            np.sqrt(variances[0, self.now]),
            draws[1, : self.now.stop].T,
            draws[0, self.now].T,
            [one.noise for one in self.matches],
            np.array([one.share for one in self.matches]),
            share_draws,
            self._followed(np.sqrt(variances[1])),
        )


def smooth(model: Renewal) -> Trajectory:
    return _Solver(model).solve()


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

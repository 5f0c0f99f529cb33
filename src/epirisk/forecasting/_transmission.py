"""Beta on the days after a fit.

Its course is learnt from the fit's own counts. While those are few, some futures take a damped
random walk instead, as all do if the user sets its volatility.
"""

from typing import NamedTuple

import numpy as np

from epirisk import _checks, _keys, _resources
from epirisk._checks import Floats, Mask
from epirisk._keys import Use
from epirisk.growth import LEARNT_WEEKS, draw_paths, from_days, settling
from epirisk.inference import Fitted, Problem, infected, mean_day, step_correlation, stepped
from epirisk.observation import WEEK

MAX_SAMPLES = 1_000_000
_STEPS, _DAMPING, _LEARNING, _SETTLING = 2, 4, 5, 6  # What random numbers are for.
_WEEKS_TO_LEARN = 4, 12  # With these, no future is learnt; and with these, all are.
# With these shares of people infected in so many last days, no future keeps its beta; and all do.
_SPENT, _RECENT = (0.2, 0.6), 180
_STOPPED = 0.2  # Transmission does not come back from a reproduction number below this.
_JOINING = 3  # Days.
_LONGEST, _LARGEST_R = 100, 20  # The first is the days of a generation that count.


class Sampling(NamedTuple):
    """The options that forecasts and scenarios share."""

    commuting: object
    samples: int
    volatility: float
    damping: bool
    seed: int
    threads: int
    learning: bool  # Whether the user left the future of beta to us.

    @classmethod
    def checked(
        cls,
        problem: Problem,
        commuting: object,
        samples: int,
        volatility: float | None,
        damping: bool,
        rng: object,
        threads: int | None,
    ) -> "Sampling":
        spread = problem.settings.volatility if volatility is None else volatility
        return cls(
            commuting,
            _checks.integer("samples", samples, 1, MAX_SAMPLES),
            _checks.number("volatility", spread, 0, 1),
            _checks.flag("damping", damping),
            problem.seed if rng is None else _checks.seed(rng),
            _resources.thread_count(threads),
            damping and volatility is None and spread == problem.time_scales.volatility,
        )

    def assumptions(self, fitted: Fitted) -> tuple[str, ...]:
        """Say what is taken for granted on the days after the fit."""
        problem = fitted.problem
        if self.volatility:
            beta = f"log beta takes a random walk with daily steps of {self.volatility:g}"
        else:
            beta = "beta takes no random steps" if self.damping else "beta stays as it is"
        lines = [
            f"After the fit, {beta}"
            + ", and each run loses a random share of its growth or decline" * self.damping
            + "."
        ]
        spent, learnt = _shares(fitted, self)
        if share := learnt * (1 - spent):
            how = "follows what the counts so far show of how growth persists."
            lines = (
                [f"After the fit, transmission {how}"]
                if share == 1
                else [*lines, f"But in {share:.0%} of runs, it {how}"]
            )
        if spent:
            lines.append(
                f"The susceptible are running out, so {spent:.0%} of runs take the walk without "
                "that loss."
            )
        if self.commuting is not None:
            constant = np.ndim(self.commuting) == 0  # type: ignore[arg-type]
            lines.append(
                f"The commuting ratio is then {self.commuting if constant else 'as given'}."
            )
        elif problem.commuting is not None:
            lines.append("Commuting then repeats its last week.")
        if problem.interventions:
            lines.append("The fit's own interventions go on until they end.")
        if (problem.reports.spans[-WEEK:] > 1).any() or problem.completeness.days:
            lines.append(
                "Cases are those of each day, once they are all in, however they are pooled."
            )
        if not fitted.estimates.banded:
            lines.append(
                "Intervals from a fit without bands are too narrow; use the default method."
            )
        return tuple(lines)


def _steady_beta(fitted: Fitted) -> Floats:
    """Return the [series] beta at which the reproduction number would be 1; NaN if unknown."""
    beta, rt = (fitted.by_series(name)[-WEEK:].sum(axis=0) for name in ("beta", "rt"))
    return np.asarray(beta / np.where((rt > 0) & (beta > 0), rt, np.nan))


class _Growth:
    """The Euler-Lotka equation, between the daily growth rate and log R."""

    def __init__(self, problem: Problem) -> None:
        pressure = infected(problem.strain, problem.settings.steps_per_day).pressure[:_LONGEST]
        self._rates = np.linspace(-0.5, 1, 151)
        discounted = np.exp(-np.outer(self._rates, np.arange(len(pressure)))) @ pressure
        self._log_r = np.log(pressure.sum() / discounted)

    def log_r(self, rate: Floats) -> Floats:
        return np.asarray(np.interp(rate, self._rates, self._log_r))

    def rate(self, log_r: Floats) -> Floats:
        return np.asarray(np.interp(log_r, self._log_r, self._rates))


def _shares(fitted: Fitted, sampling: Sampling) -> tuple[float, float]:
    """Return the share of runs whose course is left to the model, and of the rest that is learnt.

    Once many have been infected, growth follows from who is left and not from its own past.
    """
    problem = fitted.problem
    if not sampling.learning or problem.settings.comparison == "paper":
        return 0.0, 0.0
    infected_so_far = fitted.by_series("infections")[-_RECENT:].sum()
    spent = float(
        np.interp(infected_so_far * problem.scale / problem.structure.size, _SPENT, [0, 1])
    )
    counted = (
        not problem.streams or bool(problem.streams[0].flows)
    ) and problem.reports.usual_span <= WEEK
    return spent, counted * float(np.interp(problem.days // WEEK, _WEEKS_TO_LEARN, [0, 1]))


def _rng(sampling: Sampling, use: int) -> np.random.Generator:
    return np.random.default_rng(_keys.derive(sampling.seed, Use.BRANCH, use))


def _by_day(weekly: Floats, days: Floats) -> Floats:
    """Interpolate [run, week, series] values, of which the first is at 0 and the next 7 days on."""
    place = np.clip(days / WEEK, 0, weekly.shape[1] - 1 - 1e-9)
    whole, part = place.astype(int), (place % 1)[:, None]
    return np.asarray(weekly[:, whole] * (1 - part) + weekly[:, whole + 1] * part)


def _learnt(fitted: Fitted, runs: int, days: int, sampling: Sampling) -> Floats:
    """Return the [run, day, series] R at which reports would follow futures that were learnt."""
    from scipy.signal import lfilter

    problem, scales = fitted.problem, fitted.problem.time_scales
    rates, lag, reported = (
        problem.reports.rates,
        mean_day(scales.reporting),
        fitted.by_series("fitted"),
    )
    history = from_days(
        np.where(np.isnan(rates), reported, rates), problem.series_sizes / problem.scale
    )
    means = draw_paths(
        history, int(days + lag) // WEEK + 3, runs, scales.generation, _rng(sampling, _LEARNING)
    ).means
    # Infections are reported ``lag`` days later, and a week's mean is that of its middle day.
    course = _by_day(
        np.log(means / WEEK), np.arange(days + 1, dtype=np.float64) + (lag + WEEK // 2)
    )
    past = fitted.by_series("infections") + fitted.by_series("imported") + 0.1 / problem.scale
    recent = slice(-LEARNT_WEEKS * WEEK, None)
    due = np.transpose(
        [np.convolve(one, scales.reporting / scales.reporting.sum())[: len(past)] for one in past.T]
    )
    course += np.log(due[recent].sum(axis=0) / (reported[recent].sum(axis=0) + 0.1))

    # The infections behind the first reports are the fit's own, so the course is joined gradually.
    gap = np.log(past[-_JOINING:].mean(axis=0)) - course[:, :1]
    left = np.maximum(1 - np.arange(1, days + 1) / _JOINING, 0)
    infections = np.exp(course[:, 1:] + gap * left[:, None])
    generation = infected(problem.strain, problem.settings.steps_per_day).pressure[:_LONGEST]
    both = np.concatenate([np.tile(past[-_LONGEST:], (runs, 1, 1)), infections], axis=1)
    pressure = lfilter(generation / generation.sum(), [1], both, axis=1)[:, -days:]
    return np.asarray(np.minimum(infections / pressure, _LARGEST_R))


def _walk(fitted: Fitted, last: Floats, days: int, sampling: Sampling) -> Floats:
    """Return [run, day, series] beta on its random walk."""
    problem, settled = fitted.problem, fitted.estimates.settled
    (runs, series), everyone = last.shape, np.arange(len(last))
    mixing = np.linalg.cholesky(step_correlation(series)).T * sampling.volatility
    # Real growth and decline seldom last as they are: each run loses a random share of its trend.
    lost = _keys.uniforms(_keys.derive(sampling.seed, Use.BRANCH, _DAMPING, everyone))[:, None]
    trend = np.log(np.where(last > 0, last, np.nan) / _steady_beta(fitted))
    pull = np.nan_to_num(trend) * lost * sampling.damping
    path = np.empty((runs, days, series))
    for day in range(days):
        # A beta from trials is an average over its last window, so it is already that stale.
        stale = problem.days - settled if day == 0 and not fitted.estimates.banded else 0
        draws = _keys.normals(
            _keys.derive(sampling.seed, Use.BRANCH, _STEPS, day, everyone), series
        )
        pull = pull / 2
        last = path[:, day] = stepped(problem, last, draws @ mixing * np.sqrt(1 + stale) - pull)
    return path


def _settled(fitted: Fitted, path: Floats, days: int, sampling: Sampling) -> Floats:
    """Carry a walk on to ``days`` days, keeping the cases near the level that they have got to."""
    problem, steady, growth = fitted.problem, _steady_beta(fitted), _Growth(fitted.problem)
    (runs, known, series), last = path.shape, path[:, -1]
    weekly = WEEK * growth.rate(np.log(np.nan_to_num(last / steady, nan=1) + 1e-9))
    normals = _rng(sampling, _SETTLING).standard_normal(((days - known) // WEEK + 2, runs, series))
    normals = normals.swapaxes(0, 1) @ np.linalg.cholesky(step_correlation(series)).T
    changes = settling(weekly, 0 * weekly, normals, problem.time_scales.generation)
    course = _by_day(
        np.concatenate([0 * changes[:, :1], changes], axis=1), np.arange(days - known + 1.0)
    )
    later = steady * np.exp(growth.log_r(np.diff(course, axis=1)))
    going = (last > _STOPPED * steady)[:, None]
    return np.concatenate([path, np.where(going, later, last[:, None])], axis=1)


def _some(runs: int, share: float) -> Mask:
    """Spread a share evenly among the runs, whatever their number."""
    return np.asarray(np.diff(np.floor(np.arange(runs + 1) * share)) > 0)


def future_beta(fitted: Fitted, last: Floats, days: int, sampling: Sampling) -> Floats:
    """Return [run, day, series] beta, given its [run, series] value on the fit's last day."""
    if not sampling.learning or not days:
        return _walk(fitted, last, days, sampling)
    walked, steady = min(days, LEARNT_WEEKS * WEEK), _steady_beta(fitted)
    path = _walk(fitted, last, walked, sampling)
    if walked < days:
        path = _settled(fitted, path, days, sampling)
    spent, learnt = _shares(fitted, sampling)
    kept = _some(len(last), spent)
    if kept.any():
        undamped = _walk(fitted, last, walked, sampling._replace(damping=False))
        path[kept] = undamped[kept][:, np.arange(days).clip(max=walked - 1)]
    if len(chosen := np.flatnonzero(~kept)[_some(int((~kept).sum()), learnt)]):
        beta = steady * _learnt(fitted, len(chosen), days, sampling)
        path[chosen] = np.where(np.isnan(beta), path[chosen], beta)
    return np.minimum(path, fitted.problem.settings.max_beta)

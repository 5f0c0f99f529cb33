"""The default fit: R from the renewal equation, the unseen from a run, beta from both."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from statistics import NormalDist

import numpy as np
import pandas as pd

from epirisk._checks import Floats
from epirisk.engines import Engine, dated_days
from epirisk.inference import _measures
from epirisk.inference._estimates import BAND, AfterDay, Estimates
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._implied import Implied, Measured, implied, placed_in, susceptibility
from epirisk.inference._measures import measure_names
from epirisk.inference._problem import Problem
from epirisk.inference._renewal import LEAST_OPEN, Trajectory, open_share
from epirisk.inference._replay import Trace
from epirisk.inference._response import infected
from epirisk.inference._steering import Log, steer
from epirisk.inference._stream_channels import expected_streams, measured_gains
from epirisk.inference._trial_fit import window_ends
from epirisk.interventions import Tracing
from epirisk.observation import Noise, running_sum, week_sums

_NORMAL = np.array([NormalDist().inv_cdf(level) for level in BAND.values()])
_LOCAL_INFECTIONS, _MEMORY = 300, 20  # The weight of the wider estimate of κ, and its half-life.
_NOTABLE_GAIN, _NEW_REGIME = 0.05, 0.1  # Changes in the logarithm.
_TRUSTED = 0.1  # The most slack in a count that settles the days before it.


def _regimes(problem: Problem) -> list[slice]:
    """Cut the days wherever an intervention changes the contacts abruptly."""
    changed, plain = (
        np.c_[one.layer_weights, one.commuting, one.largest_exposure]
        for one in (problem.changed_plan, problem.plan)
    )
    factors = pd.DataFrame(changed / np.where(plain > 0, plain, np.nan)).ffill().to_numpy()
    aimed = [
        one
        for one in problem.interventions
        if isinstance(one, Tracing) or getattr(one, "groups", None)
    ]
    factors = np.column_stack(
        [factors, *(dated_days(one, problem.timeline.calendar(0, problem.days)) for one in aimed)]
    )
    cuts = 1 + np.flatnonzero((np.abs(np.diff(factors, axis=0)) > _NEW_REGIME).any(axis=1))
    return [slice(*ends) for ends in pairwise([0, *cuts, problem.days])]


def _contacts(problem: Problem, log: Log) -> tuple[Floats, Floats]:
    """Return κ about each [day, series], and the variance of its logarithm."""
    contacts, variance = np.empty((2, *log.infections.shape))
    for days in _regimes(problem):
        hits, exposure = log.unsaturated[days], log.exposure[days]
        found = (hits.sum() + 1) / (exposure.sum() + 1 / problem.structure.mean_contacts)
        weight = hits.sum() + 1
        for total in (
            partial(running_sum, half_life=_MEMORY, both_sides=True),
            partial(week_sums, axis=0),
        ):
            prior = np.minimum(weight, _LOCAL_INFECTIONS)
            found = (total(hits) + prior) / (total(exposure) + prior / found)
            weight = np.minimum(total(hits) + prior, weight)
        contacts[days], variance[days] = found, 1 / weight
    return contacts, variance


def _unit_log_r(problem: Problem, log: Log) -> tuple[Floats, Floats]:
    """Return the [day, series] log R at a beta of 1, and its variance."""
    contacts, variance = _contacts(problem, log)
    share = log.susceptible / problem.series_sizes * open_share(log.susceptible, log.infections)
    days = infected(problem.strain, problem.settings.steps_per_day).pressure.sum()
    r = contacts * np.maximum(share, LEAST_OPEN) * problem.beta_factors * days
    return np.log(np.maximum(r, 1e-6)), variance


def _variances(path: Trajectory, kernels: Floats, first: int) -> tuple[Floats, Floats]:
    """Return the [day, kernel] mean and variance of sums of the infections from place ``first``.

    The weights are [lag, kernel], and the last lasts for ever.
    """
    infections, days = path.infections[first:], len(path.log_r)
    size = 1 << (len(infections) + len(kernels)).bit_length()
    spectrum = np.fft.rfft(
        np.vstack([infections, infections * path.infection_draws[:, first:]]), size
    )
    means, variances = np.zeros((2, days, kernels.shape[1]))
    for i, steps in enumerate(np.diff(kernels, axis=0, prepend=0).T):
        if steps.any():
            sums = np.fft.irfft(spectrum * np.fft.rfft(steps, size))[:, : len(infections)]
            sums = sums.cumsum(axis=1)[:, -days:]
            means[:, i], variances[:, i] = np.maximum(sums[0], 0), (sums[1:] ** 2).mean(axis=0)
    return means, variances


def _around(values: Floats, variance: Floats, shift: float = 0) -> Floats:
    """Return bands on a last axis, given the variance of log(value + shift)."""
    factors = np.exp(np.sqrt(np.minimum(variance, 25))[..., None] * _NORMAL)
    return np.asarray(np.maximum((values[..., None] + shift) * factors - shift, 0))


def _people_bands(problem: Problem, path: Trajectory, means: Floats) -> tuple[Floats, Floats]:
    """Return bands of [day, area, measure] counts of people, and the susceptible's variance."""
    response, names = problem.course, measure_names(problem)
    reporting = problem.time_scales.reporting * problem.settings.reporting
    kernels = np.zeros((max(len(reporting), len(response.states)) + 1, len(names) + 1))
    states = response.states[np.minimum(range(len(kernels)), len(response.states) - 1)]
    kernels[: len(reporting), names.index("fitted")], kernels[0, names.index("infections")] = (
        reporting,
        1,
    )
    first = names.index(problem.model.states[1])
    kernels[:, first : first + states.shape[1] - 1] = states[:, 1:]
    kernels[:, -1] = 1 - states @ susceptibility(problem.typical)
    # Of those infected before day 0, only the ones who still count were placed.
    seeded = np.isin(range(kernels.shape[1]), [0, *(first - 1 + np.flatnonzero(problem.seeded))])
    expected, variance = np.add(
        _variances(path, kernels * seeded, 0), _variances(path, kernels * ~seeded, path.lead)
    )
    relative = (variance / (expected + 1) ** 2)[:, None, :-1]
    # Chance in the real outbreak, and in the run, each of whose people stands for several.
    weight = np.where(np.array(names) == "fitted", problem.per_flow, 1 + 1 / problem.scale)
    chance = weight * expected[:, None, :-1].clip(max=1) / (np.abs(means) + weight)
    return _around(means, np.log1p(relative) + chance, 1), variance[:, -1]


def _endings(problem: Problem, path: Trajectory, measuring: float) -> Floats:
    response = infected(problem.strain, problem.settings.steps_per_day)
    in_store = (response.states @ problem.disease.carrying)[: len(path.infections)]
    weights = path.infections[::-1][: len(in_store)] * in_store + 1e-300
    level = path.infection_draws[:, ::-1][:, : len(in_store)] @ weights / weights.sum()
    beta = path.r_draws[:, -1] * np.sqrt(1 + measuring / path.spread[-1] ** 2)
    draws = np.stack([beta, level], axis=1)
    return np.asarray((draws - draws.mean(axis=0)).clip(-3, 3))


def _settled(problem: Problem) -> int:
    reports = problem.reports
    doubtful = reports.of_count(np.maximum(reports.slack, (1 - reports.complete) / 2)) > _TRUSTED
    ends = window_ends(problem, np.where(doubtful, np.nan, problem.target))
    return int((ends <= problem.days).sum())


def _estimates(
    problem: Problem,
    paths: Implied,
    genealogy: Genealogy,
    trace: Trace,
    log: Log,
    unit: tuple[Floats, Floats],
) -> Estimates:
    weekday = np.hstack([one.noises[0].weekday for one in paths.series])
    noise = Noise(weekday, np.hstack([one.noises[0].dispersion for one in paths.series]))
    estimates = Estimates.blank(problem, genealogy, _settled(problem), noise, True)
    means, bands, names = estimates.means, estimates.bands, measure_names(problem)
    beta, rt, sizes = names.index("beta"), names.index("rt"), problem.series_sizes
    means[:] = _measures.measure(problem, trace, 0)[0]
    betas = np.exp(np.transpose([one.log_r for one in paths.series]) - unit[0])
    betas = np.minimum(betas, problem.settings.max_beta)
    means[:, 0, beta], means[:, 1:, beta] = betas @ sizes / sizes.sum(), betas
    of_run = unit[1] @ (sizes / sizes.sum()) ** 2

    # Each path describes one area or, if it is the only one, every area.
    areas = [(paths.whole, slice(1 if problem.regional else None), slice(None), of_run)]
    if problem.regional:
        areas += [
            (one, slice(i + 1, i + 2), slice(i, i + 1), unit[1][:, i])
            for i, one in enumerate(paths.series)
        ]
    known = np.isfinite(problem.disease.infectious_days)
    for path, area, series, measuring in areas:
        bands[:, area], depletion = _people_bands(problem, path, np.nan_to_num(means[:, area]))
        left = log.susceptible[:, series].sum(axis=1) / problem.scale + 1
        variance = path.spread**2 + measuring + np.log1p(depletion / left**2)
        bands[:, area, beta] = _around(means[:, area, beta], variance[:, None]).clip(
            max=problem.settings.max_beta
        )
        means[:, area.start or 0, rt] = np.exp(path.log_r) if known else np.nan
        own = np.broadcast_to(path.spread[:, None] ** 2, means[:, area, rt].shape).copy()
        own[:, 1:] += 1 / (
            1 + week_sums(means[:, area, names.index("infections")][:, 1:], 0) * problem.scale
        )
        bands[:, area, rt] = _around(means[:, area, rt], own)
    if len(problem.structure.regions) == 1:
        means[:, 1], bands[:, 1] = means[:, 0], bands[:, 0]

    infections = paths.whole.infections[-problem.days :]
    totals = paths.whole.infection_draws[:, -problem.days :] @ infections / infections.sum()
    total = means[:, 0, names.index("infections")].sum()
    estimates.infections_band[:] = _around(np.array(total), (totals**2).mean())
    estimates.endings[:] = np.stack(
        [_endings(problem, *pair) for pair in zip(paths.series, unit[1][-1], strict=True)], axis=1
    )
    return estimates


def _run_streams(
    problem: Problem, engine: Engine, paths: Implied, evening: Callable[[int, Genealogy], object]
) -> Estimates:
    """Steer until a run's streams have the gains that its path allowed for."""
    measured, ones = None, np.ones_like(problem.cases)
    for report in (evening, lambda *_: None, lambda *_: None):
        genealogy, trace, log = steer(problem, engine, paths, measured, report)
        unit, before = _unit_log_r(problem, log), paths.whole.infections
        measured = Measured(
            unit[0], ones, log.arrivals / problem.scale, None, log.moved / problem.scale
        )
        infections = (log.infections[:, 0] + genealogy.imports[:, 0, 0]) / problem.scale
        gains = measured_gains(
            problem, paths.whole, infections, placed_in(problem, measured), trace.streams[0]
        )
        measured = measured._replace(stream_gains=gains)
        paths = implied(problem, problem.days, measured)
        if np.abs(paths.whole.infections - before).sum() < _NOTABLE_GAIN / 2 * before.sum():
            break
    estimates = _estimates(problem, paths, genealogy, trace, log, unit)
    expected = expected_streams(problem, paths.whole, placed_in(problem, measured), gains)
    # What is fitted is the first stream, which is of no one region.
    areas = slice(None if len(problem.structure.regions) == 1 else 1)
    ends = np.quantile(expected.daily[..., 0], [0.5, *BAND.values()], axis=0).T[:, None]
    estimates.means[..., 0], estimates.bands[:, :, 0] = np.nan, np.nan
    estimates.means[:, areas, 0], estimates.bands[:, areas, 0] = ends[..., 0], ends[..., 1:]
    due, made = paths.whole.infections[-problem.days :].sum(), infections.sum()
    astray = abs(made - due) > max(2 * _NOTABLE_GAIN * due, 4 * np.sqrt(due / problem.scale))
    note = (
        f"The streams imply {due:,.0f} infections, but the simulated outbreak has {made:,.0f}, so "
        "its states and forecasts do not match them. Check the shares and the size of the "
        "population."
    )
    return replace(estimates, expected=expected, notes=(note,) * bool(astray))


def run(
    problem: Problem, engine: Engine, earlier: Estimates | None, after_day: AfterDay
) -> Estimates:
    """Fit all the days. Earlier estimates would save nothing: a replay takes as long as the run."""
    paths, noise = implied(problem, problem.days), Noise(*np.ones((2, *problem.cases.shape)))

    def evening(done: int, genealogy: Genealogy) -> None:
        after_day(done, lambda: Estimates.blank(problem, genealogy, 0, noise, True))

    if problem.streams:
        return _run_streams(problem, engine, paths, evening)
    gain, measured = np.ones_like(problem.cases), None
    # Where severity varies, as by age, only a run can show what share of infections is reported.
    for report in (evening, lambda *_: None):
        genealogy, trace, log = steer(problem, engine, paths, measured, report)
        unit, surprise = _unit_log_r(problem, log), np.abs(np.log(log.gain))
        gain = gain * week_sums(log.gain, 0) / week_sums(np.ones_like(gain), 0)
        if problem.interventions or np.abs(np.log(gain)).max() > _NOTABLE_GAIN:
            measured = Measured(unit[0], gain, log.arrivals / problem.scale)
            paths = implied(problem, problem.days, measured)
        if np.average(surprise, weights=log.infections + 1e-9) < _NOTABLE_GAIN / 2:
            break
    return _estimates(problem, paths, genealogy, trace, log, unit)

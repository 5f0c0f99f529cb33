"""Puts a fit's problem to the renewal equation: the whole population first, then each region."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epirisk._checks import Floats
from epirisk.inference._channels import Channel
from epirisk.inference._least_squares import one_blas_thread
from epirisk.inference._problem import Problem
from epirisk.inference._renewal import (
    Renewal,
    Trajectory,
    borrowing,
    smooth,
)
from epirisk.inference._response import accumulated, convolved, days_until, infected, placed
from epirisk.inference._stream_channels import stream_channels
from epirisk.models import Model, tables
from epirisk.observation import WEEK, Reports

_FIRST_SPREAD = 1.0  # The standard deviation of the first log R.
_STRAY_PRESSURE = {True: 0.02, False: 1e-4}  # Infections a day at R = 1, with imports and without.


class Implied(NamedTuple):
    whole: Trajectory
    series: list[Trajectory]  # The whole again, unless the fit is by region.


class Measured(NamedTuple):
    """What a run showed that the renewal equation alone cannot know. Each is [day, series]."""

    log_r: Floats  # At a beta of 1.
    gain: Floats  # Observed flows, over those that the model's own rates would give.
    imports: Floats  # By interventions, in real people.
    stream_gains: Floats | None = None  # [day, stream]: like the gain.
    moved: Floats | None = None  # [day, state]: the real people put there by interventions.


def susceptibility(model: Model) -> Floats:
    """Return each state's, relative to the first."""
    table = tables(model)
    total = np.bincount(
        table.source[: len(model.infections)], table.weights.sum(axis=1), len(model.states)
    )
    return np.asarray(total / total[0])


def entry_state(problem: Problem) -> int:
    """Return the state in which a fit's own imports arrive."""
    return int((problem.disease.entry * problem.disease.infected).argmax())


def known_imports(problem: Problem) -> Floats:
    """Return the [day, series] real infections behind the cases that are known to be imported."""
    if problem.imported_cases is None:
        return np.zeros_like(problem.cases)
    reporting = problem.time_scales.reporting
    sooner = min(days_until(reporting, 0.5) - 1, problem.days - 1)
    # The last days' arrivals are not reported yet, so they are taken to go on as before.
    recent = np.tile(problem.imported_cases[-WEEK:].mean(axis=0), (sooner, 1))
    cases = np.concatenate([problem.imported_cases[sooner:], recent])
    return np.asarray(cases / (reporting.sum() * problem.settings.reporting))


def _initial(problem: Problem) -> Floats:
    """Return the [series, state] real people whom the user placed, on average."""
    sizes = problem.structure.region_sizes
    people = np.zeros((len(problem.model.states), len(sizes)))
    for one in problem.initial or ():
        if one.people is not None:
            people[one.state] += np.diff(
                np.searchsorted(np.sort(one.people), np.append(0, sizes.cumsum()))
            )
        else:
            shares = (
                sizes / sizes.sum() if one.region is None else np.arange(len(sizes)) == one.region
            )
            people[one.state] += one.size * shares
    return np.asarray(problem.by_series(people).T / problem.scale)


def placed_in(problem: Problem, measured: Measured | None) -> Floats:
    """Return the [day, state] real people whom the user or an intervention puts there."""
    people = np.zeros((problem.days, len(problem.model.states)))
    people[0] = _initial(problem).sum(axis=0)
    return people if measured is None or measured.moved is None else people + measured.moved


def _renewal(
    problem: Problem, reports: Reports, series: slice, measured: Measured | None
) -> Renewal:
    """Pose the sum of some series, on the days of their ``reports``."""
    settings, model, days = problem.settings, problem.typical, len(reports.counts)
    response, at_risk = infected(problem.strain, settings.steps_per_day), susceptibility(model)
    sizes = problem.series_sizes[series] / problem.scale
    arrivals = np.zeros((days, len(model.states)))
    arrivals[0] = _initial(problem)[series].sum(axis=0)
    imports = known_imports(problem) + (measured.imports if measured else 0)
    arrivals[:, entry_state(problem)] += imports[:days, series].sum(axis=1)
    pressure, flows, taken = np.zeros((3, days))
    for state in np.flatnonzero(arrivals.any(axis=0)).tolist():
        own = placed(model, settings.steps_per_day, state)
        pressure += convolved(arrivals[:, state], own.pressure)
        flows += convolved(arrivals[:, state], own.flows)
        taken += accumulated(arrivals[:, state], 1 - own.states @ at_risk)

    offset, gain, first = None, np.ones(days), (0.0, _FIRST_SPREAD)
    if settings.initial_beta:
        first = float(np.log(settings.initial_beta / problem.critical_beta)), _FIRST_SPREAD
    if measured:
        offset = np.average(measured.log_r[:, series], 1, sizes)
        offset, gain = offset - offset[0], np.average(measured.gain[:, series], 1, sizes)
    if problem.streams:
        channels = stream_channels(
            problem, placed_in(problem, measured), measured and measured.stream_gains
        )
    else:
        reporting = problem.time_scales.reporting * settings.reporting
        known = convolved(flows, np.array(settings.delay)) * settings.reporting
        channels = (
            Channel(reporting, reports, known, gain, settings.weekday, settings.dispersion),
        )
    return Renewal(
        generation=response.pressure / response.pressure.sum(),
        depletion=1 - response.states @ at_risk,
        channels=channels,
        people=sizes.sum() - taken,
        known_pressure=pressure / response.pressure.sum() + _STRAY_PRESSURE[settings.imports],
        offset=offset,
        clumping=1 + 1 / (problem.model.dispersion or np.inf),
        history=problem.initial is None,
        first=first,
        step=problem.time_scales.volatility,
        longest_step=1,
        persistence=1,
        provisional=settings.look_ahead,
    )


def implied(problem: Problem, days: int, measured: Measured | None = None) -> Implied:
    """Return what the counts of the first days imply."""
    reports = problem.reports.part(slice(days))
    with one_blas_thread():
        together = reports.combined() if problem.regional else reports
        posed = _renewal(problem, together, slice(None), measured)
        whole = smooth(posed)
        if not problem.regional:
            return Implied(whole, [whole])
        regions = []
        for i in range(problem.cases.shape[1]):
            own = _renewal(
                problem, reports.part(slice(None), slice(i, i + 1)), slice(i, i + 1), measured
            )
            if own.offset is not None and posed.offset is not None:
                own = replace(own, offset=own.offset - posed.offset)
            regions.append(borrowing(own, whole))
    return Implied(whole, regions)


def carriers_at_start(problem: Problem, paths: Implied) -> Floats:
    """Return the [series, state] simulated people infected before day 0 who still count."""
    states = problem.course.states
    people = [
        path.infections[: path.lead][::-1]
        @ states[np.minimum(np.arange(path.lead), len(states) - 1)]
        for path in paths.series
    ]
    return np.asarray(people) * problem.seeded * problem.scale

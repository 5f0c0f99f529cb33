"""The entry to fitting."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from epirisk import _checks, _resources
from epirisk._errors import InputError, warn
from epirisk._files import StrPath, check_file
from epirisk._workers import Progress
from epirisk.inference import _inputs, _storage
from epirisk.inference._problem import Problem
from epirisk.inference._result import Fit
from epirisk.inference._settings import VOLATILITY, Settings
from epirisk.inference._solve import solve
from epirisk.models import Model, seirah
from epirisk.models._tables import contact_peak
from epirisk.populations._base import Population, checked_population
from epirisk.simulation._initial import placements
from epirisk.simulation._plan import make_plan, steps_for

_PAPER_SEEDS = 3  # Exposed people in each region.


def fit(
    cases: object,
    population: Population,
    *,
    model: Model | None = None,
    commuting: object = None,
    method: Literal["search", "bisection", "filter"] = "search",
    observed: str | Iterable[str] | None = None,
    reporting: float = 1.0,
    comparison: Literal["cases", "paper"] = "cases",
    initial: Mapping[str, object] | None = None,
    imports: bool = True,
    look_ahead: int | None = None,
    initial_beta: float | None = None,
    max_beta: float | None = None,
    particles: int | None = None,
    volatility: float = VOLATILITY,
    dispersion: float | None = None,
    weekday: bool = True,
    delay: ArrayLike | Mapping[int, float] | None = None,
    steps_per_day: int | None = None,
    checkpoint: StrPath | None = None,
    rng: _checks.Rng = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Fit:
    """Infer each day's beta, and the unseen infections, from case counts.

    Args:
        cases: Daily counts or weekly totals, NaN where missing. For a beta in each region, a
            table or mapping with a series under each region's name.
        population: Who meets whom. A scaled city's results are given in real people.
        model: The disease; by default ``models.seirah()``.
        commuting: In a city, the share of commuters who go to work, 0 to 1: a number or a series.
        method: ``"search"`` or the paper's ``"bisection"`` for one curve, or ``"filter"`` for a
            particle filter that gives bands and a likelihood.
        observed: The flows that are reported as cases, in place of the model's own.
        reporting: The share of those that is reported, above 0 and at most 1.
        comparison: ``"cases"`` compares the counts with each day's observed flows. ``"paper"``
            compares them, unscaled, with the number of people in the state those flows enter.
        initial: Who starts where, as in :func:`simulate` but in real people. By default, as many
            as the first counts imply, or with the paper's comparison 3 simulated people newly
            infected in each region.
        imports: Whether to import infections when the outbreak would otherwise die out.
        look_ahead: m, the days of cases that inform each day's beta, 1 to 60; by default 7, or 14
            for the filter.
        initial_beta: A guess at the first day's beta, and the median of the filter's prior.
        max_beta: The upper bound of beta; by default 1, or less if a step allows less.
        particles: For the filter; by default 1,000 up to a million people, and 200 above.
        volatility: The standard deviation of a day's step in log beta, 0 to 1, in the filter and
            in forecasts.
        dispersion: φ, where a count with mean μ has variance μ + φμ², in the filter and in
            forecasts. By default it is estimated each day from the earlier counts.
        weekday: Whether the filter and forecasts allow for weekday effects in reporting.
        delay: For the filter, the shares of cases reported 0, 1, 2, ... days after their flow,
            in order or by day, as in ``{2: 0.5, 3: 0.5}``.
        steps_per_day: As in :func:`simulate`.
        checkpoint: A file in which to keep the work so far. If the fit is killed, the same call
            carries on from there. It is removed when the fit is complete.
        rng: The seed, or a NumPy generator.
        threads: By default every core. Results do not depend on it.
        progress: Called after each day with the days done and the days in all.

    Warns:
        EpiriskWarning: For each entry of the result's ``warnings``.
    """
    options = {name: value for name, value in locals().items() if name in _DEFAULTS}
    threads = _resources.thread_count(threads)
    problem, notes = pose(cases, population, **options)
    earlier = None
    if checkpoint is not None:
        checkpoint = check_file(checkpoint)
        problem, earlier = _storage.resume(checkpoint, problem, any_seed=rng is None)
    outcome = solve(problem, earlier, threads, progress, checkpoint)
    return Fit(problem, outcome, tuple(notes))._warned()


_DEFAULTS = {
    name: default
    for name, default in (fit.__kwdefaults__ or {}).items()
    if name not in ("checkpoint", "threads", "progress")
}


def pose(cases: object, population: Population, **given: Any) -> tuple[Problem, list[str]]:
    """Check the arguments that :func:`fit` takes. Also returns notes on what was filled in."""
    for name in given:
        _checks.choice("each option", name, _DEFAULTS)
    options = _DEFAULTS | given
    checked_population(population)
    model, observed, initial, commuting, rng = map(
        options.pop, ("model", "observed", "initial", "commuting", "rng")
    )
    model = seirah() if model is None else _checks.instance("model", model, Model)
    if observed is not None:
        model = replace(model, observed=observed)
    regions = population._region_names
    table, period, name, _ = _inputs.read_cases(cases, regions)
    if name in regions and len(regions) > 1:
        warn(
            f"the cases are named {name!r}, like one region, but are fitted as those of all "
            f"{len(regions):,}; give a series for each region, or a city of that one alone"
        )
    if not np.nansum(table) > 0:
        raise InputError("every count in cases is 0, so there is nothing to fit")
    ratios, notes = (
        (None, []) if commuting is None else _inputs.read_commuting(commuting, table.index)
    )
    if initial is None and options["comparison"] == "paper" and model.infections:
        initial = {model.infections[0].target: dict.fromkeys(regions, _PAPER_SEEDS)}

    steps = options["steps_per_day"] = steps_for(population._day_parts, options["steps_per_day"])
    date = _inputs.first_date(table.index)
    weights = make_plan(model, population, len(table), 0, first_date=date).layer_weights
    peak = contact_peak(model) * (weights * list(population._layer_peaks.values())).max()
    filtering = options["method"] == "filter"
    automatic = {
        "max_beta": steps / max(steps, peak),
        "look_ahead": 14 if filtering else 7,
        "particles": (1000 if population.size <= 10**6 else 200) if filtering else 1,
        "delay": (1.0,),
    }
    options |= {name: value for name, value in automatic.items() if options[name] is None}
    problem = Problem(
        model=model,
        population=population,
        settings=Settings(**options, period=period),
        seed=_checks.seed(rng),
        cases=np.array(table, np.float64, order="C"),
        first_date=date,
        commuting=ratios,
        initial=None,
        name=name,
        first_number=0 if date else int(table.index[0]),
    )
    if initial is not None:
        placed = placements(model, population, initial, problem.scale)
        problem = replace(problem, initial=tuple(placed))
    return problem, notes

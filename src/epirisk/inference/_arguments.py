"""Turns the arguments of a fit into a problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epirisk import _checks
from epirisk._errors import InputError, warn
from epirisk.engines import (
    default_steps,
    largest_beta,
    make_plan,
    placements,
    steps_for,
    typical_model,
    warn_of_unused,
)
from epirisk.inference._commuting import read_commuting
from epirisk.inference._problem import Problem, check_days_of, check_observed, with_settings
from epirisk.inference._response import mean_day
from epirisk.inference._settings import METHODS, Settings
from epirisk.inference._strains import seeded_strain
from epirisk.inference._stream_arguments import is_plain, read_streams
from epirisk.inference._stream_responses import StreamResponse
from epirisk.inference._time_scales import TimeScales
from epirisk.interventions import listed
from epirisk.models import Model, natural_history, seirah
from epirisk.observation import (
    Completeness,
    Observed,
    Panel,
    Timeline,
    checked_delay,
    first_date,
    first_span,
    has_streams,
    imported_cases,
    own_releases,
    read_cases,
    read_completeness,
)
from epirisk.populations import AnyPopulation, checked_population, structure_of
from epirisk.simulation import anchored

_BRISK_R0 = 4  # The default step suits outbreaks of up to this.
_PAPER_SEEDS, _PAPER_DAYS = 3, 7  # Exposed people in each region, and the look-ahead.


def pose(
    cases: object, population: AnyPopulation, options: dict[str, Any]
) -> tuple[Problem, list[str]]:
    """Check the arguments that :func:`fit` takes. Also returns notes on what was filled in."""
    structure = structure_of(checked_population(population))
    model, initial, commuting, rng = map(options.pop, ("model", "initial", "commuting", "rng"))
    model = seirah() if model is None else _checks.instance("model", model, Model)
    regions, streams, notes = structure.regions, tuple[Observed, ...](), list[str]()
    if has_streams(cases):
        streams, timeline, table, spans = read_streams(cases, model, options)
        name, completeness = streams[0].name, Completeness()
        options.pop("completeness")
        if options["method"] != "search" and is_plain(streams, model):
            completeness, options["dispersion"], streams = (
                streams[0].completeness,
                streams[0].dispersion,
                (),
            )
    else:
        table, spans, name, _, notes = read_cases(cases, regions)
        date, stated = first_date(table.index), options.pop("completeness")
        timeline = Timeline(date, 0 if date else int(table.index[0]))
        stated = own_releases(cases) if stated is None else stated
        completeness = read_completeness(stated, timeline.date_of(len(table) - 1))
    if (observed := options.pop("observed")) is not None:
        model = replace(model, observed=observed)
    if name in regions and len(regions) > 1 and not streams:
        warn(
            f"the cases are named {name!r}, like one region, but are fitted as those of all "
            f"{len(regions):,}; give a series for each region, or a city of that one alone"
        )
    if not (np.nansum(table) > 0 or streams):
        raise InputError("every count in cases is 0, so there is nothing to fit")
    ratios, filled = (None, []) if commuting is None else read_commuting(commuting, table.index)
    if initial is None and options["comparison"] == "paper" and model.infections:
        initial = {model.infections[0].target: dict.fromkeys(regions, _PAPER_SEEDS)}

    date, days = timeline.first_date, len(table)
    interventions = listed(options.pop("interventions"))
    imported = None
    if np.ndim(options["imports"]) or isinstance(options["imports"], Mapping):
        imported, options["imports"] = (
            imported_cases(options["imports"], regions, table, spans),
            True,
        )
    scale = 1.0 if options["comparison"] == "paper" else structure.scale
    placed = None if initial is None else tuple(placements(model, structure, initial, scale))

    check_days_of(interventions, timeline)
    calendar = timeline.calendar(0, days)
    interventions = anchored(interventions, calendar, {}, 1)
    warn_of_unused(interventions, calendar)
    plan = with_settings(
        make_plan(model, structure, days, 1, first_date=date),
        interventions,
        calendar,
        model,
        structure,
    )
    weights = plan.layer_weights * (plan.beta.max(axis=(0, 2)) * plan.largest_exposure)[:, None]

    strain = seeded_strain(typical_model(model, structure), placed, interventions)
    if not streams:
        check_observed(strain)
    steps = options["steps_per_day"]
    if steps is None:
        per_beta = (
            np.nan_to_num(natural_history(strain).infectious_days, nan=30) * structure.mean_contacts
        )
        steps = default_steps(model, structure, _BRISK_R0 / (per_beta or 1))
    steps = options["steps_per_day"] = steps_for(structure.day_parts, steps)
    delay = options["delay"] = checked_delay(
        (1.0,) if options["delay"] is None else options["delay"]
    )
    method, scales = (
        _checks.choice("method", options["method"], METHODS),
        TimeScales.of(strain, steps, delay),
    )
    if streams:  # The quickest of them says how soon a change can be seen.
        gauges, typical = (
            Panel(streams, model, structure, timeline, days, False),
            typical_model(model, structure),
        )
        kernels = [StreamResponse(one, typical, strain, steps) for one in gauges]
        recent = [one.reporting for one in kernels if not one.lasting]
        scales = scales._replace(reporting=min(recent, key=mean_day, default=scales.reporting))
    automatic = {
        "max_beta": largest_beta(model, structure, steps, weights),
        "look_ahead": _PAPER_DAYS
        if options["comparison"] == "paper"
        else scales.look_ahead(method, first_span(table.to_numpy(), spans)),
        "volatility": scales.volatility,
        "particles": (1000 if population.size <= 10**6 else 200) if method == "filter" else 1,
    }
    options |= {name: value for name, value in automatic.items() if options[name] is None}
    problem = Problem(
        model=model,
        population=population,
        settings=Settings(**options),
        seed=_checks.seed(rng),
        cases=np.array(table, np.float64, order="C"),
        spans=spans,
        timeline=timeline,
        commuting=ratios,
        initial=placed,
        name=name,
        completeness=completeness,
        imported_cases=imported,
        interventions=interventions,
        streams=streams,
    )
    return problem, notes + filled

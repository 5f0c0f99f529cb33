"""Turns the arguments of a fit into a problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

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
from epirisk.inference._settings import METHODS, Settings, checked_delay
from epirisk.inference._strains import seeded_strain
from epirisk.inference._time_scales import TimeScales
from epirisk.interventions import listed
from epirisk.models import Model, natural_history, seirah
from epirisk.observation import (
    Timeline,
    first_date,
    first_span,
    imported_cases,
    is_releases,
    read_cases,
    read_completeness,
)
from epirisk.populations import AnyPopulation, Calendar, checked_population, structure_of
from epirisk.simulation import anchored

_BRISK_R0 = 4  # The default step suits outbreaks of up to this.
_PAPER_SEEDS, _PAPER_DAYS = 3, 7  # Exposed people in each region, and the look-ahead.


def pose(
    cases: object, population: AnyPopulation, options: dict[str, Any]
) -> tuple[Problem, list[str]]:
    """Check the arguments that :func:`fit` takes. Also returns notes on what was filled in."""
    structure = structure_of(checked_population(population))
    model, observed, initial, commuting, rng = map(
        options.pop, ("model", "observed", "initial", "commuting", "rng")
    )
    model = seirah() if model is None else _checks.instance("model", model, Model)
    if observed is not None:
        model = replace(model, observed=observed)
    regions = structure.regions
    table, spans, name, _, notes = read_cases(cases, regions)
    if name in regions and len(regions) > 1:
        warn(
            f"the cases are named {name!r}, like one region, but are fitted as those of all "
            f"{len(regions):,}; give a series for each region, or a city of that one alone"
        )
    if not np.nansum(table) > 0:
        raise InputError("every count in cases is 0, so there is nothing to fit")
    ratios, filled = (None, []) if commuting is None else read_commuting(commuting, table.index)
    if initial is None and options["comparison"] == "paper" and model.infections:
        initial = {model.infections[0].target: dict.fromkeys(regions, _PAPER_SEEDS)}

    date, days = first_date(table.index), len(table)
    timeline = Timeline(date, 0 if date else int(table.index[0]))
    interventions = listed(options.pop("interventions"))
    completeness = options.pop("completeness")
    if (
        completeness is None
        and isinstance(cases, pd.DataFrame)
        and is_releases(cases)
        and cases["as_of"].nunique() > 1
    ):
        completeness = cases
    imported = None
    if np.ndim(options["imports"]) or isinstance(options["imports"], Mapping):
        imported, options["imports"] = (
            imported_cases(options["imports"], regions, table, spans),
            True,
        )
    scale = 1.0 if options["comparison"] == "paper" else structure.scale
    placed = None if initial is None else tuple(placements(model, structure, initial, scale))

    check_days_of(interventions, timeline)
    calendar = Calendar(days, timeline.first_number, date)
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
        completeness=read_completeness(completeness, timeline.date_of(days - 1)),
        imported_cases=imported,
        interventions=interventions,
    )
    return problem, notes + filled

"""Turns the arguments of a fit into a problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from epirisk import _checks
from epirisk._errors import InputError, warn
from epirisk.engines import make_plan, placements, steps_for
from epirisk.inference._commuting import read_commuting
from epirisk.inference._problem import Problem
from epirisk.inference._settings import Settings
from epirisk.models import Model, contact_peak, seirah
from epirisk.observation import Timeline, first_date, read_cases
from epirisk.populations import AnyPopulation, checked_population, structure_of

_PAPER_SEEDS = 3  # Exposed people in each region.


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
    table, period, name, _ = read_cases(cases, regions)
    if name in regions and len(regions) > 1:
        warn(
            f"the cases are named {name!r}, like one region, but are fitted as those of all "
            f"{len(regions):,}; give a series for each region, or a city of that one alone"
        )
    if not np.nansum(table) > 0:
        raise InputError("every count in cases is 0, so there is nothing to fit")
    ratios, notes = (None, []) if commuting is None else read_commuting(commuting, table.index)
    if initial is None and options["comparison"] == "paper" and model.infections:
        initial = {model.infections[0].target: dict.fromkeys(regions, _PAPER_SEEDS)}

    steps = options["steps_per_day"] = steps_for(structure.day_parts, options["steps_per_day"])
    date = first_date(table.index)
    weights = make_plan(model, structure, len(table), 0, first_date=date).layer_weights
    peak = contact_peak(model) * (weights * list(structure.layer_peaks.values())).max()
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
        timeline=Timeline(date, 0 if date else int(table.index[0])),
        commuting=ratios,
        initial=None,
        name=name,
    )
    if initial is not None:
        placed = placements(model, structure, initial, problem.scale)
        problem = replace(problem, initial=tuple(placed))
    return problem, notes

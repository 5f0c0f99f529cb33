"""The saved form of a fit."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from epirisk import _checks
from epirisk._errors import InputError
from epirisk.inference import (
    BAND,
    DRAWS,
    Estimates,
    Fitted,
    Genealogy,
    Problem,
    Settings,
    noise_ahead,
)
from epirisk.models import model_from_json, model_to_json, natural_history
from epirisk.observation import LONGEST_SPAN, Completeness, Expected, Noise
from epirisk.populations import Arrays, population_from_json, population_to_json, structure_of
from epirisk.storage._container import packed, shaped
from epirisk.storage._saved_inputs import (
    placement_from_json,
    placement_to_json,
    streams_from_json,
    streams_to_json,
    timeline_from_json,
    timeline_to_json,
)
from epirisk.storage._saved_interventions import interventions_from_json, interventions_to_json

ARCHIVE = "fit.npz"
_EXPECTED = "daily", "shares", "dispersion", "weekday"
FIT = "epirisk fit"


def saved_inputs(problem: Problem) -> tuple[dict[str, Any], Arrays]:
    arrays: Arrays = {}
    record = {
        "model": model_to_json(problem.model),
        "population": population_to_json(problem.population, arrays),
        "settings": asdict(problem.settings),
        "seed": problem.seed,
        **timeline_to_json(problem.timeline),
        "streams": streams_to_json(problem.streams, arrays),
        "completeness": problem.completeness._asdict(),
        "interventions": interventions_to_json(problem.interventions),
        "initial": problem.initial and list(map(placement_to_json, problem.initial)),
    }
    given = {
        name: getattr(problem, name) for name in ("cases", "spans", "commuting", "imported_cases")
    }
    return record, arrays | {name: array for name, array in given.items() if array is not None}


def _results(estimates: Estimates) -> Arrays:
    named = vars(estimates.genealogy) | vars(estimates)
    named["estimates"] = named.pop("means")
    return {name: value for name, value in named.items() if isinstance(value, np.ndarray)}


def archive(fitted: Fitted, kind: str = FIT) -> bytes:
    """Return the contents of the file."""
    problem, estimates = fitted.problem, fitted.estimates
    record, arrays = saved_inputs(problem)
    record |= {
        "settled": estimates.settled,
        "import_state": estimates.genealogy.import_state,
        "notes": fitted.notes,
        "doubts": estimates.notes,
        "name": problem.name,
    }
    if estimates.expected:
        arrays |= {f"stream_{name}": getattr(estimates.expected, name) for name in _EXPECTED}
    return packed(kind, record, arrays | _results(estimates))


def _problem(record: dict[str, Any], arrays: Arrays) -> Problem:
    population = population_from_json(record["population"], arrays)
    cases = arrays["cases"].astype(float, casting="equiv")
    _checks.floats("cases", cases[~np.isnan(cases)], 0)
    _checks.choice(
        "the number of series", cases.shape[1], {1, len(structure_of(population).regions)}
    )
    spans, imported = (
        arrays["spans"].astype(np.int64, casting="equiv"),
        arrays.get("imported_cases"),
    )
    _checks.floats("spans", spans, 1, LONGEST_SPAN)
    if spans.shape != cases.shape or (
        imported is not None and _checks.floats("imported_cases", imported, 0).shape != cases.shape
    ):
        raise InputError("its arrays of cases differ in shape")
    problem = Problem(
        model=model_from_json(record["model"]),
        population=population,
        settings=Settings(**record["settings"]),
        seed=_checks.integer("seed", record["seed"], 0, 2**64 - 1),
        cases=cases,
        spans=spans,
        timeline=timeline_from_json(record),
        commuting=arrays.get("commuting"),
        initial=None,
        completeness=Completeness.checked(**record["completeness"]),
        imported_cases=imported,
        interventions=interventions_from_json(record["interventions"]),
        name=str(record.get("name", "")),
        streams=streams_from_json(record["streams"], arrays),
    )
    if record["initial"] is None:
        return problem
    return replace(
        problem,
        initial=tuple(
            placement_from_json(one, problem.model, problem.structure) for one in record["initial"]
        ),
    )


def _estimates(problem: Problem, record: dict[str, Any], arrays: Arrays) -> Estimates:
    particles = problem.settings.particles
    state = _checks.integer(
        "import_state", record["import_state"], 0, len(problem.model.states) - 1
    )
    settled = _checks.integer("settled", record["settled"], 0, problem.days)
    seeds = np.zeros((particles, problem.cases.shape[1], len(problem.model.states)), np.int64)
    genealogy = Genealogy.continuing(None, 0, seeds, problem.days, state)
    noise = Noise(*np.ones((2, *problem.cases.shape)))
    estimates = Estimates.blank(problem, genealogy, settled, noise, bool(arrays["bands"].size))
    for name, blank in _results(estimates).items():
        if arrays[name].shape != blank.shape:
            raise InputError(f"{name} has shape {arrays[name].shape}, not {blank.shape}")
        np.copyto(blank, arrays[name], casting="equiv")
    limits = {"parents": particles - 1, "beta": problem.settings.max_beta}
    for name in ("seeds", "parents", "beta", "imports", "weekday", "dispersion"):
        _checks.floats(name, arrays[name], 0, limits.get(name, 2.0**62))
    for name in ("weights", "daily_weights"):
        _checks.floats(name, arrays[name])
    _checks.floats("endings", arrays["endings"], -10, 10)
    return replace(estimates, notes=tuple(map(str, record["doubts"])))


def _expected(problem: Problem, arrays: Arrays) -> Expected:
    days, count = problem.days, len(problem.streams)
    shapes = (DRAWS, days, count), (DRAWS, count), (1, days, count), (days, count)
    parts = [
        shaped(arrays, f"stream_{name}", shape)
        for name, shape in zip(_EXPECTED, shapes, strict=True)
    ]
    return Expected(
        problem.panel, *(_checks.floats("a stream's estimates", one, 0, 1e30) for one in parts)
    )


def _upgrade_inputs(record: dict[str, Any], arrays: Arrays) -> None:
    """In format 1, every count covered one period, and all were taken as they came."""
    period = _checks.choice("period", record["settings"].pop("period"), (1, 7))
    arrays["spans"] = np.where(np.isnan(arrays["cases"]), 1, period).astype(np.int64)
    record["settings"]["screening"] = False
    record |= {"completeness": Completeness()._asdict(), "interventions": []}


def _upgrade_results(problem: Problem, record: dict[str, Any], arrays: Arrays) -> None:
    disease, noise = natural_history(problem.model), noise_ahead(problem)
    record["import_state"] = int((disease.entry * disease.infected).argmax())
    arrays |= {
        "digests": np.zeros(arrays["parents"].shape, np.uint64),
        "daily_weights": np.zeros(arrays["parents"].shape),
        "infections_band": np.full(len(BAND), np.nan),
        "weekday": noise.weekday,
        "dispersion": noise.dispersion,
        "endings": np.zeros((DRAWS, problem.cases.shape[1], 2)),
    }


def fit_from(record: dict[str, Any], arrays: Arrays, finished: bool = True) -> Fitted:
    if record["version"] < 3:
        record |= {"streams": [], "doubts": []}
    if first := record["version"] == 1:
        _upgrade_inputs(record, arrays)
    problem = _problem(record, arrays)
    if first:
        _upgrade_results(problem, record, arrays)
    estimates = _estimates(problem, record, arrays)
    if problem.streams and finished:
        estimates = replace(estimates, expected=_expected(problem, arrays))
    return Fitted(problem, estimates, tuple(map(str, record["notes"])), loaded=True)

"""The saved form of a fit: one NumPy archive of plain arrays, one of which is JSON text.

docs/saved-fits.md describes it. Every later release must read every earlier version.
"""

import json
import tokenize
import zipfile
import zlib
from dataclasses import asdict, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from epirisk import _checks, _resources
from epirisk._errors import InputError
from epirisk.data import one_date
from epirisk.engines import Placement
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
from epirisk.observation import LONGEST_SPAN, Completeness, Noise, Timeline
from epirisk.populations import Arrays, population_from_json, population_to_json, structure_of
from epirisk.storage._saved_interventions import interventions_from_json, interventions_to_json

FORMAT_VERSION = 2
ARCHIVE = "fit.npz"
_FIT = "epirisk fit"


def saved_inputs(problem: Problem) -> tuple[dict[str, Any], Arrays]:
    arrays: Arrays = {}
    record = {
        "model": model_to_json(problem.model),
        "population": population_to_json(problem.population, arrays),
        "settings": asdict(problem.settings),
        "seed": problem.seed,
        "first_date": problem.timeline.first_date and f"{problem.timeline.first_date:%Y-%m-%d}",
        "first_number": problem.timeline.first_number,
        "completeness": problem.completeness._asdict(),
        "interventions": interventions_to_json(problem.interventions),
        "initial": problem.initial
        and [
            one._asdict() | {"people": None if one.people is None else one.people.tolist()}
            for one in problem.initial
        ],
    }
    given = {
        name: getattr(problem, name) for name in ("cases", "spans", "commuting", "imported_cases")
    }
    return record, arrays | {name: array for name, array in given.items() if array is not None}


def _results(estimates: Estimates) -> Arrays:
    named = vars(estimates.genealogy) | vars(estimates)
    named["estimates"] = named.pop("means")
    return {name: value for name, value in named.items() if isinstance(value, np.ndarray)}


def archive(fitted: Fitted, kind: str = _FIT) -> bytes:
    """Return the contents of the file."""
    problem, estimates = fitted.problem, fitted.estimates
    record, arrays = saved_inputs(problem)
    record |= {
        "format": kind,
        "version": FORMAT_VERSION,
        "settled": estimates.settled,
        "import_state": estimates.genealogy.import_state,
        "notes": fitted.notes,
        "name": problem.name,
    }
    arrays |= _results(estimates) | {
        "manifest": np.frombuffer(json.dumps(record).encode(), np.uint8)
    }
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, array in arrays.items():
            with packed.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def _arrays(path: Path) -> Arrays:
    with zipfile.ZipFile(path) as packed:
        size = sum(member.file_size for member in packed.infolist())
        _resources.require_memory(2 * size, "it", "open it on a larger machine")
        arrays = {}
        for name in packed.namelist():
            with BytesIO(packed.read(name)) as member:  # Reading it whole verifies its checksum.
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(
                    member, allow_pickle=False
                )
        return arrays


def _placement(record: dict[str, Any], problem: Problem) -> Placement:
    def within(name: str, values: Any, count: int) -> Any:
        return (
            None if values is None else _checks.floats(name, values, 0, count - 1).astype(np.uint32)
        )

    region = within("region", record["region"], len(problem.structure.regions))
    size = _checks.integer("size", record["size"], 0, problem.population.size)
    people = within("people", record["people"], problem.population.size)
    if people is not None and people.shape != (size,):
        raise InputError(f"people has shape {people.shape}, not {(size,)}")
    state = int(within("state", record["state"], len(problem.model.states)))
    groups = within("groups", record.get("groups"), len(problem.structure.groups))
    named = None if groups is None else tuple(map(int, groups))
    return Placement(state, size, people, None if region is None else int(region), named)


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
    date = record["first_date"]
    number = _checks.integer("first_number", record.get("first_number", 0), -(2**31), 2**31)
    problem = Problem(
        model=model_from_json(record["model"]),
        population=population,
        settings=Settings(**record["settings"]),
        seed=_checks.integer("seed", record["seed"], 0, 2**64 - 1),
        cases=cases,
        spans=spans,
        timeline=Timeline(None if date is None else one_date("first_date", date), number),
        commuting=arrays.get("commuting"),
        initial=None,
        completeness=Completeness.checked(**record["completeness"]),
        imported_cases=imported,
        interventions=interventions_from_json(record["interventions"]),
        name=str(record.get("name", "")),
    )
    if record["initial"] is None:
        return problem
    return replace(problem, initial=tuple(_placement(one, problem) for one in record["initial"]))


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
    return estimates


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


def read_archive(path: Path, kind: str = _FIT) -> Fitted:
    """Read an archive, or say why it cannot be used."""
    try:
        arrays = _arrays(path)
        record = json.loads(arrays["manifest"].tobytes())
        if record["format"] != kind:
            raise InputError(f"it is not an {kind}")
        if _checks.integer("version", record["version"], 1) > FORMAT_VERSION:
            raise InputError(
                f"it has format version {record['version']}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade epirisk"
            )
        if first := record["version"] == 1:
            _upgrade_inputs(record, arrays)
        problem = _problem(record, arrays)
        if first:
            _upgrade_results(problem, record, arrays)
        notes = tuple(map(str, record["notes"]))
        return Fitted(problem, _estimates(problem, record, arrays), notes, loaded=True)
    except (InputError, FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot open {path}: {getattr(error, 'strerror', error)}") from None
    except _DAMAGE as error:
        raise InputError(f"cannot open {path}: it is damaged, or is not an {kind}") from error


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)

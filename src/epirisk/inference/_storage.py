"""The saved form of a fit: one NumPy archive of plain arrays, one of which is JSON text.

docs/saved-fits.md describes it. Every later release must read every earlier version.
"""

import json
import tokenize
import zipfile
import zlib
from dataclasses import asdict, fields, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from epirisk import _checks, _resources
from epirisk._errors import InputError
from epirisk._files import StrPath, replacing
from epirisk.data._dates import one_date
from epirisk.inference._history import History
from epirisk.inference._outcome import Outcome
from epirisk.inference._problem import Problem
from epirisk.inference._settings import Settings
from epirisk.models import _record as model_record
from epirisk.populations import _record as population_record
from epirisk.populations._record import Arrays
from epirisk.simulation._initial import Placement

FORMAT_VERSION = 1
ARCHIVE = "fit.npz"
_FIT, _CHECKPOINT = "epirisk fit", "epirisk checkpoint"


def _inputs(problem: Problem) -> tuple[dict[str, Any], Arrays]:
    arrays: Arrays = {}
    record = {
        "model": model_record.to_record(problem.model),
        "population": population_record.to_record(problem.population, arrays),
        "settings": asdict(problem.settings),
        "seed": problem.seed,
        "first_date": problem.first_date and f"{problem.first_date:%Y-%m-%d}",
        "first_number": problem.first_number,
        "initial": problem.initial
        and [
            one._asdict() | {"people": None if one.people is None else one.people.tolist()}
            for one in problem.initial
        ],
    }
    arrays["cases"] = problem.cases
    if problem.commuting is not None:
        arrays["commuting"] = problem.commuting
    return record, arrays


def _results(outcome: Outcome) -> Arrays:
    named = vars(outcome.history) | vars(outcome)
    return {name: value for name, value in named.items() if isinstance(value, np.ndarray)}


def archive(problem: Problem, outcome: Outcome, notes: tuple[str, ...], kind: str = _FIT) -> bytes:
    """Return the contents of the file."""
    record, arrays = _inputs(problem)
    record |= {
        "format": kind,
        "version": FORMAT_VERSION,
        "settled": outcome.settled,
        "notes": notes,
        "name": problem.name,
    }
    arrays |= _results(outcome) | {"manifest": np.frombuffer(json.dumps(record).encode(), np.uint8)}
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

    region = within("region", record["region"], len(problem.population._region_names))
    size = _checks.integer("size", record["size"], 0, problem.population.size)
    people = within("people", record["people"], problem.population.size)
    if people is not None and people.shape != (size,):
        raise InputError(f"people has shape {people.shape}, not {(size,)}")
    state = int(within("state", record["state"], len(problem.model.states)))
    return Placement(state, size, people, None if region is None else int(region))


def _problem(record: dict[str, Any], arrays: Arrays) -> Problem:
    population = population_record.from_record(record["population"], arrays)
    cases = arrays["cases"].astype(float, casting="equiv")
    _checks.floats("cases", cases[~np.isnan(cases)], 0)
    _checks.choice("the number of series", cases.shape[1], {1, len(population._region_names)})
    date = record["first_date"]
    problem = Problem(
        model=model_record.from_record(record["model"]),
        population=population,
        settings=Settings(**record["settings"]),
        seed=_checks.integer("seed", record["seed"], 0, 2**64 - 1),
        cases=cases,
        first_date=None if date is None else one_date("first_date", date),
        commuting=arrays.get("commuting"),
        initial=None,
        name=str(record.get("name", "")),
        first_number=_checks.integer(
            "first_number", record.get("first_number", 0), -(2**31), 2**31
        ),
    )
    if record["initial"] is None:
        return problem
    return replace(problem, initial=tuple(_placement(one, problem) for one in record["initial"]))


def _outcome(problem: Problem, settled: object, arrays: Arrays) -> Outcome:
    particles = problem.settings.particles
    seeds = np.zeros((particles, problem.cases.shape[1], len(problem.model.states)), np.int64)
    history = History.continuing(None, 0, seeds, problem.days)
    outcome = Outcome.blank(problem, history, _checks.integer("settled", settled, 0, problem.days))
    for name, blank in _results(outcome).items():
        if arrays[name].shape != blank.shape:
            raise InputError(f"{name} has shape {arrays[name].shape}, not {blank.shape}")
        np.copyto(blank, arrays[name], casting="equiv")
    limits = {"parents": particles - 1, "beta": problem.settings.max_beta}
    for field in fields(history):
        _checks.floats(field.name, arrays[field.name], 0, limits.get(field.name, 2.0**62))
    for name in ("weights", "settled_weights"):
        _checks.floats(name, arrays[name])
    return outcome


def read(path: Path, kind: str = _FIT) -> tuple[Problem, Outcome, tuple[str, ...]]:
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
        problem = _problem(record, arrays)
        notes = tuple(map(str, record["notes"]))
        return problem, _outcome(problem, record["settled"], arrays), notes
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


def write_checkpoint(path: StrPath, problem: Problem, outcome: Outcome) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(archive(problem, outcome, (), _CHECKPOINT))


def resume(path: StrPath, problem: Problem, *, any_seed: bool) -> tuple[Problem, Outcome | None]:
    """Return what a checkpoint has done of this problem, adopting its seed if any will do."""
    if not Path(path).exists():
        return problem, None
    saved, outcome, _ = read(Path(path), _CHECKPOINT)
    problem = replace(problem, seed=saved.seed) if any_seed else problem
    (ours, our_arrays), (theirs, their_arrays) = _inputs(problem), _inputs(saved)
    differing = [name for name in ours if json.dumps(ours[name]) != json.dumps(theirs[name])] + [
        name
        for name in our_arrays | their_arrays
        if not np.array_equal(our_arrays.get(name, []), their_arrays.get(name, []), equal_nan=True)
    ]
    if differing:
        raise InputError(
            f"the checkpoint {path} is of another fit (it differs in {', '.join(differing)}); "
            "delete it, or repeat that fit's arguments"
        )
    return problem, outcome

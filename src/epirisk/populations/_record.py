"""A population as JSON values and plain arrays, for saved results."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epirisk import _checks
from epirisk._errors import InputError
from epirisk.populations import _graphs
from epirisk.populations._base import Population
from epirisk.populations._labels import Labels
from epirisk.populations._metropolis import Metropolis, Region
from epirisk.populations._network import Network

Arrays = dict[str, np.ndarray[Any, Any]]


def _stash(array: np.ndarray[Any, Any] | None, arrays: Arrays) -> str | None:
    if array is None:
        return None
    name = f"population_{len(arrays)}"
    arrays[name] = array
    return name


def _label_to_json(label: object) -> object:
    if isinstance(label, tuple):
        return [_label_to_json(part) for part in label]
    label = label.item() if isinstance(label, np.number | np.str_) else label
    if not isinstance(label, str | int | float):
        raise InputError(
            f"the label {_checks.brief(label)} cannot be saved; use text, numbers or tuples of them"
        )
    return label


def _label_from_json(label: object) -> object:
    return tuple(map(_label_from_json, label)) if isinstance(label, list) else label


def _labels_record(labels: Labels) -> int | list[object]:
    return labels.size if labels.names is None else [_label_to_json(one) for one in labels.names]


def _labels_from(record: int | list[object]) -> Labels:
    if isinstance(record, int):
        return Labels(record)
    return Labels.named("labels", map(_label_from_json, record))


def to_record(population: Population | None, arrays: Arrays) -> dict[str, Any] | None:
    """Describe a population, adding the arrays that the description names to ``arrays``."""
    if isinstance(population, Metropolis):
        regions = [
            vars(one) | {"network": to_record(one.network, arrays)} for one in population.regions
        ]
        work = to_record(population._own[-1], arrays)
        return {"kind": "metropolis", "regions": regions, "work": work, **population._options()}
    if isinstance(population, Network) and (recipe := population._recipe):
        shape = {"n": recipe.size, "k": recipe.neighbours, "p": recipe.shortcuts}
        return {"kind": "newman_watts", **shape, "rng": population.seed}
    if isinstance(population, Network):
        return {
            "kind": "network",
            "rows": [_stash(array, arrays) for array in _graphs.rows(population._graph)],
            "labels": _labels_record(population._labels),
            "directed": population.directed,
        }
    return None


def from_record(record: dict[str, Any] | None, arrays: Mapping[str, Any]) -> Any:
    """Build what ``to_record`` described."""
    if record is None:
        return None
    fields = dict(record)
    kind = _checks.choice("kind", fields.pop("kind"), ("metropolis", "newman_watts", "network"))
    if kind == "newman_watts":
        return Network.newman_watts(**fields)
    if kind == "network":
        offsets, targets, weights = (name and arrays[name] for name in fields["rows"])
        labels = _labels_from(fields["labels"])
        if labels.size != len(offsets) - 1:
            raise InputError("a network's labels do not match its rows")
        return Network((offsets, targets, weights), labels, fields["directed"])
    regions = [
        Region(**one | {"network": from_record(one["network"], arrays)})
        for one in fields.pop("regions")
    ]
    return Metropolis(regions, work_network=from_record(fields.pop("work"), arrays), **fields)

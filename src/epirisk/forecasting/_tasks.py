"""A forecast hub's tasks.json: what it asks for, and whether a table is that."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._errors import InputError
from epirisk._files import StrPath, as_path

OUTPUT = ["output_type", "output_type_id", "value"]
_MAX_BYTES = 10**8


def allowed(entry: dict[str, Any]) -> list[Any]:
    return [*(entry.get("required") or ()), *(entry.get("optional") or ())]


class Task(NamedTuple):
    """One target of one of the hub's model tasks."""

    target: str
    keys: dict[str, str]  # The values of task ids that name it.
    ids: dict[str, dict[str, Any]]  # By column: its required and optional values.
    outputs: dict[str, dict[str, Any]]
    round_column: str
    round_id: str | None  # If it is not taken from that column.
    weekly_counts: bool
    text_ids: bool  # Whether the hub keeps output_type_id as text.

    @property
    def levels(self) -> list[float]:
        return sorted({float(one) for one in allowed(self.outputs["quantile"]["output_type_id"])})

    @property
    def sampling(self) -> dict[str, Any]:
        return dict(self.outputs["sample"]["output_type_id_params"])

    def column(self, what: str, *names: str) -> str:
        for name in names:
            if name in self.ids and allowed(self.ids[name]):
                return name
        raise InputError(
            f"the hub's target {self.target!r} has no {what}; its columns are {', '.join(self.ids)}"
        )


def _tasks(config: dict[str, Any]) -> Iterator[Task]:
    models = [(one, model) for one in config["rounds"] for model in one["model_tasks"]]
    outputs = [output for _, model in models for output in model["output_type"].values()]
    text = config.get("output_type_id_datatype") == "character" or any(
        output.get("output_type_id_params", {}).get("type") == "character"
        or any(
            isinstance(one, str) and one != "NA"
            for one in allowed(output.get("output_type_id") or {})
        )
        for output in outputs
    )
    for one, model in models:
        variable, ids = one["round_id_from_variable"], dict(model["task_ids"])
        dates = [name for name in ("reference_date", "origin_date", "forecast_date") if name in ids]
        for about in model["target_metadata"]:
            counts = (
                about.get("is_step_ahead")
                and about.get("time_unit") == "week"
                and "quantile" in model["output_type"]
            )
            counts = (
                counts
                and (model["output_type"]["quantile"]["value"].get("maximum") or np.inf) > 100
            )
            units = str(about.get("target_units", "")).lower()
            yield Task(
                str(about["target_id"]),
                dict(about["target_keys"] or {}),
                {
                    name: {kind: list(entry.get(kind) or ()) for kind in ("required", "optional")}
                    for name, entry in ids.items()
                },
                dict(model["output_type"]),
                one["round_id"] if variable else [*dates, "reference_date"][0],
                None if variable else str(one["round_id"]),
                bool(counts)
                and not any(word in units for word in ("rate", " per ", "proportion", "percent")),
                text,
            )


def read_tasks(path: StrPath, target: str | None) -> list[Task]:
    """Return a target's task in each round; by default, the only one of weekly counts."""
    file = as_path("tasks", path)
    try:
        with file.open("rb") as opened:
            tasks = list(_tasks(json.loads(opened.read(_MAX_BYTES))))
        for one in tasks:
            if one.weekly_counts:
                _checks.floats("its quantiles", one.levels, 0, 1)
                _ = "sample" in one.outputs and (
                    int(one.sampling["max_samples_per_task"]),
                    one.outputs["sample"]["value"]["type"],
                )
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not a hub's tasks.json: {error}") from None
    except (AttributeError, LookupError, TypeError) as error:
        raise InputError(f"{file} is not a hub's tasks.json: it lacks or misuses {error}") from None
    usable = list(dict.fromkeys(one.target for one in tasks if one.weekly_counts))
    if not usable:
        raise InputError(f"{file} asks for no quantiles of weekly counts")
    if target is None and len(usable) > 1:
        raise InputError(f"say which target the counts are of: {', '.join(map(repr, usable))}")
    target = _checks.choice("target, which must be of weekly counts,", target or usable[0], usable)
    return [one for one in tasks if one.target == target and one.weekly_counts]


def _faults(table: pd.DataFrame, task: Task) -> Iterator[str]:
    ids = list(task.ids)
    if list(table.columns) != ids + OUTPUT:
        yield f"its columns are not {', '.join(ids + OUTPUT)}"
    for name, entry in task.ids.items():
        present, known = set(table[name].dropna()), allowed(entry)
        if wrong := present - set(known):
            yield f"{name} cannot be {min(wrong, key=str)!r}"
        if name not in (task.round_column, *task.keys) and (
            lacking := set(entry["required"]) - present
        ):
            yield f"it needs the {name} {min(lacking, key=str)!r}"
    if table.duplicated([*ids, *OUTPUT[:2]]).any():
        yield "a row is repeated"
    for kind, output in task.outputs.items():
        rows, limits = table[table["output_type"] == kind], output["value"]
        if rows.empty:
            if output.get("is_required"):
                yield f"it needs the output type {kind}"
            continue
        values, each = rows["value"], rows.groupby(ids, dropna=False)
        if not values.between(limits.get("minimum", -np.inf), limits.get("maximum", np.inf)).all():
            yield f"a {kind} is missing or out of range"
        if limits["type"] == "integer" and (values % 1).any():
            yield f"a {kind} is not whole"
        if kind == "quantile":
            levels = rows["output_type_id"].astype(float)
            if set(levels) != set(task.levels) or (each.size() != len(task.levels)).any():
                yield "its quantiles are not at the hub's levels"
            if (
                rows.iloc[levels.argsort(kind="stable")].groupby(ids, dropna=False)["value"].diff()
                < 0
            ).any():
                yield "its quantiles fall"
        else:
            rule = task.sampling
            if (
                not each.size()
                .between(rule.get("min_samples_per_task", 1), rule["max_samples_per_task"])
                .all()
            ):
                yield "it has the wrong number of samples"
            if rows["output_type_id"].astype(str).str.len().max() > (
                rule.get("max_length") or np.inf
            ):
                yield "the name of a sample is too long"


def check_submission(table: pd.DataFrame, task: Task) -> None:
    for fault in _faults(table, task):
        raise InputError(f"the hub would reject this forecast of {task.target!r}: {fault}")

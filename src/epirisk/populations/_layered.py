"""A network of several layers, each with its own weight and schedule."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epirisk import _checks, _kernels
from epirisk._checks import Floats, label, several
from epirisk._errors import InputError
from epirisk.populations import _graphs
from epirisk.populations._calendar import Calendar, Moment, period
from epirisk.populations._fixed import FixedNetwork, Frames
from epirisk.populations._labels import union
from epirisk.populations._timed import MAX_FRAMES_PER_DAY

MAX_LAYERS = 100
_WEEK = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Schedule(NamedTuple):
    weight: float
    weekdays: tuple[int, ...]
    closed: tuple[tuple[Moment | None, Moment | None], ...]

    @property
    def mean(self) -> float:
        """The weight over an ordinary week."""
        return self.weight * len(self.weekdays) / 7

    def weights(self, calendar: Calendar) -> Floats:
        is_open = np.isin(calendar.weekdays, self.weekdays)
        for start, end in self.closed:
            is_open &= ~calendar.between(start, end)
        return np.where(is_open, self.weight, 0.0)


def _weekday(value: object) -> int:
    if not isinstance(value, str):
        return _checks.integer("a weekday (Monday is 0)", value, 0, 6)
    short, name = [day[:3] for day in _WEEK], value.strip().title()
    if name in _WEEK:
        return _WEEK.index(name)
    return short.index(_checks.choice("a weekday", name, short))


def _closures(name: str, value: object) -> tuple[tuple[Moment | None, Moment | None], ...]:
    # A bare pair is one period. Read as a list, it would silently be two single days.
    bare = isinstance(value, tuple) and len(value) == 2 and len(several(value[0])) == 1
    spans = [several(one) for one in ([value] if bare else several(value))]
    if any(len(span) not in (1, 2) or span == [None] for span in spans):
        raise InputError(f"closed[{name!r}] must list days and (first, last) pairs of days")
    return tuple(period(span[0], span[-1]) for span in spans)


class LayeredNetwork(FixedNetwork):
    def __init__(
        self,
        layers: Mapping[str, FixedNetwork],
        weights: Mapping[str, Any] | None,
        weekdays: Mapping[str, Any] | None,
        closed: Mapping[str, Any] | None,
    ) -> None:
        _checks.integer("the number of layers", len(layers), 1, MAX_LAYERS)
        self._parts = {label("a layer's name", name): part for name, part in layers.items()}
        if any(isinstance(one, LayeredNetwork) for one in self._parts.values()):
            raise InputError("a layer cannot have layers of its own")
        for what, table in {"weights": weights, "weekdays": weekdays, "closed": closed}.items():
            if not isinstance(table, Mapping | None):
                raise InputError(f"{what} must be a mapping from the names of layers")
            for name in table or {}:
                _checks.choice(f"each layer in {what}", name, self._parts)
        self._schedules = {
            name: Schedule(
                _checks.number(f"the weight of {name!r}", (weights or {}).get(name, 1), 0, 1e9),
                tuple(sorted(set(map(_weekday, several((weekdays or {}).get(name, range(7))))))),
                _closures(name, (closed or {}).get(name, [])),
            )
            for name in self._parts
        }
        parts = self._parts.values()
        self.day_parts = math.lcm(*(one.day_parts for one in parts))
        _checks.integer(
            "the steps a day that the layers need", self.day_parts, 1, MAX_FRAMES_PER_DAY
        )
        self.labels = union("the layers", [one.labels for one in parts])
        self.size, self.directed = self.labels.size, any(one.directed for one in parts)
        self._shared = {
            name: Frames(self._renumbered(one, frames.graphs), frames.per_day)
            for name, one in self._parts.items()
            for frames in one.layers.values()
        }

    def _renumbered(self, part: FixedNetwork, graphs: list[_kernels.Graph]) -> list[_kernels.Graph]:
        if part.labels.index.equals(self.labels.index):
            return graphs
        numbers = self.labels.numbers("a layer", part.labels.index)
        built = {
            graph: _graphs.from_pairs(self.size, *_graphs.edges(graph, numbers), True)
            for graph in set(graphs)
        }
        return [built[graph] for graph in graphs]

    @cached_property
    def graph(self) -> _kernels.Graph:  # type: ignore[override]
        columns = []
        for name, part in self._parts.items():
            numbers = self.labels.numbers("a layer", part.labels.index)
            first, second, weights = _graphs.edges(part.graph, numbers)
            columns.append((first, second, weights * self._schedules[name].mean))
        first, second, weights = map(np.concatenate, zip(*columns, strict=True))
        return _graphs.from_pairs(self.size, first, second, weights, True)

    @property
    def layers(self) -> dict[str, Frames]:
        return self._shared

    @property
    def mean_contacts(self) -> float:
        total = sum(
            part.graph.total_weight * self._schedules[name].mean
            for name, part in self._parts.items()
        )
        return total / self.size * self.mean_traits

    def layer_weights(self, calendar: Calendar) -> Floats:
        daily = np.stack([one.weights(calendar) for one in self._schedules.values()], axis=1)
        return daily * super().layer_weights(calendar)

    def __str__(self) -> str:
        return f"{self.size:,} people in the layers {', '.join(self._parts)}"

    def arguments(self) -> tuple[Any, ...]:
        columns = zip(*self._schedules.values(), strict=True)
        return self._parts, *(dict(zip(self._parts, values, strict=True)) for values in columns)

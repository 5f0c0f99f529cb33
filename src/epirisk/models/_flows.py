"""The two ways in which people change state: by infection, and by themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epirisk import _checks
from epirisk._checks import label, labels
from epirisk._errors import InputError
from epirisk._frozen import FrozenMap


def _ends(source: str, target: str, name: str | None) -> dict[str, str]:
    if label("source", source) == label("target", target):
        raise InputError(f"a flow must join two different states, not {source!r} to itself")
    title = f"{source}->{target}" if name is None else label("name", name)
    return {"source": source, "target": target, "name": title}


def by_name(what: str, table: Any) -> FrozenMap[float]:
    """Check a mapping or a Series from groups to numbers of at least 0."""
    rows = list(table.items())
    if not (names := labels(f"the groups in {what}", [str(name) for name, _ in rows])):
        raise InputError(f"{what} names no group")
    values = (_checks.number(f"{what} for {name!r}", value, 0) for name, value in rows)
    return FrozenMap(dict(zip(names, values, strict=True)))


@dataclass(frozen=True, init=False)
class Infection:
    """People in ``source`` move to ``target`` through contact with the infectious.

    Several infections may share a source: their weights add, so two with weights 0.9 and 0.1
    split the newly infected nine to one.

    Args:
        source: The susceptible state.
        target: The state of the newly infected.
        by: The infectious states, or a mapping from each to its weight (at least 0), which
            multiplies beta.
        among: In a :class:`Mixing` and in differential equations, the states whose sum divides
            the force of infection; by default all. Networks and lattices need no divisor.
        name: The flow's column in results; by default ``"source->target"``.
    """

    source: str
    target: str
    by: Mapping[str, float]
    among: tuple[str, ...] | None
    name: str

    def __init__(
        self,
        source: str,
        target: str,
        *,
        by: str | Iterable[str] | Mapping[str, float],
        among: Iterable[str] | None = None,
        name: str | None = None,
    ) -> None:
        vars(self).update(_ends(source, target, name))
        weights = {
            state: _checks.number(f"the weight of {state!r} in {self.name}", by[state], 0)
            if isinstance(by, Mapping)
            else 1.0
            for state in labels("by", by)
        }
        mixing = None if among is None else labels("among", among)
        if not weights or mixing == ():
            raise InputError(f"{'among' if weights else 'by'} of {self.name} names no state")
        vars(self).update(by=FrozenMap(weights), among=mixing)


@dataclass(frozen=True, init=False)
class Transition:
    """People in ``source`` move to ``target`` by themselves.

    Args:
        source: The state that is left.
        target: The state that is entered.
        rate: Per person per day, at least 0, or a mapping from each group to that. A range of
            ages, such as ``"65+"``, stands for all the population's groups within it.
        capacity: The transition stops while ``target`` holds this many people or more. Networks
            and lattices look at the count at the start of each step, so it can overshoot by one
            step's arrivals. A :class:`Mixing` fills it exactly.
        name: The flow's column in results; by default ``"source->target"``.
    """

    source: str
    target: str
    rate: float | Mapping[str, float]
    capacity: float | None
    name: str

    def __init__(
        self,
        source: str,
        target: str,
        rate: float | Mapping[str, float],
        *,
        capacity: float | None = None,
        name: str | None = None,
    ) -> None:
        vars(self).update(_ends(source, target, name))
        if capacity is not None:
            capacity = _checks.number(f"the capacity of {self.name}", capacity, 0)
        what = f"the rate of {self.name}"
        checked = by_name(what, rate) if hasattr(rate, "items") else _checks.number(what, rate, 0)
        vars(self).update(rate=checked, capacity=capacity)

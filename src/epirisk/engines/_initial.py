"""Who starts in which state."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks, _keys
from epirisk._errors import InputError
from epirisk.engines._protocol import NO_PEOPLE, Engine, Events, Runs
from epirisk.models import Model
from epirisk.populations import People, Structure, individuals


class Placement(NamedTuple):
    """Puts the given people in a state, or ``size`` at random from a region or from everyone."""

    state: int
    size: int
    people: People | None = None
    region: int | None = None


def check_states(model: Model, initial: object) -> Mapping[str, object]:
    """Return ``initial`` if it maps states of the model to something."""
    if isinstance(initial, pd.Series):
        initial = initial.to_dict()
    if not isinstance(initial, Mapping):
        raise InputError(
            f"initial must map states to people, as in {{'I': 10}}, not {_checks.brief(initial)}"
        )
    for state in initial:
        _checks.choice("each state in initial", state, model.states)
    return initial


def placements(
    model: Model, structure: Structure, initial: object, scale: float = 1.0
) -> list[Placement]:
    """Check ``initial``. The named come first, then draws by region, then draws from everyone.

    ``scale`` is the simulated people for each person in a count. No count is rounded away.
    """

    def size(what: str, count: object) -> int:
        people = _checks.integer(what, count, 0, 10**15)
        return max(round(people * scale), min(people, 1))

    result = []
    names = structure.regions
    for name, who in check_states(model, initial).items():
        state, what = model.states.index(name), f"initial[{name!r}]"
        if isinstance(who, Mapping) or (isinstance(who, pd.Series) and who.index.isin(names).any()):
            for region, count in who.items():
                number = names.index(_checks.choice(f"each region in {what}", region, names))
                result.append(Placement(state, size(what, count), region=number))
        elif isinstance(who, Iterable) and getattr(who, "shape", None) != ():
            labels = individuals(structure, f"a list in {what}").labels
            people = labels.numbers(what, [who] if isinstance(who, str) else who)
            result.append(Placement(state, len(people), people))
        else:
            result.append(Placement(state, size(what, np.asarray(who).item())))
    _check_room(model, structure, result)
    placed = (one for one in result if one.state > 0 and one.size > 0)
    return sorted(placed, key=lambda one: (one.people is None, one.region is None, one.state))


def _check_room(model: Model, structure: Structure, wanted: list[Placement]) -> None:
    people = np.concatenate([NO_PEOPLE, *(one.people for one in wanted if one.people is not None)])
    people.sort()
    if len(repeated := people[1:][people[1:] == people[:-1]]):
        twice = individuals(structure, "initial").labels.index[repeated[0]]
        raise InputError(f"person {_checks.brief(twice)} is listed twice in initial")
    total = sum(one.size for one in wanted)
    if total > structure.size:
        raise InputError(f"initial places {total:,} people, but there are {structure.size:,}")
    rest = [one for one in wanted if one.state == 0]
    if rest and (total < structure.size or rest[0].region is not None):
        raise InputError(
            f"everyone not placed elsewhere starts in {model.states[0]!r}; leave it out of initial"
        )
    if all(one.region is None for one in wanted):
        return
    starts = np.append(0, np.cumsum(structure.region_sizes))
    free = np.diff(starts) - np.diff(np.searchsorted(people, starts))
    for one in wanted:
        if one.region is not None:
            free[one.region] -= one.size
    if free.min() < 0:
        name = structure.regions[free.argmin()]
        raise InputError(f"initial places more people in {name!r} than live there")


def place(
    engine: Engine, wanted: list[Placement], keys: _keys.Keys
) -> tuple[Runs, list[tuple[int, Events]]]:
    """Start a run for each key. Returns them, and who was put in which state."""
    batch, counts = engine.start(len(keys))
    placed = []
    for one in wanted:
        among = one.region if one.people is None else one.people
        where = 0 if one.region is None else one.region + 1
        order = _keys.derive(keys, _keys.Use.SEEDING, one.state, where)
        batch, change, events = engine.transfer(batch, order, one.size, one.state, among)
        counts += change
        placed.append((one.state, events))
    return Runs(batch, counts), placed

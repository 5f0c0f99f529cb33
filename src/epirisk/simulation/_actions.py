"""Carries out the interventions that act on people: vaccination, imports and tracing."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks, _keys
from epirisk._checks import Counts, Floats, Mask
from epirisk._errors import InputError
from epirisk._keys import Keys
from epirisk.engines import NO_PEOPLE, Batch, Engine, Transferred
from epirisk.interventions import Importation, Tracing, Vaccination
from epirisk.models import Model
from epirisk.populations import People, distinct, individuals

_UNLIMITED = 2**62


class _Draw(IntEnum):
    """What a day's key is drawn for. None depends on an intervention's place in the list."""

    ORDER = 0
    ROUNDING = 1
    TEST = 2
    REACH = 3


def _uniform(bits: Keys) -> Floats:
    return (bits >> np.uint64(11)).astype(np.float64) * 2.0**-53


def _rounded(people: float, keys: Keys) -> NDArray[np.int64]:
    """Round up or down at random, so that the mean is kept."""
    whole = int(min(people, _UNLIMITED))
    if people % 1 == 0:
        return np.full(len(keys), whole)
    return whole + (_uniform(_keys.draw(keys, _Draw.ROUNDING)) < people % 1)


class Mover:
    """Vaccinates or imports."""

    def __init__(self, order: Vaccination | Importation, engine: Engine, scale: float) -> None:
        model, structure = engine.model, engine.structure
        self.cause = type(order).__name__.lower()
        self.target = self._target(order, model)
        names = structure.regions
        region = None
        if order.region is not None:
            region = names.index(_checks.choice("region", order.region, names))
        self._regions = slice(None) if region is None else slice(region, region + 1)
        self._stream = (1 + self.target) << 32 | (0 if region is None else region + 1)
        self._among: int | People | None = region
        covered = int(structure.region_sizes[self._regions].sum())
        self._daily = float(_UNLIMITED) if order.per_day is None else order.per_day * scale
        self.total = _UNLIMITED
        if isinstance(order, Vaccination):
            if order.order != "random":
                people = individuals(structure, "the order of a Vaccination")
                ranked = (
                    people.by_degree(engine.threads)
                    if order.order == "degree"
                    else people.labels.numbers("the order of a Vaccination", order.order)
                )
                living = people.living_in(region)
                self._among = ranked[(ranked >= living.start) & (ranked < living.stop)]
                covered = len(self._among)
            if order.share is not None or order.per_day is None:
                self.total = round(covered * (1 if order.share is None else order.share))
        self.at_once = order.per_day is None
        self.idle = self._daily == 0 or self.total == 0

    @staticmethod
    def _target(order: Vaccination | Importation, model: Model) -> int:
        usual: list[str]
        if isinstance(order, Vaccination):
            usual = [state for state in ("V", "R") if state in model.states[1:]]
        else:
            usual = [flow.target for flow in model.infections if flow.source == model.states[0]]
        if order.target is None and not usual:
            raise InputError(f"say with target= which state {type(order).__name__} leads to")
        name = _checks.choice("target", order.target or usual[0], model.states[1:])
        return model.states.index(name)

    def move(
        self, engine: Engine, batch: Batch, counts: Counts, today: Keys, on: Mask, left: Counts
    ) -> Transferred | None:
        """Move today's people in the runs that are ``on``, and take them off what is ``left``."""
        keys = _keys.draw(today, self._stream)
        # Asking for more people than there are would search the whole population.
        free = counts[:, self._regions, 0].sum(axis=1)
        most = np.minimum(np.minimum(_rounded(self._daily, keys), left), free) * on
        if self.at_once:
            left[on] = 0
        if not most.any():
            return None
        order = _keys.draw(keys, _Draw.ORDER)
        done = engine.transfer(batch, order, most, self.target, self._among)
        if not self.at_once:
            left -= done.change[:, :, self.target].sum(axis=1)
        return done


@dataclass
class Casebook:
    """What the tracers of one run know."""

    known: People = field(default_factory=lambda: NO_PEOPLE)
    orders: list[tuple[int, People]] = field(default_factory=list)  # Who isolates from which day.


class Tracer:
    def __init__(self, tracing: Tracing, engine: Engine, scale: float) -> None:
        model, people = engine.model, individuals(engine.structure, "Tracing")
        self._tracing, self._people, self._compiled = (
            tracing,
            people,
            people.compiled(engine.threads),
        )
        self._capacity = _UNLIMITED if tracing.capacity is None else tracing.capacity * scale
        left = {flow.source for flow in model.transitions} - {model.states[0]}
        usual = [s for s in model.states if any(flow.by.get(s) for flow in model.infections)]
        known = [state for state in model.states if state in usual or state in left]
        self._states = [
            model.states.index(_checks.choice("each state that Tracing tests for", name, known))
            for name in tracing.states or usual
        ]
        layers = people.traceable_layers
        self._layers = [
            _checks.choice("each layer that Tracing searches", name, layers)
            for name in tracing.layers or layers
        ]
        self.idle = tracing.detection == 0 or tracing.isolation == 0

    def isolated(self, batch: Any, today: Keys, on: bool, book: Casebook) -> People:
        """Test and trace in a batch of one run, and return who is isolated today, sorted."""
        tracing, day = self._tracing, batch.day(0)
        if on or len(book.known):
            cases = np.concatenate([NO_PEOPLE, *(batch.members(0, s) for s in self._states)])
            cases.sort(kind="stable")  # Each state's members are sorted already.
            below, up_to = (cases.searchsorted(book.known, side) for side in ("left", "right"))
            book.known = book.known[below < up_to]
            if on:
                self._find(np.delete(cases, below[below < up_to]), today, day, book)
        book.orders = [order for order in book.orders if day < order[0] + tracing.isolation]
        due = (people for first, people in book.orders if first <= day)
        return distinct(np.concatenate([NO_PEOPLE, *due]))

    def _find(self, cases: People, today: Keys, day: int, book: Casebook) -> None:
        if not len(cases):
            return
        tracing = self._tracing
        luck = _uniform(_keys.draw(_keys.draw(today, _Draw.TEST), cases))
        positive = luck < tracing.detection
        found = cases[positive][np.argsort(luck[positive])]
        if not len(found):
            return
        book.known = np.concatenate([book.known, found])
        book.orders.append((day, found))
        traced = found[: _rounded(self._capacity, today)[0]]
        past = range(max(0, day - tracing.lookback), day)
        pairs = [
            case.astype(np.uint64) << np.uint64(32) | contact
            for layer in self._layers
            for case, contact in self._people.contacts(self._compiled, layer, traced, past)
        ]
        # One draw a pair, however many times and in however many layers the two have met.
        met = np.concatenate([np.empty(0, np.uint64), *pairs])
        reached = _uniform(_keys.draw(_keys.draw(today, _Draw.REACH), met)) < tracing.reach
        book.orders.append((day + tracing.delay, met[reached].astype(np.uint32)))

"""Carries out the interventions that act on people: vaccination, imports and tracing."""

import zlib
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks, _keys
from epirisk._checks import Counts, Floats, Mask
from epirisk._errors import InputError
from epirisk._keys import Keys
from epirisk.engines import (
    AT_HOME,
    NO_PEOPLE,
    AgentEngine,
    Campaign,
    Engine,
    Runs,
    Transferred,
    daily_amounts,
    group_mask,
    other_susceptibles,
)
from epirisk.interventions import Importation, Tracing, Vaccination, amount_of, largest
from epirisk.populations import Calendar, People, Residents, distinct, individuals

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

    def __init__(
        self, order: Vaccination | Importation, engine: Engine, calendar: Calendar, scale: float
    ) -> None:
        self.cause = type(order).__name__.lower()
        self._campaign = campaign = Campaign(order, engine.model, engine.structure, calendar)
        self.target, region, covered = campaign.target, campaign.region, campaign.covered
        self._stream = (1 + self.target) << 32 | (0 if region is None else region + 1)
        if order.source or order.groups:
            self._stream |= zlib.crc32(repr((order.source, order.groups)).encode()) >> 10 << 40
        self._among: int | People | None = region
        self._daily = np.minimum(campaign.daily * scale, _UNLIMITED)
        if isinstance(order, Vaccination) and order.order != "random":
            people = individuals(engine.structure, "the order of a Vaccination")
            ranked = (
                people.by_degree(engine.threads)
                if order.order == "degree"
                else people.labels.numbers("the order of a Vaccination", order.order)
            )
            living = people.living_in(region)
            kept = (ranked >= living.start) & (ranked < living.stop)
            if order.groups:
                kept &= group_mask(order.groups, people.groups)[people.group_of(ranked)]
            self._among = ranked[kept]
            covered = len(self._among)
        self.total = _UNLIMITED if campaign.share is None else round(covered * campaign.share)
        self.covers_nobody = not covered
        self.idle = campaign.share == 0 or (
            not campaign.at_once and not largest(amount_of(order) or 0)
        )
        by_default = order.source is None and campaign.sources == (0,)
        passed_over = other_susceptibles(engine.model, self.target)
        self.passed_over = passed_over * (by_default and isinstance(order, Vaccination))

    def asked(self, day: int, today: Keys, on: Mask, left: Counts) -> Counts:
        """Return how many each run is to move today, if it has them."""
        daily = _rounded(self._daily[day], _keys.draw(today, self._stream))
        return np.minimum(daily, left + self.covers_nobody) * on

    def move(
        self,
        engine: Engine,
        runs: Runs,
        today: Keys,
        asked: Counts,
        left: Counts,
        by_group: Counts | None,
    ) -> Transferred | None:
        """Move today's people, and take them off what is ``left``."""
        campaign = self._campaign
        # Asking for more people than there are would search the whole population.
        free = runs.counts[:, campaign.regions][..., campaign.sources].sum(axis=(1, 2))
        most = np.minimum(asked, free)
        if campaign.at_once:
            left[asked > 0] = 0
        if not most.any():
            return None
        order = _keys.draw(_keys.draw(today, self._stream), _Draw.ORDER)
        done = engine.transfer(
            runs.batch,
            order,
            most,
            self.target,
            self._among,
            campaign.sources,
            tiers=campaign.tiers,
            by_group=by_group,
        )
        if not campaign.at_once:
            left -= done.change[:, :, self.target].sum(axis=1)
        return done


@dataclass
class Casebook:
    """What the tracers of one run know."""

    known: People = field(default_factory=lambda: NO_PEOPLE)
    orders: list[tuple[int, People]] = field(default_factory=list)  # Who isolates from which day.

    def copy(self) -> "Casebook":
        return Casebook(self.known, list(self.orders))


class Tracer:
    def __init__(self, tracing: Tracing, engine: Engine, calendar: Calendar, scale: float) -> None:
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
        if tracing.at_home and not isinstance(people, Residents):
            raise InputError("Tracing with at_home needs households, as in a Society")
        self.detection = daily_amounts(tracing, calendar)
        self._tested = group_mask(tracing.groups, people.groups)
        self._spared_groups = group_mask(tracing.spare_groups or (), people.groups)
        self._spared_states = [
            model.states.index(_checks.choice("each of spare_states", name, model.states))
            for name in tracing.spare_states or ()
        ]
        _checks.instance("the engine", engine, AgentEngine).require_marks(self._spared_states)
        self.idle = not largest(amount_of(tracing) or 0) or tracing.isolation == 0

    def isolated(self, batch: Any, position: int, today: Keys, on: bool, book: Casebook) -> People:
        """Test and trace in a batch of one run, and return who is isolated today, sorted.

        ``position`` is that of the day in the calendar.
        """
        tracing, day = self._tracing, batch.day(0)
        if on or len(book.known):
            cases = np.concatenate([NO_PEOPLE, *(batch.members(0, s) for s in self._states)])
            cases.sort(kind="stable")  # Each state's members are sorted already.
            below, up_to = (cases.searchsorted(book.known, side) for side in ("left", "right"))
            book.known = book.known[below < up_to]
            if on:
                new = np.delete(cases, below[below < up_to])
                new = new[self._tested[self._people.group_of(new)]]
                self._find(batch, new, self.detection[position], today, book)
        book.orders = [order for order in book.orders if day < order[0] + tracing.isolation]
        due = (people for first, people in book.orders if first <= day)
        return distinct(np.concatenate([NO_PEOPLE, *due])) + AT_HOME * tracing.at_home

    def _find(
        self, batch: Any, cases: People, detection: float, today: Keys, book: Casebook
    ) -> None:
        if not len(cases):
            return
        tracing, day = self._tracing, batch.day(0)
        luck = _uniform(_keys.draw(_keys.draw(today, _Draw.TEST), cases))
        positive = luck < detection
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
        contacts = met[reached].astype(np.uint32)
        spared = self._spared_groups[self._people.group_of(contacts)]
        if self._spared_states:
            spared |= np.isin(batch.marks_of(0, contacts), self._spared_states)
        book.orders.append((day + tracing.delay, contacts[~spared]))

"""Interventions that act on people, at the start of each day on which they apply."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from epirisk import _checks
from epirisk._errors import InputError
from epirisk.interventions._intervention import (
    MAX_SPAN,
    Intervention,
    figure,
    optional_label,
    some_labels,
)
from epirisk.populations import Labels


def _people(name: str, value: object) -> float:
    return _checks.number(name, value, 0, 1e15)


def _where(target: str | None, region: str | None) -> str:
    return f" into {target}" * bool(target) + f" in {region}" * bool(region)


@dataclass(frozen=True)
class Vaccination(Intervention):
    """Moves people from the model's first state to a protected one. No dose is wasted on others.

    Attributes:
        per_day: People a day; a fraction is rounded up or down at random. By default there is no
            limit, and it is all done in a day.
        share: It stops once doses have been given for this share, 0 to 1, of the people it covers
            (everyone, the region or the list).
        order: ``"random"``, ``"degree"`` for the best connected first, or a list of people.
        target: The protected state; by default the model's ``"V"``, or else its ``"R"``.
        region: Only those who live in this region.
    """

    per_day: float | None = None
    _: KW_ONLY
    share: float | None = None
    order: Literal["random", "degree"] | Iterable[Hashable] = "random"
    target: str | None = None
    region: str | None = None

    def _checked(self) -> dict[str, object]:
        order: object
        if isinstance(self.order, str):
            order = _checks.choice("order", self.order, ("random", "degree"))
            if self.per_day is None and self.share is None:
                raise InputError("give Vaccination per_day, share, or a list of people as order")
        else:
            order = tuple(Labels.named("order", self.order).index.tolist())
        return {
            "per_day": None if self.per_day is None else _people("per_day", self.per_day),
            "share": None if self.share is None else _checks.number("share", self.share, 0, 1),
            "order": order,
            "target": optional_label("target", self.target),
            "region": optional_label("region", self.region),
        }

    def _action(self) -> str:
        amounts = [] if self.per_day is None else [f"{figure(self.per_day)} a day"]
        amounts += [] if self.share is None else [f"{figure(100 * self.share)}%"]
        if isinstance(self.order, tuple):
            how = f"from a list of {len(self.order):,}"
        else:
            how = "at random" if self.order == "random" else "by degree"
        amount = " up to ".join(amounts) or "all"
        return f"vaccinate {amount} {how}{_where(self.target, self.region)}"


@dataclass(frozen=True)
class Importation(Intervention):
    """Infects people of the model's first state from outside, chosen at random.

    Attributes:
        per_day: People a day; a fraction is rounded up or down at random.
        target: Their new state; by default that to which the model's first infection leads.
        region: Only those who live in this region.
    """

    per_day: float
    _: KW_ONLY
    target: str | None = None
    region: str | None = None

    def _checked(self) -> dict[str, object]:
        return {
            "per_day": _people("per_day", self.per_day),
            "target": optional_label("target", self.target),
            "region": optional_label("region", self.region),
        }

    def _action(self) -> str:
        return f"import {figure(self.per_day)} a day{_where(self.target, self.region)}"


@dataclass(frozen=True)
class Tracing(Intervention):
    """Finds cases, traces their contacts, and isolates both. The isolated meet nobody.

    Each case is found at most once. Isolation does not change a person's state.

    Attributes:
        detection: The daily probability that a case is tested and found, 0 to 1.
        states: The states that test positive; by default the infectious ones.
        reach: The probability that each contact of a traced case is isolated, 0 to 1.
        capacity: The most cases a day whose contacts are traced; by default there is no limit.
            Other cases are still isolated themselves.
        isolation: How many days isolation lasts.
        delay: The days from finding a case to isolating its contacts.
        layers: The layers in which contacts are sought; by default all.
        lookback: In a network that changes with time, the days of past contacts that are sought.
    """

    detection: float
    _: KW_ONLY
    states: str | Sequence[str] | None = None
    reach: float = 1.0
    capacity: float | None = None
    isolation: int = 14
    delay: int = 0
    layers: str | Sequence[str] | None = None
    lookback: int = 7

    def _checked(self) -> dict[str, object]:
        return {
            "detection": _checks.number("detection", self.detection, 0, 1),
            "states": None if self.states is None else some_labels("states", self.states),
            "reach": _checks.number("reach", self.reach, 0, 1),
            "capacity": None if self.capacity is None else _people("capacity", self.capacity),
            "isolation": _checks.integer("isolation", self.isolation, 0, MAX_SPAN),
            "delay": _checks.integer("delay", self.delay, 0, MAX_SPAN),
            "layers": None if self.layers is None else some_labels("layers", self.layers),
            "lookback": _checks.integer("lookback", self.lookback, 1, MAX_SPAN),
        }

    def _action(self) -> str:
        limit = "" if self.capacity is None else f" of up to {figure(self.capacity)} cases a day"
        return (
            f"find {figure(100 * self.detection)}% of cases a day, trace "
            f"{figure(100 * self.reach)}% of the contacts{limit} and isolate {self.isolation} days"
        )

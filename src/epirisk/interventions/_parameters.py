"""Interventions that change a setting while they apply. Several act in the order given."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from epirisk._checks import label
from epirisk._errors import InputError
from epirisk.interventions._daily import Daily, amount
from epirisk.interventions._intervention import (
    Intervention,
    aimed_at,
    figure,
    optional_groups,
    optional_label,
)


def _factor(value: object) -> float | Daily:
    return amount("factor", value, 1e9)


@dataclass(frozen=True)
class Transmission(Intervention):
    """Multiplies beta.

    Attributes:
        factor: At least 0; 0.7 is a cut of 30%.
        region: Only for those who live in this region; by default for everyone.
        groups: In place of a region, only for the infection of people in these groups.
    """

    factor: ArrayLike
    _: KW_ONLY
    region: str | None = None
    groups: str | Sequence[str] | None = None

    def _checked(self) -> dict[str, object]:
        if self.region is not None and self.groups is not None:
            raise InputError("give Transmission a region or groups, but not both")
        return {
            "factor": _factor(self.factor),
            "region": optional_label("region", self.region),
            "groups": optional_groups("groups", self.groups),
        }

    def _action(self) -> str:
        where = f" in {self.region}" * bool(self.region) + aimed_at(self.groups)
        return f"transmission x{figure(self.factor)}{where}"


@dataclass(frozen=True)
class Commuting(Intervention):
    """Multiplies the commuting ratio, which stops at 1.

    Attributes:
        factor: At least 0.
    """

    factor: ArrayLike

    def _checked(self) -> dict[str, object]:
        return {"factor": _factor(self.factor)}

    def _action(self) -> str:
        return f"commuting x{figure(self.factor)}"


@dataclass(frozen=True)
class Layer(Intervention):
    """Multiplies the weight of one layer of contacts.

    Attributes:
        name: The layer. A city has ``"home"`` and ``"work"``; a society also ``"school"`` and
            ``"community"``.
        factor: At least 0, which closes it.
        region: Among separate people, only for those who live in this region. A contact between
            people of two regions has the lower of their weights.
    """

    name: str
    factor: ArrayLike
    _: KW_ONLY
    region: str | None = None

    def _checked(self) -> dict[str, object]:
        return {
            "name": label("name", self.name),
            "factor": _factor(self.factor),
            "region": optional_label("region", self.region),
        }

    def _action(self) -> str:
        return f"layer {self.name} x{figure(self.factor)}" + f" in {self.region}" * bool(
            self.region
        )


@dataclass(frozen=True)
class Rate(Intervention):
    """Sets or multiplies the rate of a transition.

    Attributes:
        flow: The transition's name, such as ``"I->H"``.
        rate: The new rate per day, at least 0.
        factor: In place of ``rate``, what to multiply it by, at least 0.
        groups: Only for these groups; by default for everyone.
    """

    flow: str
    _: KW_ONLY
    rate: ArrayLike | None = None
    factor: ArrayLike | None = None
    groups: str | Sequence[str] | None = None

    def _checked(self) -> dict[str, object]:
        if (self.rate is None) == (self.factor is None):
            raise InputError("give Rate either rate= or factor=")
        return {
            "flow": label("flow", self.flow),
            "rate": None if self.rate is None else amount("rate", self.rate),
            "groups": optional_groups("groups", self.groups),
            "factor": None if self.factor is None else _factor(self.factor),
        }

    def _action(self) -> str:
        change = f"x{figure(self.factor)}" if self.rate is None else f"= {figure(self.rate)}"
        return f"rate {self.flow} {change}{aimed_at(self.groups)}"

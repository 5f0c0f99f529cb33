"""Vaccination and importation, checked against a model and a population."""

import math

import numpy as np

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.engines._effects import daily_amounts, group_tiers
from epirisk.engines._protocol import Tiers
from epirisk.interventions import Importation, Vaccination
from epirisk.models import Model
from epirisk.populations import Calendar, Structure


def _target(order: Vaccination | Importation, model: Model) -> int:
    sources = order.source or model.states[:1]
    usual: list[str]
    if isinstance(order, Vaccination):
        usual = [state for state in ("V", "R") if state in model.states[1:]]
    else:
        usual = [flow.target for flow in model.infections if flow.source in sources]
    if order.target is None and not usual:
        raise InputError(f"say with target= which state {type(order).__name__} leads to")
    allowed = model.states if order.source else model.states[1:]
    return model.states.index(_checks.choice("target", order.target or usual[0], allowed))


def other_susceptibles(model: Model, target: int) -> list[int]:
    """Return the states besides the first that can be infected, and are not known as protected."""
    protected = model.states[0], model.states[target], "V", "R"
    names = {flow.source for flow in model.infections if flow.source not in protected}
    return sorted(map(model.states.index, names))


def campaign_states(order: Vaccination | Importation, model: Model) -> tuple[tuple[int, ...], int]:
    """Return the states that people are taken from, and that in which they are put."""
    for name in order.source or ():
        _checks.choice("source", name, model.states)
    target = _target(order, model)
    if order.source is None:
        # People who are listed by name are meant, whichever susceptible state they are in.
        named = isinstance(order, Vaccination) and isinstance(order.order, tuple)
        return (0, *other_susceptibles(model, target) * named), target
    if model.states[target] in order.source:
        raise InputError(
            f"'{order}' would move people from {model.states[target]!r} to the same state; name "
            "another with target="
        )
    return tuple(sorted(map(model.states.index, order.source))), target


class Campaign:
    """Whom an order covers, and how many it asks for.

    Attributes:
        tiers: The groups, in the order in which they are served; None for all alike.
        daily: The [day] real people; infinite where there is no limit.
        covered: The simulated people of its region and groups.
    """

    def __init__(
        self,
        order: Vaccination | Importation,
        model: Model,
        structure: Structure,
        calendar: Calendar,
    ) -> None:
        self.sources, self.target = campaign_states(order, model)
        self.region = None
        if order.region is not None:
            names = structure.regions
            self.region = names.index(_checks.choice("region", order.region, names))
        self.regions = slice(None) if self.region is None else slice(self.region, self.region + 1)
        self.tiers: Tiers | None = None
        sizes = structure.region_sizes
        if order.groups is not None:
            self.tiers = group_tiers(order.groups, structure.groups)
            everyone = tuple(sorted(group for tier in self.tiers for group in tier))
            self.tiers = self.tiers if isinstance(order, Vaccination) else (everyone,)
            sizes = structure.cell_sizes[:, everyone]
        self.covered = sizes[self.regions].sum().item()
        self.at_once = order.per_day is None
        self.daily: Floats = (
            np.full(calendar.days, math.inf) if self.at_once else daily_amounts(order, calendar)
        )
        self.share = order.share if isinstance(order, Vaccination) else None
        if self.share is None and self.at_once:
            self.share = 1

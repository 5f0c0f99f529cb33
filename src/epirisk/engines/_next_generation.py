"""Reproduction numbers in a ``Mixing``, from the next-generation matrix."""

import math

import numpy as np

from epirisk._checks import Floats
from epirisk.models import FOREVER, Model, days_ahead, tables
from epirisk.populations import Mixture, dominant

ENDLESS = FOREVER / 1e3  # More infectious days than this mean that some cases never end.


def infectious_days(model: Model, rates: Floats) -> Floats:
    """Return [..., group, infection caught, infection passed on] weighted days.

    ``rates`` is [..., transition, group].
    """
    table = tables(model)
    entered = table.target[: len(model.infections)]
    return days_ahead(model, rates.swapaxes(-1, -2))[..., entered, :] @ table.weights.T


def next_generation(
    model: Model,
    mixture: Mixture,
    rates: Floats,
    people: Floats | None = None,
    beta: Floats | float = 1.0,
    layer_weights: Floats | None = None,
    commuting: float = 1.0,
) -> tuple[float, Floats]:
    """Return the growth from one generation of cases to the next, and each group's share of them.

    ``people`` is [region, group, state]; by default everyone is in the first state. ``beta`` is
    one number or [region, group]. Cases are counted by [region, group, infection].
    """
    table, count = tables(model), len(model.infections)
    if people is None:
        people = mixture.sizes[..., None] * np.eye(len(model.states))[0]
    exposed = people[..., table.source[:count]] * np.asarray(beta)[..., None]
    if not exposed.any():
        return 0.0, mixture.sizes.sum(axis=0) / mixture.sizes.sum()
    days, mixing = infectious_days(model, rates), people @ table.among.T
    force = mixture.force(
        mixture.usual_weights if layer_weights is None else layer_weights, commuting
    )

    def offspring(cases: Floats) -> Floats:
        return np.asarray(exposed * force(np.einsum("rgk,gkl->rgl", cases, days), mixing))

    growth, cases = dominant(offspring, exposed)
    endless = np.einsum("rgk,gkl->", cases, days) > ENDLESS
    return math.inf if endless and growth else growth, cases.sum(axis=(0, 2))

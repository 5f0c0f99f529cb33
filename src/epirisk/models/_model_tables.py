"""A model as the arrays that kernels read. Flows are numbered as in ``Model.flows``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epirisk import _checks
from epirisk._checks import Floats, Mask
from epirisk._errors import InputError
from epirisk.models._model import Model, adjustable, all_flows
from epirisk.models._stays import hazards


@dataclass(frozen=True)
class Tables:
    source: NDArray[np.uint8]  # [flow]
    target: NDArray[np.uint8]  # [flow]
    observed: NDArray[np.bool_]  # [flow]
    change: NDArray[np.int64]  # [flow, state]: -1 at the source, +1 at the target
    weights: Floats  # [infection, infectious state]
    among: NDArray[np.bool_]  # [infection, state]
    rates: Floats  # [transition]; of rates by group, only their plain mean.
    capacities: Floats  # [transition], infinite where there is none


def _plain(rate: float | Mapping[str, float]) -> float:
    return math.fsum(rate.values()) / len(rate) if isinstance(rate, Mapping) else rate


@lru_cache(maxsize=64)
def tables(model: Model) -> Tables:
    """Return the model's arrays, which are shared and read-only."""
    states, flows = model.states, all_flows(model)
    source = np.array([states.index(flow.source) for flow in flows], np.uint8)
    target = np.array([states.index(flow.target) for flow in flows], np.uint8)
    identity = np.eye(len(states), dtype=np.int64)
    weights = [[flow.by.get(state, 0.0) for state in states] for flow in model.infections]
    among = [[state in (flow.among or states) for state in states] for flow in model.infections]
    result = Tables(
        source=source,
        target=target,
        observed=np.array([flow.name in model.observed for flow in flows]),
        change=identity[target] - identity[source],
        weights=np.array(weights, np.float64).reshape(-1, len(states)),
        among=np.array(among, np.bool_).reshape(-1, len(states)),
        rates=np.array([_plain(flow.rate) for flow in model.transitions], np.float64),
        capacities=np.array(
            [np.inf if flow.capacity is None else flow.capacity for flow in model.transitions],
            np.float64,
        ),
    )
    for array in vars(result).values():
        array.setflags(write=False)
    return result


def mean_rates(model: Model, rates: Floats | None = None) -> Floats:
    """Return the [..., transition] rates that give the model's mean stays and its branching."""
    table = tables(model)
    rates = np.array(table.rates if rates is None else rates)
    sources = table.source[len(model.infections) :]
    for state, stay in model.stays.items():
        exits = sources == model.states.index(state)
        total = rates[..., exits].sum(axis=-1, keepdims=True)
        rates[..., exits] /= np.where(total > 0, total, 1) * stay.mean
    return rates


def step_hazards(model: Model, steps_per_day: int) -> list[tuple[float, ...]]:
    """Return each state's chances of leaving by the steps spent; none where it has no stay."""
    return [
        hazards(state, model.stays[state], steps_per_day) if state in model.stays else ()
        for state in model.states
    ]


def infectious_sooner_or_later(model: Model, never_via: ArrayLike = ()) -> NDArray[np.bool_]:
    """Return the states that infect, or lead to one that does without being susceptible."""
    table, first = tables(model), len(model.infections)
    found = table.weights.sum(axis=0) > 0
    sources, targets = table.source[first:], table.target[first:]
    onward = ~np.isin(sources, np.append(table.source[:first], never_via))
    for _ in model.states:
        found[sources[onward & found[targets]]] = True
    return np.asarray(found)


def refuse_stays(model: Model, engine: str) -> None:
    """Refuse a model that an engine with constant rates would get wrong."""
    if model.stays:
        raise InputError(
            f"{engine} cannot follow the stay given for {next(iter(model.stays))!r}; simulate the "
            "model on a network or a Mixing, or replace the stay by a chain of states with plain "
            "rates"
        )


def daily_rates(model: Model, rates: Mapping[str, ArrayLike] | None, days: int) -> Floats:
    """Return [day, transition] rates: the model's own, except where ``rates`` names another."""
    table = tables(model).rates[None].repeat(days, axis=0)
    if not isinstance(rates, Mapping | None):
        raise InputError("rates must map the names of transitions to a rate or to one a day")
    for name, value in (rates or {}).items():
        column = adjustable(model, "each name in rates", name)
        table[:, column] = _checks.daily(f"the rate of {name}", value, days)
    return table


@lru_cache(maxsize=64)
def contact_peak(model: Model) -> float:
    """Return the largest total weight with which one state infects another."""
    table = tables(model)
    return float(((table.change.T < 0)[:, : len(model.infections)] @ table.weights).max())


def check_probabilities(
    model: Model, rates: Floats, beta: float, steps_per_day: int, contact_weight: float = 1.0
) -> None:
    """Refuse a stochastic run in which a step would need a probability above 1.

    ``rates`` is [day or group, transition]; ``beta`` and ``contact_weight`` are the run's largest.
    """
    table, infections = tables(model), len(model.infections)
    leaving = table.change.T < 0  # [state, flow]
    exits = (rates @ leaving[:, infections:].T).max(axis=0, initial=0)
    for state in model.stays:
        exits[model.states.index(state)] = 0
    per_contact = contact_peak(model) * beta * contact_weight
    for what, per_day in (
        (f"the rates of leaving {model.states[exits.argmax()]!r} add up to", exits.max()),
        ("beta times the weights of a contact reaches", per_contact),
    ):
        if per_day > steps_per_day * (1 + 1e-12):
            raise InputError(
                f"{what} {per_day:.6g} a day, a probability of {per_day / steps_per_day:.6g} a "
                "step, which is above 1; use more steps a day (simulate or fit with "
                f"steps_per_day of at least {np.ceil(per_day):.6g})"
            )


@lru_cache(maxsize=64)
def infected_states(model: Model) -> Mask:
    """Return the states that infection leads to, that infect, or that lead on to those."""
    found = infectious_sooner_or_later(model, never_via=[0])
    found[tables(model).target[: len(model.infections)]] = True
    found.setflags(write=False)
    return found

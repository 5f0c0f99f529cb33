"""The mean offspring of an index case among separate people, each of whom it infects only once.

A pair escapes with probability Π (1 − β τ x(t) w(t)) over the steps of the case's infection, where
x is the pair's weight and w that of the case's state. This is averaged over a fixed, stratified
sample of pairs, courses of infection and moments at which they begin.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epirisk import _keys
from epirisk._checks import Floats, Indices
from epirisk._errors import InputError
from epirisk.engines._next_generation import infectious_days
from epirisk.models import Model, course_rates, natural_history, step_hazards, tables
from epirisk.populations import Meetings, dominant

_SAMPLES = 1 << 17
_MOST_CELLS = 1 << 21  # Of pairs times slots.
_FEWEST_PAIRS, _MOST_MOVES = 256, 2000
_ALMOST_SURE = 1 - 1e-12  # Keeps a logarithm finite.
_STEP = 0x9E3779B9 / 2**32  # The golden ratio's fraction, which spreads points evenly.


class Contacts(NamedTuple):
    """Who meets whom, with all that a pair's chance of infection depends on."""

    meetings: Meetings
    traits: Floats  # [pair]: the product of the two people's.
    groups: Indices  # [pair]: the infector's.
    slots_per_day: int


class _Spell(NamedTuple):
    """Stretches of time that some of the samples spend in one infectious state."""

    samples: Indices
    first: Indices  # Step.
    end: Indices
    weights: Floats


def _stratified(stream: int) -> Floats:
    """Return one number from each of the samples' equal parts of (0, 1), in an order of its own."""
    return (np.argsort(_keys.draw(stream, np.arange(_SAMPLES))) + 0.5) / _SAMPLES


def _pick(cumulative: Floats, luck: Floats) -> Indices:
    """Draw from rows of cumulative weights."""
    return np.asarray((cumulative < luck[:, None] * cumulative[..., -1:]).sum(axis=-1))


def _spells(model: Model, rates: Floats, groups: Indices, steps: int, now: Indices) -> _Spell:
    """Follow a case of each of these groups from the step ``now``, as the engines would."""
    table, count, disease = tables(model), len(model.infections), natural_history(model)
    first_ways = table.source[:count] == 0
    days = infectious_days(model, rates).mean(axis=0) * first_ways
    ways = dominant(lambda cases: cases @ days, first_ways.astype(float))[1]
    state = table.target[_pick(np.cumsum(ways), _stratified(1))].astype(np.int64)
    moving = np.stack([course_rates(model, own) for own in rates.T])  # [group, transition]
    hazards, samples = step_hazards(model, steps), np.arange(_SAMPLES)
    spells: list[list[NDArray[Any]]] = []
    for move in range(_MOST_MOVES):
        live = disease.infected[state]
        samples, state, now = samples[live], state[live], now[live]
        if not len(samples):
            return _Spell(*map(np.concatenate, zip(*spells, strict=True)))
        waits, turns = (
            _stratified(2 * move + use)[samples]
            if len(samples) > _SAMPLES // 8
            else _keys.uniforms(_keys.draw(2 * move + use, samples))
            for use in (2, 3)
        )
        end, after = now.copy(), state.copy()
        for here in np.unique(state).tolist():
            own, exits = state == here, np.flatnonzero(table.source[count:] == here)
            cumulative = np.cumsum(moving[:, exits], axis=1)[groups[samples[own]]]
            if not cumulative.size or not cumulative[:, -1].all():
                raise InputError(
                    f"R0 has no meaning here: cases may stay in {model.states[here]!r} for ever"
                )
            if hazards[here]:
                left = 1 - np.cumprod(1 - np.array(hazards[here]))
                end[own] += 1 + np.searchsorted(left, waits[own])
            else:
                chance = np.minimum(cumulative[:, -1] / steps, _ALMOST_SURE)
                end[own] += (
                    np.ceil(np.log(waits[own]) / np.log1p(-chance)).clip(1, 1e15).astype(int)
                )
            after[own] = table.target[count + exits[_pick(cumulative, turns[own])]]
        infects = disease.infectivity[state] > 0
        spell = samples, now, end, disease.infectivity[state]
        spells.append([column[infects] for column in spell])
        state, now = after, end
    raise InputError(f"R0 cannot be worked out for cases that change state {_MOST_MOVES:,} times")


class IndexCases:
    """The sample, for one number of steps a day. ``rates`` is [transition, group]."""

    def __init__(self, model: Model, rates: Floats, contacts: Contacts, steps: int) -> None:
        meetings, slots = contacts.meetings, contacts.meetings.slots.shape[1]
        self._steps, self._slots, self._width = (
            steps,
            meetings.slots,
            steps // contacts.slots_per_day,
        )
        # Pairs are drawn in proportion to their strength, at even spaces along their sorted list.
        mean_weights = meetings.weights @ (meetings.slots.sum(axis=1) / slots) * contacts.traits
        order = np.lexsort([mean_weights, contacts.groups])
        strength = np.cumsum((mean_weights * meetings.per_case)[order])
        if not len(order) or not strength[-1] > 0:
            raise InputError("nobody in the population can infect anybody, so R0 is 0")
        spots = min(_SAMPLES, max(_FEWEST_PAIRS, 2 ** int(np.log2(_MOST_CELLS / slots))))
        drawn = order[np.searchsorted(strength, (np.arange(spots) + 0.5) / spots * strength[-1])]
        pairs, place = np.unique(drawn, return_inverse=True)
        self._pair = np.repeat(place, _SAMPLES // spots)  # [sample]
        self._worth = strength[-1] / mean_weights[pairs][self._pair] / _SAMPLES
        self._weights = meetings.weights[pairs]
        self._weights.data *= np.repeat(contacts.traits[pairs], np.diff(self._weights.indptr))
        begun = (np.arange(_SAMPLES) * _STEP % 1 * slots * self._width).astype(np.int64)
        self._spell = _spells(model, rates, contacts.groups[pairs][self._pair], steps, begun)

    def offspring(self, beta: float) -> float:
        """Return the mean number infected. A probability above 1 counts as 1."""
        spell, escape = self._spell, np.zeros(_SAMPLES)
        for weight in np.unique(spell.weights).tolist():
            logs = self._weights.copy()
            logs.data = np.log1p(-np.minimum(beta * weight / self._steps * logs.data, _ALMOST_SURE))
            per_step = (logs @ self._slots).toarray()  # [pair, slot]
            by_slot = np.cumsum(per_step, axis=1) * self._width
            own = spell.weights == weight
            samples = spell.samples[own]
            pair = self._pair[samples]
            # The log of escaping from the start of time up to each end of the spell.
            turns, within = np.divmod(
                [spell.first[own], spell.end[own]], per_step.shape[1] * self._width
            )
            slot, spent = np.divmod(within, self._width)
            so_far = by_slot[pair, slot] - (self._width - spent) * per_step[pair, slot]
            during = (turns[1] - turns[0]) * by_slot[pair, -1] + (so_far[1] - so_far[0])
            escape += np.bincount(samples, during, _SAMPLES)
        return float(-np.expm1(escape) @ self._worth)

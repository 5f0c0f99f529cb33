"""The mean offspring of an index case among separate people, each of whom it infects only once.

A pair escapes with probability Π (1 − β τ x(t) w(t)) over the steps of the case's infection, where
x is the pair's weight and w that of the case's state. This is averaged over a fixed, stratified
sample of pairs, courses of infection and moments at which they begin.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epirisk import _keys
from epirisk._checks import Floats, Indices
from epirisk._errors import InputError
from epirisk.engines._next_generation import infectious_days
from epirisk.models import Model, course_rates, natural_history, step_hazards, tables
from epirisk.populations import Meetings, dominant

_SAMPLES = 1 << 16
_MOST_CELLS = 1 << 20  # Of pairs times slots.
_FEWEST_PAIRS, _MOST_MOVES = 256, 2000
_ALMOST_SURE = 1 - 1e-12  # Keeps a logarithm finite.
# Multiples of these, modulo 1, spread evenly over a square: powers of 1/x, where x³ = x + 1.
_EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])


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

    def take(self, chosen: NDArray[Any]) -> "_Spell":
        return _Spell(
            self.samples[chosen], self.first[chosen], self.end[chosen], self.weights[chosen]
        )


class _Ends(NamedTuple):
    """Where spells of one weight begin and end, in the period over which contacts repeat."""

    samples: Indices
    pairs: Indices
    periods: Indices  # That end during the spell.
    cells: Indices  # [first or end, spell]: a position in a table of [pair, slot].
    steps_left: Indices  # [first or end, spell]: in that slot.


@lru_cache(maxsize=12)
def _stratified(stream: int) -> Floats:
    """Return one number from each of the samples' equal parts of (0, 1), in an order of its own."""
    return (np.argsort(_keys.draw(stream, np.arange(_SAMPLES))) + 0.5) / _SAMPLES


def _pick(cumulative: Floats, luck: Floats) -> Indices:
    """Draw from rows of cumulative weights."""
    return np.asarray((cumulative < luck[:, None] * cumulative[..., -1:]).sum(axis=-1))


def _located_in(
    masses: Floats, lengths: Indices, rows: Indices, luck: Floats
) -> tuple[Indices, Floats]:
    """Draw an entry by its mass from each of some rows, and say how far through it the draw fell.

    ``masses`` holds the rows one after another, and ``lengths`` their numbers of entries.
    """
    shares = masses / np.repeat(np.add.reduceat(masses, np.cumsum(lengths) - lengths), lengths)
    ends = np.cumsum(shares)
    entry = np.minimum(np.searchsorted(ends, rows + luck), len(ends) - 1)
    return entry, (1 - (ends[entry] - rows - luck) / shares[entry]).clip(0, 1 - 1e-9)


def _spells(model: Model, rates: Floats, groups: Indices, steps: int) -> _Spell:
    """Follow a case of each of these groups from step 0, as the engines would."""
    now = np.zeros(_SAMPLES, np.int64)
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
        self._weights = meetings.weights[pairs]
        self._weights.data *= np.repeat(contacts.traits[pairs], np.diff(self._weights.indptr))
        spell = _spells(model, rates, contacts.groups[pairs][self._pair], steps)
        spell, course = self._overlapping(spell)
        self._levels = {
            weight: self._located(spell.take(spell.weights == weight))
            for weight in np.unique(spell.weights).tolist()
        }
        # A sample was drawn in proportion to its exposure, Σ x(t) w(t), so it counts inversely.
        exposure = self._summed(np.multiply)
        self._worth = strength[-1] / _SAMPLES * course / np.where(exposure > 0, exposure, np.inf)

    def _overlapping(self, spell: _Spell) -> tuple[_Spell, Floats]:
        """Shift each course so that one of its steps, drawn by w, falls on one drawn by x.

        Were courses begun at any time, most would miss a pair who seldom meet. Also returns each
        sample's Σ w(t).
        """
        spell = spell.take(np.argsort(spell.samples, kind="stable"))
        masses = spell.weights * (spell.end - spell.first)
        course = np.asarray(np.bincount(spell.samples, masses, _SAMPLES), float)
        samples = np.flatnonzero(course)
        if not len(samples):
            raise InputError("no case ever becomes infectious, so R0 is 0")
        in_course, in_period = np.multiply.outer(_EVEN_STEPS, samples + 1) % 1
        chosen, way = _located_in(
            masses, np.bincount(spell.samples)[samples], np.arange(len(samples)), in_course
        )
        own = spell.first[chosen] + (way * (spell.end - spell.first)[chosen]).astype(np.int64)
        by_slot = self._weights @ self._slots
        by_slot.eliminate_zeros()
        by_slot.sort_indices()
        entry, way = _located_in(
            by_slot.data, np.diff(by_slot.indptr), self._pair[samples], in_period
        )
        shift = np.zeros(_SAMPLES, np.int64)
        shift[samples] = ((by_slot.indices[entry] + way) * self._width).astype(np.int64) - own
        first, end = spell.first + shift[spell.samples], spell.end + shift[spell.samples]
        return spell._replace(first=first, end=end), course

    def _located(self, spell: _Spell) -> _Ends:
        slots, pair = self._slots.shape[1], self._pair[spell.samples]
        turns, within = np.divmod([spell.first, spell.end], slots * self._width)
        slot, spent = np.divmod(within, self._width)
        return _Ends(
            spell.samples, pair, turns[1] - turns[0], pair * slots + slot, self._width - spent
        )

    def _summed(self, term: Callable[[Floats, float], Floats]) -> Floats:
        """Return each sample's sum of ``term(x, w)`` over its steps and its pair's occasions."""
        total = np.zeros(_SAMPLES)
        for weight, ends in self._levels.items():
            terms = self._weights.copy()
            terms.data = term(terms.data, weight)
            per_step = (terms @ self._slots).toarray()  # [pair, slot]
            by_slot = np.cumsum(per_step, axis=1) * self._width  # Up to the end of each.
            first, last = by_slot.take(ends.cells) - ends.steps_left * per_step.take(ends.cells)
            during = ends.periods * by_slot[:, -1].take(ends.pairs) + (last - first)
            total += np.bincount(ends.samples, during, _SAMPLES)
        return total

    def offspring(self, beta: float) -> float:
        """Return the mean number infected. A probability above 1 counts as 1."""

        def log_escape(pairs: Floats, state: float) -> Floats:
            return np.log1p(-np.minimum(beta / self._steps * state * pairs, _ALMOST_SURE))

        return abs(float((np.expm1(self._summed(log_escape)) * self._worth).sum()))

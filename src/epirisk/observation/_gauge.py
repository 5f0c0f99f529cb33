"""Streams bound to a model and a population: what each reads off a run."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks
from epirisk._checks import Floats, Mask
from epirisk._errors import InputError
from epirisk.engines import group_mask
from epirisk.models import Model, tables
from epirisk.observation._reports import Reports
from epirisk.observation._screening import screen
from epirisk.observation._stream import Observed
from epirisk.observation._timeline import Timeline
from epirisk.populations import Structure

_RUNNING_TOTALS = 4  # This many counts of a state that is never left are taken for them.


def _among(what: str, names: Sequence[str], known: Sequence[str]) -> Mask:
    return np.isin(known, [_checks.choice(what, name, known) for name in names])


def _onward(model: Model, states: Mask) -> Mask:
    """Return these states, and all that flows lead to from them."""
    table, found = tables(model), states.copy()
    for _ in model.states:
        found[table.target[found[table.source]]] = True
    return found


class Gauge:
    """One stream on all the days of a study.

    Attributes:
        counted: [flow and then state]: what it adds up.
        people: The real people whom it covers.
        tested: By day; None unless it is of tests.
    """

    def __init__(
        self,
        stream: Observed,
        model: Model,
        structure: Structure,
        timeline: Timeline,
        days: int,
        screening: bool,
    ) -> None:
        self.stream, self.name, name = stream, stream.name, repr(stream.name)
        self.flows = _among(f"the flow of the stream {name}", stream.flows, model.flows)
        self.states = _among(f"the state of the stream {name}", stream.states, model.states)
        self.counted = np.append(self.flows, self.states)
        self.groups = group_mask(stream.groups or None, structure.groups)
        regions = structure.regions
        self.regions = _among(
            f"each region of the stream {name}", stream.regions or regions, regions
        )
        sizes = structure.region_sizes if self.groups.all() else structure.cell_sizes @ self.groups
        self.people = float(sizes @ self.regions) / structure.scale

        _checks.integer(f"the last day of the stream {name}", stream.stop, 0, days)
        notes: Sequence[str] = ()
        own = Reports.plain(stream.counts[:, None], stream.spans[:, None])
        if len(stream.counts):
            screening &= bool(stream.flows)
            day_name = timeline.moved(stream.first).day_name
            own, notes = screen(own.counts, own.spans, stream.completeness, screening, day_name)
        self.reports = own.padded(stream.first, days)
        self.seen = np.flatnonzero(~np.isnan(self.reports.counts[:, 0]))
        self.tested = None
        if stream.tested is not None:
            self.tested = np.zeros(days)
            self.tested[stream.first : stream.stop] = np.nan_to_num(stream.tested)
        self.notes = [f"{stream.name}: {note}" for note in (*stream.notes, *notes)]
        self._check_room(model, timeline)

    def _check_room(self, model: Model, timeline: Timeline) -> None:
        """Refuse counts that need more people than there are."""
        stream, table = self.stream, tables(model)
        if not self.people:
            raise InputError(f"nobody lives in the groups and regions of the stream {self.name!r}")
        if stream.tested is not None:
            return
        counts = np.nan_to_num(stream.counts) / (stream.share or 1)
        later = _onward(model, np.isin(range(len(model.states)), table.target[self.flows]))
        once = bool(stream.flows) and not later[table.source[self.flows]].any()
        needed = counts.cumsum() if once else counts / stream.spans
        # Noise may take a count a little beyond what it counts.
        if (excess := needed > 1.25 * self.people + 3 * np.sqrt(self.people)).any():
            day = int(excess.argmax())
            raise InputError(
                f"the stream {self.name!r} needs {needed[day]:,.0f} people "
                f"{'by' if once else 'on'} {timeline.day_name(stream.first + day)}, but covers "
                f"only {self.people:,.0f}"
            )
        leaving = self.states[table.source] & ~self.states[table.target]
        if stream.states and not leaving.any() and len(self.seen) >= _RUNNING_TOTALS:
            self.notes.append(
                f"{self.name}: Nobody leaves {' + '.join(stream.states)}, so these counts are "
                "running totals, and each case is weighed many times. The intervals are too "
                "narrow; give their differences as a flow."
            )

    def delayed(self, people: Floats) -> Floats:
        """Delay values whose last axis is the day. There were none before the first."""
        late, days = np.zeros(people.shape), people.shape[-1]
        for lag, share in enumerate(self.stream.delay[:days]):
            late[..., lag:] += share * people[..., : days - lag]
        return late

    def reported(self, people: Floats, share: Floats | float) -> Floats:
        """Return the mean count that real people lead to; or of tests, the share positive."""
        if self.tested is None:
            return people * share
        present = np.clip(people / self.people, 0, 1)
        return np.asarray(share * present + (1 - self.stream.specificity) * (1 - present))


class Panel:
    """All the streams of a study."""

    def __init__(
        self,
        streams: Iterable[Observed],
        model: Model,
        structure: Structure,
        timeline: Timeline,
        days: int,
        screening: bool,
    ) -> None:
        self.timeline, self.days, self._model = timeline, days, model
        self._gauges = [Gauge(one, model, structure, timeline, days, screening) for one in streams]
        self.names = [one.name for one in self]
        self.by_group = not all(one.groups.all() for one in self)

    def __iter__(self) -> Iterator[Gauge]:
        return iter(self._gauges)

    def __len__(self) -> int:
        return len(self._gauges)

    def __getitem__(self, number: int) -> Gauge:
        return self._gauges[number]

    def refuse_cells(self) -> None:
        """Stochastic runs are counted by region and by group, but not by both at once."""
        for one in self:
            if not one.groups.all() and not one.regions.all():
                raise InputError(
                    f"the stream {one.name!r} names both groups and regions, which only "
                    'calibrate with dynamics="equations" can follow'
                )

    def refuse_unreached(self, occupied: Mask, open_flows: Mask) -> None:
        """Refuse counts of what cannot happen, given the states that anyone starts or is put in."""
        table, count = tables(self._model), len(self._model.infections)
        occupied, taken = occupied.copy(), np.zeros_like(open_flows)
        for _ in self._model.states:
            taken = occupied[table.source] & open_flows
            taken[:count] &= table.weights @ occupied > 0
            occupied[table.target[taken]] = True
        for one in self:
            possible = (one.counted & np.append(taken, occupied)).any()
            if not possible and one.stream.specificity == 1 and np.nansum(one.stream.counts) > 0:
                cause = "" if taken[:count].any() else ", as nobody starts infectious"
                raise InputError(
                    f"the model cannot produce the stream {one.name!r}: there are never any "
                    f"{'people taking ' * bool(one.stream.flows)}{one.stream.subject}{cause}; "
                    "check the rates and initial="
                )

    def means(self, people: Floats, shares: Floats) -> Floats:
        """Return the mean reports of [run, day, stream] real people, at [run, stream] shares."""
        means = [
            gauge.reported(gauge.delayed(np.maximum(people[..., i], 0)), shares[:, i, None])
            for i, gauge in enumerate(self)
        ]
        return np.stack(means, axis=2)

    @cached_property
    def _weights(self) -> list[Floats]:
        """For flows and states by region, and then by group: [place and entry, stream]."""
        grouped = [not one.groups.all() for one in self]
        return [
            np.transpose(
                [
                    np.outer(getattr(one, places), getattr(one, what)).ravel()
                    * float(own == wanted)
                    for one, own in zip(self, grouped, strict=True)
                ]
            )
            for places, wanted in (("regions", False), ("groups", True))
            for what in ("flows", "states")
        ]

    def read(self, *tallies: NDArray[Any] | None) -> Floats:
        """Return [..., stream] simulated people, from [..., place, flow or state] tallies.

        Those are the flows and the people by region, and then by group if ``by_group``.
        """
        assert tallies[0] is not None
        total = np.zeros((*tallies[0].shape[:-2], len(self)))
        for tally, weights in zip(tallies, self._weights if len(self) else (), strict=False):
            if tally is not None and weights.any():
                total += (tally.reshape(-1, len(weights)).astype(float) @ weights).reshape(
                    total.shape
                )
        return total

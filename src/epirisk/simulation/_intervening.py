"""Runs existing states through a plan under interventions."""

import copy
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epirisk import _keys, _workers
from epirisk._checks import Counts, Indices, Mask
from epirisk._errors import warn
from epirisk._keys import Keys
from epirisk.engines import (
    NO_CHANGES,
    NO_PEOPLE,
    Batch,
    Changes,
    Engine,
    Plan,
    Runs,
    changes_by_flow,
    changes_by_transfer,
    join_changes,
)
from epirisk.interventions import Intervention, Vaccination, listed
from epirisk.models import Model, tables
from epirisk.populations import Calendar, Individuals, People, Residents, distinct
from epirisk.simulation._actions import Casebook
from epirisk.simulation._memory import Memory, anchored, memory_key, take_memory
from epirisk.simulation._policy import Policy
from epirisk.simulation._triggers import Switch

BeforeDay = Callable[[int, Indices, Batch, Counts], tuple[Batch, Counts]]
# The flows and the people by region, and then by group if those are followed: [run, day, ...].
Tallies = tuple[Counts, Counts, Counts | None, Counts | None]

# Switching between runs costs their whole history. Up to this many people, that is less than the
# Python that runs in step with each other can share.
_SMALL = 50_000
_MOST_IN_STEP = 256
_MOST_DEAF_DAYS, _DEAF_SECONDS = 16, 0.1


class ByGroup(NamedTuple):
    flows: Counts  # [run, day, group, flow]
    moved: Counts  # [run, day, group, state], by interventions.


@dataclass(frozen=True, eq=False)
class Intervened:
    model: Model
    start: Counts  # [run, region, state]
    flows: Counts  # [run, day, region, flow]
    moved: Counts | None  # [run, day, region, state]: changes other than flows.
    # [run, day, intervention]: the people moved or in isolation; for a setting, 1 while it applies.
    acted: Counts
    changes: Changes  # Empty unless recorded.
    batch: Batch | None  # At the end, if kept.
    tried: Mask  # [intervention]: it set out to move or isolate someone.
    by_group: ByGroup | None
    by_layer: Counts | None = None  # [run, day, layer]: infections.

    @cached_property
    def counts(self) -> Counts:
        """[run, day, region, state], at the end of each day."""
        change = self.flows @ tables(self.model).change + (0 if self.moved is None else self.moved)
        return self.start[:, None] + np.cumsum(change, axis=1)

    def tallies(self, groups: Counts | None) -> Tallies:
        """``groups`` is the [run, group, state] people at the start, if those are followed."""
        if self.by_group is None or groups is None:
            return self.flows, self.counts, None, None
        change = self.by_group.flows @ tables(self.model).change + self.by_group.moved
        return self.flows, self.counts, self.by_group.flows, groups[:, None] + change.cumsum(axis=1)


def warn_of_unreached(interventions: Sequence[Intervention], tried: Mask, acted: Counts) -> None:
    """Warn of each intervention that was tried, and that acted on nobody in any run."""
    for i in np.flatnonzero(tried).tolist():
        if not acted[..., i].any():
            hint = "; source= names the states that it draws on" * isinstance(
                interventions[i], Vaccination
            )
            warn(f"'{interventions[i]}' reached nobody{hint}")


def _warn_of_passed_over(policy: Policy, start: Counts) -> None:
    """A model may keep some of its susceptible people in states other than the first."""
    taken = {mover.target for mover in policy.movers.values()}
    for i, mover in policy.movers.items():
        for state in mover.passed_over:
            if state not in taken and start[..., state].any():
                name = policy.model.states[state]
                warn(
                    f"'{policy.interventions[i]}' passes over the susceptible people in {name!r}; "
                    "name the states to vaccinate with source="
                )


def _joined(batches: Iterable[Batch]) -> Batch:
    return reduce(lambda one, other: one.join(other), batches)


@dataclass
class _Runner:
    """Takes groups of runs through all their days, and writes what happens into its arrays."""

    engine: Engine
    policy: Policy
    keys: Keys
    flows: Counts
    moved: Counts
    acted: Counts
    earlier_flows: Counts
    before_day: BeforeDay | None
    keep: bool
    record: bool
    stopped: threading.Event
    tried: Mask
    by_group: ByGroup | None
    by_layer: Counts | None

    def run(
        self, runs: Indices, batch: Batch, counts: Counts, memory: Memory
    ) -> tuple[Batch, Changes, Memory]:
        policy, days, change = self.policy, self.flows.shape[1], tables(self.engine.model).change
        numbers = (policy.calendar.first_day + np.arange(days)).astype(np.uint64)
        day_keys = _keys.derive(self.keys[runs], _keys.Use.INTERVENTION, numbers[:, None])
        size, earlier = len(runs), self.earlier_flows.shape[1]

        def key(what: str, i: int) -> Hashable:
            return memory_key(what, policy.interventions, i)

        def recall(what: str, i: int, blank: Any) -> NDArray[Any]:
            return memory.get(key(what, i), np.array([blank] * size))

        switches = {i: Switch.unpacked(recall("switch", i, [0])) for i in policy.watchers}
        left = {i: recall("left", i, mover.total) for i, mover in policy.movers.items()}
        books = {i: recall("book", i, Casebook())[0].copy() for i in policy.tracers}
        looked = dict.fromkeys(books, 0.0)
        past = np.concatenate([self.earlier_flows[runs], self.flows[runs].sum(axis=2)], axis=1)
        log: list[Changes] = []
        # The kernel hears Ctrl-C only on the main thread. On others, each call must be short.
        deaf = threading.current_thread() is not threading.main_thread()
        day, reach = 0, _MOST_DEAF_DAYS if deaf else days
        while day < days and not self.stopped.is_set():
            before = counts
            if self.before_day:
                batch, counts = self.before_day(day, runs, batch, counts.copy())
            on = np.tile(policy.dated[day], (size, 1))
            for i, watcher in policy.watchers.items():
                on[:, i] &= watcher.is_on(switches[i], counts, past[:, : earlier + day])
            for i in policy.switched:
                self.acted[runs, day, i] = on[:, i]
            for i, mover in policy.movers.items():
                asked = mover.asked(day, day_keys[day], on[:, i], left[i])
                if asked.any():
                    self.tried[i] = True
                groups = self.by_group.moved[runs, day] if self.by_group else None
                now = Runs(batch, counts)
                if done := mover.move(self.engine, now, day_keys[day], asked, left[i], groups):
                    if self.by_group and groups is not None:
                        self.by_group.moved[runs, day] = groups
                    batch, counts = done.batch, counts + done.change
                    self.acted[runs, day, i] = done.change[:, :, mover.target].sum(axis=1)
                    if self.record:
                        shown = batch.day(0) + 1
                        log.append(
                            changes_by_transfer(done.events, mover.target, mover.cause, shown)
                        )
            self.moved[runs, day] = counts - before
            isolated = NO_PEOPLE
            for i, tracer in policy.tracers.items():
                # Finding nobody is no surprise until there has been time to find a typical case.
                looked[i] += tracer.detection[day] * on[0, i]
                if looked[i] >= 1:
                    self.tried[i] = True
                some = tracer.isolated(batch, day, day_keys[day], on[0, i], books[i])
                self.acted[runs, day, i] = len(some)
                isolated = distinct(np.r_[isolated, some]) if len(isolated) else some

            span, began = slice(day, min(self._next_stop(day, left), day + reach)), time.monotonic()
            batch = self._advance(runs, batch, span, on[:, policy.switched], isolated, log)
            if deaf:
                slow = time.monotonic() - began > _DEAF_SECONDS
                reach = max(reach // 4, 1) if slow else min(2 * reach, _MOST_DEAF_DAYS)
            flows = self.flows[runs, span]
            past[:, earlier + day : earlier + span.stop] = flows.sum(axis=2)
            counts, day = counts + flows.sum(axis=1) @ change, span.stop
        changes = join_changes(log)
        changes["run"] = runs[changes["run"]]
        later: Memory = {key("switch", i): switch.packed() for i, switch in switches.items()}
        later |= {key("left", i): people for i, people in left.items()}
        later |= {key("book", i): np.array([book]) for i, book in books.items()}
        return batch, changes, later

    def _next_stop(self, day: int, left: dict[int, Counts]) -> int:
        """Return the next day that needs Python. The days up to it take one call of the kernel."""
        if self.before_day or self.policy.watchers or self.policy.tracers:
            return day + 1
        dated = self.policy.dated[day + 1 :, [i for i in left if left[i].any()]]
        busy = np.flatnonzero(dated.any(axis=1))
        return day + 1 + int(busy[0] if len(busy) else len(dated))

    def _advance(
        self,
        runs: Indices,
        batch: Batch,
        span: slice,
        patterns: Mask,
        isolated: People,
        log: list[Changes],
    ) -> Batch:
        """Advance together the runs in which the same settings are on."""
        keep = self.keep or span.stop < self.flows.shape[1]
        groups: dict[tuple[bool, ...], list[int]] = {}
        for position, pattern in enumerate(patterns.tolist()):
            groups.setdefault(tuple(pattern), []).append(position)
        batches = []
        for switched, positions in groups.items():
            some, plan = runs[positions], self.policy.plan(switched)[span]
            if len(plan.beta) > 1:
                plan = replace(plan, beta=plan.beta[some])
            by_group = self.by_group.flows[some, span] if self.by_group else None
            by_layer = None if self.by_layer is None else self.by_layer[some, span]
            later, self.flows[some, span], events = self.engine.advance(
                batch.take(positions),
                self.keys[some],
                plan,
                keep=keep,
                record=self.record,
                isolated=isolated,
                by_group=by_group,
                by_layer=by_layer,
            )
            if self.by_layer is not None and by_layer is not None:
                self.by_layer[some, span] = by_layer
            if self.by_group and by_group is not None:
                self.by_group.flows[some, span] = by_group
            batches.append(later)
            if events is not None:
                log.append(changes := changes_by_flow(self.engine, events))
                changes["run"] = np.array(positions)[changes["run"]]
        if len(batches) == 1 or not keep:
            return batches[0]
        return _joined(batches).take(np.argsort(np.concatenate(list(groups.values()))))


def intervene(
    engine: Engine,
    start: Runs,
    keys: Keys,
    plan: Plan,
    interventions: Iterable[Intervention],
    calendar: Calendar,
    *,
    scale: float = 1.0,
    reporting: float = 1.0,
    before_day: BeforeDay | None = None,
    earlier_flows: Counts | None = None,
    memory: Memory | None = None,
    keep: bool = False,
    record: bool = False,
    by_group: bool = False,
    by_layer: bool = False,
) -> Intervened:
    """Run a batch through the plan's days. The plan is checked with the interventions applied.

    Args:
        engine: The batch's engine.
        start: The runs as they are before the first day.
        keys: One for each run.
        plan: The days without any intervention.
        interventions: Those that change a setting act in this order, as do those that move people.
        calendar: The plan's days.
        scale: Simulated people for each person that an intervention speaks of.
        reporting: The share of the observed flows that a trigger counts as "cases".
        before_day: Called before each day, perhaps from several threads at once, with the day's
            position in the plan, some of the runs, their batch and their counts.
        earlier_flows: The [1 or run, day, flow] flows that lead up to the plan, for triggers.
        memory: For runs that are advanced piece by piece: updated in place. It begins as ``{}``,
            and ``take_memory`` goes with ``Runs.take``.
        keep: Whether to return the final batch.
        record: Whether to return every change of state, except those of ``before_day``.
        by_group: Whether to return the flows and the moves by group too.
        by_layer: Whether to count the infections in each layer, if the population is a society.
    """
    model, size, (batch, counts) = engine.model, len(keys), start
    remembered = {} if memory is None else memory
    policies = anchored(listed(interventions), calendar, remembered, size)
    policy = Policy(engine, plan, policies, calendar, scale, reporting)
    if size and batch.day(0) == 0 < plan.days:
        _warn_of_passed_over(policy, counts)
    tried, grouped = np.zeros(len(policies), bool), None
    if by_group:
        shape = size, plan.days, len(engine.structure.groups)
        grouped = ByGroup(
            *(np.zeros((*shape, len(n)), np.int64) for n in (model.flows, model.states))
        )
    layered = None
    if by_layer and isinstance(engine.structure, Residents):
        layered = np.zeros((size, *plan.layer_weights.shape), np.int64)
    acted = np.zeros((size, *policy.dated.shape), np.int64)
    for i in policy.effects:
        acted[:, :, i] = policy.dated[:, i]
    if not (policy.movers or policy.tracers or policy.watchers or before_day) or not plan.days:
        whole = policy.plan((False,) * len(policy.switched))
        batch, flows, events = engine.advance(
            batch,
            keys,
            whole,
            keep=keep,
            record=record,
            by_group=grouped and grouped.flows,
            by_layer=layered,
        )
        changes = NO_CHANGES if events is None else changes_by_flow(engine, events)
        kept = batch if keep else None
        return Intervened(model, counts, flows, None, acted, changes, kept, tried, grouped, layered)

    shape = size, plan.days, counts.shape[1]
    flows, moved = (np.zeros((*shape, len(n)), np.int64) for n in (model.flows, model.states))
    earlier = np.zeros((1, 0, len(model.flows)), int) if earlier_flows is None else earlier_flows
    in_step = min(_MOST_IN_STEP, -(-size // engine.threads))
    if policy.tracers or (
        isinstance(engine.structure, Individuals) and engine.structure.size > _SMALL
    ):
        in_step = 1
    groups = np.split(np.arange(size), range(in_step, size, in_step))
    workers = min(engine.threads, len(groups))
    own = copy.copy(engine)
    own.threads = engine.threads // workers
    earlier, stopped = np.broadcast_to(earlier, (size, *earlier.shape[1:])), threading.Event()
    runner = _Runner(
        own,
        policy,
        keys,
        flows,
        moved,
        acted,
        earlier,
        before_day,
        keep,
        record,
        stopped,
        tried,
        grouped,
        layered,
    )

    def run(runs: Indices) -> tuple[Batch, Changes, Memory]:
        return runner.run(runs, batch.take(runs), counts[runs], take_memory(remembered, runs))

    with ThreadPoolExecutor(workers) as pool:
        try:
            batches, logs, memories = zip(
                *_workers.run_all(run, groups, pool if workers > 1 else None), strict=True
            )
        finally:
            stopped.set()  # After an interrupt, the other threads stop at their next check.
    remembered |= {key: np.concatenate([one[key] for one in memories]) for key in memories[0]}
    final = _joined(batches) if keep else None
    return Intervened(
        model, counts, flows, moved, acted, join_changes(list(logs)), final, tried, grouped, layered
    )

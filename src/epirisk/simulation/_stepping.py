"""A simulation that is stepped, inspected and forked from Python."""

import copy
import datetime as dt
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epirisk import _checks, _keys, _resources
from epirisk._checks import Counts
from epirisk.engines import (
    MAX_DAYS,
    AgentEngine,
    Runs,
    changes_at_start,
    changes_by_transfer,
    join_changes,
    make_plan,
    place,
    placements,
    require_room,
    steps_for,
)
from epirisk.interventions import Intervention, listed
from epirisk.models import Model
from epirisk.populations import (
    AnyPopulation,
    Calendar,
    checked_population,
    individuals,
    optional_date,
    structure_of,
)
from epirisk.simulation._event_history import History
from epirisk.simulation._intervening import intervene
from epirisk.simulation._policy import Memory
from epirisk.simulation._run import Run


class Simulation:
    """One run that you advance yourself. Left alone, it equals replicate 0 of :func:`simulate`.

    The arguments are those of :func:`simulate`, but ``beta``, ``rates`` and ``commuting`` are
    constant. They and ``interventions`` are attributes that you may change between steps.

    Attributes:
        model: The disease.
        population: A :class:`Network` or a :class:`Metropolis`.
        seed: The seed with which the run began.
    """

    def __init__(
        self,
        model: Model,
        population: AnyPopulation,
        *,
        beta: float | Mapping[str, float],
        initial: Mapping[str, object],
        rates: Mapping[str, float] | None = None,
        commuting: float | None = None,
        interventions: Intervention | Iterable[Intervention] = (),
        start_date: str | dt.date | None = None,
        steps_per_day: int | None = None,
        record: bool = False,
        rng: _checks.Rng = None,
        threads: int | None = None,
    ) -> None:
        _checks.instance("model", model, Model)
        self._population = checked_population(population)
        self._people = structure = individuals(structure_of(population), "a Simulation")
        self.beta: ArrayLike | Mapping[str, ArrayLike] = beta
        self.rates, self.commuting = rates, commuting
        self.interventions = list(listed(interventions))
        self.seed, self._first_date = _checks.seed(rng), optional_date("start_date", start_date)
        self._record = _checks.flag("record", record)
        steps = steps_for(structure.day_parts, steps_per_day)
        threads = _resources.thread_count(threads)
        make_plan(model, structure, 1, beta, rates, commuting, first_date=self._first_date)
        wanted = placements(model, structure, initial)
        self._engine = AgentEngine(model, structure, steps, threads, mark_all=True)
        self._keys = _keys.derive(self.seed, _keys.Use.RUN, 0)
        start, placed = place(self._engine, wanted, self._keys)
        self._batch: Any = start.batch
        self._counts = self._start = start.counts
        self._memory: Memory = {}
        # Forks share these entries, so none is ever changed in place.
        self._flows: list[Counts] = []  # [region, flow] for each day.
        self._moved: list[Counts] = []  # [region, state] for each day.
        self._acted: list[tuple[tuple[Intervention, ...], Counts]] = []  # For each step.
        self._changes = changes_at_start(placed) if self._record else []

    @property
    def model(self) -> Model:
        return self._engine.model

    @property
    def population(self) -> AnyPopulation:
        return self._population

    @property
    def day(self) -> int:
        """The number of days that have passed."""
        return len(self._flows)

    @property
    def counts(self) -> "pd.Series[int]":
        """The people in each state now."""
        return pd.Series(self._counts[0].sum(axis=0), list(self.model.states), name=self.day)

    @property
    def states(self) -> "pd.Series[Any]":
        """Each person's state now, by label."""
        marks = self._batch.marks(0).astype(np.int16)
        states = pd.Categorical.from_codes(marks, pd.Index(self.model.states))
        return pd.Series(states, self._people.labels.index, name="state")

    def people(self, state: str) -> "pd.Index[Any]":
        """Return the labels of those who are in a state now."""
        here = self._batch.marks(0) == self._number("state", state)
        return self._people.labels.index.take(np.flatnonzero(here))

    def _number(self, what: str, state: str) -> int:
        return self.model.states.index(_checks.choice(what, state, self.model.states))

    def step(self, days: int = 1) -> Self:
        """Advance by some days, and return the simulation itself."""
        days = _checks.integer("days", days, 0, MAX_DAYS - self.day)
        model, structure, policies = self.model, self._people, listed(self.interventions)
        require_room(model, len(structure.regions), 1, self.day + days)
        first = self._first_date
        when: dict[str, Any] = {
            "first_day": self.day + 1,
            "first_date": None if first is None else first + dt.timedelta(self.day),
        }
        plan = make_plan(model, structure, days, self.beta, self.rates, self.commuting, **when)
        window = max((one.when.window for one in policies if one.when), default=0)
        recent = np.array(
            [flows.sum(axis=0) for flows in self._flows[self.day - min(window, self.day) :]],
            np.int64,
        )
        memory = self._copied_memory()  # An interrupted step leaves no trace.
        done = intervene(
            self._engine,
            Runs(self._batch, self._counts),
            self._keys,
            plan,
            policies,
            Calendar(days, **when),
            scale=structure.scale,
            earlier_flows=recent.reshape(1, len(recent), len(model.flows)),
            memory=memory,
            keep=True,
            record=self._record,
        )
        if days and done.batch is not None:
            self._batch, self._counts, self._memory = done.batch, done.counts[:, -1], memory
            self._flows.extend(done.flows[0])
            self._moved.extend(
                (np.zeros_like(done.counts) if done.moved is None else done.moved)[0]
            )
            self._acted.append((policies, done.acted[0]))
            self._changes.append(done.changes)
        return self

    def _copied_memory(self) -> Memory:
        return {key: copy.deepcopy(value) for key, value in self._memory.items()}

    def move(self, people: Hashable | Iterable[Hashable], state: str) -> Self:
        """Put a person, or those listed, in a state now, and return the simulation itself."""
        target = self._number("state", state)
        many = people if isinstance(people, np.ndarray | pd.Index) else _checks.several(people)
        numbers = self._people.labels.numbers("people", many)
        sources = range(len(self.model.states))
        done = self._engine.transfer(
            self._batch, self._keys, len(numbers), target, numbers, sources
        )
        self._batch, self._counts = done.batch, self._counts + done.change
        if self.day:
            self._moved[-1] = self._moved[-1] + done.change[0]
        else:
            self._start = self._counts
        if self._record:
            self._changes.append(changes_by_transfer(done.events, target, "moved", self.day))
        return self

    def fork(self, *, rng: _checks.Rng = None) -> Self:
        """Return an independent copy, at a cost that follows the outbreak.

        Args:
            rng: A seed for a future of its own. By default the copy draws the same random numbers
                as the original, so that the two differ only by what you change.
        """
        other = object.__new__(type(self))
        for name, value in vars(self).items():
            vars(other)[name] = copy.copy(value) if isinstance(value, list | dict) else value
        keys = self._keys
        if rng is not None:
            keys = _keys.derive(keys, _keys.Use.BRANCH, _checks.seed(rng))
        vars(other).update(_memory=self._copied_memory(), _keys=keys)
        return other

    def __copy__(self) -> Self:
        return self.fork()

    def __deepcopy__(self, _: object) -> Self:
        return self.fork()

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Simulation in progress cannot be pickled; its result() can")

    def result(self) -> Run:
        """Return the days so far, as :func:`simulate` would."""
        model, regions = self.model, self._people.regions
        policies = tuple(dict.fromkeys(one for some, _ in self._acted for one in some))
        policies = policies if self._acted else listed(self.interventions)
        acted, day = np.zeros((1, self.day, len(policies)), np.int64), 0
        for some, done in self._acted:
            for one, column in zip(some, done.T, strict=True):
                acted[0, day : day + len(done), policies.index(one)] += column
            day += len(done)
        history, shape = None, (1, self.day, len(regions))
        if self._record:
            steps = self._engine.steps_per_day
            history = History(model, self._people, steps, join_changes(self._changes))
        return Run(
            model,
            self.seed,
            regions,
            self._start,
            np.array(self._flows, np.int64).reshape(*shape, len(model.flows)),
            start_date=self._first_date,
            interventions=policies,
            _moved=np.array(self._moved, np.int64).reshape(*shape, len(model.states)),
            _acted=acted,
            _people=self._people if self._record else None,
            _history=history,
        )

    def __repr__(self) -> str:
        counts = ", ".join(f"{state} {count:,}" for state, count in self.counts.items())
        return f"<Simulation of {self.model.name} on day {self.day:,}: {counts}>"

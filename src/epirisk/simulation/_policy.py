"""Interventions, checked against a model and a population and laid out by day."""

from functools import cached_property

import numpy as np

from epirisk import _kernels
from epirisk._errors import InputError
from epirisk.engines import AgentEngine, Effect, Engine, Plan, Setting, dated_days
from epirisk.interventions import Importation, Intervention, Tracing, Vaccination
from epirisk.populations import Calendar
from epirisk.simulation._actions import Mover, Tracer
from epirisk.simulation._triggers import Watcher


class Policy:
    """Interventions bound to one engine and one plan. Shared by all runs."""

    def __init__(
        self,
        engine: Engine,
        plan: Plan,
        interventions: tuple[Intervention, ...],
        calendar: Calendar,
        scale: float,
        reporting: float,
    ) -> None:
        model, structure = engine.model, engine.structure
        self.interventions, self.calendar, self._plan = interventions, calendar, plan
        self.model = model
        self.dated = np.zeros((plan.days, len(interventions)), bool)
        self.effects: dict[int, Effect] = {}
        self.movers: dict[int, Mover] = {}
        self.tracers: dict[int, Tracer] = {}
        self.watchers: dict[int, Watcher] = {}
        for i, one in enumerate(interventions):
            self.dated[:, i] = dated_days(one, calendar)
            if one.when is not None:
                self.watchers[i] = Watcher(one.when, model, scale, reporting)
            if isinstance(one, Vaccination | Importation):
                if not (mover := Mover(one, engine, calendar, scale)).idle:
                    self.movers[i] = mover
            elif isinstance(one, Tracing):
                if not (tracer := Tracer(one, engine, calendar, scale)).idle:
                    self.tracers[i] = tracer
            elif isinstance(one, Setting):
                self.effects[i] = Effect(one, calendar, model, structure)
            else:
                raise InputError(f"{type(one).__name__} is not one of epirisk's interventions")
        self.switched = [i for i in self.effects if i in self.watchers]
        self._plans: dict[tuple[bool, ...], Plan] = {}
        for i, effect in self.effects.items():
            plan = effect.applied(plan, only_upwards=i in self.watchers)
        plan.check(model, structure, engine.steps_per_day)
        self.daily = bool(self.movers or self.tracers or self.watchers)  # It must see each day.
        self._engine = engine

    @cached_property
    def compiled(self) -> _kernels.Policy:
        engine = self._engine
        assert isinstance(engine, AgentEngine)
        return _kernels.Policy(
            engine.kernel,
            self.dated,
            self.switched,
            [{"column": i} | one.fields for i, one in self.watchers.items()],
            [{"column": i} | one.fields(engine) for i, one in self.movers.items()],
            [one.tiers(engine) for one in self.movers.values()],
            [{"column": i} | one.fields for i, one in self.tracers.items()],
        )

    def plan(self, pattern: tuple[bool, ...]) -> Plan:
        """Return the whole plan, as it is with each of the ``switched`` settings on or off."""
        if pattern not in self._plans:
            plan, on = self._plan, dict(zip(self.switched, pattern, strict=True))
            for i, effect in self.effects.items():
                plan = effect.applied(plan) if on.get(i, True) else plan
            self._plans[pattern] = plan
        return self._plans[pattern]

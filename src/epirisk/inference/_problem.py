"""Everything that a fit is given, checked and in the engine's terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk import _resources
from epirisk._checks import Counts, Floats
from epirisk._errors import InputError
from epirisk.engines import Engine, Placement, Plan, engine_for, make_plan, steps_for
from epirisk.inference._settings import Settings
from epirisk.models import Model, NaturalHistory, natural_history, tables
from epirisk.observation import WEEK, Noise, Timeline, spread, weekly_tilts
from epirisk.populations import AnyPopulation, Structure, structure_of

MAX_DAYS = 20_000
COLUMNS = ("observed", "fitted", "beta", "rt", "infections", "imported", "provisional")


@dataclass(frozen=True, eq=False)
class Problem:
    """A series is the whole population, or with one column of cases a region, each region."""

    model: Model
    population: AnyPopulation
    settings: Settings
    seed: int
    cases: Floats  # [day, series], as reported; NaN where missing.
    timeline: Timeline
    commuting: Floats | None  # [day]
    initial: tuple[Placement, ...] | None  # None to seed from the first counts.
    name: str = ""  # What the user calls the cases.

    def __post_init__(self) -> None:
        settings, model = self.settings, self.model
        if not WEEK <= self.days <= MAX_DAYS:
            raise InputError(f"a fit needs {WEEK} to {MAX_DAYS:,} days of cases, not {self.days:,}")
        if clash := [
            state for state in model.states if state in (*COLUMNS, "date", "day", "region")
        ]:
            raise InputError(f"the state {clash[0]!r} has the name of a column of the fit's table")
        steps = steps_for(self.structure.day_parts, settings.steps_per_day)
        self.plan.held_at(np.full((1, 1), settings.max_beta)).check(model, self.structure, steps)
        if not self.disease.reported > 0:
            raise InputError(
                "no infection ever reaches an observed flow; name the flows that are reported "
                f"as cases with observed=, from {', '.join(model.flows)}"
            )
        if self.regional and settings.method == "bisection":
            raise InputError('"bisection" finds one beta; for one a region use another method')
        if not self.structure.mean_contacts > 0:
            raise InputError("nobody in the population has a contact, so beta has no effect")
        if (self.target > self.series_sizes).any():
            day, series = np.argwhere(self.target > self.series_sizes)[0]
            raise InputError(
                f"the {self.cases_by_day[day, series]:,.10g} cases on "
                f"{self.timeline.day_name(day)} need more people than the population has"
            )
        regions, series = len(self.structure.regions), self.cases.shape[1]
        kept = regions * (len(model.states) + len(model.flows)) * (settings.look_ahead + 40)
        _resources.require_memory(
            8 * settings.particles * (self.days * (1 + 2 * series) + 4 * kept)
            + 24 * (series * settings.look_ahead) ** 2 * settings.filtering,
            f"a fit of {self.days:,} days with {settings.particles:,} particles",
            "use fewer particles or regions",
        )

    @property
    def days(self) -> int:
        return len(self.cases)

    @property
    def structure(self) -> Structure:
        return structure_of(self.population)

    @property
    def regional(self) -> bool:
        return bool(self.cases.shape[1] > 1)

    @property
    def disease(self) -> NaturalHistory:
        return natural_history(self.model)

    @property
    def infected_states(self) -> list[str]:
        """The states of those who are infectious, now or later."""
        states = zip(self.model.states[1:], self.disease.infected[1:], strict=True)
        return [state for state, infected in states if infected]

    @property
    def scale(self) -> float:
        """Simulated people for each person in the results."""
        paper = self.settings.comparison == "paper"
        return 1.0 if paper else self.structure.scale

    @property
    def series_sizes(self) -> Counts:
        sizes = self.structure.region_sizes
        return sizes if self.regional else sizes.sum(keepdims=True)

    @property
    def critical_beta(self) -> float:
        """About where each case infects one other: a yardstick for steps in beta."""
        days = np.nan_to_num(self.disease.infectious_days, nan=30)
        return float(min(1 / (days * self.structure.mean_contacts), self.settings.max_beta / 2))

    @property
    def first_beta(self) -> float:
        """A guess at the first day's beta."""
        return self.settings.initial_beta or 1.5 * self.critical_beta

    @cached_property
    def cases_by_day(self) -> Floats:
        return spread(self.cases, self.settings.period)

    @cached_property
    def target(self) -> Floats:
        """[day, series]: what the simulation should show, in simulated people."""
        daily = self.cases_by_day
        if self.settings.period > 1 and not self.settings.filtering:
            daily = daily * weekly_tilts(self.cases)
        return daily * (self.scale / self.settings.reporting)

    @cached_property
    def plan(self) -> Plan:
        """The days of the fit, with beta still to be set."""
        return self.plan_for(0, self.days, None)

    def plan_for(self, first: int, days: int, later_commuting: Floats | None) -> Plan:
        """Return a plan from day number ``first``, which may run on beyond the data."""
        known = np.ones(self.days) if self.commuting is None else self.commuting
        ratios = np.concatenate([known, [] if later_commuting is None else later_commuting])
        given = self.commuting is not None or later_commuting is not None
        commuting = ratios[first : first + days] if given else None
        return make_plan(
            self.model,
            self.structure,
            days,
            0,
            commuting=commuting,
            first_day=first + 1,
            first_date=self.timeline.date_of(first),
        )

    @cached_property
    def compared_states(self) -> NDArray[np.bool_]:
        """The states that observed flows lead to."""
        table = tables(self.model)
        return np.isin(range(len(self.model.states)), table.target[table.observed])

    def by_series(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum a last axis of regions into series."""
        return values if self.regional else values.sum(axis=-1, keepdims=True)

    def compared(self, before: Counts, flows: Counts) -> Counts:
        """Return the [run, day, region] values that stand for cases.

        ``before`` is [run, region, state] and ``flows`` is [run, day, region, flow].
        """
        table = tables(self.model)
        if self.settings.comparison == "cases":
            return np.asarray(flows @ table.observed.astype(np.int64))
        held = self.compared_states.astype(np.int64)
        return np.asarray((before @ held)[:, None] + np.cumsum(flows @ (table.change @ held), 1))


def noise_of(problem: Problem, extra_days: int = 0) -> Noise:
    settings = problem.settings
    return Noise.of(problem.cases, settings.weekday, settings.dispersion, problem.scale, extra_days)


def engine_of(problem: Problem, threads: int) -> Engine:
    return engine_for(problem.model, problem.structure, problem.settings.steps_per_day, threads)

"""Everything that a fit is given, checked and in the engine's terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epirisk import _checks, _resources
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.data._dates import one_date
from epirisk.inference._settings import Settings
from epirisk.models import Model
from epirisk.models._course import Course, course
from epirisk.models._tables import tables
from epirisk.populations._base import Population
from epirisk.simulation._engine import Counts, Engine
from epirisk.simulation._initial import Placement
from epirisk.simulation._plan import Plan, make_plan, steps_for

WEEK = 7
MAX_DAYS = 20_000
COLUMNS = ("observed", "fitted", "beta", "rt", "infections", "imported", "provisional")


def _tilts(totals: Floats) -> Floats:
    """Return factors that make each week's days grow as the weeks around it do, keeping its sum."""
    logs = pd.DataFrame(np.log1p(totals))
    rises = logs.diff(WEEK), -logs.diff(-WEEK)
    growth = ((rises[0].fillna(rises[1]) + rises[1].fillna(rises[0])) / 2).fillna(0).to_numpy()
    tilts = np.ones_like(totals)
    for day, series in np.argwhere(~np.isnan(totals)):
        shape = np.exp(growth[day, series] * np.arange(WEEK) / WEEK)[-day - 1 :]
        tilts[day + 1 - len(shape) : day + 1, series] = shape / shape.mean()
    return tilts


@dataclass(frozen=True, eq=False)
class Problem:
    """A series is the whole population, or with one column of cases a region, each region."""

    model: Model
    population: Population
    settings: Settings
    seed: int
    cases: Floats  # [day, series], as reported; NaN where missing.
    first_date: pd.Timestamp | None
    commuting: Floats | None  # [day]
    initial: tuple[Placement, ...] | None  # None to seed from the first counts.
    first_number: int = 0  # What the user calls the first day, if there are no dates.
    name: str = ""  # What the user calls the cases.

    def __post_init__(self) -> None:
        settings, model = self.settings, self.model
        if not WEEK <= self.days <= MAX_DAYS:
            raise InputError(f"a fit needs {WEEK} to {MAX_DAYS:,} days of cases, not {self.days:,}")
        if clash := [
            state for state in model.states if state in (*COLUMNS, "date", "day", "region")
        ]:
            raise InputError(f"the state {clash[0]!r} has the name of a column of the fit's table")
        steps = steps_for(self.population._day_parts, settings.steps_per_day)
        self.plan.held_at(np.full((1, 1), settings.max_beta)).check(model, self.population, steps)
        if not self.course.reported > 0:
            raise InputError(
                "no infection ever reaches an observed flow; name the flows that are reported "
                f"as cases with observed=, from {', '.join(model.flows)}"
            )
        if self.regional and settings.method == "bisection":
            raise InputError('"bisection" finds one beta; for one a region use another method')
        if not self.population._mean_contacts > 0:
            raise InputError("nobody in the population has a contact, so beta has no effect")
        if (self.target > self.series_sizes).any():
            day, series = np.argwhere(self.target > self.series_sizes)[0]
            raise InputError(
                f"the {self.cases_by_day[day, series]:,.10g} cases on {self.day_name(day)} need "
                "more people than the population has"
            )
        regions, series = len(self.population._region_names), self.cases.shape[1]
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
    def regional(self) -> bool:
        return bool(self.cases.shape[1] > 1)

    @property
    def course(self) -> Course:
        return course(self.model)

    @property
    def infected_states(self) -> list[str]:
        """The states of those who are infectious, now or later."""
        states = zip(self.model.states[1:], self.course.infected[1:], strict=True)
        return [state for state, infected in states if infected]

    @property
    def infected_are_unseen(self) -> bool:
        """Whether nobody who has been reported is among the ``infected_states``."""
        table, count = tables(self.model), len(self.model.infections)
        seen = self.compared_states.copy()
        onward = ~np.isin(table.source[count:], table.source[:count])
        for _ in self.model.states:
            seen[table.target[count:][onward & seen[table.source[count:]]]] = True
        return not (seen & self.course.infected).any()

    @property
    def scale(self) -> float:
        """Simulated people for each person in the results."""
        paper = self.settings.comparison == "paper"
        return 1.0 if paper else self.population._people_scale

    @property
    def series_sizes(self) -> Counts:
        sizes = self.population._region_sizes
        return sizes if self.regional else sizes.sum(keepdims=True)

    @property
    def critical_beta(self) -> float:
        """About where each case infects one other: a yardstick for steps in beta."""
        days = np.nan_to_num(self.course.infectious_days, nan=30)
        return float(min(1 / (days * self.population._mean_contacts), self.settings.max_beta / 2))

    @property
    def first_beta(self) -> float:
        """A guess at the first day's beta."""
        return self.settings.initial_beta or 1.5 * self.critical_beta

    def spread(self, totals: Floats) -> Floats:
        """Share out [day, series] totals evenly over the days that each covers."""
        period = self.settings.period
        daily = pd.DataFrame(totals / period)
        return (daily.bfill(limit=period - 1) if period > 1 else daily).to_numpy()

    @cached_property
    def cases_by_day(self) -> Floats:
        return self.spread(self.cases)

    @cached_property
    def target(self) -> Floats:
        """[day, series]: what the simulation should show, in simulated people."""
        daily = self.cases_by_day
        if self.settings.period > 1 and not self.settings.filtering:
            daily = daily * _tilts(self.cases)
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
            self.population,
            days,
            0,
            commuting=commuting,
            first_day=first + 1,
            first_date=self.date_of(first),
        )

    @cached_property
    def compared_states(self) -> NDArray[np.bool_]:
        """The states that observed flows lead to."""
        table = tables(self.model)
        return np.isin(range(len(self.model.states)), table.target[table.observed])

    def engine(self, threads: int) -> Engine:
        return Engine(self.model, self.population, self.settings.steps_per_day, threads)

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

    def date_of(self, day: int) -> pd.Timestamp | None:
        return self.first_date and self.first_date + pd.Timedelta(days=day)

    def index(self, first: int, count: int) -> "pd.Index[Any]":
        """Return the labels of ``count`` days from day number ``first``."""
        if (date := self.date_of(first)) is None:
            return pd.RangeIndex(count, name="day") + (self.first_number + first)
        return pd.date_range(date, periods=count, name="date")

    def day_number(self, name: str, day: object, first: int, last: int) -> int:
        """Return the number of a user's day: a date, or a number if the cases have no dates."""
        if self.first_date is None:
            start = self.first_number
            return _checks.integer(name, day, start + first, start + last) - start
        date = one_date(name, day)
        if not first <= (number := (date - self.first_date).days) <= last:
            raise InputError(
                f"{name} must be between {self.day_name(first)} and {self.day_name(last)}, "
                f"not {date:%Y-%m-%d}"
            )
        return number

    def day_name(self, day: int) -> str:
        label = self.index(int(day), 1)[0]
        return f"day {label}" if self.first_date is None else f"{label:%Y-%m-%d}"

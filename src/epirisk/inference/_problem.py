"""Everything that a fit is given, checked and in the engine's terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks, _resources
from epirisk._checks import Counts, Floats, Mask
from epirisk._errors import InputError
from epirisk.engines import (
    Effect,
    Engine,
    Placement,
    Plan,
    Setting,
    dated_days,
    engine_for,
    make_plan,
    steps_for,
    typical_model,
)
from epirisk.inference._response import Response, infected
from epirisk.inference._settings import NOT_IN_THE_PAPER, Settings
from epirisk.inference._strains import seeded_strain
from epirisk.inference._stream_responses import MAX_LASTING, StreamResponse, to_the_end, visits
from epirisk.inference._time_scales import TimeScales
from epirisk.interventions import Intervention, Tracing
from epirisk.models import Model, NaturalHistory, natural_history, tables
from epirisk.observation import (
    WEEK,
    Completeness,
    Noise,
    Observed,
    Panel,
    Reports,
    Timeline,
    screen,
)
from epirisk.populations import AnyPopulation, Calendar, Structure, structure_of

MAX_DAYS = 20_000
COLUMNS = ("observed", "fitted", "beta", "rt", "infections", "imported", "provisional", "pooled")


def check_days_of(interventions: Iterable[Intervention], timeline: Timeline) -> None:
    for one in interventions:
        for day in (one.start, one.end):
            if day is not None and isinstance(day, int) == bool(timeline.first_date):
                kind = "dates" if timeline.first_date else "day numbers"
                raise InputError(f"the fit has {kind}, so '{one}' must use {kind} too")


def refuse_triggers(interventions: Iterable[Intervention]) -> None:
    for one in interventions:
        if one.when is not None:
            raise InputError(
                f"a fit takes interventions by their known dates, not '{one}' with its trigger"
            )


def with_settings(
    plan: Plan,
    interventions: Sequence[Intervention],
    calendar: Calendar,
    model: Model,
    structure: Structure,
) -> Plan:
    refuse_triggers(interventions)
    for one in interventions:
        if isinstance(one, Setting):
            plan = Effect(one, calendar, model, structure).applied(plan)
    return plan


def check_observed(model: Model) -> None:
    if not natural_history(model).reported > 0:
        raise InputError(
            "no infection ever reaches an observed flow; name the flows that are reported "
            f"as cases with observed=, from {', '.join(model.flows)}"
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """A series is the whole population, or with one column of cases a region, each region."""

    model: Model
    population: AnyPopulation
    settings: Settings
    seed: int
    cases: Floats  # [day, series], as reported; NaN where missing.
    spans: Counts  # [day, series]: the days that each count covers.
    timeline: Timeline
    commuting: Floats | None  # [day]
    initial: tuple[Placement, ...] | None  # None to seed from the first counts.
    name: str = ""  # What the user calls the cases.
    completeness: Completeness = Completeness()  # noqa: RUF009 (it is immutable)
    imported_cases: Floats | None = (
        None  # [day, series]: those of the cases that came from outside.
    )
    interventions: tuple[Intervention, ...] = ()
    streams: tuple[Observed, ...] = ()  # If there are any, the cases are those of the first.

    def __post_init__(self) -> None:
        settings, model = self.settings, self.model
        if not WEEK <= self.days <= MAX_DAYS:
            raise InputError(f"a fit needs {WEEK} to {MAX_DAYS:,} days of cases, not {self.days:,}")
        if clash := [
            state for state in model.states if state in (*COLUMNS, "date", "day", "region")
        ]:
            raise InputError(f"the state {clash[0]!r} has the name of a column of the fit's table")
        steps = steps_for(self.structure.day_parts, settings.steps_per_day)
        plan = self.changed_plan
        replace(plan, beta=plan.beta * settings.max_beta).check(model, self.structure, steps)
        if self.streams:
            self._check_streams()
        check_observed(self.strain)
        if settings.by_trials and (self.interventions or self.imported_cases is not None):
            raise InputError(f"a fit with interventions or known imports {NOT_IN_THE_PAPER}")
        if np.isnan(self.reports.counts).all():
            raise InputError("by the completeness given, nothing has been reported yet")
        if self.regional and settings.method == "bisection":
            raise InputError('"bisection" finds one beta; for one a region use another method')
        if not self.structure.mean_contacts > 0:
            raise InputError("nobody in the population has a contact, so beta has no effect")
        given = self.cases / self.spans  # No screening excuses more cases than people.
        if (excess := np.fmax(self.target, given * self.scale) > self.series_sizes).any():
            day, series = np.argwhere(excess)[0]
            raise InputError(
                f"the {np.fmax(given, self.reports.rates)[day, series]:,.10g} cases on "
                f"{self.timeline.day_name(day)} need more people than the population has"
            )
        regions, series = len(self.structure.regions), self.cases.shape[1]
        kept = regions * (len(model.states) + len(model.flows)) * (settings.look_ahead + 40)
        _resources.require_memory(
            8 * settings.particles * (self.days * (3 + 2 * series) + 4 * kept)
            + 24 * (series * settings.look_ahead) ** 2 * settings.filtering,
            f"a fit of {self.days:,} days with {settings.particles:,} particles",
            "use fewer particles or regions",
        )

    def _check_streams(self) -> None:
        if self.settings.method != "search" or self.settings.by_trials or self.regional:
            raise InputError(
                "only the default method fits several streams, or one that is not a flow of "
                "everyone "
                "with a known share; for a particle filter, use calibrate with "
                'dynamics="stochastic"'
            )
        self.panel.refuse_cells()
        if all(one.stream.share is None or not np.nansum(one.reports.counts) for one in self.panel):
            raise InputError(
                "a fit cannot tell few infections that are often reported from many that seldom "
                "are; give the share of at least one stream that has counts above 0"
            )
        if all(one.lasting or not len(one.gauge.seen) for one in self.responses):
            raise InputError(
                "a fit needs a stream that follows recent infections, and these states last for "
                "months; add one, or use calibrate"
            )
        lasting = sum(len(one.gauge.seen) for one in self.responses if one.lasting)
        _checks.integer("the number of counts of states that last", lasting, 0, MAX_LASTING)

    @cached_property
    def panel(self) -> Panel:
        return Panel(
            self.streams,
            self.model,
            self.structure,
            self.timeline,
            self.days,
            self.settings.screening,
        )

    @cached_property
    def responses(self) -> list[StreamResponse]:
        steps = self.settings.steps_per_day
        return [StreamResponse(one, self.typical, self.strain, steps) for one in self.panel]

    @cached_property
    def visits(self) -> Floats:
        return visits(self.model, self.structure)

    @property
    def course(self) -> Response:
        """What follows from an infection, for as long as it matters."""
        return infected(
            to_the_end(self.strain) if self.streams else self.strain, self.settings.steps_per_day
        )

    @property
    def seeded(self) -> Mask:
        """The states in which people infected before day 0 are placed."""
        return np.arange(len(self.model.states)) > 0 if self.streams else self.disease.carrying

    @property
    def days(self) -> int:
        return len(self.cases)

    @property
    def structure(self) -> Structure:
        return structure_of(self.population)

    @property
    def regional(self) -> bool:
        return bool(self.cases.shape[1] > 1)

    @cached_property
    def typical(self) -> Model:
        """The model as the average case goes through it."""
        return typical_model(self.model, self.structure)

    @cached_property
    def strain(self) -> Model:
        """That model with only the variant which is seeded."""
        return seeded_strain(self.typical, self.initial, self.interventions)

    @cached_property
    def disease(self) -> NaturalHistory:
        """The course of an infection with that variant, among the states of all."""
        own, every = natural_history(self.strain), natural_history(self.typical)
        return replace(
            own, infectivity=every.infectivity, carrying=every.carrying, infected=every.infected
        )

    @cached_property
    def time_scales(self) -> TimeScales:
        return TimeScales.of(self.strain, self.settings.steps_per_day, self.settings.delay)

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
    def per_flow(self) -> float:
        """The reports for each simulated flow."""
        return self.settings.reporting / self.scale

    @cached_property
    def screened(self) -> tuple[Reports, Sequence[str]]:
        """The counts as every method sees them, and notes on how they differ from those given."""
        if self.streams:
            first = self.panel[0]
            return (
                first.reports if first.tested is None else Reports.plain(self.cases, self.spans)
            ), ()
        screening = self.settings.screening and self.settings.comparison != "paper"
        return screen(self.cases, self.spans, self.completeness, screening, self.timeline.day_name)

    @property
    def reports(self) -> Reports:
        return self.screened[0]

    @property
    def seed_days(self) -> int:
        """The first days, whose counts say who was infected at the start. They hold two or more."""
        counted = np.flatnonzero(~np.isnan(self.reports.counts).all(axis=1))
        return max(
            14, 2 * self.time_scales.look_ahead("search"), int(counted[:2].max(initial=0)) + 1
        )

    @cached_property
    def target(self) -> Floats:
        """[day, series]: what the simulation should show, in simulated people."""
        return self.reports.rates * (self.scale / self.settings.reporting)

    @cached_property
    def plan(self) -> Plan:
        """The days of the fit without interventions, at a beta of 1."""
        return self.plan_for(0, self.days, None)

    @cached_property
    def changed_plan(self) -> Plan:
        return with_settings(
            self.plan,
            self.interventions,
            self.timeline.calendar(0, self.days),
            self.model,
            self.structure,
        )

    @cached_property
    def acts_on_people(self) -> Mask:
        """The days on which an intervention does more than change the plan."""
        days, calendar = np.zeros(self.days, bool), self.timeline.calendar(0, self.days)
        for one in self.interventions:
            if not isinstance(one, Setting):
                # Isolation outlasts the tracing that ordered it.
                days |= dated_days(one, calendar) | isinstance(one, Tracing)
        return days

    @cached_property
    def beta_factors(self) -> Floats:
        """[day, series]: what interventions multiply beta by, on average over residents."""
        return (
            self.by_series(self.changed_plan.beta[0] * self.structure.region_sizes)
            / self.series_sizes
        )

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
            1,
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


def noise_ahead(problem: Problem) -> Noise:
    settings = problem.settings
    return Noise.ahead(problem.reports, settings.weekday, settings.dispersion, problem.per_flow)


def engine_of(problem: Problem, threads: int, further: Iterable[Intervention] = ()) -> Engine:
    steps, interventions = problem.settings.steps_per_day, (*problem.interventions, *further)
    return engine_for(problem.model, problem.structure, steps, threads, interventions)

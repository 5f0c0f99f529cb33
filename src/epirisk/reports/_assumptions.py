"""What a fit takes for granted, in plain words."""

from itertools import chain

from epirisk.inference import Fitted, Problem
from epirisk.models import mean_rates
from epirisk.populations import City, Mixture


def _disease(problem: Problem) -> list[str]:
    model = problem.model
    means = zip(model.transitions, mean_rates(problem.typical), strict=True)
    rates = ", ".join(f"{flow.name} {rate:g}" for flow, rate in means)
    average = " (on average over the groups)" * (problem.typical is not model)
    infectors = sorted({s for flow in model.infections for s, weight in flow.by.items() if weight})
    return [
        f"The disease is {model.name}, with fixed rates a day{average}: {rates or 'none'}.",
        f"People in {', '.join(infectors)} infect their contacts.",
        *(f"The stay in {state} follows the user's own distribution." for state in model.stays),
    ]


def _population(problem: Problem) -> list[str]:
    city = problem.structure
    if isinstance(city, Mixture):
        counts = f"{len(city.groups):,} groups and {len(city.regions):,} regions"
        return [f"The {city.size:,} people mix at random, as counts in {counts}."]
    if not isinstance(city, City):
        return [f"Contacts are those of the given network of {city.size:,} people."]
    options = city.options
    regions = "; ".join(
        f"{one.name} {one.population:,} ({one.commuters:,} commute)" for one in city.residents
    )
    networks = (
        "Some networks are the user's own."
        if any(city.own)
        else "Contacts are small worlds: at home {residence_neighbours} neighbours with shortcut "
        "probability {residence_shortcuts:g}, at work {work_neighbours} with {work_shortcuts:g}. "
        "Beta is per contact, so its level depends on these numbers.".format(**options)
    )
    ratio = "every commuter attends daily" if problem.commuting is None else "a daily ratio applies"
    return [
        f"The city, at scale {city.scale:g}: {regions}.",
        networks,
        f"Commuters are {options['commuters']}, and {ratio}.",
    ]


def _counts(problem: Problem) -> list[str]:
    settings, flows = problem.settings, " and ".join(problem.model.observed)
    if settings.comparison == "paper":
        return [f"Counts are compared, unscaled, with the people in the state that {flows} enter."]
    delay = sum(days * share for days, share in enumerate(settings.delay))
    return [
        f"Cases are the flows {flows}, of which {settings.reporting:.0%} are reported"
        + (f", {delay:.1f} days later on average." if delay else ", on the same day.")
        + " A change in testing looks like a change in transmission."
    ]


def _method(problem: Problem, banded: bool) -> list[str]:
    settings = problem.settings
    if not banded:
        return [
            f"Each day's beta matches the next {settings.look_ahead} days of counts in one "
            "simulated run, so the estimates have no intervals."
        ]
    if not settings.filtering:
        return [
            "Log beta takes a random walk, whose steps are estimated. Counts are negative binomial"
            f"{', with weekday effects' * settings.weekday}. One simulated run follows the "
            "infections that they imply. The bands leave out any error in these assumptions."
        ]
    return [
        f"Log beta takes a random walk with daily steps of {settings.volatility:g}. Counts are "
        f"negative binomial{', with weekday effects' * settings.weekday}. The bands, from "
        f"{settings.particles:,} particles, leave out any error in these assumptions."
    ]


def _known(problem: Problem) -> list[str]:
    lines = [f"In place: {one}." for one in problem.interventions]
    if days := problem.completeness.days:
        shares = ", ".join(f"{share:.0%}" for share in problem.completeness.shares[:days][:7])
        lines.append(f"From the last day back, {shares}{', ...' * (days > 7)} of the cases are in.")
    if problem.imported_cases is not None:
        lines.append(f"Of the cases, {problem.imported_cases.sum():,.0f} were infected elsewhere.")
    return lines


def assumptions(fitted: Fitted) -> list[str]:
    parts = (part(fitted.problem) for part in (_disease, _population, _counts, _known))
    return [*chain(*parts), *_method(fitted.problem, fitted.estimates.banded)]

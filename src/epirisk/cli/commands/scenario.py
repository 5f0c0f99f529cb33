"""``epirisk scenario``: what a policy would change."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import epirisk as er
from epirisk._errors import InputError
from epirisk.cli._fit_output import SCENARIO_FILES
from epirisk.cli._options import day_of, grouped, numbers, option
from epirisk.cli._output import Json, Samples, progress_bar
from epirisk.cli._saved_options import SavedFit


@grouped
def command(
    source: SavedFit,
    commuting_factor: Annotated[
        float | None, option("X", "Multiply the commuting ratio; 0.6 is a cut of 40%.")
    ] = None,
    transmission_factor: Annotated[float | None, option("X", "Multiply beta.")] = None,
    detection_factor: Annotated[
        float | None, option("X", "Multiply the rate at which the asymptomatic are found.")
    ] = None,
    rate: Annotated[
        list[str] | None, option("FLOW=RATE", "Set any rate, as in 'I->H=1.5'. Repeatable.")
    ] = None,
    vaccinate: Annotated[float | None, option("N", "Make this many immune a day.")] = None,
    layer: Annotated[
        list[str] | None,
        option("LAYER=X", "Multiply a layer; school=0 closes schools. Repeatable."),
    ] = None,
    quarantine: Annotated[
        float | None,
        option("P", "Find cases with this chance a day, and keep their households at home."),
    ] = None,
    places: Annotated[
        Path | None, option("FILE", "GeoJSON or coordinates of the regions, for the page's maps.")
    ] = None,
    start: Annotated[
        str | None, option("DATE", "When the policy begins; by default the day after the fit.")
    ] = None,
    days: Annotated[
        int | None, option("N", "By default to the fit's end, or for 28 days of a later policy.")
    ] = None,
    samples: Samples = 200,
    as_json: Json = False,
) -> None:
    """Estimate the cases that a policy would avert.

    The results hold under the model's assumptions.
    """
    from epirisk.populations import geography, structure_of
    from epirisk.reports import scenario_files, scenario_lines, scenario_summary
    from epirisk.results import record_of

    asked: list[tuple[Any, str, float | None]] = [
        (er.interventions.Commuting, "factor", commuting_factor),
        (er.interventions.Transmission, "factor", transmission_factor),
        (partial(er.interventions.Rate, "A->H"), "factor", detection_factor),
        (er.interventions.Vaccination, "per_day", vaccinate),
        (partial(er.interventions.Tracing, layers="home", at_home=True), "detection", quarantine),
        *(
            (partial(er.interventions.Layer, name), "factor", value)
            for name, value in numbers("--layer", layer).items()
        ),
        *(
            (partial(er.interventions.Rate, flow), "rate", value)
            for flow, value in numbers("--rate", rate).items()
        ),
    ]
    first = day_of(start)
    changes = [make(**{name: x}, start=first) for make, name, x in asked if x is not None]
    if not changes:
        raise InputError(
            "give --commuting-factor, --transmission-factor, --detection-factor, --rate, "
            "--layer, --quarantine or --vaccinate"
        )
    fit, results = source.open(SCENARIO_FILES)
    if places is not None:  # A bad file is refused before the work.
        geography(places, structure_of(fit.population).regions, None)
    with progress_bar("Comparing") as progress:
        scenario = fit.scenario(
            changes, days=days, samples=samples, progress=progress, **source.keywords(fit)
        )
    facts, lines = scenario_summary(compared := record_of(scenario)), scenario_lines(compared)
    results.deliver(lambda: scenario_files(compared, places), facts, lines, as_json)

"""``epirisk scenario``: what a policy would change."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from epirisk._errors import InputError
from epirisk.cli._fit_output import SCENARIO_FILES
from epirisk.cli._options import grouped, numbers, option
from epirisk.cli._output import Json, Samples, progress_bar
from epirisk.cli._saved import SavedFit

if TYPE_CHECKING:
    from epirisk.inference._scenario import Scenario


def _files(scenario: "Scenario") -> dict[str, bytes]:
    from epirisk._files import csv_bytes
    from epirisk.plots import _report, _style

    page = _report.page(scenario.fit, _style.png(scenario.fit.plot()), scenario=scenario)
    contents = csv_bytes(scenario.table), _style.png(scenario.plot()), page.encode()
    return dict(zip(SCENARIO_FILES, contents, strict=True))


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
    from epirisk.interventions import Commuting, Rate, Transmission, Vaccination

    asked: list[tuple[Any, str, float | None]] = [
        (Commuting, "factor", commuting_factor),
        (Transmission, "factor", transmission_factor),
        (partial(Rate, "A->H"), "factor", detection_factor),
        (Vaccination, "per_day", vaccinate),
        *((partial(Rate, flow), "rate", value) for flow, value in numbers("--rate", rate).items()),
    ]
    first = int(start) if start and start.isdecimal() and len(start) < 8 else start
    changes = [make(**{name: x}, start=first) for make, name, x in asked if x is not None]
    if not changes:
        raise InputError(
            "give --commuting-factor, --transmission-factor, --detection-factor, --rate or "
            "--vaccinate"
        )
    fit, results = source.open(SCENARIO_FILES)
    with progress_bar("Comparing") as progress:
        scenario = fit.scenario(
            changes, days=days, samples=samples, progress=progress, **source.keywords
        )
    results.deliver(lambda: _files(scenario), scenario._summary(), scenario._lines(), as_json)

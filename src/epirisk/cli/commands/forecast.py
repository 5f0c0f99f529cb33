"""``epirisk forecast``: the reported cases to come."""

from typing import Annotated

import typer

from epirisk.cli._fit_output import FORECAST_FILES
from epirisk.cli._options import grouped, option
from epirisk.cli._output import Json, Samples, columns, progress_bar
from epirisk.cli._saved_options import SavedFit


@grouped
def command(
    source: SavedFit,
    days: Annotated[int, typer.Option(metavar="N", help="The horizon.")] = 28,
    commuting: Annotated[
        float | None, option("RATIO", "From 0 to 1; by default the last week's, repeated.")
    ] = None,
    location: Annotated[str, typer.Option(metavar="NAME", help="For the hubs' layout.")] = "all",
    samples: Samples = 500,
    as_json: Json = False,
) -> None:
    """Forecast cases and the end date from a saved fit."""
    from epirisk.reports import forecast_files, weekly_steps
    from epirisk.results import record_of

    fit, results = source.open(FORECAST_FILES)
    with progress_bar("Forecasting") as progress:
        forecast = fit.forecast(
            days, commuting=commuting, samples=samples, progress=progress, **source.keywords
        )
    futures = record_of(forecast)
    names = list(map(futures.day_name, range(days)))
    table = forecast.table.assign(ended=forecast.ended, date=names).to_dict("records")
    forms = "{date}", "{median:,.0f}", "{q25:,.0f} to {q75:,.0f}", "{q025:,.0f} to {q975:,.0f}"
    rows = [[form.format_map(table[step]) for form in forms] for step in weekly_steps(days)]
    lines = columns([["Reported cases", "Median", "50% interval", "95% interval"], *rows])
    facts = {
        "start": names[0],
        "end": names[-1],
        "days": days,
        "samples": samples,
        "seed": forecast.seed,
        "table": table,
        "ending": forecast.ending,
        "assumptions": futures.assumptions,
    }
    lines += [forecast.ending, *futures.assumptions]
    results.deliver(lambda: forecast_files(futures, location), facts, lines, as_json)

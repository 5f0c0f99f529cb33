"""``epirisk forecast``: the reported cases to come."""

from typing import Annotated

import typer

import epirisk as er
from epirisk._errors import InputError
from epirisk.cli._fit_output import FORECAST_FILES
from epirisk.cli._options import given, grouped, option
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
    """Forecast cases and the end date from a saved fit or posterior."""
    from epirisk.reports import forecast_files, forecast_tables, weekly_steps
    from epirisk.results import record_of

    fit, results = source.open(FORECAST_FILES)
    if commuting is not None and not isinstance(fit, er.Fit):
        raise InputError("--commuting applies to a fit, not a posterior")
    keywords = source.keywords(fit) | given(commuting=commuting)
    with progress_bar("Forecasting") as progress:
        forecast = fit.forecast(days, samples=samples, progress=progress, **keywords)
    futures = record_of(forecast)
    names = list(map(futures.day_name, range(days)))
    table = forecast.table.assign(ended=forecast.ended, date=names).to_dict("records")
    lines = []
    for title, (own, form) in forecast_tables(futures).items():
        cells = (
            own.map(lambda value, form=form: format(value, form))
            .assign(date=names)
            .to_dict("records")
        )
        forms = "{date}", "{median}", "{q25} to {q75}", "{q025} to {q975}"
        rows = [[one.format_map(cells[step]) for one in forms] for step in weekly_steps(days)]
        lines += columns([[title, "Median", "50% interval", "95% interval"], *rows])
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

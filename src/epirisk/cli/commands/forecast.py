"""``epirisk forecast``: the reported cases to come."""

from typing import TYPE_CHECKING, Annotated

import typer

from epirisk.cli._fit_output import FORECAST_FILES
from epirisk.cli._options import grouped, option
from epirisk.cli._output import Json, Samples, columns, progress_bar
from epirisk.cli._saved import SavedFit

if TYPE_CHECKING:
    from epirisk.inference._forecast import Forecast


def _files(forecast: "Forecast", location: str) -> dict[str, bytes]:
    from epirisk._files import csv_bytes
    from epirisk.plots import _report, _style

    fit = forecast.fit
    files = {"forecast.csv": csv_bytes(forecast.table.assign(ended=forecast.ended))}
    if fit._problem.regional:
        files["forecast_by_region.csv"] = csv_bytes(forecast.table_by_region)
    if fit._problem.first_date is not None:
        files["forecast_hub.csv"] = csv_bytes(forecast.hub_table(location=location), index=False)
    files["forecast.png"] = _style.png(forecast.plot())
    files["forecast.html"] = _report.page(fit, _style.png(fit.plot()), forecast).encode()
    return files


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
    fit, results = source.open(FORECAST_FILES)
    with progress_bar("Forecasting") as progress:
        forecast = fit.forecast(
            days, commuting=commuting, samples=samples, progress=progress, **source.keywords
        )
    names = [fit._problem.day_name(fit._problem.days + step) for step in range(days)]
    table = forecast.table.assign(ended=forecast.ended, date=names).to_dict("records")
    forms = "{date}", "{median:,.0f}", "{q25:,.0f} to {q75:,.0f}", "{q025:,.0f} to {q975:,.0f}"
    rows = [[form.format_map(table[step]) for form in forms] for step in forecast._weekly_steps()]
    lines = columns([["Reported cases", "Median", "50% interval", "95% interval"], *rows])
    facts = {
        "start": names[0],
        "end": names[-1],
        "days": days,
        "samples": samples,
        "seed": forecast.seed,
        "table": table,
        "ending": forecast.ending,
        "assumptions": forecast._assumed,
    }
    lines += [forecast.ending, *forecast._assumed]
    results.deliver(lambda: _files(forecast, location), facts, lines, as_json)

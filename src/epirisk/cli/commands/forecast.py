"""``epirisk forecast``: the reported cases to come."""

from typing import Annotated

import typer

from epirisk.cli._options import option
from epirisk.cli._output import Json, Threads, progress_bar, report
from epirisk.cli._saved import Hold, Out, OwnSeed, Samples, Saved, future, results_folder


def command(
    saved: Saved,
    days: Annotated[int, typer.Option(metavar="N", help="The horizon.")] = 28,
    commuting: Annotated[
        float | None, option("RATIO", "From 0 to 1; by default the last week's, repeated.")
    ] = None,
    location: Annotated[str, typer.Option(metavar="NAME", help="For the hubs' layout.")] = "all",
    hold: Hold = False,
    samples: Samples = 500,
    seed: OwnSeed = None,
    threads: Threads = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Forecast cases and the end date from a saved fit."""
    import epirisk as er
    from epirisk._files import write_files
    from epirisk.plots import _folder, _report, _style

    fit, folder = er.load(saved), results_folder(saved, out)
    options = {"commuting": commuting, "samples": samples, "rng": seed, "threads": threads}
    with progress_bar("Forecasting") as progress:
        forecast = fit.forecast(days, progress=progress, **future(hold) | options)
    table = forecast.table.assign(ended=forecast.ended)
    files = {"forecast.csv": _folder.csv(table), "forecast.png": _style.png(forecast.plot())}
    files["forecast.html"] = _report.page(fit, _style.png(fit.plot()), forecast).encode()
    if table.index.name == "date":
        files["forecast_hub.csv"] = _folder.csv(forecast.hub_table(location=location), index=False)
    write_files(folder, files)

    names = [fit._problem.day_name(fit._problem.days + step) for step in range(days)]
    lines = [f"{'Reported cases':<14}{'Median':>12}{'50% interval':>22}{'95% interval':>22}"]
    for step in forecast._weekly_steps():
        row = table.iloc[step]
        inner = f"{row['q25']:,.0f} to {row['q75']:,.0f}"
        outer = f"{row['q025']:,.0f} to {row['q975']:,.0f}"
        lines.append(f"{names[step]:<14}{row['median']:>12,.0f}{inner:>22}{outer:>22}")
    lines += [forecast.ending, *(f"Of the fit: {warning}" for warning in fit.warnings)]
    lines.append(f"Saved in {folder}: {', '.join(sorted(files))}")
    facts = {
        "seed": forecast.seed,
        "days": table.assign(date=names).to_dict("records"),
        "ending": forecast.ending,
        "warnings": fit.warnings,
    }
    report(facts, "\n".join(lines), as_json)

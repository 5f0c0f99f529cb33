"""The files that are written of a fit, a forecast and a scenario."""

import json

from epirisk import plots
from epirisk._files import csv_bytes
from epirisk.forecasting import Comparison, Futures
from epirisk.inference import Fitted
from epirisk.reports._figures import fit_figure, scenario_figure
from epirisk.reports._page import report_page
from epirisk.reports._summaries import fit_summary
from epirisk.storage import ARCHIVE, archive


def fit_files(fitted: Fitted, drawing: "plots.Figure | None" = None) -> dict[str, bytes]:
    picture = plots.png(drawing or fit_figure(fitted))
    late = {"nowcast.csv": csv_bytes(fitted.nowcast())} if fitted.problem.completeness.days else {}
    return {
        ARCHIVE: archive(fitted),
        "fit.csv": csv_bytes(fitted.table()),
        "fit_by_region.csv": csv_bytes(fitted.table_by_region()),
        **late,
        "summary.json": json.dumps(fit_summary(fitted), indent=2, allow_nan=False).encode() + b"\n",
        "fit.png": picture,
        "report.html": report_page(fitted, picture),
    }


def forecast_files(futures: Futures, location: str) -> dict[str, bytes]:
    fitted, table = futures.fitted, futures.table()
    files = {"forecast.csv": csv_bytes(table.assign(ended=futures.ended))}
    if fitted.problem.regional:
        files["forecast_by_region.csv"] = csv_bytes(futures.table_by_region())
    if fitted.problem.timeline.first_date is not None:
        files["forecast_hub.csv"] = csv_bytes(futures.hub_table(location), index=False)
    files["forecast.png"] = plots.png(plots.plot_forecast(fitted.table(), table))
    return files | {"forecast.html": report_page(fitted, futures=futures)}


def scenario_files(comparison: Comparison) -> dict[str, bytes]:
    return {
        "scenario.csv": csv_bytes(comparison.table()),
        "scenario.png": plots.png(scenario_figure(comparison)),
        "scenario.html": report_page(comparison.fitted, comparison=comparison),
    }

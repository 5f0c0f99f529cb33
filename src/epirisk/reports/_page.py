"""A fit as one self-contained web page."""

import base64
from importlib.resources import files

import numpy as np
import pandas as pd

from epirisk import plots
from epirisk.forecasting import Comparison, Futures
from epirisk.inference import BAND, Fitted
from epirisk.reports._assumptions import assumptions
from epirisk.reports._figures import fit_figure, scenario_figure
from epirisk.reports._summaries import ending, fit_summary, scenario_lines, weekly_steps

_FORMATS = {"beta": ".3g", "rt": ".2f"}
_TITLES = {"beta": "β", "rt": "Rt", "observed": "Reported", "fitted": "Fitted"}
_WEEKS_SHOWN = 12


def _cell(row: "pd.Series[float]", column: str) -> tuple[str, str]:
    """Return a value, and its band if it has one."""
    texts = [
        "–" if np.isnan(row[name]) else format(row[name], _FORMATS.get(column, ",.0f"))
        for name in (column, *(column + suffix for suffix in BAND))
        if name in row
    ]
    return texts[0], " to ".join(texts[1:])


def _rows(table: pd.DataFrame, labels: list[str], columns: list[str]) -> list[tuple[str, object]]:
    values = (row for _, row in table.astype(float).iterrows())
    return [
        (label, [_cell(row, column) for column in columns])
        for label, row in zip(labels, values, strict=True)
    ]


def report_page(
    fitted: Fitted,
    picture: bytes | None = None,
    futures: Futures | None = None,
    comparison: Comparison | None = None,
) -> bytes:
    """Return the page. ``picture`` is the fit's figure as PNG, if it has been drawn already."""
    import jinja2

    problem, regions, table = fitted.problem, fitted.problem.structure.regions, fitted.table()
    columns = ["observed", "fitted", "beta", "rt", *problem.infected_states]
    days = [problem.days - 1, *range(fitted.latest, -1, -7)[:_WEEKS_SHOWN]]
    name, settled = problem.timeline.day_name, fitted.estimates.settled
    labels = [name(day) + " (provisional)" * (day >= settled) for day in days]
    pictures, ahead = {"fit": picture or plots.png(fit_figure(fitted))}, []
    if futures:
        future, steps = futures.table(), weekly_steps(len(futures.ended))
        pictures["forecast"] = plots.png(plots.plot_forecast(table, future))
        ahead = _rows(future.iloc[steps], list(map(futures.day_name, steps)), list(future.columns))
    if comparison:
        pictures["scenario"] = plots.png(scenario_figure(comparison))

    source = files("epirisk.reports").joinpath("report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(source).render(
        summary=fit_summary(fitted),
        pictures={name: base64.b64encode(data).decode() for name, data in pictures.items()},
        headings=[_TITLES.get(column, column) for column in columns],
        estimates=_rows(table.iloc[days], labels, columns),
        regions=len(regions) > 1 and _rows(fitted.latest_by_region(), list(regions), columns),
        banded=fitted.estimates.banded,
        ahead=ahead,
        ending=futures and ending(futures),
        scenario=comparison and scenario_lines(comparison),
        assumptions=[*assumptions(fitted), *(futures.assumptions if futures else ())],
    )
    return page.encode()

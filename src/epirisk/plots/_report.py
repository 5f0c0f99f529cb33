"""A fit as one self-contained web page."""

import base64
from importlib.resources import files
from typing import TYPE_CHECKING

import jinja2
import numpy as np
import pandas as pd

from epirisk._errors import InputError
from epirisk._files import StrPath, replacing
from epirisk.inference._result import Fit
from epirisk.inference._tables import BAND_SUFFIXES
from epirisk.plots import _style
from epirisk.plots._assumptions import assumptions

if TYPE_CHECKING:
    from epirisk.inference._forecast import Forecast
    from epirisk.inference._scenario import Scenario

_FORMATS = {"beta": ".3g", "rt": ".2f"}
_TITLES = {"beta": "β", "rt": "Rt", "observed": "Reported", "fitted": "Fitted"}
_WEEKS_SHOWN = 12


def _cell(row: "pd.Series[float]", column: str) -> tuple[str, str]:
    """Return a value, and its band if it has one."""
    texts = [
        "–" if np.isnan(row[name]) else format(row[name], _FORMATS.get(column, ",.0f"))
        for name in (column, *(column + suffix for suffix in BAND_SUFFIXES))
        if name in row
    ]
    return texts[0], " to ".join(texts[1:])


def _rows(table: pd.DataFrame, labels: list[str], columns: list[str]) -> list[tuple[str, object]]:
    values = (row for _, row in table.astype(float).iterrows())
    return [
        (label, [_cell(row, column) for column in columns])
        for label, row in zip(labels, values, strict=True)
    ]


def page(
    fit: Fit,
    picture: bytes,
    forecast: "Forecast | None" = None,
    scenario: "Scenario | None" = None,
) -> str:
    """Return the page, given the fit's figure as PNG."""
    problem, regions = fit._problem, fit.population._region_names
    columns = ["observed", "fitted", "beta", "rt", *problem.infected_states]
    days = [problem.days - 1, *range(fit._latest, -1, -7)[:_WEEKS_SHOWN]]
    labels = [
        problem.day_name(day) + " (provisional)" * (day >= fit._outcome.settled) for day in days
    ]
    pictures, ahead = {"fit": picture}, []
    if forecast is not None:
        pictures["forecast"] = _style.png(forecast.plot())
        table, steps = forecast.table, forecast._weekly_steps()
        names = [problem.day_name(problem.days + step) for step in steps]
        ahead = _rows(table.iloc[steps], names, list(table.columns))
    if scenario is not None:
        pictures["scenario"] = _style.png(scenario.plot())

    source = files("epirisk.plots").joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        summary=fit._summary(),
        pictures={name: base64.b64encode(data).decode() for name, data in pictures.items()},
        headings=[_TITLES.get(column, column) for column in columns],
        estimates=_rows(fit.table.iloc[days], labels, columns),
        regions=_rows(fit._latest_by_region, list(regions), columns) if len(regions) > 1 else [],
        ahead=ahead,
        ending=forecast and forecast.ending,
        scenario=scenario and scenario._lines(),
        assumptions=[*assumptions(problem), *(forecast._assumed if forecast else ())],
    )


def write_report(
    fit: Fit, path: StrPath, forecast: "Forecast | None", scenario: "Scenario | None"
) -> None:
    from epirisk.inference._forecast import Forecast
    from epirisk.inference._scenario import Scenario

    for name, given, kind in (("forecast", forecast, Forecast), ("scenario", scenario, Scenario)):
        if given is not None and not (
            isinstance(given, kind) and given.fit._untouched().table.equals(fit.table)
        ):
            raise InputError(f"{name} must be a {name} of this fit")
    text = page(fit, _style.png(fit.plot()), forecast, scenario)
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())

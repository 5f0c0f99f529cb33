"""The files that present a result, written together or not at all."""

import json

import pandas as pd
from matplotlib.figure import Figure

from epirisk._files import StrPath, spreadsheet_text, write_files
from epirisk.inference import _storage
from epirisk.inference._result import Fit
from epirisk.plots import _report, _style


def csv(table: pd.DataFrame, index: bool = True) -> bytes:
    """Return a table as CSV in which no name can run as a spreadsheet formula."""
    flat = (table.reset_index() if index else table).rename(columns=spreadsheet_text)
    for name, column in flat.items():
        if pd.api.types.is_string_dtype(column):
            flat[str(name)] = column.map(spreadsheet_text)
    return flat.to_csv(index=False, lineterminator="\n").encode()


def write_fit(fit: Fit, folder: StrPath, drawing: Figure) -> None:
    picture = _style.png(drawing)
    contents = {
        _storage.ARCHIVE: _storage.archive(fit._problem, fit._outcome, fit._notes),
        "fit.csv": csv(fit.table),
        "fit_by_region.csv": csv(fit.table_by_region),
        "summary.json": json.dumps(fit._summary(), indent=2, allow_nan=False).encode() + b"\n",
        "fit.png": picture,
        "report.html": _report.page(fit, picture).encode(),
    }
    write_files(folder, contents)

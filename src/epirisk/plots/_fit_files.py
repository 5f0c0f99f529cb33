"""The files of a saved fit."""

import json

from matplotlib.figure import Figure

from epirisk._files import csv_bytes
from epirisk.inference import _storage
from epirisk.inference._result import Fit
from epirisk.plots import _report, _style


def fit_files(fit: Fit, drawing: Figure) -> dict[str, bytes]:
    picture = _style.png(drawing)
    return {
        _storage.ARCHIVE: _storage.archive(fit._problem, fit._outcome, fit._notes),
        "fit.csv": csv_bytes(fit.table),
        "fit_by_region.csv": csv_bytes(fit.table_by_region),
        "summary.json": json.dumps(fit._summary(), indent=2, allow_nan=False).encode() + b"\n",
        "fit.png": picture,
        "report.html": _report.page(fit, picture).encode(),
    }

"""The table, the figure and the page that go beside a submission."""

import pandas as pd

from epirisk import plots
from epirisk._files import csv_bytes
from epirisk.hub._known import Known


def outlook_files(
    known: Known, table: pd.DataFrame, figure: "plots.Figure", name: str, seed: int
) -> dict[str, bytes]:
    return {
        "outlook.csv": csv_bytes(table.rename(columns=str)),
        "outlook.png": plots.png(figure, 100),
    }

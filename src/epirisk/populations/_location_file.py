"""A file of locations' populations, as forecast hubs keep one."""

import pandas as pd

from epirisk import data
from epirisk._errors import InputError
from epirisk._files import StrPath
from epirisk.populations._mixing_files import _Sheet


def read_locations(path: StrPath) -> "pd.Series[float]":
    """Return the people of each location that has a number. Codes stay text."""
    sheet = _Sheet.read(path, gaps=True)
    headings = [data.key(cell) for cell in sheet.rows[0]]
    if not {"location", "population"} <= set(headings):
        raise InputError(
            f"{path} needs the columns location and population, but has "
            f"{data.listing(sheet.rows[0])}"
        )
    names, people = headings.index("location"), headings.index("population")
    kept = [
        i for i, row in enumerate(sheet.rows) if i == 0 or data.key(row[people]) not in data.MISSING
    ]
    sheet = sheet._replace(rows=[sheet.rows[i] for i in kept], lines=[sheet.lines[i] for i in kept])
    return pd.Series(sheet.numbers(1, [people], counts=True)[:, 0], sheet.column(names, 1))

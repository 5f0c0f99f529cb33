"""Reading the files that health agencies publish."""

from epirisk.data._read import read_series

__all__ = ["read_series"]

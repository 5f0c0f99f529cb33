"""How long behaviour takes to show in cases: lagged correlation and distributed-lag regression."""

from epirisk.lag._regression import Regression, regress
from epirisk.lag._scan import Scan, scan
from epirisk.lag._windows import rising_windows

__all__ = ["Regression", "Scan", "regress", "rising_windows", "scan"]

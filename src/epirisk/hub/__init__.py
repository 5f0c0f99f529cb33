"""Weekly forecasts of many locations at once, for forecast hubs."""

from epirisk.hub._backtest import backtest
from epirisk.hub._forecast import Outlook, files_of, forecast
from epirisk.hub._page import OUTLOOK_FILES
from epirisk.hub._submitting import fitted_to_round

# What users are promised. The other names are for the rest of the package.
__all__ = ["Outlook", "backtest", "forecast"]

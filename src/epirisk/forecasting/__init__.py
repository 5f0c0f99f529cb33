"""Forecasts, scenarios and backtests, on plain records."""

from epirisk.forecasting._backtest import roll_forecasts
from epirisk.forecasting._ensemble import Sampling
from epirisk.forecasting._forecast import Futures, forecast_futures
from epirisk.forecasting._posterior import posterior_futures, posterior_policies
from epirisk.forecasting._scenario import Comparison, Interval, averted, compare_policies, summed

"""The figure of a forecast."""

from matplotlib.figure import Figure

from epirisk.inference._forecast import Forecast
from epirisk.plots import _style, _timeline


def plot_forecast(forecast: Forecast) -> Figure:
    future = forecast.table
    past = forecast.fit.table.iloc[-max(56, len(future)) :]
    with _style.figure(9, 4.2) as figure:
        axes = figure.subplots()
        _timeline.dots(axes, past["observed"])
        axes.plot(past["fitted"], color=_style.BLUE, linewidth=1.5, label="Fitted")
        axes.plot(future["median"], color=_style.RED, linewidth=1.5, label="Median")
        _timeline.band(axes, future["q25"], future["q75"], _style.RED, alpha=0.3, label="50%")
        _timeline.band(axes, future["q025"], future["q975"], _style.RED, alpha=0.13, label="95%")
        axes.set(title="Forecast of reported cases", ylabel="People a day")
        _style.people_axis(axes)
        _timeline.finish_time_axis(axes, past.index.append(future.index))
        _timeline.legend_above(axes)
    return figure

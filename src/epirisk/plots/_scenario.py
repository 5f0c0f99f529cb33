"""The figure of a scenario."""

import textwrap

from matplotlib.figure import Figure

from epirisk.inference._scenario import Scenario
from epirisk.plots import _style, _timeline


def plot_scenario(scenario: Scenario) -> Figure:
    table, first = scenario.table, scenario._first
    past = scenario.fit.table["observed"].iloc[max(0, first - 28) : first + len(table)]
    with _style.figure(9, 6) as figure:
        cases, averted = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        title = textwrap.shorten(scenario._title, 105, placeholder=" …")
        note = "Means and 90% bands, under the model's assumptions"
        figure.suptitle(f"Scenario: {title}\n{note}", x=0.012, ha="left", fontsize=11)
        _timeline.dots(cases, past)
        _timeline.estimate(cases, table, "baseline", _style.BLUE, "Baseline")
        _timeline.estimate(cases, table, "scenario", _style.RED, "Scenario")
        cases.set(title="Cases", ylabel="People a day")
        _style.people_axis(cases)
        _timeline.legend_above(cases)
        _timeline.estimate(averted, table, "cumulative_averted", _style.GREEN, None)
        averted.axhline(0, color=_style.GREY, linewidth=1)
        averted.set(title="Cases averted so far", ylabel="People")
        averted.yaxis.set_major_formatter("{x:,.10g}")
        _timeline.finish_time_axis(averted, past.index.union(table.index))
        figure.align_ylabels()
    return figure

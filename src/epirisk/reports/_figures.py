"""Chooses what the figures of fits and scenarios show."""

import numpy as np
import pandas as pd

from epirisk import plots
from epirisk.forecasting import Comparison
from epirisk.inference import Fitted, Problem
from epirisk.models import tables
from epirisk.reports._summaries import scenario_title

_SEIRAH_NAMES = {"E": "Exposed", "A": "Asymptomatic", "I": "Symptomatic"}


def _infected_are_unseen(problem: Problem) -> bool:
    """Say whether nobody who has been reported is among the infected states."""
    table, count = tables(problem.model), len(problem.model.infections)
    seen = problem.compared_states.copy()
    onward = ~np.isin(table.source[count:], table.source[:count])
    for _ in problem.model.states:
        seen[table.target[count:][onward & seen[table.source[count:]]]] = True
    return not (seen & problem.disease.infected).any()


def fit_figure(
    fitted: Fitted, ax: "plots.Ax" = None, truth: pd.DataFrame | None = None, title: str = ""
) -> "plots.Figure":
    """Draw a fit, and for simulated data the ``truth``, with columns for beta and the states."""
    problem, model, scale = fitted.problem, fitted.problem.model, fitted.problem.structure.scale
    people = f"{problem.structure.size:,} simulated people" + f" (scale {scale:g})" * (scale != 1)
    span = " to ".join(problem.timeline.day_name(day) for day in (0, problem.days - 1))
    names = _SEIRAH_NAMES if model.name == "SEIRAH" else {}
    paper = problem.settings.comparison == "paper"
    words = {
        "title": title or f"{model.name} on {people}, {span}",
        "cases": "Cases against those isolated" if paper else "Cases",
        "unit": "People" + " a day" * (not paper),
        "observed": "Reported" + ", by day" * bool((problem.spans > 1).any()),
        "fitted": f"Fitted (error {fitted.error:.1%})",
        "infected": "Unseen infections" if _infected_are_unseen(problem) else "People infected",
    }
    infected = {state: names.get(state, state) for state in problem.infected_states}
    regions = fitted.table_by_region() if problem.regional else None
    return plots.plot_fit(fitted.table(), regions, truth, model.states, infected, words, ax)


def scenario_figure(comparison: Comparison, ax: "plots.Ax" = None) -> "plots.Figure":
    table, first = comparison.table(), comparison.first
    past = comparison.fitted.table()["observed"].iloc[max(0, first - 28) : first + len(table)]
    return plots.plot_scenario(past, table, scenario_title(comparison), ax)

"""Simulated outbreaks whose truth is known."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import epirisk as er

SEIRAH = er.models.seirah()
TOWN = er.Metropolis([er.Region("north", 30_000, 9000), er.Region("south", 20_000, 3000)], rng=0)


def observe(model, population, beta, initial, rng, **options):
    """By date: cases, infections, the true beta if there is only one, and the states."""
    days = len(next(iter(beta.values())) if isinstance(beta, dict) else beta)
    run = er.simulate(model, population, beta=beta, days=days, initial=initial, rng=rng, **options)
    table = run.counts.loc[0].iloc[1:].copy()
    table["cases"] = run.cases.loc[0].astype(float)
    table["infections"] = run.flows.loc[0].iloc[:, : len(model.infections)].sum(axis=1)
    by_region = run.flows_by_region.loc[0][list(model.observed)].sum(axis=1).unstack("region")
    table = table.join(by_region.astype(float)).assign(
        beta=None if isinstance(beta, dict) else beta
    )
    return table.set_axis(pd.date_range("2031-03-03", periods=days, name="date"))


@cache
def town_wave():
    """Sixty days in TOWN, peaking at some dozens of cases a day."""
    beta = np.interp(range(60), [0, 20, 40], [0.065, 0.065, 0.035])
    return observe(SEIRAH, TOWN, beta, {"E": 60, "A": 15, "I": 10}, 1, commuting=0.8)


def quiet_fit(*arguments, **options):
    """Fit, leaving any warnings in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.EpiriskWarning)
        return er.fit(*arguments, **{"rng": 0} | options)


def few(method):
    """Options that make a method quick."""
    return {"method": method, "particles": 60 if method == "filter" else None}


@cache
def town_fit(method):
    return quiet_fit(town_wave()["cases"], TOWN, commuting=0.8, **few(method))

"""Outbreaks whose reproduction number is known, reported in the ways that real ones are."""

import warnings
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import stats

import epirisk as er


class Disease(NamedTuple):
    """Mean days, each with a gamma shape; 1 is exponential."""

    latent: tuple[float, int]
    infectious: tuple[float, int]
    later: tuple[float, int] | None = None  # From the end of infectiousness to what is observed.
    severe: float = 1  # The share who come to that. Without it, onsets are observed.

    @property
    def generation(self):
        return self.latent[0] + self.infectious[0] * (1 + 1 / self.infectious[1]) / 2

    def model(self):
        stages = {"E": self.latent, "I": self.infectious}
        exits = [("E", "I", 1), ("I", "R", 1 - self.severe * bool(self.later))]
        if self.later:
            stages["P"] = self.later
            exits += [("I", "P", self.severe), ("P", "H", 1)]
        return er.Model(
            ["S", *stages, "R", *"H" * bool(self.later)],
            infections=[er.Infection("S", "E", by="I")],
            transitions=[er.Transition(a, b, share / stages[a][0]) for a, b, share in exits],
            stays={s: stats.gamma(k, scale=mean / k) for s, (mean, k) in stages.items() if k > 1},
            observed="P->H" if self.later else "E->I",
        )


DISEASES = {
    "influenza onsets": Disease((1, 1), (1.2, 1)),
    "covid onsets": Disease((3, 1), (3, 1)),
    "covid admissions": Disease((3, 1), (4, 1), (4, 1), 0.025),
    "covid deaths": Disease((3, 2), (4, 2), (14, 4), 0.01),
    "measles onsets": Disease((10, 8), (5, 4)),
    "ebola deaths": Disease((10, 3), (7, 2), (2, 1), 0.6),
}
# The people, and the infections a generation at the start.
PLACES = {
    "school": (700, 5),
    "town": (50_000, 150),
    "city": (10**6, 1500),
    "Tokyo": (36_340_000, 8000),
}
REPORTING = ("daily", "weekdays", "weekends", "mishaps", "late", "weekly", "irregular")
LATE = [0.1, 0.4, 0.7, 0.9]


@cache
def population(place, seed=0):
    if place == "school":
        return er.Network.from_networkx(nx.gnp_random_graph(700, 0.1, seed))
    if place == "Tokyo":
        return er.Metropolis.tokyo(rng=seed)
    size = PLACES[place][0]
    return er.Metropolis(
        [er.Region(place, size, size * 2 // 5)],
        rng=seed,
        residence_neighbours=10,
        residence_shortcuts=0.3,
    )


def schedule(disease, place, rng):
    """Return R among the susceptible by day: levels, joined by steps or by ramps."""
    hold = max(3 * disease.generation, 10) * (1 if place == "school" else rng.choice([1, 1.8]))
    ends = np.cumsum(rng.uniform(0.8, 1.3, 5) * hold)
    if place == "school":
        levels = np.array([1, 1, 0.6, 0.6, 0.6]) * rng.uniform(2, 2.6)
    else:
        growth = np.array([1, -1, 1, -1, 1]) * rng.choice([1, -1]) * rng.uniform(0.1, 0.4, 5)
        levels = np.exp(growth * min(1, 4 * disease.generation / hold))
    ramps = rng.choice([0.01, 0.3 * hold], 4)
    knots = np.c_[ends[:-1] - ramps, ends[:-1] + ramps].ravel()
    return np.interp(np.arange(int(ends[-1]) // 7 * 7), knots, np.repeat(levels, 2)[1:-1])


def by_individuals(disease, place, r, rng):
    """A well-mixed outbreak in quarter days, written without epirisk. Returns cases and true R."""
    (people, seeds), steps = PLACES[place], 4 * len(r)
    change, cases, left, infectious = np.zeros(steps + 1), np.zeros(len(r) + 1), people, 0
    true, infections = np.zeros((2, steps))
    for step in range(steps):
        infectious += change[step]
        force = r[step // 4] / disease.infectious[0] * infectious / people / 4
        new = rng.binomial(left, -np.expm1(-force)) + seeds * (step == 0)
        true[step], infections[step], left = r[step // 4] * left / people, new, left - new
        waits = [rng.gamma(k, mean / k, new) for mean, k in filter(None, disease[:3])]
        times = (step + 0.5) / 4 + np.cumsum(waits, axis=0)
        for time, sign in zip(times, (1, -1), strict=False):
            np.add.at(change, np.clip(np.rint(4 * time), step + 1, steps).astype(int), sign)
        seen = times[2][rng.random(new) < disease.severe] if disease.later else times[0]
        np.add.at(cases, np.minimum(seen, len(r)).astype(int), 1)
    return cases[:-1], true.reshape(-1, 4).mean(axis=1), infections.reshape(-1, 4).sum(axis=1)


def on_networks(disease, place, r, rng):
    """The same on other networks than the fit's. R is beta times what that beta was worth."""
    contacts = {"school": 68, "Tokyo": 3.5}.get(place, 8.9)
    beta, model = r / contacts / disease.infectious[0], disease.model()
    setting = {"days": len(r), "initial": {"E": PLACES[place][1]}, "steps_per_day": 2, "rng": rng}
    run = er.simulate(model, population(place, 1), beta=beta, threads=1, **setting)
    flows, ill = run.flows.loc[0], run.counts.loc[0, "I"].to_numpy()
    infections, pressure = flows["S->E"].to_numpy(), 0.75 * ill[:-1] + 0.25 * ill[1:]
    width = 3 if place == "school" and disease.generation < 4 else 7
    hits, exposure = (
        np.convolve(one, np.ones(width), "same") for one in (infections, beta * pressure)
    )
    true = beta * disease.infectious[0] * hits / np.maximum(exposure, 1e-9)
    return run.cases.to_numpy(float), true, infections


def reported(cases, kind, rng):
    """Return the counts as they are published, and the options that their user would give."""
    days, options = pd.date_range("2031-03-03", periods=len(cases)), {}
    weekday = days.day_of_week.to_numpy()
    ends = np.ones(len(cases), bool)
    if kind == "weekdays":
        effect = np.array([0.6, 1, 1.15, 1.2, 1.15, 1.1, 0.8])[weekday]
        cases = rng.poisson(cases * effect * rng.gamma(30, 1 / 30, len(cases)))
    elif kind == "late":
        shares = np.r_[np.ones(len(cases) - len(LATE)), LATE[::-1]]
        cases, options = rng.binomial(cases.astype(int), shares), {"completeness": LATE}
    elif kind == "weekends":
        ends = weekday < 5
    elif kind == "mishaps":  # Holidays that are made up for, and one count five times too high.
        for first in rng.integers(3, len(cases) - 4, len(cases) // 25):
            ends[first : first + rng.integers(1, 4)] = False
        cases = cases * np.where(np.arange(len(cases)) == rng.integers(7, len(cases) - 7), 5, 1)
    elif kind == "weekly":
        ends = weekday == 6
    elif kind == "irregular":
        ends = np.isin(np.arange(len(cases)), np.cumsum(rng.integers(1, 11, len(cases))))
    last = np.flatnonzero(ends)
    totals = np.diff(np.cumsum(cases)[last], prepend=0).astype(float)
    if kind in ("weekly", "irregular"):
        first = days[np.r_[0, last[:-1] + 1]]
        return pd.Series(totals, pd.IntervalIndex.from_arrays(first, days[last], "both")), options
    return pd.Series(totals, days[last]).reindex(days, fill_value=0), options


@cache
def outbreak(name, place, seed):
    """Even seeds are simulated independently. Returns the disease, cases, R and infections."""
    rng = np.random.default_rng([seed, len(name), len(place)])
    disease = DISEASES[name]
    # Or a small place would have almost nothing to report.
    disease = disease._replace(severe=max(disease.severe, min(0.5, 30 / PLACES[place][1])))
    for _ in range(20):
        simulate = on_networks if seed % 2 else by_individuals
        found = simulate(disease, place, schedule(disease, place, rng), rng)
        # Surveillance of a large outbreak begins once it is under way.
        first = 0 if place == "school" else 7 * int(np.ceil(disease.generation * 1.5 / 7))
        if found[2][first:].sum() > 200 and found[2].sum() < 2e6:
            return disease, *(one[first:] for one in found)
    raise AssertionError("no outbreak of a useful size")


def recovered(name, place, kind, seed, **options):
    """Return a fit, and its true R on the days on which the outbreak is alive."""
    disease, cases, true, infections = outbreak(name, place, seed)
    series, given = reported(cases, kind, np.random.default_rng([seed, len(kind)]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.EpiriskWarning)
        fit = er.fit(
            series, population(place), model=disease.model(), rng=seed, threads=1, **given | options
        )
    alive = np.convolve(infections, np.ones(7), "same") >= 10
    truth = pd.Series(np.where(alive, true, np.nan), pd.date_range("2031-03-03", periods=len(true)))
    return fit, truth.reindex(fit.table.index).dropna()


def scores(fit, truth):
    table = fit.table.loc[truth.index]
    return {
        "days": len(truth),
        "covered": int(truth.between(table["rt_q05"], table["rt_q95"]).sum()),
        "error": float(np.abs(np.log(table["rt"] / truth)).median()),
        "width": float(np.log(table["rt_q95"] / table["rt_q05"]).median()),
        "warned": bool(fit.warnings),
    }

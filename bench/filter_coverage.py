"""How often the filter's 90% bands hold the truth, and its likelihood against the exact one.

python bench/filter_coverage.py [town] [city] [likelihood]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epirisk as er

OUTBREAKS, DAYS = 30, 100
HIGHEST_BETA, MOST_CASES = 0.13, 60_000  # Outbreaks of millions would take hours to filter.
WEEKDAYS = np.resize([0.6, 1.0, 1.15, 1.2, 1.15, 1.1, 0.8], DAYS)
# name: the population, the first beta, and the people exposed at the start.
SETTINGS = {
    "town": (er.Metropolis([er.Region("town", 50_000, 10_000)], rng=0), 0.065, 60),
    "city": (er.Metropolis.tokyo(rng=0), 0.065, 600),
}


def outbreak(city, first_beta, exposed, seed):
    """Beta wanders, and the counts are noisy with weekday effects. The filter is told neither."""
    rng = np.random.default_rng(seed)
    initial = {"E": exposed, "A": exposed // 4, "I": exposed // 6}
    model, setting = er.models.seirah(), {"days": DAYS, "initial": initial, "commuting": 0.6}
    while True:
        beta = first_beta * np.exp(rng.normal(0, 0.06, DAYS).cumsum())
        if beta.max() > HIGHEST_BETA:
            continue
        run = er.simulate(model, city, beta=beta, rng=seed, **setting)
        mean = WEEKDAYS * run.cases.to_numpy()
        cases = rng.negative_binomial(40, 40 / (40 + mean))
        if cases.sum() <= MOST_CASES:
            return cases, run.counts.iloc[1:].reset_index(drop=True).assign(beta=beta)


def coverage(name):
    rows = []
    for seed in range(OUTBREAKS):
        cases, truth = outbreak(*SETTINGS[name], seed)
        fit = er.fit(cases, SETTINGS[name][0], commuting=0.6, method="filter", rng=1000 + seed)
        table = fit.table
        row = {
            column: truth[column].between(table[f"{column}_q05"], table[f"{column}_q95"]).mean()
            for column in ("beta", "E", "A", "I")
        }
        rows.append(row | {"least ESS": fit.effective_sample_size.min(), "cases": cases.sum()})
    summary = pd.DataFrame(rows).agg(["mean", "sem", "min", "max"])
    print(f"{name}: {OUTBREAKS} outbreaks of {DAYS} days, default options\n{summary.round(3)}")


def likelihood():
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from support import exact_filter

    exact, options = exact_filter.exact_log_likelihood(), exact_filter.filter_options()
    logs = [er.fit(exact_filter.CASES, rng=seed, **options).log_likelihood for seed in range(400)]
    ratios = pd.Series(np.exp(np.array(logs) - exact))
    print(f"Four people: exact log-likelihood {exact:.4f}")
    print(f"filter / exact over 400 seeds: {ratios.mean():.4f} ± {ratios.sem():.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", er.EpiriskWarning)
    for study in sys.argv[1:] or [*SETTINGS, "likelihood"]:
        likelihood() if study == "likelihood" else coverage(study)

"""How well the point fits do at full size: on the Tokyo study file, and on simulated outbreaks.

python bench/accuracy.py FILE
"""

import sys
import warnings

import pandas as pd

import epirisk as er
from epirisk.cli import _demo

SEEDS = range(5)
METHODS = ("search", "bisection")
WAVES = {"April": slice("2020-03", "2020-05"), "August": slice("2020-07", "2020-09")}


def ranges(rows):
    return pd.DataFrame(rows).agg(["min", "max"]).round(3).to_string()


def study_file(cases, commuting):
    for method in METHODS:
        rows = []
        for seed in SEEDS:
            city = er.Metropolis.tokyo(rng=seed)
            fit = er.fit(cases, city, commuting=commuting, method=method, rng=seed)
            monthly = fit.table["beta"]["2020-03":"2020-12"].resample("MS").mean()
            rows.append(
                {"error": fit.error, **monthly.rename("{:%b}".format), "imported": fit.imported}
            )
        print(f"Study file, {method}: fit error and monthly mean beta\n{ranges(rows)}", flush=True)


def simulated():
    rows = []
    for seed in SEEDS:
        truth = _demo.outbreak(er.Metropolis.tokyo(rng=seed), seed, None)
        other_city, row = er.Metropolis.tokyo(rng=100 + seed), {}
        for method in METHODS:
            fit = er.fit(
                truth["cases"], other_city, commuting=truth["commuting"], method=method, rng=seed
            )
            row[method] = _demo.beta_error(fit.table["beta"], truth["beta"], truth["cases"])
        rows.append(row)
    print(f"Simulated: error of beta's 7-day mean, on days with over 100 cases\n{ranges(rows)}")


def papers_setting(cases, commuting):
    rows = []
    for seed in SEEDS:
        city, model = (
            er.Metropolis.tokyo(scale=0.01, rng=seed),
            er.models.seirah(rate_set="program"),
        )
        options = {"commuting": commuting, "method": "bisection", "comparison": "paper"}
        table = er.fit(cases, city, model=model, rng=seed, **options).table
        smooth = table["beta"].rolling(7, center=True).mean().dropna()
        leads = {
            name: table["H"][days].idxmax() - table["E"][days].idxmax()
            for name, days in WAVES.items()
        }
        best_lag = max(range(30), key=lambda lag: table["H"].corr(table["E"].shift(lag)))
        rows.append(
            {
                "daily beta in 0.015..0.11": table["beta"].between(0.015, 0.11).mean(),
                "7-day mean in it": smooth.between(0.015, 0.11).mean(),
                **{f"E leads H, {name}": lead.days for name, lead in leads.items()},
                "best lag": best_lag,
            }
        )
    print(f"The paper's setting\n{ranges(rows)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", er.EpiriskWarning)
    series = [
        er.read_series(sys.argv[1], name, start="2020-01-30") for name in ("H_Shuto", "CR_Shuto")
    ]
    study_file(*series)
    simulated()
    papers_setting(*series)

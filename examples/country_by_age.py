"""COVID-19 in the United Kingdom: schools close, and the oldest are vaccinated first."""

import sys
from pathlib import Path

import pandas as pd

import epirisk as er
from epirisk.interventions import Layer, Vaccination

uk = er.Mixing.of("United Kingdom")
response = [Layer("school", 0, start=30), Vaccination(300_000, groups=uk.groups[::-1], start=30)]
outbreak = {"r0": 2.5, "days": 365, "initial": {"E": 1000}, "rng": 0}
deaths = pd.DataFrame()
for name, policies in {"No response": [], "Schools closed, oldest first": response}.items():
    run = er.simulate(er.models.covid(), uk, interventions=policies, **outbreak)
    deaths[name] = run.counts_by_group.loc[0, 365]["D"]
print(deaths)

axes = (deaths / 1000).plot.barh(xlabel="Deaths in a year, thousands", ylabel="Age", width=0.8)
axes.figure.savefig(Path(*sys.argv[1:], "deaths-by-age.png"), bbox_inches="tight")

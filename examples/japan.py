"""Japan's 47 prefectures in 2020: closing schools, against less commuting between them.

Run: python examples/japan.py FOLDER [CASES.csv [OUTLINES.geojson]].

CASES.csv is the health ministry's newly_confirmed_cases_daily.csv, with a column a prefecture;
every resident is then simulated. Without it, the counts are made up, for a month and 1 person in
500. It needs the "countries" extra.
"""

import sys
import time
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import epirisk as er
from epirisk.interventions import Commuting, Layer

folder, *files = map(Path, sys.argv[1:] or ["."])
outlines = files[1] if files[1:] else None
MODEL = er.models.seir(sigma=1 / 3, gamma=1 / 4)
began = time.perf_counter()


def note(stage):
    print(f"{time.perf_counter() - began:4.0f} s: {stage}")


# That 4.5% of residents work in another prefecture is an assumption, as is the law of gravity.
japan = er.Society.of(
    "Japan", regions=True, scale=1 if files else 0.002, commuting_share=0.045, rng=0
)
note(japan)

if files:
    cases = pd.DataFrame(
        {name: er.read_series(files[0], name.removesuffix(" Prefecture")) for name in japan.regions}
    )
    cases = cases.loc["2020-03-01":"2020-12-31"]
else:
    run = er.simulate(MODEL, japan, r0=1.4, days=35, initial={"E": 1500}, rng=1)
    cases = run.flows_by_region.loc[0, MODEL.observed[0]].unstack().iloc[7:] * 125
    cases.index = pd.date_range(end="2020-12-31", periods=len(cases))
fit = er.fit(cases, japan, model=MODEL, reporting=0.25, screening=bool(files), rng=0)
note(fit)

policies = {"Schools closed": Layer("school", 0), "Commuting halved": Commuting(0.5)}
start = "2020-11-01" if files else "2020-12-11"
scenarios = {
    name: fit.scenario(policy, start=start, samples=20 if files else 4)
    for name, policy in policies.items()
}
note("scenarios")

figure = Figure(figsize=(12, 8.5), layout="constrained")
panels = figure.subplot_mosaic([list(policies), ["ages", "ages"]], height_ratios=(2, 1))
shares = pd.DataFrame()
for name, scenario in scenarios.items():
    print(f"{name}: {scenario.infections_averted} infections averted")
    totals = scenario.totals("group")
    shares[name] = 100 * totals["averted"] / totals["baseline"]
    scenario.plot_map(outlines, ax=panels[name])
    panels[name].set_title(f"{name}: infections averted", loc="left")
shares.plot.bar(
    ax=panels["ages"],
    xlabel="Age",
    ylabel=f"% of infections averted\nfrom {start}",
    rot=0,
    color=["#0072B2", "#E69F00"],
)
figure.savefig(folder / "japan.png", dpi=90)
if files:
    fit.report(folder / "japan.html", scenario=scenarios["Schools closed"], places=outlines)
note("done")

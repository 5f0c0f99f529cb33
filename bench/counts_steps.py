"""How far a large outbreak in a Mixing lies from its equations, at the default step.

python bench/counts_steps.py
"""

import epirisk as er
from epirisk import models

PEOPLE = er.Mixing(10**10)
MODELS = {
    "SIR, 2 days": models.sir(gamma=0.5),
    "SIR, 10 days": models.sir(gamma=0.1),
    "SEIR, 1 and 2 days": models.seir(sigma=1, gamma=0.5),
    "SEIR, 5 and 1 days": models.seir(sigma=0.2, gamma=1),
    "SEIR, 4 and 5 days": models.seir(sigma=0.25, gamma=0.2),
    "SEIR, 1 and 14 days": models.seir(sigma=1, gamma=1 / 14),
    "SEIR, 14 and 14 days": models.seir(sigma=1 / 14, gamma=1 / 14),
    "SEIRAH": models.seirah(),
    "Influenza": models.influenza(),
    "COVID-19": models.covid(),
    "Measles": models.measles(),
}


def errors(model, r0):
    """Return the steps, and the errors of the states' peaks, the cases' peak and the size."""
    start = {"r0": r0, "days": 1200 if r0 < 2 else 400, "initial": {model.states[1]: 10**6}}
    run = er.simulate(model, PEOPLE, rng=0, threads=1, **start)
    start["initial"] = start["initial"] | {"S": PEOPLE.size - 10**6}
    exact = er.ode.solve(model, dt=0.02, **start)
    peaks = exact.table[exact.table.index % 1 == 0].max()
    passing = [flow.source for flow in model.transitions]
    return (
        run.steps_per_day,
        (run.counts.max() / peaks - 1)[passing].abs().max(),
        abs(run.cases.max() / exact.incidence["cases"].max() - 1),
        abs(run.outbreak_sizes[0] / exact.incidence["infections"].sum() - 1),
    )


if __name__ == "__main__":
    print(f"{'':24}{'R0':>5}{'steps':>7}{'states':>8}{'cases':>8}{'size':>8}")
    for name, model in MODELS.items():
        for r0 in (1.3, 2.5, 5, 15):
            steps, *found = errors(model, r0)
            print(f"{name:24}{r0:5}{steps:7}" + "".join(f"{error:8.1%}" for error in found))

"""The offspring of simulated index cases at r0=2.5, on each kind of population.

python bench/index_cases.py [INDEX CASES]
"""

import sys

import numpy as np

import epirisk as er

R0, DAYS = 2.5, 45
# The index case becomes infectious at any time of day. Those whom it infects wait for good.
MODEL = er.Model(
    ["S", "E", "P", "I", "R"],
    infections=[er.Infection("S", "E", by="I")],
    transitions=[
        er.Transition("E", "I", 1),
        er.Transition("P", "I", 1),
        er.Transition("I", "R", 0.3),
    ],
    stays={"E": 2 * DAYS, "P": dict.fromkeys([1, 1.25, 1.5, 1.75], 1)},
)


def populations():
    """Yield each with the days over which its contacts repeat."""
    chance = np.random.default_rng(0)
    ring = er.Network.newman_watts(2000, 8, 0.1, rng=0)
    regions = [er.Region("a", 3000, 2000), er.Region("b", 1000, 100)]
    pairs, times = chance.integers(50, size=(20_000, 2)), chance.uniform(0, 30 * 24, 20_000)
    gamma = chance.gamma(0.1, 10, 2000)
    yield "well mixed", er.Mixing(10**6), 1
    yield "small world", ring, 1
    yield (
        "gamma(0.1) traits",
        er.Network.newman_watts(2000, 40, 0, rng=0).with_traits(infectiousness=gamma),
        1,
    )
    yield "two days a week", er.Network.from_layers({"club": ring}, weekdays={"club": [0, 1]}), 7
    yield (
        "timed contacts",
        er.Network.from_contacts(
            pairs, times, duration=1, time_unit="h", frames_per_day=4, period=31
        ),
        31,
    )
    yield "city", er.Metropolis(regions, rng=0), 1
    yield "city, redrawn", er.Metropolis(regions, commuters="redrawn", rng=0), 1


if __name__ == "__main__":
    cases = int(sys.argv[1]) if sys.argv[1:] else 30_000
    for name, people, period in populations():
        sizes, spread = [], {"r0": R0}
        for day in range(1, period + 1):
            seed = er.interventions.Importation(1, target="P", start=day, end=day)
            setting = {"days": DAYS + day, "initial": {}, "replicates": cases // period, "rng": day}
            run = er.simulate(MODEL, people, interventions=seed, threads=1, **spread, **setting)
            sizes += run.outbreak_sizes.tolist()
            spread = {"beta": run.beta, "steps_per_day": run.steps_per_day}
        error = np.std(sizes) / np.sqrt(len(sizes))
        print(f"{name:20}{np.mean(sizes):.3f} ± {error:.3f} at beta {run.beta:.4g}")

"""How time and memory grow with the city and the outbreak, with threads, and at start-up.

python bench/scale.py
"""

import _child
import numpy as np
from _interleave import print_thread_ratio

import epirisk as er

CITY = """
import time, epirisk as er
scale, seeds = float(sys.argv[1]), int(sys.argv[2])
city, start = er.Metropolis.tokyo(scale=scale, rng=0), time.perf_counter()
size = sum(graph.nbytes for graph in city._structure.built(2)) / city.size
built = time.perf_counter()
run = er.simulate(er.models.seirah(), city, beta=0.05, days=100, initial={"E": seeds}, rng=0)
print(city.size, size, built - start, run.flows["S->E"].sum(), time.perf_counter() - built)
"""


def growth():
    print("       People  Bytes each    Build  Infections  100 days  Each   Peak memory")
    for scale, seeds in (
        (1, 1000),
        (1, 10_000),
        (3, 10_000),
        (10, 1000),
        (10, 10_000),
        (10, 100_000),
    ):
        _, megabytes, (line,) = _child.timed(CITY, scale, seeds)
        people, size, build, infections, seconds = map(float, line.split())
        print(
            f"{people:13,.0f}{size:12.2f}{build:7.2f} s{infections:12,.0f}{seconds:8.2f} s"
            f"{seconds / infections * 1e9:5.0f} ns{megabytes:9,.0f} MB",
            flush=True,
        )


def threads():
    network, model = er.Network.newman_watts(10_000, 8, 0.1, rng=0), er.models.seirah()
    outbreak = {"beta": 0.08, "days": 100, "initial": {"E": 10}, "rng": 0}
    print_thread_ratio(
        "Replicates",
        lambda n: er.simulate(model, network, replicates=500, threads=n, **outbreak),
        5,
    )
    city = er.Metropolis.tokyo(rng=0)
    print_thread_ratio(
        "One large outbreak",
        lambda n: er.simulate(
            model, city, threads=n, **outbreak | {"days": 30, "initial": {"E": 10**5}}
        ),
        3,
    )
    cases = np.full(60, 1000.0)
    print_thread_ratio(
        "Particles", lambda n: er.fit(cases, city, method="filter", rng=0, threads=n), 3
    )


def start_up():
    unit = _child.timed("import pandas", rounds=9)[0]
    print(f"import pandas   {unit:.3f} s")
    for name, seconds in (
        ("import epirisk", _child.timed("import epirisk", rounds=9)[0]),
        ("epirisk --help", _child.command("--help", rounds=9)[0]),
    ):
        print(f"{name}  {seconds:.3f} s{seconds / unit:6.2f}x")


def main():
    growth()
    threads()
    start_up()


if __name__ == "__main__":
    main()

"""A Society against Covasim and Starsim on one thread, and the whole of Japan.

python bench/society.py peers [--people N] [--python INTERPRETER_WITH_THE_PEERS]
python bench/society.py japan
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from _child import timed

import epirisk as er

DAYS = 100
MODEL = er.models.seir(sigma=1 / 4.5, gamma=1 / 9)  # About Covasim's mean stays.
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")

_BYTES = """
import epirisk as er
from _memory import peak_megabytes
model = er.models.seir(sigma=0.2, gamma=0.1)
er.simulate(model, er.Society(1000), beta=0.02, days=1, initial={"E": 1})
before, people = peak_megabytes(), er.Society(20_000_000, rng=0)
built = peak_megabytes()
er.simulate(model, people, beta=0.02, days=30, initial={"E": 10_000}, threads=1, rng=0)
print((built - before) / 20, (peak_megabytes() - before) / 20)
"""
_JAPAN = """
import time, epirisk as er
began = time.perf_counter()
japan = er.Society.of("Japan", regions=True, rng=0)
built = time.perf_counter()
model = er.models.seir(sigma=1 / 3, gamma=1 / 5)
outbreak = {"r0": float(sys.argv[1]), "days": 100, "initial": {"E": 10_000}}
run = er.simulate(model, japan, **outbreak, threads=1, rng=0)
print(japan.size, run.outbreak_sizes[0], built - began, time.perf_counter() - built)
"""


def peer(python, *arguments):
    script = Path(__file__).with_name("_society_peers.py")
    done = subprocess.run(
        [python, script, *map(str, arguments)],
        env=os.environ | _ONE_THREAD,
        capture_output=True,
        text=True,
    )
    if "ModuleNotFoundError" in done.stderr:
        print(f"{arguments[0]} is not installed")
        return None
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def per_person(people):
    shares = people.sizes.sum() / people.size
    return {name: people.contact_matrix(name).sum(axis=1) @ shares for name in people.layers}


def like(covasim, size):
    """Return the median of our times, with Covasim's contacts in each layer and its attack rate."""
    from scipy.optimize import brentq

    usual = per_person(er.Society(100_000, contacts=dict.fromkeys(covasim["contacts"], 1), rng=0))
    contacts = {name: wanted / usual[name] for name, wanted in covasim["contacts"].items()}

    def run(beta, seed=0):
        began = time.perf_counter()
        people = er.Society(size, contacts=contacts, weights=covasim["weights"], rng=seed)
        built = time.perf_counter()
        done = er.simulate(
            MODEL, people, beta=beta, days=DAYS, initial={"E": size // 1000}, threads=1, rng=seed
        )
        times = {"building": built - began, "running": time.perf_counter() - built}
        return times | {"attack": 1 - done.counts["S"].iloc[-1] / size}, people

    beta = brentq(lambda beta: run(beta)[0]["attack"] - covasim["attack"], 0.005, 0.04, rtol=0.005)
    runs = [run(beta, seed) for seed in range(9)]
    for name, ours in per_person(runs[0][1]).items():
        print(
            f"{name}: {ours:.2f} contacts a person, and {covasim['contacts'][name]:.2f} in Covasim"
        )
        assert abs(ours / covasim["contacts"][name] - 1) < 0.02
    medians = {key: statistics.median(one[key] for one, _ in runs) for key in runs[0][0]}
    return medians | {"version": er.__version__}


def peers(python, size):
    if not (covasim := peer(python, "covasim", size, DAYS)):
        return
    rows = {"epirisk": like(covasim, size), "Covasim": covasim}
    contacts = sum(covasim["weights"][name] * n for name, n in covasim["contacts"].items())
    if starsim := peer(python, "starsim", size, DAYS, contacts, covasim["attack"]):
        rows["Starsim"] = starsim
    ours = rows["epirisk"]["building"] + rows["epirisk"]["running"]
    for name, row in rows.items():
        print(
            f"{name} {row['version']}: built in {row['building']:.2f} s, run in "
            f"{row['running']:.2f} s, {(row['building'] + row['running']) / ours:.0f}× in all; "
            f"{row['attack']:.1%} infected"
            + f"; {row.get('megabytes', 0):,.0f} MB"
            * ("megabytes" in row)
        )
        assert abs(row["attack"] - covasim["attack"]) < 0.05


def japan():
    built, running = map(float, timed(_BYTES)[2][-1].split())
    print(
        f"Bytes a person, of 20 million: {built:.2f} at the peak of building, {running:.2f} in a "
        "run"
    )
    for r0 in 1.4, 2.5:
        _, megabytes, printed = timed(_JAPAN, r0)
        people, infections, building, running = map(float, printed[-1].split())
        print(
            f"Japan, {people:,.0f} people, R0 {r0}: built in {building:.0f} s, {infections:,.0f} "
            f"infections in {running:.0f} s, {megabytes:,.0f} MB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["peers", "japan"])
    parser.add_argument("--people", type=int, default=1_000_000)
    parser.add_argument("--python", default=sys.executable)
    options = parser.parse_args()
    peers(options.python, options.people) if options.part == "peers" else japan()

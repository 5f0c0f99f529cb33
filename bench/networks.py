"""The network engine against every peer that is installed, on one thread.

python bench/networks.py [--only SIMULATOR] [NAME ...]

The names are those of WORK.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

import epirisk as er

SIMULATORS = ("epirisk", "epiworldpy", "graph-tool", "EoN", "Covasim")
SYSTEM_PYTHON = "/usr/bin/python3"  # Debian packages graph-tool for this interpreter only.
MILLION = {"people": 10**6, "seeds": 1000, "gamma": 0.1, "sigma": 0, "days": 100, "replicates": 1}
# `sampled` peers run that many replicates, and their time is scaled up.
WORK = {
    "large": MILLION
    | {"title": "1M people, large outbreak", "beta": 0.05, "recipe": (10**6, 8, 0.1)},
    "small": MILLION
    | {"title": "1M people, small outbreak", "beta": 0.02, "recipe": (10**6, 8, 0.1)},
    "replicates": MILLION
    | {
        "title": "SEIR, 10,000 people, 1,000 replicates",
        "people": 10**4,
        "seeds": 10,
        "beta": 0.08,
        "sigma": 0.2,
        "replicates": 1000,
        "recipe": (10**4, 8, 0.1),
        "sampled": {"EoN": 40, "Covasim": 15},
    },
    "scale-free": MILLION | {"title": "1M people, scale-free", "beta": 0.03, "recipe": None},
    "continuous": MILLION
    | {
        "title": "100,000 people, in continuous time",
        "people": 10**5,
        "seeds": 100,
        "beta": 0.05,
        "steps": 16,
        "recipe": (10**5, 8, 0.1),
        "simulators": ("epirisk", "EoN", "FastGEMF"),
    },
}
CHARTED = "large", "small", "replicates", "scale-free"
SEIRH = {"seirh": True, "seeds": 100, "days": 100, "replicates": 1, "recipe": None}
for people in (10**4, 10**5, 10**6):
    plain = SEIRH | {"people": people, "title": f"SEIRH, {people:,} people"}
    WORK[f"seirh-{people}"] = plain | {"simulators": ("epirisk", "epiworldpy", "Starsim")}
    plain["simulators"] = "epirisk", "epiworldpy"
    WORK[f"tree-{people}"] = plain | {"title": plain["title"] + ", with the tree", "tree": True}
WORK["vaccinated"] = plain | {"title": plain["title"] + ", 24% vaccinated", "vaccinated": 0.24}
USUAL = {"sampled": {}, "steps": 1, "seirh": False, "tree": False, "vaccinated": 0}


@cache
def watts_strogatz(people):
    """A ring with 10 neighbours each, in which 5% of the edges are led to someone at random."""
    rng, first = np.random.default_rng(0), np.repeat(np.arange(people), 5)
    second = (first + np.tile(np.arange(1, 6), people)) % people
    second = np.where(rng.random(len(first)) < 0.05, rng.integers(people, size=len(first)), second)
    return er.Network.from_edges(np.c_[first, second], people)


def scale_free(people):
    """A Chung-Lu graph whose degrees follow a power law of exponent 2.5, with a mean near 8."""
    weights = np.arange(1, people + 1) ** (-1 / 1.5)
    rng = np.random.default_rng(0)
    ends = rng.choice(rng.permutation(people), (4 * people, 2), p=weights / weights.sum())
    return er.Network.from_edges(ends, people)


def measure(simulator, path):
    python = (
        SYSTEM_PYTHON
        if simulator == "graph-tool" and os.path.exists(SYSTEM_PYTHON)
        else sys.executable
    )
    script = Path(__file__).with_name("_network_peers.py")
    one_thread = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
    )
    done = subprocess.run(
        [python, script, simulator, path],
        env=os.environ | one_thread,
        capture_output=True,
        text=True,
    )
    if done.returncode and "ModuleNotFoundError" not in done.stderr:
        raise SystemExit(f"{simulator} failed:\n{done.stderr}")
    return {"missing": True} if done.returncode else json.loads(done.stdout.splitlines()[-1])


def agrees(ours, theirs):
    """Within four standard errors, or 2% for the peers' slightly different rules of infection."""
    error = ours["spread"] * np.sqrt(1 / ours["runs"] + 1 / theirs["runs"])
    return abs(ours["infected"] - theirs["infected"]) <= max(4 * error, 0.02 * ours["infected"])


def compare(name, simulators=None):
    """Print and return each installed simulator's measurements of one piece of work."""
    work = USUAL | WORK[name]
    network = (
        er.Network.newman_watts(*work["recipe"], rng=0)
        if work["recipe"]
        else (watts_strogatz if work["seirh"] else scale_free)(work["people"])
    )
    matrix = network.to_scipy()
    hub = np.diff(matrix.indptr).max()
    print(f"{work['title']}: {network.edge_count:,} edges, largest degree {hub:,}")
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        work["edges"] = os.path.join(folder, "edges.npy")
        np.save(work["edges"], np.transpose(sparse.triu(matrix).nonzero()))
        (path := Path(folder, "work.json")).write_text(json.dumps(work))
        for simulator in work.get("simulators", SIMULATORS):
            if simulators and simulator not in simulators:
                continue
            if (result := measure(simulator, path)).get("missing"):
                print(f"  {simulator:<11} not installed")
                continue
            results[simulator] = result
            # Against the vaccinated, the peer does its plain run.
            result["agrees"] = bool(work["vaccinated"]) or agrees(results["epirisk"], result)
            print(
                f"  {simulator:<11}{result['seconds']:10.5f} s"
                f"{result['seconds'] / results['epirisk']['seconds']:8.1f}x"
                f"{result['megabytes']:7,.0f} MB   {result['infected']:.2%} infected"
                + "   DISAGREES"
                * (not result["agrees"]),
                flush=True,
            )
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", help="the one peer to run")
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    chosen = options.only and ("epirisk", options.only)
    everything = [one for name in options.names or WORK for one in compare(name, chosen).values()]
    raise SystemExit(not all(result["agrees"] for result in everything))

"""What each feature adds to a large outbreak, and how long ranking a city takes."""

import time
import warnings

import numpy as np
from _interleave import best_times
from scipy import stats

import epirisk as er
from epirisk.interventions import Tracing, Transmission, Trigger, Vaccination
from epirisk.populations import structure_of


def features(size, rounds):
    """The policies are too weak to shrink the outbreak, which would make them look cheap."""
    sir, network = er.models.sir(gamma=0.1), er.Network.newman_watts(size, 8, 0.1, rng=0)
    halves = er.Network.from_layers({"a": network, "b": network}, weights={"a": 0.5, "b": 0.5})
    traits = np.random.default_rng(0).uniform(0.9, 1.1, size)
    cases = {
        "plain": {},
        "dated change": {"interventions": Transmission(0.99, start=30)},
        "trigger": {"interventions": Transmission(0.99, when=Trigger("I", on=size / 100))},
        "vaccination": {"interventions": Vaccination(size / 10_000)},
        "tracing": {"interventions": Tracing(0.001)},
        "gamma stay": {"model": sir.with_stays({"I": stats.gamma(4, scale=2.5)})},
        "two layers": {"population": halves},
        "traits": {"population": network.with_traits(susceptibility=traits)},
        "record": {"record": True},
    }
    usual = {"model": sir, "population": network, "beta": 0.05, "days": 100}
    usual |= {"initial": {"I": size // 1000}, "rng": 0, "threads": 1}
    calls = {
        name: lambda case=case: er.simulate(**usual | case).counts for name, case in cases.items()
    }
    times = best_times(calls, rounds)
    print(f"A large outbreak among {size:,} people")
    for name, seconds in times.items():
        print(f"  {name:<14}{seconds:8.4f} s{seconds / times['plain']:7.2f}x")


def ranking():
    city, began = structure_of(er.Metropolis.tokyo(rng=0)), time.perf_counter()
    city.built(2)
    built = time.perf_counter()
    city.by_degree(2)
    print(
        f"Tokyo on two threads: {built - began:.2f} s to build, {time.perf_counter() - built:.2f} "
        "s to rank"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", er.EpiriskWarning)
    features(10_000, 100)
    features(1_000_000, 7)
    ranking()

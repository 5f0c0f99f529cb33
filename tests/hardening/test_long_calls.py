"""Long calls of the network engine and of inference: Ctrl-C, threads and fork."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pytest

import epirisk as er
from epirisk.interventions import Importation, Tracing, Transmission, Trigger, Vaccination
from support.interrupts import assert_ctrl_c_stops
from support.outbreaks import TOWN, few, quiet_fit, town_wave

SIS = er.models.sis(gamma=0.1)
WORLD = er.Network.newman_watts(200_000, 4, 0.1, rng=0)
POLICIES = [Tracing(0.01), Transmission(0.9, when=Trigger("I", on=1000))]
BRIEF = Importation(1, end=1)
METHODS = "search", "bisection", "filter"
ENDEMIC = {"beta": 0.2, "initial": {"I": 3000}, "rng": 0}


def cases(days):
    return np.resize(town_wave()["cases"].to_numpy()[10:30], days)


def simulated(population, long, **options):
    days = 100_000 if long else 4
    return er.simulate(SIS, population, days=days, **ENDEMIC, **options).counts


def fitted(method, long):
    return quiet_fit(cases(2000 if long else 12), TOWN, threads=2, **few(method)).table


@cache
def short_fit(method):
    return quiet_fit(cases(14), TOWN, **few(method))


def forecast(method, long):
    return short_fit(method).forecast(3650 if long else 5, samples=900 if long else 9).table


def scenario(long):
    size = {"days": 3650, "samples": 900} if long else {"days": 5, "samples": 4}
    return short_fit("search").scenario(Vaccination(1), **size).table


# Each takes whether to run for far longer than a second.
CALLS = {
    "simulate": partial(simulated, WORLD, threads=1),
    "shared steps": partial(simulated, WORLD, threads=3),
    "replicates": partial(simulated, TOWN, replicates=4, threads=2),
    "interventions": partial(simulated, TOWN, interventions=POLICIES, replicates=2, threads=2),
    "after a campaign": partial(simulated, WORLD, interventions=BRIEF, replicates=2, threads=2),
    "record": partial(simulated, TOWN, record=True),
    "risk": partial(simulated, TOWN, record="risk"),
    **{method: partial(fitted, method) for method in METHODS},
    "forecast": partial(forecast, "search"),
    "filter's forecast": partial(forecast, "filter"),
    "scenario": scenario,
}


def short(name):
    return CALLS[name](False)


expected = cache(short)


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops_a_long_call_and_leaves_everything_usable(name):
    before = expected(name)
    assert_ctrl_c_stops(lambda: CALLS[name](True))
    assert short(name).equals(before)


def test_ctrl_c_stops_the_building_of_a_network():
    assert_ctrl_c_stops(lambda: er.Network.newman_watts(10**8, 8, 0.1).edge_count)


def test_ctrl_c_stops_the_building_of_a_city():
    city = er.Metropolis.tokyo(scale=5, rng=0)
    for _ in range(2):  # The second attempt would hang on a lock that was left held.
        assert_ctrl_c_stops(lambda: simulated(city, False, threads=2))


def test_ctrl_c_leaves_a_simulation_on_the_day_it_had_reached():
    simulation = er.Simulation(SIS, WORLD, **ENDEMIC).step(2)
    assert_ctrl_c_stops(lambda: simulation.step(100_000))
    assert simulation.step(2).result().counts.equals(expected("simulate"))


def test_ctrl_c_leaves_a_fit_as_it_was_before_an_update():
    fit = short_fit("search")
    assert_ctrl_c_stops(lambda: fit.update(cases(2000) + 1))
    assert forecast("search", False).equals(expected("forecast"))


def test_python_threads_share_populations_and_fits():
    names = [name for name in CALLS for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        for name, result in zip(names, pool.map(short, names), strict=True):
            assert result.equals(expected(name)), name


def test_python_threads_share_a_city_that_is_not_built_yet():
    def run(city):
        return simulated(city, False, interventions=Vaccination(500, order="degree", target="I"))

    alone, shared = (er.Metropolis.tokyo(scale=0.003, rng=0) for _ in range(2))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, [shared, shared])
    assert first.equals(second)
    assert first.equals(run(alone))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_run_fork_run():
    before = [expected(name) for name in CALLS]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        forked = pool.map_async(short, CALLS).get(timeout=120)
    assert all(one.equals(other) for one, other in zip(before, forked, strict=True))
    assert short("replicates").equals(expected("replicates"))

"""Models, populations and every kind of result survive a trip to another process."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from epirisk.interventions import Transmission
from support.outbreaks import TOWN, few, quiet_fit, town_wave

SIR = er.models.sir(gamma=0.2)
RING = er.Network.from_edges([(f"p{i}", f"p{(i + 1) % 30}") for i in range(30)])
CASES = town_wave()["cases"].iloc[:21]
EQUATIONS = {"initial": {"S": 999, "I": 1}, "days": 9}
NOISE = pd.Series(np.random.default_rng(0).uniform(5, 50, 90), pd.date_range("2031", periods=90))


def run(population=RING, model=SIR, **options):
    return er.simulate(model, population, beta=0.3, days=5, initial={"I": 3}, rng=0, **options)


@cache
def fit(method="search"):
    return quiet_fit(CASES, TOWN, **few(method))


def through_simulate(population):
    return run(population).counts


def table(result):
    return result.table


def forecast(result):
    return result.forecast(3, samples=5).table


# How to make each thing, and how to read it.
THINGS = {
    "model": (lambda: SIR, lambda model: run(model=model).counts),
    "network": (lambda: RING, through_simulate),
    "layers": (lambda: er.Network.from_layers({"a": RING, "b": RING}), through_simulate),
    "frames": (lambda: er.Network.from_frames([RING, RING]), through_simulate),
    "city": (
        lambda: TOWN.with_traits(infectiousness={"south": 2}, groups="region"),
        through_simulate,
    ),
    "lattice": (lambda: er.Lattice((5, 5), occupied=np.tri(5)), through_simulate),
    "run": (lambda: run(TOWN, record=True), lambda run: run.transmissions),
    "risk": (lambda: run(record="risk", replicates=3), lambda run: run.risk),
    "grids": (lambda: run(er.Lattice((5, 5)), frames=True), lambda run: pd.Series(run.frames.flat)),
    "fit": (fit, forecast),
    "filter": (lambda: fit("filter"), forecast),
    "forecast": (lambda: fit().forecast(3, samples=5), table),
    "scenario": (lambda: fit().scenario(Transmission(0.5), days=3, samples=5), table),
    "backtest": (
        lambda: er.backtest(CASES, TOWN, origins=CASES.index[9], horizons=7, samples=5, rng=0),
        table,
    ),
    "topology": (
        lambda: er.search_topology(CASES, TOWN, work_shortcuts=[0.1], replicates=2, rng=0),
        table,
    ),
    "solution": (lambda: er.ode.solve(SIR, beta=0.5, **EQUATIONS), table),
    "batch": (lambda: er.ode.solve_batch(SIR, beta=[0.3, 0.5], **EQUATIONS), table),
    "maps": (
        lambda: er.ode.solve_spatial(SIR, beta=0.5, initial={"S": 9, "I": np.eye(3)}, days=3),
        table,
    ),
    "scan": (lambda: er.lag.scan(NOISE, NOISE.shift(3), max_lag=5, rng=0), table),
}


def read(name, thing):
    return THINGS[name][1](thing)


@pytest.fixture(scope="module")
def elsewhere():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("name", THINGS)
def test_a_thing_is_the_same_after_a_trip_to_a_new_process(elsewhere, name):
    thing = THINGS[name][0]()
    expected = read(name, thing)
    assert len(expected)
    (returned,) = elsewhere.submit(list, [thing]).result()
    assert read(name, returned).equals(expected)


def test_a_refusal_crosses_processes(elsewhere):
    with pytest.raises(er.InputError, match="gamma"):
        elsewhere.submit(er.models.sir, gamma=-1).result()

"""Long calls of the equations and the automaton: Ctrl-C, threads, fork and memory."""

import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epirisk as er
from support.interrupts import assert_ctrl_c_stops

SIS = er.models.sis(gamma=0.1)
CAPPED = er.Model(
    SIS.states, infections=SIS.infections, transitions=[er.Transition("I", "S", 1, capacity=50)]
)
CHAIN = er.Model(
    ["S", "I", *map(str, range(200))],
    infections=SIS.infections,
    transitions=[er.Transition(str(n), str(n + 1), 0.1) for n in range(199)],
)
LARGE, SMALL = er.Lattice((1024, 1024)), er.Lattice((30, 30))


def on_lattice(lattice, days, **options):
    return er.simulate(
        SIS, lattice, beta=0.3, days=days, initial={"I": 500}, rng=0, **options
    ).counts


def batch(model, sets, days, **options):
    start = {"S": 99, "I": 1}
    setting = {"days": days, "dt": 0.1, "times": [days], **options}
    return er.ode.solve_batch(model, beta=np.linspace(0.2, 1, sets), initial=start, **setting).table


def spatial(days):
    start = {"S": 9, "I": np.eye(200)}
    return er.ode.solve_spatial(SIS, beta=0.3, initial=start, days=days, times=[days]).table


CALLS = {
    "one lattice": lambda days: on_lattice(LARGE, days, threads=1),
    "a shared lattice": lambda days: on_lattice(LARGE, days, threads=3),
    "replicates": lambda days: on_lattice(SMALL, days, replicates=4, steps_per_day=100, threads=2),
    "batch": lambda days: batch(SIS, 20_000, days, threads=2),
    "one large model": lambda days: batch(CHAIN, 1, days),
    "capacity": lambda days: batch(CAPPED, 500, days),
    "spatial": spatial,
}


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops_a_long_call_and_leaves_everything_usable(name):
    before = CALLS[name](2)
    assert_ctrl_c_stops(lambda: CALLS[name](100_000))
    assert CALLS[name](2).equals(before)


def short(name):
    return CALLS[name](2)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_python_threads_and_a_forked_child_get_the_same_answers():
    expected = [short(name) for name in CALLS]
    with ThreadPoolExecutor(2) as pool:
        threaded = list(pool.map(short, [name for name in CALLS for _ in range(2)]))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        forked = pool.map_async(short, CALLS).get(timeout=60)
    for results in (threaded[::2], threaded[1::2], forked):
        assert all(one.equals(other) for one, other in zip(expected, results, strict=True))


def test_the_wrappers_keep_no_arrays():
    def run():
        er.simulate(SIS, SMALL, beta=0.3, days=50, initial={"I": 5}, frames=True, threads=1)
        er.ode.solve(SIS, beta=0.3, initial={"S": 9, "I": 1}, days=500)

    run()
    tracemalloc.start()
    for _ in range(100):
        run()
    arrays = tracemalloc.take_snapshot().filter_traces(
        [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
    )
    tracemalloc.stop()
    assert sum(trace.size for trace in arrays.traces) < 10_000

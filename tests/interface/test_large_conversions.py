"""Work that NumPy and SciPy do in single long calls still hears Ctrl-C."""

import threading

import numpy as np
import pytest

import epirisk as er
from epirisk import _interrupts
from epirisk.interventions import Vaccination
from support.interrupts import assert_ctrl_c_stops

SIR = er.models.sir(gamma=0.2)
PAIRS = np.random.default_rng(0).integers(50, size=(200, 2))


def run(**options):
    network = er.Network.from_edges(PAIRS, n=50)
    return er.simulate(SIR, network, beta=0.2, days=9, initial={"I": 2}, rng=0, **options)


CALLS = {
    "edges": lambda: er.Network.from_edges(PAIRS).edge_count,
    "contacts": lambda: er.Network.from_contacts(PAIRS, range(200), duration=9).edge_count,
    "matrix": lambda: er.Network.from_scipy(np.ones((9, 9))).edge_count,
    "threshold": lambda: er.Network.newman_watts(50, 4, 0.1, rng=0).epidemic_threshold(),
    "history": lambda: run(record=True).history.to_csv(),
    "transmissions": lambda: run(record=True).transmissions.to_csv(),
    "degree": lambda: run(interventions=Vaccination(5, order="degree")).counts.to_csv(),
}


@pytest.mark.parametrize("name", CALLS)
def test_large_work_is_done_on_a_second_thread_with_the_same_result(name, monkeypatch):
    expected, started, start = CALLS[name](), [], threading.Thread.start
    monkeypatch.setattr(_interrupts, "_LARGE", 0)
    monkeypatch.setattr(threading.Thread, "start", lambda one: started.append(one) or start(one))
    assert CALLS[name]() == expected
    assert len(started) == 1 + (name in ("history", "transmissions", "degree"))  # One for run().
    assert not any(thread.is_alive() for thread in started)


def test_ctrl_c_is_heard_while_the_work_goes_on():
    over = threading.Event()
    assert_ctrl_c_stops(lambda: _interrupts.interruptible(10**9, lambda: over.wait(9)))
    over.set()


def test_a_refusal_on_the_second_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(_interrupts, "_LARGE", 0)
    with pytest.raises(er.InputError, match="there is no person"):
        er.Network.from_edges(PAIRS, n=3)

import networkx as nx
import pytest
from hypothesis import given, settings, strategies as st

import epirisk as er
from epirisk.interventions import Layer, Tracing, Transmission, Trigger, Vaccination
from epirisk.simulation._stepping import Simulation
from support import diseases, towns

TOWN = towns.ALL["everything"]
SETTINGS = {
    "beta": 0.25,
    "initial": {"I1": 4},
    "interventions": [
        Layer("home", 0.2, when=Trigger("S->I1", on=8, off=5, window=4, delay=1, hold=2)),
        Transmission(0.5, start="2021-03-10"),
        Vaccination(1.5, share=0.1, start=2),
        Tracing(0.1, reach=0.3, delay=2, isolation=4),
    ],
    "start_date": "2021-03-03",
    "record": True,
    "rng": 0,
}


@pytest.mark.filterwarnings("ignore:.*applies on none of")
@settings(max_examples=10)
@given(st.lists(st.integers(0, 6), max_size=5))
def test_any_steps_and_forks_equal_simulate(steps):
    simulation = Simulation(diseases.TIMED, TOWN, **SETTINGS)
    for days in steps:
        simulation.fork().move([7, 8], "I2").step(3)  # A detour leaves no trace.
        simulation = simulation.step(days).fork()
    found, whole = (
        simulation.result(),
        er.simulate(diseases.TIMED, TOWN, days=sum(steps), **SETTINGS),
    )
    assert found.counts.equals(whole.counts)
    assert found.history.equals(whole.history)
    assert found.actions.equals(whole.actions)
    assert simulation.states.value_counts().to_dict() == simulation.counts.to_dict()


def test_people_are_inspected_and_moved_by_label():
    path = er.Network.from_networkx(nx.path_graph("abcdefg"))
    simulation = Simulation(er.models.sir(gamma=0), path, beta=1, initial={}, record=True)
    simulation.move("a", "I").step(2)
    assert simulation.people("I").tolist() == ["a", "b", "c"]
    blocked, paused = simulation.fork().move(["e", "a"], "R"), simulation.fork()
    paused.interventions.append(Transmission(0, end=4))
    assert "".join(blocked.step(5).states) == "RIIIRSS"
    assert "".join(paused.step(3).states) == "IIIISSS"
    simulation.beta = 0
    assert "".join(simulation.step(5).states) == "IIISSSS"
    assert blocked.result().counts["I"].tolist() == [1, 2, 2, 3, 3, 3, 3, 3]
    assert paused.result().actions.iloc[:, 0].tolist() == [0, 0, 1, 1, 0]
    assert blocked.result().history["cause"].tolist().count("moved") == 3


def test_a_fork_with_a_seed_has_its_own_repeatable_future():
    simulation = Simulation(diseases.TIMED, TOWN, **SETTINGS).step(3)
    one, again, other = (simulation.fork(rng=seed).step(9).result().counts for seed in (1, 1, 2))
    assert one.equals(again)
    assert not one.equals(other)
    assert one.iloc[:4].equals(other.iloc[:4])


def test_a_refused_step_changes_nothing():
    simulation = Simulation(diseases.TIMED, TOWN, **SETTINGS).step(3)
    expected, simulation.beta = simulation.fork().step(4).result().history, 50
    with pytest.raises(er.InputError, match="above 1"):
        simulation.step()
    simulation.beta = SETTINGS["beta"]
    assert simulation.step(4).result().history.equals(expected)

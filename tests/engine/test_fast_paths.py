"""Code that exists only for speed gives what the plain code does."""

from functools import partial

import numpy as np
import pytest

import epirisk as er
from epirisk import _kernels, _keys
from support.dispatch import on_narrower_vectors

SEIR = er.models.seir(sigma=0.4, gamma=0.2)
CHANCE = np.random.default_rng(0)


def test_instruction_sets_change_no_outbreak():
    pairs = CHANCE.integers(900, size=(17_000, 2))
    populations = [
        (er.Network.newman_watts(3001, 8, 0.2, rng=0), 0.1),
        (er.Network.newman_watts(700, 4, 0.1, rng=0), 0.5),
        (er.Network.from_edges(pairs[:900], 900), 0.4),
        (er.Network.from_edges(pairs, 900, weights=CHANCE.random(len(pairs))), 0.05),
        (er.Network.from_edges(np.r_[pairs[:2000], np.c_[[0] * 300, 1:301]], 900), 0.1),
        (er.Metropolis([er.Region("a", 900, 300), er.Region("b", 700, 100)], rng=0), 0.1),
        (er.Society(2000, rng=0), 0.05),
    ]
    calls = [
        partial(
            er.simulate, SEIR, people, beta=beta, days=30, initial={"I": 30}, record=True, rng=0
        )
        for people, beta in populations
    ]
    expected = [call().history for call in calls]
    for runs in on_narrower_vectors(calls):
        for run, history in zip(runs, expected, strict=True):
            assert len(history) > 500
            assert run.history.equals(history)


@pytest.mark.parametrize("size", [4095, 5003, 10_000])
def test_moving_people_wholesale_is_moving_them_one_by_one(size):
    network = er.Network.newman_watts(size, 6, 0.1, rng=0)
    policy = er.interventions.Vaccination(400, start=4)
    arguments = {"beta": 0.2, "days": 25, "initial": {"E": 300, "R": 900}, "interventions": policy}
    plain, recorded = (
        er.simulate(SEIR, network, record=kept, rng=1, **arguments) for kept in (False, True)
    )
    assert plain.counts.equals(recorded.counts)

    # A few people are picked without the tables that many get.
    few = er.simulate(SEIR, network, beta=0, days=0, initial={"E": 9}, record=True, rng=1)
    assert set(few.history["person"]) < set(
        recorded.history.query("day == 0 and target == 'E'")["person"]
    )


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "degrees",
    [
        np.zeros(1),
        np.ones(99),
        CHANCE.poisson(1, 200_000) / 2,
        CHANCE.random(70_000),
        CHANCE.zipf(2, 99_999) * 1.0,
    ],
)
def test_people_are_ranked_by_degree_and_then_by_lot(degrees, threads):
    expected = np.lexsort([_keys.draw(0, np.arange(len(degrees))), -degrees])
    assert np.array_equal(_kernels.rank_by_degree(degrees, threads), expected)


def test_changing_one_tables_labels_leaves_the_next_alone():
    def counts():
        return er.simulate(SEIR, er.Mixing(99), beta=1, days=3, initial={"I": 1}, rng=0).counts

    first = counts()
    first.index.names, first.columns.name = ["a", "b"], "c"
    assert (counts().index.names, counts().columns.name) == (["replicate", "day"], None)

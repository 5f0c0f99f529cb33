import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st

import epirisk as er
from epirisk import ode
from support import equations as twin
from support.dispatch import on_narrower_vectors

SIQR = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=0.1)
START = {"S": 9999, "I": 1}
CATALOGUE = [
    SIQR,
    er.models.sir(gamma=0.1),
    er.models.sis(gamma=0.1),
    er.models.seir(sigma=0.3, gamma=0.1),
    er.models.seirah(),
]


@st.composite
def models(draw, capacities=False):
    states = list("ABCDE"[: draw(st.integers(2, 5))])
    state, amount = st.sampled_from(states), st.integers(0, 10).map(lambda tenths: tenths / 10)
    ends = st.lists(state, min_size=2, max_size=2, unique=True)
    infections = []
    for number in range(draw(st.integers(0, 3))):
        by = draw(st.dictionaries(state, amount, min_size=1))
        among = draw(st.none() | st.sets(state).map(lambda more, by=by: sorted({*more, *by})))
        infections.append(er.Infection(*draw(ends), by=by, among=among, name=f"i{number}"))
    capacity = st.sampled_from([None, 0, 10, 30] if capacities else [None])
    transitions = [
        er.Transition(*draw(ends), draw(amount), capacity=draw(capacity), name=f"t{number}")
        for number in range(draw(st.integers(1, 4)))
    ]
    return er.Model(states, infections=infections, transitions=transitions)


def start_of(model):
    return dict(zip(model.states, [50, 10, 5, 0, 20, 1], strict=False))


@given(model=models(), method=st.sampled_from(["euler", "heun", "rk4"]))
def test_any_model_agrees_with_its_twin(model, method):
    setting = {"beta": 0.9, "initial": start_of(model), "days": 3, "dt": 0.125, "method": method}
    solution = ode.solve(model, **setting)
    states, flows = twin.solve(model, **setting)
    np.testing.assert_allclose(solution.table, states, rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(solution.flows.sum(), flows, rtol=1e-11, atol=1e-12)


@given(model=models(capacities=True))
def test_any_capacities_agree_with_switching_at_every_tiny_step(model):
    setting = {"beta": 0.9, "initial": start_of(model), "days": 2}
    states, _ = twin.solve(model, dt=0.002, method="euler", **setting)
    table = ode.solve(model, dt=0.05, **setting).table
    np.testing.assert_allclose(table.iloc[-1], states[-1], atol=0.3)
    np.testing.assert_allclose(table.sum(axis=1), states[0].sum(), rtol=1e-11)


@given(
    model=st.sampled_from(CATALOGUE) | models() | models(capacities=True),
    method=st.sampled_from(["rk4", "heun", "euler"]),
    sets=st.sampled_from([1, 3, 33, 70]),
    data=st.data(),
)
def test_a_batch_equals_single_solutions(model, method, sets, data):
    rng = np.random.default_rng(sets)
    beta, rate, people = rng.random((sets, 4)), rng.random(sets), rng.uniform(40, 60, sets)
    keep = data.draw(st.lists(st.sampled_from(model.states + model.flows), min_size=1, unique=True))
    setting = {"days": 4, "dt": 0.125, "method": method}

    def arguments(index):
        initial = start_of(model) | {model.states[0]: people[index]}
        return {"beta": beta[index], "rates": {model.flows[-1]: rate[index]}, "initial": initial}

    batch = ode.solve_batch(model, keep=keep, **arguments(slice(None)), **setting)
    assert list(batch.table) == keep
    # A switch that the outputs do not depend on no longer cuts a step in two.
    gated = any(flow.capacity is not None for flow in model.transitions)
    tolerance = {"euler": 1, "heun": 0.1, "rk4": 1e-3}[method] if gated else 1e-12
    for index in (0, sets - 1):
        single = ode.solve(model, **arguments(index), **setting)
        expected = single.table.loc[range(5)].join(single.flows).fillna(0)[keep]
        np.testing.assert_allclose(batch.table.loc[index], expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("model", CATALOGUE, ids=lambda model: model.name)
@pytest.mark.parametrize("keep", [["S"], ["S", "cases"], None])
def test_a_set_is_the_same_to_the_bit_alone_or_in_a_batch(model, keep):
    beta = np.linspace(0.3, 1, 40)
    together, alone = (
        ode.solve_batch(model, beta=some, initial=START, days=50, keep=keep).table
        for some in (beta, beta[-1])
    )
    assert together.loc[39].equals(alone.loc[0])


def test_threads_and_instruction_sets_change_nothing():
    beta = np.linspace(0.3, 1, 301)
    setting = {"initial": START, "days": 30}
    calls = [partial(ode.solve_batch, model, beta=beta, **setting) for model in CATALOGUE]
    people = {"S": 10, "I": np.eye(9, 11)}
    spatial = partial(ode.solve_spatial, SIQR, beta=0.8, initial=people, days=9)
    for *batches, grid in on_narrower_vectors([*calls, spatial]):
        assert grid.table.equals(spatial().table)
        for call, other in zip(calls, batches, strict=True):
            for threads in (1, 2, 5):
                assert call(threads=threads).table.equals(other.table)


def test_flows_count_from_the_previous_time_which_need_not_end_a_step():
    setting = {"beta": 0.8, "initial": START, "days": 60}
    batch = ode.solve_batch(SIQR, keep=["S", "infections"], times=[10.1, 60], **setting)
    fine = ode.solve(SIQR, dt=0.1, **setting).table["S"].loc[[0, 10.1, 60]].to_numpy()
    np.testing.assert_allclose(batch["infections"], [-np.diff(fine)], rtol=1e-6)
    assert pickle.loads(pickle.dumps(batch)).table.equals(batch.table)


def test_a_beta_for_each_infection_varies_the_split():
    shares = np.array([0.0, 0.1, 0.3])
    halves = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=0.5)
    beta = {"S->I": 2 * (1 - shares), "S->Q": 2 * shares}
    batch = ode.solve_batch(halves, beta=beta, initial=START, days=50)
    for share, quarantined in zip(shares, batch["Q"], strict=True):
        model = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=share)
        expected = ode.solve(model, beta=1, initial=START, days=50).table["Q"].iloc[::4]
        np.testing.assert_allclose(quarantined, expected, rtol=1e-11)


def test_arrays_may_be_strided_read_only_or_of_another_type():
    beta = np.arange(1, 25).reshape(4, 6) / 32
    frozen = np.repeat(beta, 2, axis=1)[:, ::2]
    frozen.setflags(write=False)
    expected = ode.solve_batch(SIQR, beta=beta, initial=START, days=6).table
    for variant in (frozen, np.asfortranarray(beta), beta.astype(">f4"), beta.tolist()):
        start = {"S": np.broadcast_to(np.int16(9999), 4), "I": [True]}
        assert ode.solve_batch(SIQR, beta=variant, initial=start, days=6).table.equals(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": []}, "above 0"),
        ({"beta": [1, np.nan]}, "at position 1"),
        ({"beta": [1j]}, "numeric"),
        ({"beta": np.ones((3, 4))}, "10 columns"),
        ({"beta": [1, 1], "rates": {"I->Q": [1, 1, 1]}}, "S->Q has 2, I->Q has 3"),
        ({"beta": {"S->I": 1}}, "each infection"),
        ({"beta": [1] * 40 + [500] * 40, "keep": "S"}, "in set 40,.*try dt=0.002"),
        ({"rates": {"I->R": [0.1, 20]}, "keep": "S"}, "unstable"),
        ({"rates": {"I->X": 1}}, "each name in rates"),
        ({"initial": {"S": np.ones((2, 2))}}, "shape"),
        ({"keep": []}, "no output"),
        ({"keep": "case"}, "Did you mean 'cases'"),
        ({"times": [3, 2]}, "rising"),
        ({"times": [11]}, "at most 10"),
        ({"beta": np.ones(10**6), "days": 10**6}, "GB of memory"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(er.InputError, match=message):
        ode.solve_batch(SIQR, **{"beta": 0.8, "initial": START, "days": 10} | change)

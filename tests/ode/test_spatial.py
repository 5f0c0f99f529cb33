import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.signal import correlate2d

import epirisk as er
from epirisk import ode
from support import equations as twin

SIR = er.models.sir(gamma=0.08)


@pytest.mark.parametrize(
    ("even", "peak", "time"), [(False, 1722.619, 42.1), (True, 2118.427, 31.4)]
)
def test_the_peaks_of_isshiki(even, peak, time):
    infected = np.full((21, 21), 1 / 441) if even else np.pad([[1]], 10)
    setting = {"beta": 0.4, "days": 100, "dt": 0.1, "method": "euler"}
    table = ode.solve_spatial(SIR, initial={"S": 10 - infected, "I": infected}, **setting).table
    assert (table["I"].max(), table["I"].idxmax()) == (pytest.approx(peak, abs=5e-4), time)
    if even:
        plain = ode.solve(SIR, initial={"S": 4409, "I": 1}, **setting).table
        np.testing.assert_allclose(table, plain, rtol=1e-11)


@given(
    model=st.sampled_from([SIR, er.models.seirah(), er.models.siqr(gamma=0.1, detection=0.3)]),
    shape=st.tuples(st.integers(1, 7), st.integers(1, 9)),
    reach=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    wrap=st.booleans(),
    method=st.sampled_from(["euler", "heun", "rk4"]),
)
def test_any_map_and_stencil_agree_with_the_twin(model, shape, reach, wrap, method):
    rng = np.random.default_rng([*shape, *reach])
    stencil = rng.random(2 * np.array(reach) + 1).T.copy().T
    lived_in = rng.random(shape) < 0.7
    lived_in[0, 0] = True
    initial = {"S": rng.integers(1, 100, shape) * lived_in, "I": rng.random(shape) * lived_in}
    for array in (stencil, *initial.values()):
        array.setflags(write=False)

    def mix(people):
        padded = np.pad(people, np.transpose([reach, reach]), "wrap" if wrap else "constant")
        return people + 0.6 * correlate2d(padded, stencil, "valid")

    setting = {"beta": 0.7, "initial": initial, "days": 3, "dt": 0.5, "method": method}
    solution = ode.solve_spatial(model, stencil=stencil, coupling=0.6, wrap=wrap, **setting)
    states, flows = twin.solve(model, mix=mix, **setting)
    maps = np.stack(list(solution.maps.values()), axis=1)
    np.testing.assert_allclose(maps, states[::2], rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(solution.table, states.sum(axis=(2, 3)), rtol=1e-11)
    np.testing.assert_allclose(solution.flows.sum(), flows.sum(axis=(1, 2)), rtol=1e-11)


def test_schedules_apply_and_the_result_pickles_and_plots():
    setting = {"beta": np.linspace(1, 0, 9), "rates": {"I->R": np.linspace(0, 1, 9)}, "days": 9}
    start = {"S": 9, "I": np.ones((1, 1))}
    solution = ode.solve_spatial(SIR, initial=start, times=[2.5, 9], **setting)
    solution = pickle.loads(pickle.dumps(solution))
    plain = ode.solve(SIR, initial={"S": 9, "I": 1}, **setting).table
    np.testing.assert_allclose(solution.table, plain)
    image = solution.plot_grid("I", days=2.5).axes[0].images[0]
    assert image.get_array()[0, 0] == pytest.approx(plain.loc[2.5, "I"])
    with pytest.raises(er.InputError, match="not among those recorded"):
        solution.plot_grid("I", days=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": {"S": 1}}, "maps of one shape"),
        ({"initial": {"S": np.ones((2, 2)), "I": np.ones((2, 3))}}, "maps of one shape"),
        ({"initial": {"S": np.ones((0, 2)), "I": 1}}, "maps of one shape"),
        ({"initial": {"S": [[np.nan]]}}, "not nan"),
        ({"stencil": np.ones((2, 3))}, "odd numbers"),
        ({"stencil": [[-1]]}, "at least 0"),
        ({"coupling": np.inf}, "coupling must be"),
        ({"beta": 200}, "try dt=0.005"),
        ({"initial": {"S": np.ones((1000, 1000))}, "days": 10**5}, "GB of memory"),
        (
            {"model": er.Model(["S", "I"], transitions=[er.Transition("S", "I", 1, capacity=1)])},
            "capacity",
        ),
    ],
)
def test_bad_input(change, message):
    good = {"model": SIR, "beta": 0.4, "initial": {"S": 5, "I": np.eye(3)}, "days": 5}
    with pytest.raises(er.InputError, match=message):
        ode.solve_spatial(**good | change)

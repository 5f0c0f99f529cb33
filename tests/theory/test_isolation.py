import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from epirisk import Infection, Model, Transition
from epirisk.ode import solve
from epirisk.theory import Isolation

rates = st.floats(0.2, 3)


def isolation(beta, susceptible=0.9):
    return Isolation(beta=beta, gamma=1, isolation_rate=1, susceptible=susceptible)


def integrate(beta, gamma, sigma, susceptible, capacity):
    """Return the final size and the time at which the places ran out."""

    def slope(_, state, sigma):
        s, i, q = state
        new = beta * s * i / (1 - q)
        return -new, new - (gamma + sigma) * i, sigma * i

    def full(_, state, sigma):
        return state[2] - capacity

    full.terminal = True
    options = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-18}
    start = [susceptible, 1 - susceptible, 0]
    first = solve_ivp(slope, (0, 1e4), start, events=full, args=(sigma,), **options)
    if not first.t_events[0].size:
        return 1 - first.y[0, -1], np.inf
    second = solve_ivp(slope, (0, 1e4), first.y[:, -1], args=(0,), **options)
    return 1 - second.y[0, -1], first.t[-1]


def test_check_values():
    both = isolation([0.8, 1.25])
    assert both.critical_capacity == pytest.approx([0.0784828465, 0.1122026850], abs=1e-10)
    assert both.final_size(1) == pytest.approx([0.1569656930, 0.2244053700], abs=1e-10)
    assert both.final_size(0.05) == pytest.approx([0.2176861528, 0.5038238936], abs=1e-10)
    assert both.jumps.tolist() == [False, True]
    assert both.jump_size == pytest.approx([0, 0.35134 - 0.22440537], abs=5e-6)


@settings(max_examples=25)
@given(rates, rates, rates, st.floats(0.1, 0.9999), st.floats(0.05, 0.98) | st.floats(1.02, 1.05))
def test_size_and_time_match_long_integration(beta, gamma, sigma, susceptible, part):
    model = Isolation(beta=beta, gamma=gamma, isolation_rate=sigma, susceptible=susceptible)
    capacity = part * model.critical_capacity
    size, time = integrate(beta, gamma, sigma, susceptible, capacity)
    assert model.final_size(capacity) == pytest.approx(size, rel=1e-7)
    assert model.exhaustion_time(capacity) == pytest.approx(time, rel=1e-7)
    assert model.runs_out(capacity) == np.isfinite(time)


@given(rates, rates, rates, st.floats(0.1, 0.9999))
def test_size_falls_with_capacity_and_jumps_as_predicted(beta, gamma, sigma, susceptible):
    model = Isolation(beta=beta, gamma=gamma, isolation_rate=sigma, susceptible=susceptible)
    sizes = model.final_size(model.critical_capacity * np.r_[0:0.99:20j, 1 - 1e-14, 1])
    assert (np.diff(sizes[:-1]) < 1e-15).all()
    assert sizes[-2] - sizes[-1] == pytest.approx(model.jump_size, abs=1e-6)
    assert model.jumps == (model.jump_size > 0)


def test_time_with_a_tiny_seed_or_a_nearly_sufficient_capacity():
    _, time = integrate(3, 1, 1, 1 - 1e-9, 0.1)
    assert isolation(3, 1 - 1e-9).exhaustion_time(0.1) == pytest.approx(time, rel=1e-7)
    # Without transmission, Q = q_c (1 - exp(-2t)).
    still, left = isolation(0), np.array([0.5, 1e-3, 1e-9])
    times = still.exhaustion_time(still.critical_capacity * (1 - left))
    assert times == pytest.approx(-np.log(left) / 2, rel=1e-7)
    assert np.isfinite(still.exhaustion_time(np.nextafter(still.critical_capacity, 0)))


@pytest.mark.parametrize("susceptible", [0.9, 1])
def test_no_capacity_is_plain_sir(susceptible):
    expected = 1 + lambertw(-1.5 * susceptible * np.exp(-1.5)).real / 1.5
    assert isolation(1.5, susceptible).final_size(0) == pytest.approx(expected, rel=1e-14)
    assert isolation(1.5, susceptible).exhaustion_time(0) == 0


def test_edges():
    assert isolation(2, 0).critical_capacity == pytest.approx(0.5)
    assert isolation(2, 0).final_size([0, 0.2, 1]) == pytest.approx([1, 1, 1])
    assert isolation(2, 1).final_size(0.1) == 0  # R0 is exactly 1 with isolation,
    assert isolation(1, 1).final_size(0) == 0  # and here without it.
    assert not isolation(1, 1).jumps
    assert isolation(3, 1).final_size(0.1) == pytest.approx(isolation(3, 1 - 1e-13).final_size(0.1))
    assert isolation(3, 1).exhaustion_time(0.1) == np.inf
    seed = 2.0**-50
    assert isolation(1, 1 - seed).final_size(1) / seed == pytest.approx(2, rel=1e-13)


def test_extreme_rates_give_shares_and_times():
    rate = np.array([1e-30, 1e-9, 1, 1e9, 1e30])
    beta, gamma, sigma, susceptible, capacity = np.ix_(
        rate, rate, rate, [0, 0.5, 1 - 1e-16, 1], [0, 1e-300, 0.3, 1]
    )
    model = Isolation(beta=beta, gamma=gamma, isolation_rate=sigma, susceptible=susceptible)
    size = model.final_size(capacity)
    assert ((size >= (1 - susceptible) * (1 - 1e-12)) & (size <= 1)).all()
    assert (model.exhaustion_time(capacity) >= 0).all()


@pytest.mark.parametrize("capacity", [0.05, 0.2])
def test_the_compiled_integrator_agrees(capacity):
    model = Model(
        ["S", "I", "Q", "R"],
        infections=[Infection("S", "I", by="I", among=["S", "I", "R"])],
        transitions=[Transition("I", "Q", 1, capacity=capacity), Transition("I", "R", 1)],
    )
    table = solve(model, beta=1.25, initial={"S": 0.9, "I": 0.1}, days=200, dt=0.02).table
    assert isolation(1.25).final_size(capacity) == pytest.approx(1 - table.S.iloc[-1], abs=1e-8)

import pickle
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import epirisk as er
from epirisk import ode

SIQR = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=0.1)
START = {"S": 9999, "I": 1}


def isolation(beta_over_sigma, capacity, method="rk4", dt=0.02, days=400):
    model = er.Model(
        ["S", "I", "Q", "R"],
        infections=[er.Infection("S", "I", by="I", among=["S", "I", "R"])],
        transitions=[er.Transition("I", "Q", 1, capacity=capacity), er.Transition("I", "R", 1)],
    )
    start = {"S": 0.9, "I": 0.1}
    return ode.solve(model, beta=beta_over_sigma, initial=start, days=days, dt=dt, method=method)


def ward(immediate=0.0):
    """Beds that empty again, so that a full ward admits as many as leave."""
    model = er.models.siqr(gamma=0.1, detection=0.2, immediate_detection=immediate)
    limited = er.Transition("I", "Q", 0.2, capacity=150)
    transitions = [limited, *model.transitions[1:]]
    return er.Model(model.states, infections=model.infections, transitions=transitions)


def observed_order(solve, dt):
    """Fit the slope of the error over five halvings: a switch falls elsewhere in each step."""
    exact = solve("rk4", dt / 256).table
    steps = dt / 2.0 ** np.arange(5)
    whole = np.arange(exact.index[-1] + 1)

    def order(method):
        errors = [(solve(method, h).table - exact).loc[whole].abs().max(axis=None) for h in steps]
        return np.polyfit(np.log(steps), np.log(errors), 1)[0]

    return [order(method) for method in ("euler", "heun", "rk4")]


@pytest.mark.parametrize(
    ("people", "beta", "peak", "day", "total", "limit"),
    [
        (10_000, 0.8, 218.037, 40, 4883.29, 4769),
        (25_000, 0.7, 183.224, 73, 7605.02, 7497),
        (50_000, 0.655, 143.184, 117, 9838.94, 9750),
    ],
)
def test_the_waves_of_isshiki(people, beta, peak, day, total, limit):
    setting = {"beta": beta, "initial": {"S": people - 1, "I": 1}, "days": 400}
    euler = ode.solve(SIQR, dt=1.0, method="euler", **setting)
    new = euler.incidence["infections"]
    # The rate at time t drives the day that ends at t + 1.
    assert (new.max(), new.idxmax() - 1) == (pytest.approx(peak, abs=5e-4), day)
    assert people - euler.table["S"].iloc[-1] == pytest.approx(total, abs=5e-3)
    assert people - ode.solve(SIQR, **setting).table["S"].iloc[-1] == pytest.approx(limit, abs=0.5)


def test_agrees_with_scipy_under_a_schedule():
    beta = np.repeat([0.9, 0.5, 0.8], 20)
    detection = np.repeat([0.3, 0.5], 30)

    def slope(_, y, b, q):
        new = b * y[0] * y[1] / 10_000
        confirmed = 0.1 * new + q * y[1]
        recovered = 0.08 * y[1:3]
        changes = [-new, new - confirmed - recovered[0], confirmed - recovered[1], recovered.sum()]
        return [*changes, new, confirmed]

    rows = [np.array([9999.0, 1, 0, 0, 0, 0])]
    for today in zip(beta, detection, strict=True):
        rows.append(solve_ivp(slope, (0, 1), rows[-1], args=today, rtol=1e-11, atol=1e-11).y[:, -1])
    expected = np.array(rows)
    for dt in (0.02, 0.03):  # The second does not divide a day.
        solution = ode.solve(
            SIQR, beta=beta, rates={"I->Q": detection}, initial=START, days=60, dt=dt
        )
        np.testing.assert_allclose(solution.table.loc[range(61)], expected[:, :4], rtol=1e-7)
        np.testing.assert_allclose(solution.incidence, np.diff(expected[:, 4:], axis=0), rtol=1e-7)


@pytest.mark.parametrize("r0", [0.8, 1.5, 4])
def test_final_size_relation(r0):
    start = {"S": 0.999, "I": 0.001}
    table = ode.solve(er.models.sir(gamma=0.2), beta=0.2 * r0, initial=start, days=1500).table
    expected = -lambertw(-r0 * 0.999 * np.exp(-r0)).real / r0
    assert table["S"].iloc[-1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "solve",
    [
        lambda m, dt: ode.solve(SIQR, beta=0.8, initial=START, days=60, dt=dt, method=m),
        lambda m, dt: isolation(1.25, 0.05, m, dt, days=4),
        lambda m, dt: ode.solve(ward(), beta=0.5, initial=START, days=120, dt=dt, method=m),
        lambda m, dt: ode.solve(ward(0.1), beta=0.5, initial=START, days=120, dt=dt, method=m),
    ],
    ids=["smooth", "capacity", "full ward", "overfull ward"],
)
def test_orders_of_convergence(solve):
    assert observed_order(solve, 0.25) == pytest.approx([1, 2, 4], abs=0.2)


@pytest.mark.parametrize(
    ("b", "capacity", "size"),
    [
        (0.8, 1, 0.1569656930),
        (0.8, 0.05, 0.2176861528),
        (1.25, 0.1123, 0.2244053700),
        (1.25, 0.05, 0.5038238936),
    ],
)
def test_final_sizes_with_limited_isolation(b, capacity, size):
    table = isolation(b, capacity).table
    assert 1 - table["S"].iloc[-1] == pytest.approx(size, abs=2e-9)
    assert table["Q"].max() <= capacity


@pytest.mark.parametrize("immediate", [0, 0.1])
def test_a_full_ward_is_the_limit_of_switching_at_every_tiny_step(immediate):
    dt, (s, i, q) = 0.001, (9999.0, 1.0, 0.0)
    for _ in range(round(100 / dt)):
        new, admitted = 0.5 * s * i / 10_000, 0.2 * i * (q < 150)
        s, i, q = (
            s - dt * new,
            i + dt * ((1 - immediate) * new - admitted - 0.1 * i),
            q + dt * (immediate * new + admitted - 0.1 * q),
        )
    table = ode.solve(ward(immediate), beta=0.5, initial=START, days=100).table
    np.testing.assert_allclose(table.iloc[-1, :3], [s, i, q], rtol=3e-3)
    assert (table["Q"] == 150).sum() > 20
    np.testing.assert_allclose(table.sum(axis=1), 10_000, rtol=1e-12)


def test_two_areas_reach_their_endemic_size():
    one, two = ["S1", "I1", "H11", "H21"], ["S2", "I2", "H22"]
    model = er.Model(
        one + two,
        infections=[
            er.Infection("S1", "I1", by={"I1": 0.3}, among=one, name="1 at home"),
            er.Infection("S1", "I1", by={"I2": 0.3 * 0.5}, among=two, name="1 away"),
            er.Infection("S2", "I2", by={"I2": 0.5}, among=two, name="2 at home"),
            er.Infection("S2", "I2", by={"I1": 0.2 * 0.3}, among=one, name="2 away"),
        ],
        transitions=[
            er.Transition(*flow)
            for flow in [
                ("I1", "H11", 0.12),
                ("I1", "H21", 0.08),
                ("I2", "H22", 0.25),
                ("H11", "S1", 0.1),
                ("H21", "S1", 0.2),
                ("H22", "S2", 0.2),
            ]
        ],
    )
    start = {"S1": 499, "I1": 1, "S2": 1000}
    last = ode.solve(model, beta=1, initial=start, days=1000).table.iloc[-1]
    assert (last["I1"] + last["I2"]) / 1500 == pytest.approx(0.235842304, abs=1e-9)
    radius = np.linalg.eigvals([[1.5, 0.3 * 2], [0.2 * 1.5, 2]]).max()
    assert ode.r0(model, beta=1, initial={"S1": 500, "S2": 1000}) == pytest.approx(radius)
    with pytest.raises(er.InputError, match="needs initial="):
        ode.r0(model, beta=1)


@pytest.mark.parametrize("method", ["euler", "heun", "rk4"])
@pytest.mark.parametrize(("beta", "detection", "dt"), [(30, 0.45, 1), (0.8, 9, 1), (0.8, 0.45, 8)])
def test_a_step_too_large_suggests_one_that_works(method, beta, detection, dt):
    setting = {"beta": beta, "rates": {"I->Q": detection}, "initial": START, "days": 100}
    with pytest.raises(er.InputError, match="too large") as error:
        ode.solve(SIQR, dt=dt, method=method, **setting)
    suggested = float(re.search(r"try dt=(.*)", str(error.value))[1])
    table = ode.solve(SIQR, dt=suggested, method=method, **setting).table
    np.testing.assert_allclose(table.sum(axis=1), 10_000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": np.nan}, "beta must be"),
        ({"beta": 1e308}, "beta must be"),
        ({"beta": 1e99}, "too large"),
        ({"beta": []}, "one for each"),
        ({"beta": "high"}, "numeric"),
        ({"dt": 0}, "dt must be"),
        ({"dt": 1e-320}, "steps"),
        ({"days": 10**12}, "days must be"),
        ({"method": "rk5"}, "Did you mean 'rk4'"),
        ({"initial": {"X": 1}}, "each state in initial"),
        ({"initial": {"S": -1}}, "at least 0"),
        ({"initial": {}}, "nobody"),
        ({"initial": [1, 2]}, "must map"),
        ({"rates": {"I->Q": 1e308, "I->R": 1e308}}, "too large"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(er.InputError, match=message):
        ode.solve(SIQR, **{"beta": 0.8, "initial": START, "days": 10} | change)


def test_times_are_round_labels_and_flows_add_up():
    assert 0.3 in ode.solve(SIQR, beta=0.8, initial=START, days=1, dt=0.1).table.index
    for dt in (0.3, 1.5):
        solution = ode.solve(SIQR, beta=0.8, initial=START, days=50, dt=dt)
        assert solution.table.index[-1] == 50
        assert list(solution.flows.index) == list(range(1, 51))
        fall = 9999 - solution.table["S"].iloc[-1]
        assert solution.incidence["infections"].sum() == pytest.approx(fall, rel=1e-12)


def test_a_solution_pickles_plots_and_can_be_continued():
    whole = pickle.loads(pickle.dumps(ode.solve(SIQR, beta=0.8, initial=START, days=40)))
    rest = ode.solve(SIQR, beta=0.8, initial=whole.table.loc[20], days=20)
    np.testing.assert_allclose(rest.table.iloc[-1], whole.table.iloc[-1], rtol=1e-12)
    (line,) = whole.plot(states=["I"]).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), whole.table["I"])


def test_r0_of_the_catalogue():
    assert ode.r0(SIQR, beta=0.8) == pytest.approx(0.9 * 0.8 / 0.53, rel=1e-13)
    assert ode.r0(er.models.seir(sigma=0.3, gamma=0.1), beta=0.25) == pytest.approx(2.5)
    assert ode.r0(er.models.sis(gamma=0.1), beta=0.3, initial={"S": 7}) == pytest.approx(3)
    days_infectious = 1 / 0.2 + 0.18 / 0.108 + 0.82 / 0.95
    assert ode.r0(er.models.seirah(), beta=0.1) == pytest.approx(0.1 * days_infectious)
    assert ode.r0(er.models.sir(gamma=0), beta=0.1) == np.inf
    assert ode.r0(er.models.sir(gamma=0), beta=0) == 0


def test_the_threshold_follows_the_susceptible_the_schedule_and_the_capacity():
    beta = np.repeat([0.8, 0.7], 40)
    solution = ode.solve(SIQR, beta=beta, initial=START, days=80)
    today = np.where(solution.table.index < 40, 0.8, 0.7)
    np.testing.assert_allclose(solution.rt, 0.9 * today * solution.table["S"] / 5300)

    full = ode.solve(ward(), beta=0.5, initial=START, days=100)
    s, i, q, _ = full.table.to_numpy().T
    admission = np.where(q == 150, np.minimum(0.1 * q / i, 0.2), 0.2)
    np.testing.assert_allclose(full.rt, 0.5 * s / 10_000 / (0.1 + admission))

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from epirisk.theory import Lockdown

CHECK = {
    "r0": (1.5, 2),
    "treatment": (0.2, 0.25),
    "recovery": (0.1, 0.2),
    "visiting": (0.3, 0.2),
    "transfer": 0.4,
    "population_ratio": 0.5,
}
STATES = ["S1", "I1", "H1", "T1", "S2", "I2", "H2"]


def lockdown(**changes):
    return Lockdown(**CHECK | changes)


def pair(low, high):
    return st.tuples(st.floats(low, high), st.floats(low, high))


lockdowns = st.builds(
    Lockdown,
    r0=pair(0, 4),
    treatment=pair(0.05, 1),
    recovery=pair(0.05, 1),
    visiting=pair(0.01, 1),
    transfer=st.floats(0.01, 1),
    population_ratio=st.floats(0.1, 10),
)


def slope(model, state):
    """The seven equations as Fu prints them."""
    (r1, r2), (g1, g2), (t1, t2) = model.r0, model.treatment, model.recovery
    (a1, a2), p = model.visiting, model.transfer
    s1, i1, h11, h21, s2, i2, h22 = state
    new1, new2 = (r1 * g1 * i1 + a1 * r2 * g2 * i2) * s1, (r2 * g2 * i2 + a2 * r1 * g1 * i1) * s2
    regional = [t1 * h11 + t2 * h21 - new1, new1 - g1 * i1]
    wards = [(1 - p) * g1 * i1 - t1 * h11, p * g1 * i1 - t2 * h21]
    return np.array([*regional, *wards, t2 * h22 - new2, new2 - g2 * i2, g2 * i2 - t2 * h22])


def integrate(model, days):
    start = [0.99, 0.01, 0, 0, 0.99, 0.01, 0]
    options = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-13}
    return solve_ivp(lambda _, y: slope(model, y), (0, days), start, **options).y[:, -1]


@pytest.mark.parametrize(
    ("recovery", "sizes", "best"),
    [
        ((0.1, 0.2), [0.235842304, 0.199955875, 0.219964208, 0.190883191, 0.185185185], "complete"),
        ((0.1, 0.1), [0.166403201, 0.139853639, 0.153709777, 0.132275132, 0.132275132], "strong"),
        ((0.2, 0.02), [0.057362481, 0.048094014, 0.051875940, 0.044532628, 0.080246914], "strong"),
    ],
)
def test_check_values(recovery, sizes, best):
    model = lockdown(recovery=recovery)
    assert model.policies == ("none", "weak1", "weak2", "strong", "complete")
    assert [model.endemic_size(name) for name in model.policies] == pytest.approx(sizes, abs=1e-9)
    assert model.ranking() == tuple(model.policies[i] for i in np.argsort(sizes, kind="stable"))
    assert model.ranking()[0] == best


def test_visits_sustain_what_neither_area_can():
    model = lockdown(r0=(0.8, 0.9))
    assert model.reproduction_number() == pytest.approx(1.0637755833, abs=1e-10)
    assert model.endemic_size() == pytest.approx(0.0248017589, abs=1e-10)
    assert model.endemic_size("weak1") == 0
    assert model.ranking() == ("weak1", "weak2", "strong", "complete", "none")


@settings(max_examples=25)
@given(lockdowns.filter(lambda model: abs(model.reproduction_number() - 1) > 0.02))
def test_long_integration_reaches_the_stable_equilibrium(model):
    state, endemic = model.endemic_equilibrium(), model.reproduction_number() > 1
    assert list(state.shares) == STATES
    assert list(state.shares.values()) == pytest.approx(integrate(model, 1e5), abs=1e-8)
    assert (state.size > 0) == endemic
    assert state.stability == "stable"
    assert model.disease_free_equilibrium().stability == ("unstable" if endemic else "stable")


@given(lockdowns)
def test_the_jacobian_matches_differentiation(model):
    free = [1, 2, 3, 5, 6]
    moves = np.eye(7)[:, free]
    moves[0, :3] = moves[4, 3:] = -1
    for state in (model.endemic_equilibrium(), model.disease_free_equilibrium()):
        shares = np.array(list(state.shares.values()))
        expected = slope(model, shares[:, None] + 1e-20j * moves).imag[free] / 1e-20
        assert state.jacobian == pytest.approx(expected, abs=1e-13)


@given(lockdowns)
def test_the_order_of_the_lockdowns(model):
    none, weak1, weak2, strong, complete = map(model.endemic_size, model.policies)
    assert none + 1e-15 >= max(weak1, weak2)
    assert min(weak1, weak2) >= strong - 1e-15
    faster_centre = model.recovery[1] - model.recovery[0]
    if model.r0[0] > 1.001 and abs(faster_centre) > 1e-6:
        assert np.sign(strong - complete) == np.sign(faster_centre)


@pytest.mark.parametrize("excess", [1e-4, 1e-9, 2.0**-52])
def test_one_area_just_above_the_threshold(excess):
    r0 = 1 + excess
    shares = lockdown(r0=(0.5, r0)).endemic_equilibrium("weak1").shares
    assert shares["I1"] == 0
    assert shares["I2"] == pytest.approx((r0 - 1) / r0 / 2.25, rel=1e-14, abs=0)


@pytest.mark.parametrize("excess", [1e-3, 1e-6, 1e-9, 1e-12])
def test_linked_areas_just_above_the_threshold(excess):
    scale = (1 + excess) / lockdown().reproduction_number()
    model = lockdown(r0=(1.5 * scale, 2 * scale))
    with localcontext(prec=80):
        (r1, r2), (a1, a2) = map(Decimal, model.r0), map(Decimal, model.visiting)
        c1, c2 = Decimal(13), Decimal(9)  # Days from infection to discharge.
        low, high = Decimal("1e-30"), Decimal("1e-3")
        for _ in range(200):
            x1 = (low + high) / 2
            x2 = (x1 / (1 - c1 * x1) - r1 * x1) / (a1 * r2)
            grows = (r2 * x2 + a2 * r1 * x1) * (1 - c2 * x2) > x2
            low, high = (x1, high) if grows else (low, x1)
    # Rounding R0 by one bit moves the answer by this much.
    tolerance = 4e-16 / excess
    expected = float(x1 * 5 + 2 * x2 * 4) / 3
    assert model.endemic_size() == pytest.approx(expected, rel=tolerance, abs=0)
    assert model.endemic_equilibrium().stability == "stable"
    assert model.disease_free_equilibrium().stability == "unstable"


@pytest.mark.parametrize(
    ("r0", "visiting"),
    [((1, 1), 0), ((1, 0.3), (0.5, 0)), ((1, 1), (0, 1)), ((0.5, 0.5), 1), ((1, 0), 1)],
)
def test_r0_of_exactly_one_is_not_endemic(r0, visiting):
    model = lockdown(r0=r0, visiting=visiting)
    assert model.reproduction_number() == 1
    assert model.endemic_size() == 0
    assert model.disease_free_equilibrium().stability == "marginal"


def test_within_rounding_of_the_threshold_the_size_is_within_rounding_of_zero():
    rng = np.random.default_rng(0)
    r0, visiting = rng.random((2, 2, 5000))
    scale = lockdown(r0=r0, visiting=visiting).reproduction_number()
    sizes = lockdown(r0=r0 / scale, visiting=visiting).endemic_size()
    assert ((sizes >= 0) & (sizes < 1e-14)).all()


@pytest.mark.parametrize(("r0", "power"), [(0.5, 1), (1, 0.5)])
def test_a_trickle_of_visits_is_resolved(r0, power):
    shares = lockdown(r0=(r0, 2), visiting=(1e-60, 0)).endemic_equilibrium().shares
    imported = 1e-60 / 9
    incidence = (imported / (0.5 if r0 < 1 else 13)) ** power
    assert shares["I1"] == pytest.approx(incidence / 0.2, rel=1e-13, abs=0)


def test_every_corner_is_a_steady_state():
    r1, r2, a1, a2, p, rate = np.ix_(
        *[[0, 1e-30, 1, 3, 1e30]] * 2, *[[0, 1e-300, 1]] * 2, [0, 1], [1e-30, 1, 1e30]
    )
    model = lockdown(r0=(r1, r2), visiting=(a1, a2), transfer=p, treatment=(rate, 0.25))
    s1, i1, h1, t1, s2, i2, h2 = model.endemic_equilibrium().shares.values()
    np.testing.assert_allclose([s1 + i1 + h1 + t1, s2 + i2 + h2], 1, rtol=1e-14)
    x1, x2 = rate * i1, 0.25 * i2
    np.testing.assert_allclose((r1 * x1 + a1 * r2 * x2) * s1, x1, rtol=1e-12, atol=1e-250)
    np.testing.assert_allclose((r2 * x2 + a2 * r1 * x1) * s2, x2, rtol=1e-12, atol=1e-250)
    assert (x1 + x2 > 0)[model.reproduction_number() > 1].all()


@pytest.mark.parametrize("seed", range(12))
def test_many_sparsely_linked_areas_match_long_integration(seed):
    rng, count = np.random.default_rng(seed), 3 + seed % 6
    r0, (gamma, theta, visiting) = rng.uniform(0.2, 1.2, count), rng.uniform(0.1, 1, (3, count))
    transfer, ratio = rng.random((2, count - 1))
    travel = rng.random((count, count)) * (rng.random((count, count)) < 0.3)
    model = Lockdown(
        r0=r0, treatment=gamma, recovery=theta, visiting=visiting, transfer=transfer,
        population_ratio=ratio, travel=travel,
    )  # fmt: skip
    matrix = np.where(np.eye(count), 1, visiting[:, None] * travel) * r0
    away = np.append(transfer, 0)

    def flow(_, state):
        ill, home, central = state.reshape(3, count)
        new, admitted = matrix @ (gamma * ill) * (1 - ill - home - central), gamma * ill
        wards = (admitted * (1 - away) - theta * home, admitted * away - theta[-1] * central)
        return np.concatenate([new - admitted, *wards])

    start = np.repeat([0.01, 0, 0], count)
    ill = solve_ivp(flow, (0, 1e5), start, method="LSODA", rtol=1e-9, atol=1e-13).y[:count, -1]
    state = model.endemic_equilibrium()
    found = np.array([state.shares[f"I{area + 1}"] for area in range(count)])
    assert found == pytest.approx(ill, abs=1e-8)
    assert ((found > 0) == (ill > 1e-10)).all()
    assert state.size == pytest.approx(np.average(ill, weights=[*ratio, 1]), abs=1e-8)
    assert state.stability == "stable"
    assert model.reproduction_number() == pytest.approx(max(np.linalg.eigvals(matrix).real))


def test_identical_areas_act_as_one():
    model = lockdown(r0=[0.5] * 60, treatment=0.2, recovery=0.1, visiting=0.1)
    r0 = 0.5 * (1 + 59 * 0.1)
    assert model.reproduction_number() == pytest.approx(r0)
    assert model.endemic_size() == pytest.approx((1 - 1 / r0) / 3, rel=1e-13)


def test_a_sweep_equals_single_points():
    r0, transfer = np.linspace(0, 3, 120), np.linspace(0, 1, 50)[:, None]
    sweep = lockdown(r0=(r0, 0.9), transfer=transfer)
    sizes, ranking = sweep.endemic_size(), sweep.ranking()
    assert sweep.reproduction_number().shape == sizes.shape == (50, 120)
    for row, column in np.random.default_rng(0).integers((50, 120), size=(10, 2)):
        single = lockdown(r0=(r0[column], 0.9), transfer=transfer[row, 0])
        assert sizes[row, column] == pytest.approx(single.endemic_size(), rel=1e-13)
        assert tuple(ranking[:, row, column]) == single.ranking()
    assert list(lockdown(r0=([0.1, 2], 0.5)).disease_free_equilibrium().stability) == [
        "stable",
        "unstable",
    ]


@pytest.mark.parametrize("changes", [{}, {"r0": (30, 2), "treatment": (2, 0.25)}])
def test_trajectories_match_scipy(changes):
    model = lockdown(**changes)
    table = model.trajectory(infectious=0.01, days=20).table
    assert list(table) == STATES
    assert table.loc[20].to_numpy() == pytest.approx(integrate(model, 20), abs=1e-6)


@pytest.mark.parametrize("policy", ["none", "weak2", "complete"])
def test_trajectories_of_three_areas_settle_at_the_equilibrium(policy):
    model = lockdown(
        r0=(1.5, 0.5, 2), treatment=0.2, recovery=(0.1, 0.3, 0.2), visiting=(0.3, 0.1, 0.2),
        transfer=(0.4, 1),
    )  # fmt: skip
    end = model.trajectory(policy, infectious=(0.01, 0, 0.01), days=1000).table.iloc[-1]
    assert end.to_dict() == pytest.approx(dict(model.endemic_equilibrium(policy).shares), abs=1e-12)


def test_a_trajectorys_incidence_is_per_head_of_everyone():
    # In the long run as many fall ill as go to hospital, at one rate in both areas.
    areas = Lockdown(
        r0=(1.5, 2), treatment=0.2, recovery=0.1, visiting=0.3, transfer=0.4, population_ratio=0.25
    )
    solution = areas.trajectory(infectious=0.01, days=2000)
    assert solution.incidence["infections"].iloc[-1] == pytest.approx(0.2 * areas.endemic_size())
    assert solution.plot().axes[0].get_ylabel() == "Share of people"

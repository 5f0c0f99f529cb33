import numpy as np
import pytest
from hypothesis import example, given, strategies as st

from epirisk.theory import Shopping
from epirisk.theory._crossings import crossings
from support.stats import assert_mean

THESIS = {"customers": 50, "preference": 0.4, "in_person": 0.7, "closeness": 0.3, "delivery": 0.1}
shares = st.floats(0.05, 0.95)


def shop(**changes):
    return Shopping(**THESIS | changes)


def opened(m, beta, s):
    return m * (1 - (1 - s * beta) ** (m - 1) * (1 - beta)) + 1 - (1 - beta) ** m


def delivered(m, beta, e):
    return m * e * beta + 1 - (1 - e * beta) ** m


def test_check_values():
    infections = [shop().infections(policy, beta=0.02) for policy in Shopping.policies]
    assert infections == pytest.approx([8.6128712600, 7.6133310277, 0.1975410890], abs=1e-10)
    assert shop().ranking(beta=0.02) == ("closed", "mixed", "open")
    assert shop(in_person=1).critical_betas() == pytest.approx([0.4411280369], abs=1e-10)


def test_three_crossings():
    found = shop(
        customers=46, preference=0.174633, closeness=0.010335, in_person=1
    ).critical_betas()
    assert len(found) == 3
    beta = np.outer(found, [1 - 1e-7, 1 + 1e-7])
    first = 46 * 0.174633
    gap = sum(k * opened(m, beta, 0.010335) for k, m in ((1, first), (1, 46 - first), (-1, 46)))
    assert (gap[:, 0] * gap[:, 1] < 0).all()


@given(st.integers(20, 300), shares, shares, st.floats(0, 1), st.floats(0, 1))
@example(50, 0.4, 1, 0.3, 0.1)  # Most shops have no crossing. This has one,
@example(46, 0.174633, 1, 0.010335, 0.1)  # and this has three.
def test_crossings_match_a_dense_scan(n, p, q, s, e):
    beta = np.geomspace(1e-6, 1 - 1e-6, 20_000)
    gap = opened(p * n, beta, s) + opened((1 - p) * n, beta, s)
    gap -= opened(q * n, beta, s) + delivered((1 - q) * n, beta, e)
    beta, gap = beta[abs(gap) > 1e-11], gap[abs(gap) > 1e-11]
    model = Shopping(customers=n, preference=p, in_person=q, closeness=s, delivery=e)
    found = model.critical_betas()
    found = found[(found > 1e-6) & (found < 1 - 1e-6)]
    assert found == pytest.approx(beta[np.flatnonzero(np.diff(gap > 0))], rel=1e-3)


def test_two_crossings_between_neighbouring_grid_points_are_found():
    found = crossings(lambda x: (x - 0.3) * (x - 0.30001), smallest=1e-6)
    assert found == pytest.approx([0.3, 0.30001], rel=1e-12)


@given(st.integers(20, 300), shares, st.floats(0, 1), st.floats(0, 0.999))
def test_delivery_for_all_always_beats_open_shops(n, p, s, e):
    model = Shopping(customers=n, preference=p, in_person=0, closeness=s, delivery=e)
    assert model.critical_betas().size == 0
    assert model.infections("mixed", beta=1e-9) < model.infections("open", beta=1e-9)


def test_more_shops_match_a_simulation_of_each_contact():
    model = shop(
        customers=20, preference=None, market_shares=[0.1, 0.4, 0.2, 0.3], in_person=0.25,
        open_shops=2,
    )  # fmt: skip
    rng, runs, beta = np.random.default_rng(0), 20_000, 0.2
    infected = np.zeros(runs)
    for m, keeper, between in ((1, 1, 0.3), (4, 1, 0.3), (6, 0.1, 0), (9, 0.1, 0)):
        by_keeper = rng.random((runs, m)) < keeper * beta
        infected += (by_keeper | (rng.binomial(m - 1, between * beta, (runs, m)) > 0)).sum(axis=1)
        infected += rng.binomial(m, keeper * beta, runs) > 0
    assert_mean(infected, model.infections("mixed", beta=beta))


def test_edges():
    assert shop(closeness=1).infections("open", beta=[0, 1]).tolist() == [0, 52]
    assert shop(preference=[0, 1], closeness=1).infections("open", beta=1).tolist() == [51, 51]
    assert shop(customers=1, closeness=1).infections("open", beta=1) == 3
    assert shop(customers=0).ranking(beta=0.5) == Shopping.policies
    assert shop(preference=0, in_person=1).critical_betas().size == 0  # The policies are the same.
    slope = 2 * 50 + 0.3 * (20 * 19 + 30 * 29)
    assert shop().infections("open", beta=1e-200) * 1e200 == pytest.approx(slope, rel=1e-14)


def test_sweeps():
    found = shop(in_person=[0, 1]).critical_betas()
    np.testing.assert_allclose(found, [[np.nan], [0.4411280369]], rtol=1e-9)
    assert shop(in_person=1).ranking(beta=[0.1, 0.9])[-1].tolist() == ["mixed", "open"]

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, strategies as st

from epirisk import InputError
from epirisk.theory import Community

PAPER = Community(social=0.6, private=0.4)
GRID = np.linspace(0, 1, 2001)
coefficients = st.floats(1e-3, 1)
shares = st.floats(0.01, 1)

# The paper's Table 1: thousands of people, thousands of working age, yearly hours, q, α.
COUNTRIES = [
    (125_543, 74_820, 1598, 0.596, 0.26),
    (335_388, 215_140, 1767, 0.641, 0.28),
    (37_758, 24_960, 1644, 0.661, 0.26),
    (66_951, 43_220, 1367, 0.646, 0.22),
    (83_268, 53_920, 1332, 0.648, 0.21),
    (64_458, 40_200, 1402, 0.624, 0.22),
    (59_640, 38_520, 1559, 0.646, 0.25),
    (10_321, 6_270, 1424, 0.607, 0.23),
    (51_858, 36_740, 1908, 0.708, 0.30),
    (25_544, 16_450, 1683, 0.644, 0.27),
]


def by_definition(s, p, time, share):
    private, social = p * (1 - time * share), s * time * share
    return private * (1 - share), share * (1 - (1 - (1 - time) * private) * (1 - time * social))


def test_check_values():
    assert PAPER.critical_social_time == pytest.approx(0.4215196660, abs=1e-10)
    assert PAPER.critical_active_share == pytest.approx(0.3719670911, abs=1e-10)
    assert PAPER.minimum == pytest.approx((0.4104060670, 1, 0.2260560708), abs=1e-10)
    assert PAPER.best_active_share(0.8) == pytest.approx(0.5095035635, abs=1e-10)


def test_the_papers_ten_countries_are_type_two():
    people, workers, hours, share, time = np.transpose(COUNTRIES)
    countries = Community.from_labour_statistics(
        social=0.6, private=0.4, population=people, working_age=workers, yearly_hours=hours
    )
    assert countries.active_share == pytest.approx(share, abs=5e-4)
    assert countries.social_time == pytest.approx(time, abs=5e-3)
    assert list(countries.classify()) == ["II"] * 10


@given(coefficients, coefficients, st.floats(0, 1), st.floats(0, 1))
def test_risk_follows_the_definition(s, p, time, share):
    community = Community(social=s, private=p, social_time=time, active_share=share)
    expected = by_definition(s, p, time, share)
    assert community.risk_by_class() == pytest.approx(expected, abs=1e-15)
    assert community.risk() == pytest.approx(sum(expected), abs=1e-15)


@given(coefficients, coefficients, shares)
def test_best_values_match_a_grid_search(s, p, fixed):
    community = Community(social=s, private=p)
    over_time = sum(by_definition(s, p, GRID, fixed))
    over_share = sum(by_definition(s, p, fixed, GRID))
    assert community.best_social_time(fixed) == pytest.approx(GRID[over_time.argmin()], abs=5e-4)
    assert community.best_active_share(fixed) == pytest.approx(GRID[over_share.argmin()], abs=5e-4)


@given(st.floats(0.05, 1), st.floats(0.05, 1))
def test_risk_falls_throughout_only_up_to_the_critical_values(s, p):
    community = Community(social=s, private=p)
    for factor, falls in ((0.995, True), (1.005, False)):
        over_share = sum(by_definition(s, p, community.critical_social_time * factor, GRID))
        over_time = sum(by_definition(s, p, GRID, community.critical_active_share * factor))
        assert (np.diff(over_share) < 0).all() == falls
        assert (np.diff(over_time) < 0).all() == falls


@given(coefficients, coefficients)
def test_no_structure_beats_the_minimum(s, p):
    community = Community(social=s, private=p)
    grid = sum(by_definition(s, p, GRID, GRID[::40, None]))
    assert grid.min() - 1e-6 < community.minimum.risk <= grid.min() + 1e-15
    assert 0 < community.minimum.social_time < community.critical_social_time


def test_roots_are_exact_to_rounding_over_the_whole_range():
    values = [1e-300, 1e-9, 0.01, 0.3, 0.7, 1]
    with localcontext(prec=60):
        for social in values:
            for private in values:
                community = Community(social=social, private=private)
                s, p = Decimal(social), Decimal(private)
                a = 1 / s + 1 / p - 1
                x = Decimal(community.critical_social_time)
                assert abs((-3 * x**3 + 5 * x**2 + 2 * a * x) * s / 2 - 1) < 1e-15
                critical = community.critical_active_share
                for share in np.linspace(critical, 1, 6)[1:]:
                    x, q = Decimal(community.best_social_time(share)), Decimal(share)
                    cubic = -4 * x**3 + 3 * (1 + 1 / q) * x**2 + 2 * a / q * x
                    assert abs(cubic * s * q**2 / 2 - 1) < 2e-15


@pytest.mark.parametrize("scale", [1e-14, 1e-300])
def test_tiny_coefficients_reach_the_limit(scale):
    community = Community(social=3 * scale, private=scale)
    assert community.critical_social_time == pytest.approx(0.25, rel=1e-13)
    assert community.critical_active_share == pytest.approx(0.25, rel=1e-13)
    assert community.minimum.risk / scale == pytest.approx(0.75, rel=1e-13)


def test_shares_of_zero_and_one():
    assert PAPER.best_active_share([0, 1 - 1e-15, 1]) == pytest.approx([1, 0.4, 0.4], rel=1e-13)
    assert PAPER.best_social_time(0) == 1
    corners = PAPER.risk(social_time=[0, 1], active_share=[[0], [1]])
    assert corners == pytest.approx(np.array([[0.4, 0.4], [0.4, 0.6]]))


def test_boundaries_belong_to_the_lower_type():
    time, share = PAPER.critical_social_time, PAPER.critical_active_share
    kinds = PAPER.classify(social_time=[1, time, time + 1e-9], active_share=[share, 1, 1])
    assert list(kinds) == ["I", "II", "III"]


@pytest.mark.parametrize(
    ("time", "share", "kind", "step"),
    [
        (0.5, 0.2, "I", "More"),
        (0.26, 0.6, "II", "More"),
        (0.42, 1, "II", "Less"),
        (0.5, 0.5, "III", "More"),
        (0.9, 0.9, "III", "Less"),
    ],
)
def test_advice_points_downhill(time, share, kind, step):
    advice = PAPER.advice(social_time=time, active_share=share)
    assert advice.startswith(f"Type {kind}:")
    assert f"{step} time in public" in advice
    before, after = sum(by_definition(0.6, 0.4, np.array([time, time + 1e-4]), share))
    assert (after < before) == (step == "More")


def test_a_sweep_longer_than_a_block_equals_single_points():
    social, private = np.linspace(0.01, 1, 200), np.linspace(0.01, 1, 100)[:, None]
    sweep = Community(social=social, private=private)
    single = Community(social=social[150], private=private[95, 0])
    assert sweep.critical_social_time[95, 150] == single.critical_social_time
    assert sweep.minimum.risk[95, 150] == single.minimum.risk


def test_a_missing_share_is_named():
    with pytest.raises(InputError, match="active_share is needed"):
        PAPER.risk(social_time=0.3)

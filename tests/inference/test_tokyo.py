"""The study's own file. bench/accuracy.py repeats these for five seeds."""

import pytest

import epirisk as er
from support.outbreaks import quiet_fit


@pytest.fixture(scope="module")
def study(real_data):
    path = real_data / "tokyo" / "new_cases_cr2020.csv"
    return er.read_series(path, "H_Shuto")["2020-01-30":], er.read_series(path, "CR_Shuto")


@pytest.mark.parametrize(
    ("method", "end", "most"), [("search", None, 0.05), ("bisection", "2020-10", 0.10)]
)
def test_all_of_tokyo_is_fitted(study, method, end, most):
    cases, commuting = study[0][:end], study[1]
    assert study[0].sum() == 208_296
    fit = quiet_fit(cases, er.Metropolis.tokyo(rng=0), commuting=commuting, method=method)
    # The bisection's total is a few per cent low, which is pointed out.
    assert len([note for note in fit.warnings if "screening=False" not in note]) == (
        method != "search"
    )
    assert fit.table["observed"].sum() == cases.sum()
    assert fit.error <= most
    monthly = fit.table["beta"].resample("MS").mean()
    known = monthly[["2020-03-01", "2020-05-01", "2020-06-01"]]
    # They are known to two decimals, and with so few cases a month's mean varies by 0.006 a seed.
    assert known.tolist() == pytest.approx([0.10, 0.04, 0.09], abs=0.005 + 2 * 0.006)
    assert monthly["2020-08":"2020-12"].between(0.06 - 0.008, 0.07 + 0.008).all()


def test_the_papers_setting_gives_its_figure_5(study):
    cases, commuting = study[0][:"2020-10"], study[1]
    table = quiet_fit(
        cases,
        er.Metropolis.tokyo(scale=0.01, rng=0),
        model=er.models.seirah(rate_set="program"),
        commuting=commuting,
        method="bisection",
        comparison="paper",
    ).table
    assert table["fitted"].equals(table["H"])
    assert table["beta"].between(0.015, 0.11).mean() > 0.8
    for wave in (slice("2020-03", "2020-05"), slice("2020-07", "2020-09")):
        assert 7 <= (table["H"][wave].idxmax() - table["E"][wave].idxmax()).days <= 21

"""Files as their publishers wrote them, against totals computed separately with pandas."""

import pytest

from epirisk import EpiriskWarning, InputError
from epirisk.data import read_series

JHU = "publishers/jhu_time_series_covid19_confirmed_global_extract.csv"
SPF = "publishers/spf_sp-pos-quot-reg_extract.csv"
AUGUST_2021, MARCH_2020 = ("2021-08-01", "2021-08-31"), ("2020-03-01", "2020-03-31")


@pytest.mark.parametrize(
    ("file", "column", "options", "dates", "total"),
    [
        ("tokyo/new_cases_cr2020.csv", "H_Shuto", {}, ("2020-01-30", None), 208_296),
        (
            "tokyo/mhlw_newly_confirmed_cases_daily.csv",
            "Tokyo",
            {},
            ("2020-05-01", "2021-10-31"),
            376_443,
        ),
        (JHU, "Japan", {"cumulative": True}, AUGUST_2021, 567_768),
        (
            JHU,
            "cases",
            {"where": {"Country/Region": "Australia"}, "cumulative": True, "repeats": "sum"},
            AUGUST_2021,
            20_710,
        ),
        (
            "publishers/ecdc_extract.csv",
            "cases",
            {"where": {"countriesAndTerritories": "Spain"}},
            MARCH_2020,
            85_161,
        ),
        (
            "publishers/dpc-covid19-ita-regioni.csv",
            "nuovi_positivi",
            {"where": {"denominazione_regione": "Lombardia"}},
            MARCH_2020,
            42_593,
        ),
        (SPF, "P", {"where": {"reg": 11, "cl_age90": 0}}, ("2020-08-01", "2020-08-31"), 33_353),
        (
            "publishers/200000_nagano_covid19_test_count_sjis.csv",
            "陽性_人数",
            {},
            ("2021-01-01", "2021-01-31"),
            1_081,
        ),
        (
            "publishers/toyokeizai_prefectures_extract.csv",
            "testedPositive",
            {"where": {"prefectureNameE": "Tokyo"}, "cumulative": True},
            ("2020-12-01", "2020-12-31"),
            19_245,
        ),
    ],
)
def test_totals(real_data, file, column, options, dates, total):
    series = read_series(real_data / file, column, start=dates[0], end=dates[1], **options)
    assert series.sum(skipna=False) == total


def test_the_study_file_keeps_its_gaps_and_loses_its_empty_tail(real_data):
    cases = read_series(real_data / "tokyo/new_cases_cr2020.csv", "H_Shuto")
    assert (cases.isna().sum(), len(cases["2020-01-30":])) == (11, 391)


def test_negative_percentages(real_data):
    activity = read_series(
        real_data / "tokyo/google_mobility_jp.csv",
        "retail_and_recreation_percent_change_from_baseline",
        where={"sub_region_1": "Tokyo"},
    )
    assert activity["2020-05-01":"2020-12-31"].mean() == pytest.approx(-27.2776, abs=5e-5)


def test_age_groups_and_their_total_are_not_added_unasked(real_data):
    with pytest.raises(InputError, match=r"more than once, in row 2 and row 3.*cl_age90"):
        read_series(real_data / SPF, "P", where={"reg": 11})
    with pytest.warns(EpiriskWarning, match="counts everything twice"):
        summed = read_series(real_data / SPF, "P", where={"reg": 11}, repeats="sum")
    assert summed["2020-08"].sum() == 66_660

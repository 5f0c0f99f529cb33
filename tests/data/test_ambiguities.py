"""Each doubt is refused with its row and its option, and the option then gives the right answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from epirisk import EpiriskWarning, InputError
from epirisk.data import days_covered, read_series
from support.advice import followed

NAN = np.nan
LONG = """date,code,age,cases,deaths
2020-03-13,NA,09,1,0
2020-03-13,NA,19,2,1
2020-03-13,,09,50,5
2020-03-14,NA,09,3,
2020-03-14,NA,19,4,2
2020-03-14,,09,40,4
"""


def table(values, step="D", header="date"):
    dates = pd.date_range("2020-03-01", periods=len(values), freq=step)
    rows = (f"{day:%Y-%m-%d},{value}\n" for day, value in zip(dates, values, strict=True))
    return f"{header},cases\n" + "".join(rows)


def dated(series):
    return {f"{day:%m-%d}": value for day, value in series.dropna().items()}


def test_missing_is_not_zero(write):
    path = write(table([1, "", "NA", 0, 9, 2]).replace("2020-03-05,9\n", ""))
    assert_array_equal(read_series(path), [1, NAN, NAN, 0, NAN, 2])


def test_suppressed_counts(write):
    path = write(table([8, "<5", -999, 6]))
    with pytest.raises(InputError, match=r"row 3, column 'cases': '<5' is not a number.*--missing"):
        read_series(path)
    assert_array_equal(read_series(path, missing=["<5", -999]), [8, NAN, NAN, 6])


def test_day_or_month(write):
    path = write("date,cases\n01/02/2020,5\n02/02/2020,3\n03/02/2020,4\n")
    with pytest.raises(InputError, match=r"row 2: .* 2020-02-01 or 2020-01-02.*--date-order dmy"):
        read_series(path)
    assert dated(read_series(path, date_order="dmy")) == {"02-01": 5, "02-02": 3, "02-03": 4}
    with pytest.raises(InputError, match="one value a month"):
        read_series(path, date_order="mdy")


def test_rows_that_are_not_chosen_still_settle_the_order(write):
    path = write("date,town,cases\n01/02/2020,a,5\n13/02/2020,b,3\n")
    assert dated(read_series(path, where={"town": "a"})) == {"02-01": 5}


def test_mixed_orders(write):
    with pytest.raises(InputError, match=r"row 4: '02/15/2020' is not a date.*order dmy"):
        read_series(write("date,cases\n13/02/2020,5\n14/02/2020,3\n02/15/2020,4\n"))


def test_decimal_or_thousands(write):
    path = write("date;cases\n2020-03-01;987\n2020-03-02;1.234\n")
    with pytest.raises(InputError, match=r"row 3.*could be 1.234 or 1234.*--decimal"):
        read_series(path)
    assert_array_equal(read_series(path, decimal=","), [987, 1234])
    assert_array_equal(read_series(path, decimal="."), [987, 1.234])


def test_two_columns_of_dates(write):
    path = write("onset,report,cases\n2020-03-01,2020-03-04,1\n2020-03-02,2020-03-06,2\n")
    with pytest.raises(InputError, match="--date-column onset"):
        read_series(path, "cases")
    assert dated(read_series(path, "cases", date_column="Report")) == {"03-04": 1, "03-06": 2}


def test_column_names(write):
    path = write("date,SD,cases,SD\n2020-03-01,1,2,3\n")
    with pytest.raises(InputError, match="Did you mean 'cases'"):
        read_series(path, "caess")
    with pytest.raises(InputError, match=r"2 columns named 'sd'.*'#2', '#4'"):
        read_series(path, "sd")
    assert read_series(path, "#4").tolist() == [3]


def test_repeated_dates(write):
    path, namibia = write(LONG), {"code": "NA"}
    with pytest.raises(InputError, match=r"row 2 and row 3.*--where age=09.*--repeats sum"):
        read_series(path, "cases", where=namibia)
    assert_array_equal(read_series(path, "cases", where={**namibia, "age": 9}), [1, 3])
    assert_array_equal(read_series(path, "cases", where={"code": ""}), [50, 40])
    for repeats, expected in {"sum": [3, 7], "mean": [1.5, 3.5], "last": [2, 4]}.items():
        assert_array_equal(read_series(path, "cases", where=namibia, repeats=repeats), expected)
    with pytest.raises(InputError, match="no row where 'age' is '29'"):
        read_series(path, "cases", where={"age": [19, 29]})


def test_a_sum_with_a_missing_part_is_missing(write):
    for column in (["cases", "deaths"], "cases + deaths"):
        with pytest.warns(EpiriskWarning, match="loses the 53"):
            assert dated(read_series(write(LONG), column, repeats="sum")) == {"03-13": 59}


def test_a_sum_with_absent_rows_warns(write):
    with pytest.warns(EpiriskWarning, match="2020-03-14 has 2 rows, but others have up to 3"):
        read_series(write(LONG.replace("2020-03-14,,09,40,4\n", "")), "cases", repeats="sum")


def test_a_misspelt_row_label_is_not_taken_for_a_name(write):
    path = write("state,land,3/13/20,3/14/20,3/15/20\nVictoria,AU,1,2,3\nTasmania,AU,4,5,6\n")
    assert_array_equal(read_series(path, "AU", repeats="sum"), [5, 7, 9])
    with pytest.raises(InputError, match="Did you mean 'Victoria'"):
        read_series(path, "Victora", where={"land": "AU"}, repeats="sum")


def test_values_without_a_date_and_mistyped_years_warn(write):
    with pytest.warns(EpiriskWarning, match="row 4 has a value but no date"):
        read_series(write(table([2, 1]) + "unknown,9\n"))
    with pytest.warns(EpiriskWarning, match="row 4: 2002-03-03 is 6,573 days from"):
        read_series(write(table([2, 1, 3, 1, 2]).replace("2020-03-03", "2002-03-03")))


def test_a_short_row_warns(write):
    with pytest.warns(EpiriskWarning, match="row 2 has 4 cells, but the header has 5"):
        series = read_series(write("town,3/13/20,3/14/20,3/15/20,3/16/20\na,1,23,4\n"), "a")
    assert_array_equal(series, [1, 23, 4])


def test_cumulative_counts(write):
    new = np.random.default_rng(0).poisson(20, 60)
    path = write(table(new.cumsum()))
    with pytest.raises(InputError, match=r"row 61: 'cases' looks cumulative.*--cumulative"):
        read_series(path)
    assert_array_equal(read_series(path, cumulative=True), new[1:])
    assert_array_equal(read_series(path, cumulative=True, start="2020-03-11"), new[10:])
    assert_array_equal(read_series(path, cumulative=False), new.cumsum())
    assert_array_equal(read_series(path, counts=False), new.cumsum())


def test_a_short_climb_is_only_doubted(write):
    path = write(table(range(15)))
    with pytest.warns(EpiriskWarning, match="looks cumulative"):
        read_series(path)
    with pytest.raises(InputError, match="looks cumulative"):
        read_series(path, counts=True)


def test_a_gap_in_running_totals_is_not_put_on_one_day(write):
    series = read_series(write(table([0, 10, "", 40, 45])), cumulative=True)
    assert_array_equal(series, [0, 10, NAN, 30, 5])
    assert_array_equal(days_covered(series), [1, 1, 1, 2, 1])


def test_downward_corrections(write):
    path = write(table([0, 10, 13, 8, 12]))
    message = r"row 5: .*correction of -5 on 2020-03-04.*--corrections backdate"
    with pytest.raises(InputError, match=message):
        read_series(path, cumulative=True, counts=True)
    with pytest.warns(EpiriskWarning, match=message):
        assert read_series(path, cumulative=True).sum() == 12
    for how, expected in {
        "keep": [0, 10, 3, -5, 4],
        "backdate": [0, 8, 0, 0, 4],
        "zero": [0, 10, 3, 0, 4],
        "missing": [0, 10, 3, NAN, 4],
    }.items():
        assert_array_equal(read_series(path, cumulative=True, corrections=how), expected)


def test_weekly_totals(write):
    path = write(table([70, 14, 35], "7D"))
    with pytest.raises(InputError, match=r"row 2: .*one value a week.*--weekly ending"):
        read_series(path)
    ending, starting = (read_series(path, weekly=side) for side in ("ending", "starting"))
    assert dated(ending) == {"03-01": 70, "03-08": 14, "03-15": 35}
    assert dated(starting) == {"03-07": 70, "03-14": 14, "03-21": 35}
    assert (len(ending), len(starting), ending.attrs) == (21, 21, {"period": 7})
    assert read_series(path, weekly="no").attrs == {"period": 1}
    assert dated(read_series(path, weekly="starting", start="2020-03-02", end="2020-03-20")) == {
        "03-14": 14
    }


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table([70, 14, 35], "7D", "Week ending"), {}),
        ("week_start,cases\n2020-02-24,70\n2020-03-02,14\n2020-03-09,35\n", {}),
        ("year_week,cases\n2020-09,70\n2020-10,14\n2020-11,35\n", {}),
        ("when,cases\n2020-W09,70\n2020-W10,14\n2020-W11,35\n", {}),
        (table([70, 84, 119], "7D") + "2020-02-23,0\n", {"cumulative": True}),
        (table([70, *[0] * 6, 14, *[0] * 6, 35]), {"weekly": "ending"}),
    ],
)
def test_weeks_that_need_no_guess(write, text, options):
    series = read_series(write(text), start="2020-02-24", **options)
    assert (dated(series), series.attrs) == ({"03-01": 70, "03-08": 14, "03-15": 35}, {"period": 7})


def test_weekly_totals_padded_with_zeros_are_noticed(write):
    with pytest.raises(InputError, match="one value a week"):
        read_series(write(table([70, 0, 0, 0, 0, 0, 0] * 8)))


def test_a_change_from_daily_to_weekly_reports_warns(write):
    path = write(table(np.cumsum([3, 5, 4] * 7 + [0, 0, 0, 0, 0, 0, 30] * 9)))
    with pytest.warns(EpiriskWarning, match="counts on one day a week"):
        read_series(path, cumulative=True)
    weeks = read_series(path, cumulative=True, weekly="ending", start="2020-03-22")
    assert weeks.dropna().tolist() == [30] * 9


def test_daily_values_are_not_weekly_totals(write):
    with pytest.raises(InputError, match="row 3: 2020-03-02 is under 7 days after"):
        read_series(write(table([5, 3, 4])), weekly="ending")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weekly": True}, "weekly must be one of"),
        ({"cumulative": "yes"}, "cumulative must be one of"),
        ({"where": "town=a"}, "where must map"),
        ({"start": "01/02/2020"}, "start must be a date"),
        ({"start": "2021-01-01"}, "no values in the dates chosen"),
        ({"encoding": "hex"}, "not a known text encoding"),
        ({"sheet": "first"}, "is a text file"),
        ({"date_column": ["date", "cases", "a", "b"]}, "one column; two"),
    ],
)
def test_bad_options(write, options, cause):
    with pytest.raises(InputError, match=cause):
        read_series(write(table([5, 3, 4])), **options)


def test_counts_are_whole(write):
    for cells in ("870", "1,104"), ("870", "1.104"):
        path = write("date\tn\n2020-03-01\t{}\n2020-03-02\t{}\n".format(*cells))
        assert_array_equal(read_series(path, counts=True), [870, 1104])
    with pytest.raises(InputError, match=r"could be 12\.143 or 12143"):  # Perhaps a 7-day mean.
        read_series(write("date\tn\n2020-03-01\t12\n2020-03-02\t12.143\n"), counts=True)


def test_several_words_for_missing(write):
    series, _ = followed(read_series, write(table([8, "<5", "*", 6, -9])), missing=-9)
    assert dated(series) == {"03-01": 8, "03-04": 6}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("Białystok", "cp1250"), ("千葉県", "euc_jp"), ("Genève", "cp1252")],
)
def test_labels_in_a_code_page(write, name, encoding):
    path = write(f"date,town,n\n2020-03-01,{name},5\n", encoding)
    assert followed(read_series, path, by="town")[0].columns.tolist() == [name]


@pytest.mark.parametrize(("name", "encoding"), [("Plzeň", "cp1250"), ("横浜", "euc_jp")])
def test_a_code_page_that_nothing_shows(write, name, encoding):
    with pytest.warns(EpiriskWarning, match=f"{encoding} gives '{name}'|as {encoding}"):
        read_series(write(f"date,town,n\n2020-03-01,{name},5\n", encoding), by="town")

"""Sums that neither lose nor double cases, many series at once, and revised releases."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from epirisk import EpiriskWarning, InputError
from epirisk.data import as_series, days_covered, read_series
from support.advice import followed

NAN = np.nan
DAYS = pd.date_range("2024-05-01", periods=14, name="date")


def cube(seed=0, **labels):
    index = pd.MultiIndex.from_product([DAYS, *labels.values()], names=["date", *labels])
    sizes = np.random.default_rng(seed).integers(5, 60, len(index))
    return pd.DataFrame({"cases": sizes}, index).reset_index()


def with_totals(table, margins, label):
    parts = [table]
    for summed in margins:
        kept = [name for name in table if name not in (*summed, "cases")]
        parts.append(
            table.groupby(kept, as_index=False)["cases"]
            .sum()
            .assign(**dict.fromkeys(summed, label))
        )
    return pd.concat(parts, ignore_index=True)


def subsets(names, least=1, most=3):
    return [x for size in range(least, most + 1) for x in itertools.combinations(names, size)]


@pytest.mark.parametrize("label", ["Total", "", "X9"])
@pytest.mark.parametrize(
    "margins",
    [
        [("sex",)],
        subsets(["age", "sex"]),
        subsets(["town", "age", "sex"]),
        subsets(["town", "age", "sex"], 2),
        [("town", "age", "sex")],
    ],
)
def test_total_rows_in_any_dimensions(label, margins):
    table = cube(town=list("abc"), age=["young", "mid", "old"], sex=list("fm"))
    full = with_totals(table, margins, label)
    if len(margins) == 4:  # Published margins, without the cells that they come from.
        full = full.iloc[len(table) :]
    with pytest.warns(EpiriskWarning, match="counts everything twice") as caught:
        read_series(full, repeats="sum")
    options = {}
    for name in "where", "without":
        if f" {name}=" in (message := str(caught[0].message)):
            options[name] = eval(message.split(f" {name}=")[1].split(" (--")[0])
    assert_array_equal(
        read_series(full, repeats="sum", **options), table.groupby("date")["cases"].sum()
    )


def test_subtotals_that_nothing_names():
    table = cube(place=["Kent", "Devon", "Essex", "Wales", "Scotland"])
    england = table[table["place"].isin(["Kent", "Devon", "Essex"])].drop(columns="place")
    full = pd.concat([table, england.groupby("date", as_index=False).sum().assign(place="England")])
    series, pasted = followed(read_series, full, repeats="sum")
    assert pasted == {"without": {"place": "England"}}
    assert_array_equal(series, table.groupby("date")["cases"].sum())


@pytest.mark.parametrize("seed", range(6))
def test_honest_parts_raise_no_alarm(seed):
    table = cube(
        seed, town=list("abcdefg")[: 2 + seed % 5], age=["All Saints", "x", "y"][: 1 + seed % 3]
    )
    table["cases"] //= 1 + seed
    assert_array_equal(read_series(table, repeats="sum"), table.groupby("date")["cases"].sum())


def test_copied_rows_and_total_columns():
    table = cube(town=list("ab"))
    with pytest.warns(EpiriskWarning, match="is there twice"):
        read_series(pd.concat([table, table.iloc[-4:]]), repeats="sum", absent="zero")
    wide = table.pivot(index="date", columns="town", values="cases").eval("both = a + b")
    with pytest.warns(EpiriskWarning, match="'both' seems to be the total"):
        read_series(wide, "a+b+both")


def test_blanks_and_absent_rows():
    table = pd.DataFrame(
        {"date": DAYS[:3].repeat(2), "town": list("ababab"), "cases": [9, NAN, 7, 1, 5, NAN]}
    )
    with pytest.warns(EpiriskWarning, match=r"\(2 in all\), which loses the 14"):
        read_series(table, repeats="sum")
    for holed in table, table.dropna():
        assert followed(read_series, holed, repeats="sum")[0].tolist() == [9, 8, 5]
        assert read_series(holed, repeats="sum", blanks="missing", absent="missing").tolist() == [8]
    assert read_series(table, repeats="sum", start=DAYS[1], end=DAYS[1]).tolist() == [8]


def test_a_running_total_stands_still_where_it_is_blank():
    table = pd.DataFrame({"date": DAYS[:4].repeat(2), "town": list("ab") * 4})
    table["total"] = [10, 100, 12, NAN, 15, 104, NAN, 109]
    for holed in table, table.dropna():
        series, _ = followed(read_series, holed, cumulative=True, repeats="sum")
        assert series.tolist() == [2, 7, 5]


def test_many_series_from_each_layout(write):
    table = cube(town=["b", "a", "10", "9"], sex=list("fm"))
    wide = table.pivot_table(index="date", columns="town", values="cases", aggfunc="sum")
    across = table.pivot(index=["town", "sex"], columns="date", values="cases")
    for found in (
        read_series(write(table.to_csv(index=False)), by="town", repeats="sum"),
        read_series(write(across.to_csv()), by="town", repeats="sum"),
        read_series(write(wide.to_csv()), "*"),
        read_series(write(wide.to_csv()), {name: name for name in wide}),
    ):
        assert found.to_dict() == wide.to_dict()
    assert_array_equal(read_series(wide, {"both": "a+b"})["both"], wide["a"] + wide["b"])
    with pytest.raises(InputError, match="more than once"):
        read_series(table, by="town")


def test_each_column_keeps_its_own_intervals():
    totals = pd.DataFrame({"a": [0, 2, NAN, 9, 10], "b": [0, 1, 3, 4, 8]}, DAYS[:5])
    table = read_series(totals, "*", cumulative=True)
    assert days_covered(as_series("a", table[["a"]], counts=True)).tolist() == [1, 1, 1, 2, 1]
    assert days_covered(table["b"]).tolist() == [1] * 5
    with pytest.raises(InputError, match="keep their names"):
        as_series("a", table["a"].rename("c"), counts=True)


def releases(seed, whole):
    """Return a shuffled table of releases, and the full state at each."""
    chance, state, states, rows = np.random.default_rng(seed), {}, {}, []
    for as_of in DAYS[3::3]:
        for key in itertools.product(DAYS[DAYS.get_loc(as_of) :: -1], ["01", "02"]):
            if changed := key not in state or chance.random() < 0.3:
                state[key] = state.get(key, 0) + int(chance.integers(1, 50))
            if changed or whole:
                rows.append(
                    (as_of, *key, state[key], "final" if chance.random() < 0.5 else "draft")
                )
        states[as_of] = pd.Series(state).unstack().sort_index()
    table = pd.DataFrame(rows, columns=["as_of", "date", "location", "value", "status"])
    return table.sample(frac=1, random_state=seed), states


@pytest.mark.parametrize("whole", [False, True])
def test_releases_against_the_states_they_came_from(whole):
    table, states = releases(int(whole), whole)
    everything = read_series(table, "value", repeats="sum", as_of="all")
    assert everything.columns.tolist() == ["date", "as_of", "value"]
    for as_of, state in states.items():
        later = as_of + pd.Timedelta(days=1)
        assert_array_equal(read_series(table, "value", by="location", as_of=later), state)
        known = everything[everything["as_of"] <= as_of].groupby("date")["value"].last()
        assert_array_equal(known, state.sum(axis=1))
    assert_array_equal(read_series(table, "value", repeats="sum"), state.sum(axis=1))
    assert_array_equal(
        read_series(table, "value", where={"location": 1}, repeats="last"), state["01"]
    )
    assert len(read_series(table, "value", by="location", as_of="all")) == len(table)
    with pytest.raises(InputError, match="its first is of 2024-05-04"):
        read_series(table, "value", by="location", as_of="2024-05-01")


def test_releases_under_another_name(write):
    path = write("date,published,n\n2024-05-01,2024-05-09,7\n2024-05-01,2024-05-02,3\n")
    for options in {}, {"repeats": "last"}:
        assert followed(read_series, path, **options)[0].tolist() == [7]


def test_releases_of_weeks_of_running_totals(write):
    rows = [
        "2024,1,2024-01-16,10",
        "2024,2,2024-01-16,14",
        "2024,2,2024-01-23,17",
        "2024,3,2024-01-23,30",
    ]
    path = write("year,week,as_of,total\n" + "\n".join(rows))
    table = read_series(path, weeks="mmwr", cumulative=True, as_of="all")
    assert (table["date"].dt.day.tolist(), table["value"].tolist()) == ([13, 13, 20], [4, 7, 13])


def test_a_row_that_a_whole_release_drops(write):
    rows = ["05-02,a,4", "05-02,b,5", "05-02,unplaced,3", "05-03,a,4", "05-03,b,8"]
    path = write("date,as_of,town,n\n" + "".join(f"2024-05-01,2024-{row}\n" for row in rows))
    assert followed(read_series, path, repeats="sum")[0].tolist() == [12]


def test_releases_of_a_line_list(write):
    rows = ["1,2024-05-01,2024-05-03", "1,2024-05-02,2024-05-04", "2,2024-05-01,2024-05-04"]
    path = write("id,onset,as_of\n" + "\n".join(rows))
    assert read_series(path, count_rows=True).tolist() == [1, 1]
    assert read_series(path, count_rows=True, as_of="2024-05-03").sum() == 1


def test_a_hubs_releases(real_data):
    path = real_data / "hubs/flusight/releases.csv.gz"
    raw = pd.read_csv(path, dtype={"location": str}).query("as_of <= '2024-01-06'")
    known = raw.sort_values("as_of").drop_duplicates(["date", "location"], keep="last")
    table = read_series(path, by="location", as_of="2024-01-06", weekly="ending", cumulative=False)
    assert table.sum().to_dict() == known.groupby("location")["value"].sum().to_dict()
    assert table.attrs == {"period": 7}

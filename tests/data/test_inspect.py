import json

import pandas as pd
import pytest

from epirisk._files import csv_bytes
from epirisk.cli._series_options import SeriesFile
from support.advice import followed_in_shell

TEXT = """検査の状況
年月日;都道府県;陽性;率
2020/3/13;長野県;5;0,5
2020/3/13;東京都;50;0,7
2020/3/16;長野県;2;0,4
2020/3/16;東京都;;0,6
2020/3/17;東京都;;
"""


def test_what_was_understood(cli, write):
    path = write(TEXT, "cp932")
    facts = json.loads(cli("inspect", path, "--json").out)
    form = [facts[name] for name in ("encoding", "separator", "header_row", "layout", "rows")]
    assert form == ["cp932", "semicolon", 2, "long", 4]
    assert facts["dates"]["end"] == "2020-03-16"
    assert facts["dates"]["gaps"] == [["2020-03-14", "2020-03-15"]]
    regions, cases, rate = facts["columns"]
    assert regions["values"] == ["東京都", "長野県"]
    assert (cases["max"], cases["missing"], rate["min"]) == (50, 1, 0.4)
    text = cli("inspect", path, "--where", "都道府県=長野県", "--cases", "陽性").out
    assert "2 days: 2020-03-14 to 2020-03-15" in text
    assert "陽性: total 7" in text


def test_doubts_are_listed_and_control_codes_are_not_printed(cli, write):
    outcome = cli("inspect", write("date;n;\x1b[2Jx\n1/2/2020;1.234;a\n2/2/2020;5;b\n"))
    assert outcome.status == 0
    assert "--date-order" in outcome.out
    assert "--decimal" in outcome.out
    assert "\x1b" not in outcome.out


def test_bad_input_is_one_message(cli, write):
    outcome = cli("inspect", write(TEXT), "--where", "長野県")
    assert (outcome.status, outcome.err) == (2, "Error: --where takes NAME=VALUE, not '長野県'\n")


def test_options_about_counts_leave_ratios_alone(write):
    rows = [f"2020-03-0{day},{age},{day**2},0.{day}\n" for day in (1, 2, 3) for age in "ab"]
    file = SeriesFile(
        write("date,age,total,ratio\n" + "".join(rows)), cumulative=True, repeats="sum"
    )
    assert file.counts("total").tolist() == [6, 10]
    assert file.values("ratio").tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "name", ["onset date", "as_of_day (UK)", "it's $x", "date_order", 'a "b"', "<5;"]
)
def test_advice_survives_a_shell(cli, write, name):
    table = pd.DataFrame({name: ["2020-03-01"] * 2 + ["2020-03-02"] * 2, "seen": "2020-04-01"})
    table[f"{name}2"], table["cases"] = [name, "other"] * 2, [3, 1, name, 1]
    outcome = followed_in_shell(
        cli, "inspect", write(table.to_csv(index=False)), "--cases", "cases", "--json"
    )
    assert json.loads(outcome.out)["series"]["total"] == 3


def test_small_counts_are_numbers_and_codes_are_labels(cli, write):
    rows = [f"2020-03-0{day},{zone},{(day * zone) % 3}\n" for day in (1, 2) for zone in range(1, 6)]
    facts = json.loads(cli("inspect", write("date,zone,deaths\n" + "".join(rows)), "--json").out)
    assert [column["kind"] for column in facts["columns"]] == ["labels", "numbers"]


def test_control_codes_do_not_reach_the_terminal_in_errors(cli, tmp_path):
    outcome = cli("inspect", tmp_path / "\x1b]0;x\x07\x9b.csv")
    assert outcome.err.rstrip("\n").isprintable()


def test_regions_are_read_together(write):
    file = SeriesFile(write("date,a,b,c\n2020-03-01,1,2,4\n"))
    assert file.counts_by({"north": "a", "south": "b+c"}).sum().to_dict() == {
        "north": 1,
        "south": 6,
    }


def test_excel_is_told_of_japanese_names():
    assert csv_bytes(pd.DataFrame({"地域": ["東京"]}), False) == "\ufeff地域\n東京\n".encode()
    assert csv_bytes(pd.DataFrame({"a": [1]}), False) == b"a\n1\n"

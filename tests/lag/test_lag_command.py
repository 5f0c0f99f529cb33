import json

import pandas as pd
import pytest


@pytest.fixture
def file(tmp_path, wander):
    visits = wander(1)
    table = {"=visits": visits, "cases": (100 + 20 * visits.shift(9)).round(), "heat": wander(2)}
    table["rt"] = 1 + 0.1 * visits.rolling(22).mean() + 0.01 * wander(3)
    pd.DataFrame(table).to_csv(tmp_path / "town.csv")
    return tmp_path / "town.csv"


def test_a_scan_reaches_back_before_the_start(cli, file, tmp_path):
    arguments = ("--cases", "cases", "--activity", "=visits", "--start", "2020-06-01")
    facts = json.loads(cli("lag", file, *arguments, "--json", "--out", tmp_path / "out").out)
    assert facts["best_lag"] == 9
    assert set(facts["by_lag"]["points"]) == {facts["points"]}
    assert pd.read_csv(tmp_path / "out/lag.csv", index_col="lag")["r"].idxmax() == 9
    assert (tmp_path / "out/lag.png").read_bytes().startswith(b"\x89PNG")


def test_activity_from_a_file_with_its_own_options(cli, file, tmp_path, wander):
    other = tmp_path / "visits.csv"
    wander(1).rename("visits").to_frame().assign(town="a").to_csv(other, sep=";", decimal=",")
    arguments = ["lag", file, "--cases", "cases", "--activity", "visits", "--activity-file", other]
    arguments += ["--activity-where", "town=a", "--window", "2020-03-01..2020-09-30"]
    assert "Best lag  9 days" in cli(*arguments).out
    assert "--activity-option" in cli(*arguments, "--activity-option", "decimal=.").err


def test_regression_on_a_reproduction_number(cli, file, tmp_path):
    arguments = ("--outcome", "rt", "--activity", "=visits", "--covariate", "heat", "--regress")
    facts = json.loads(cli("lag", file, *arguments, "--json", "--out", tmp_path).out)
    row = facts["exposures"]["=visits"]
    assert row["effect"] == pytest.approx(0.1 * (row["p99"] - row["p01"]), rel=0.15)
    assert set(pd.read_csv(tmp_path / "lag.csv")["exposure"]) == {"'=visits"}
    assert "heat, one unit more" in cli("lag", file, *arguments).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "one of --cases and --outcome"),
        (("--cases", "cases", "--covariate", "heat"), "--covariate needs --regress"),
        (("--cases", "cases", "--window", "2020-03-01"), "START..END"),
    ],
)
def test_bad_input(cli, file, arguments, cause):
    outcome = cli("lag", file, "--activity", "heat", *arguments)
    assert outcome.status == 2
    assert cause in outcome.err

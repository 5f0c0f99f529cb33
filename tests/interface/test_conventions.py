"""What every command does in the same way."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import epirisk as er
from epirisk.cli._options import number
from support.outbreaks import TOWN, quiet_fit, town_fit, town_wave

FILE = "cases.csv --cases cases"
SIR = "simulate sir --gamma 0.1 --beta 0.1 --days 3"
WRITERS = [
    f"fit {FILE} --population 5e4 --end 2031-03-20",
    "forecast saved --days 3 --samples 3",
    "scenario saved --vaccinate 9 --days 3 --samples 3",
    f"backtest {FILE} --population 5e4 --first-origin 2031-03-12 --origins 1 --samples 3",
    f"topology {FILE} --population 5e4 --end 2031-03-12 --work-shortcuts 0.1 --replicates 2",
    f"{SIR} --lattice 5x5 --animate",
    f"wave {FILE}",
    f"lag {FILE} --activity E --max-lag 9",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work")
    town_wave().to_csv(folder / "cases.csv")
    town_fit("search").save(folder / "saved")
    return folder


@pytest.fixture
def run(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda line, *more: cli(*line.split(), *more)


@pytest.mark.parametrize("line", WRITERS, ids=lambda line: line.split()[0])
@pytest.mark.usefixtures("undrawn")
def test_json_lists_the_files_written_and_the_warnings_shown(run, tmp_path, line):
    done = run(line, "--json", "--out", tmp_path)
    facts = json.loads(done.out)
    assert sorted(facts["files"]) == sorted(map(str, tmp_path.iterdir())) != []
    assert [f"Warning: {warning}" for warning in facts["warnings"]] == done.err.splitlines()
    assert "is not a folder" in run(line, "--out", "cases.csv").err


@pytest.mark.parametrize("line", [line for line in WRITERS if FILE in line])
def test_a_command_never_overwrites_its_input(run, folder, tmp_path, line):
    mine, text = tmp_path / f"{line.split()[0]}.csv", (folder / "cases.csv").read_text()
    mine.write_text(text)
    name, _, *rest = line.split()
    done = run(name, mine, *rest, "--out", tmp_path)
    assert (done.status, mine.read_text()) == (2, text)
    assert "would overwrite" in done.err


@pytest.mark.usefixtures("undrawn")
def test_results_of_an_earlier_run_are_kept_and_pointed_out(run, tmp_path):
    (tmp_path / "forecast.csv").write_text("earlier")
    assert "still holds forecast.csv" in run(WRITERS[0], "--out", tmp_path).err
    assert (tmp_path / "forecast.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e6", 10**6), ("200,000", 200_000), ("1/8", 0.125), ("50%", 0.5), ("-.5", -0.5)],
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert number(text) == value


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SIR} --population 0,600", "'0,600' is not a number such as"),
        (f"{SIR} --population 1/0", "'1/0' is not a number such as"),
        (f"{SIR} --population 1.5", "'1.5' is not a whole number"),
        (f"{SIR} --lattice 5x5 --commuting 1", "--commuting does not apply to a lattice"),
        (f"lag {FILE} --activity E --max-lag 999", "--max-lag must be"),
        ("inspect cases.csv --cases max_lag", "no column 'max_lag'"),
        ("inspect max_lag.csv", "max_lag.csv does not exist"),
        (f"{WRITERS[3]} --origins 30", "room for 8 --origins"),
        ("simulate sier --beta 1 --lattice 5x5", "Did you mean 'seir'"),
    ],
)
def test_messages_speak_of_flags_and_leave_the_users_words_alone(run, line, message):
    done = run(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_long_seed_is_read_exactly(run):
    done = run(f"{SIR} --lattice 5x5 --json --seed {2**63 + 1}")
    assert json.loads(done.out)["seed"] == 2**63 + 1


@pytest.mark.usefixtures("undrawn")
def test_commuting_can_be_one_ratio(run, tmp_path):
    TOWN.to_toml(tmp_path / "town.toml")
    run(f"fit {FILE} --commuting 80%", "--city", tmp_path / "town.toml", "--out", tmp_path)
    assert er.load(tmp_path).table.equals(town_fit("search").table)


def test_timed_contacts_are_read_as_the_message_advises(run, tmp_path):
    (path := tmp_path / "contacts.txt").write_text("0 7 8\n20 7 8\n90000 8 9\n")
    advice = run(SIR, "--network", path).err
    assert "--columns time,source,target" in advice
    assert "columns=" not in advice
    done = run(f"{SIR} --columns time,source,target --duration 20", "--network", path)
    assert "network of 3 simulated people" in done.out


@pytest.mark.usefixtures("undrawn")
def test_regions_show_in_the_summary_and_the_forecast(run, tmp_path):
    TOWN.to_toml(tmp_path / "town.toml")
    line = "fit cases.csv --cases north --cases south --end 2031-03-25"
    text = run(line, "--city", tmp_path / "town.toml", "--out", tmp_path).out
    fit = quiet_fit(town_wave()[["north", "south"]][:"2031-03-25"], TOWN)
    beta = fit.table_by_region.loc[("2031-03-19", "south"), "beta"]
    assert ["south", f"{beta:.3g}"] in [line.split()[:2] for line in text.splitlines()]
    run("forecast --days 2 --samples 3", tmp_path)
    expected = fit.forecast(2, samples=3).table_by_region["median"]
    assert pd.read_csv(tmp_path / "forecast_by_region.csv")["median"].tolist() == expected.tolist()


@pytest.mark.usefixtures("undrawn")
def test_a_forecasts_page_states_its_own_assumptions(run, tmp_path):
    run(f"{WRITERS[1]} --hold-beta --commuting 0.2", "--out", tmp_path)
    page = (tmp_path / "forecast.html").read_text(encoding="utf-8")
    for text in ("beta stays as it is", "ratio is then 0.2", "forecast from the fit of “cases”"):
        assert text in page


def test_help_waits_for_no_heavy_library():
    code = "import sys; from epirisk.cli import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert {"typer", "numpy", "pandas", "matplotlib"} & set(loaded.split()) == {"typer"}

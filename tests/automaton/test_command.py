import json

import pandas as pd
import pytest

import epirisk as er

SIR = "simulate sir --gamma 0.08 --beta 0.05"


def test_the_automaton(cli, tmp_path):
    options = "--lattice 9x12 --neighbours 4 --wrap --placement dispersed --initial I=5 --days 4"
    outcome = cli(*f"{SIR} {options} --replicates 3 --seed 7 --animate --out".split(), tmp_path)
    lattice = er.Lattice((9, 12), neighbours=4, wrap=True)
    setting = {"beta": 0.05, "days": 4, "replicates": 3, "rng": 7}
    run = er.simulate(
        er.models.sir(gamma=0.08), lattice, initial={"I": lattice.dispersed(5)}, **setting
    )
    assert pd.read_csv(tmp_path / "counts.csv", index_col=[0, 1]).equals(run.counts)
    assert f"New infections: {run.flows['S->I'].sum() / 3:.1f}" in outcome.out
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"counts.csv", "curves.png", "grid.png", "grid.gif"}


def test_the_equations(cli):
    model = "siqr --gamma 0.08 --detection 0.1 --rate I->Q=0.45 --immediate-detection 0.1"
    options = "--beta 0.8 --equations --population 10000 --days 400 --dt 1 --method euler --json"
    outcome = cli("simulate", *model.split(), *options.split())
    assert json.loads(outcome.out)["infections"] + 1 == pytest.approx(4883.29, abs=0.005)


def test_a_network(cli, tmp_path):
    (tmp_path / "edges.csv").write_text("0,1\n1,2\n2,0\n")
    options = "--gamma 1 --beta 1 --days 2 --json --network"
    facts = json.loads(cli("simulate", "sir", *options.split(), tmp_path / "edges.csv").out)
    assert facts["states"]["I"] == {"final": 0, "peak": 2, "peak_day": 1}


def test_a_city(cli):
    options = "--beta 0.1 --population 2000 --initial E=20 --json"
    outcome = cli("simulate", "seirah", *options.split())
    facts = json.loads(outcome.out)
    assert facts["states"]["S"]["final"] == 1980 - facts["infections"] < 1980


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (SIR, "give --lattice"),
        (f"{SIR} --lattice 40", "ROWSxCOLUMNS"),
        (f"{SIR} --lattice 4x4 --dt 1", "--dt does not apply to a lattice"),
        (f"{SIR} --lattice 4x4 --population 9", "--population does not apply"),
        (f"{SIR} --lattice 4x4 --sigma 1", "no use for --sigma"),
        (f"{SIR} --lattice 4x4 --initial I=many", "one number"),
        (f"{SIR} --lattice 4x4 --initial I=1.5", "whole number"),
        (f"{SIR} --lattice 4x4 --animate", "needs --out"),
        (f"{SIR} --equations", "needs --population"),
        (f"{SIR} --equations --population 9 --dt 50", "try dt="),
        ("simulate seir --beta 1 --lattice 4x4", "needs --gamma and --sigma"),
        ("simulate sird --beta 1 --lattice 4x4", "Did you mean 'sir'"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err

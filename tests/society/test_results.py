"""Fits, scenarios, pictures, files and commands, on a society."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import epirisk as er
from epirisk.interventions import Layer, Tracing
from support.archives import SAVED, rewritten
from support.societies import county, village

pytestmark = pytest.mark.filterwarnings("ignore::epirisk.EpiriskWarning")
MODEL, BETA = er.models.seir(sigma=0.5, gamma=0.25), 0.03


@cache
def outbreak():
    return er.simulate(MODEL, county(40_000), beta=BETA, days=45, initial={"E": 200}, rng=5)


@cache
def fitted():
    cases = outbreak().flows_by_region.loc[0, "E->I"].unstack().iloc[10:]
    dates = pd.date_range("2031-03-01", periods=len(cases))
    return er.fit(cases.set_axis(dates), county(40_000), model=MODEL, rng=0)


@cache
def closure():
    return fitted().scenario(Layer("school", 0), start="2031-03-20", samples=6)


def square(west, south, side=1.0):
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return [[west + east, south + north] for east, north in corners]


def outlines(names=("South", "isle", "north", "elsewhere")):
    features = [
        {
            "type": "Feature",
            "properties": {"code": number, "name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [square(number, 50), square(number + 0.4, 50.4, 0.2)],
            },
        }
        for number, name in enumerate(names)
    ]
    return {"type": "FeatureCollection", "features": features}


def test_a_fit_finds_beta():
    assert fitted().table["beta"].iloc[7:-7].mean() == pytest.approx(BETA, rel=0.1)


def test_a_forecast_continues_each_region():
    whole = er.simulate(MODEL, county(40_000), beta=BETA, days=50, initial={"E": 200}, rng=5)
    later = whole.flows_by_region.loc[0, "E->I"].loc[50]
    last = fitted().forecast(5, samples=40).table_by_region.loc["2031-04-09"]
    assert later.between(last["q025"], last["q975"]).all()


def test_a_scenario_adds_up_by_region_group_and_layer():
    scenario = closure()
    for by in "region", "group", "layer":
        totals, daily = scenario.totals(by), getattr(scenario, f"infections_by_{by}")
        assert totals["averted"].sum() == pytest.approx(scenario.infections_averted.mean)
        np.testing.assert_allclose(daily.loc["2031-04-04", "cumulative_averted"], totals["averted"])
    assert scenario.totals("layer").loc["school", "scenario"] == 0
    ages = scenario.totals("group")
    assert (ages["averted"] / ages["baseline"]).idxmax() in ("0-9", "10-19")


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("source", ["statistics", "table"])
def test_a_fit_is_saved_by_its_recipe(tmp_path, source):
    people = county() if source == "statistics" else er.Society.from_table(village())
    people = people.with_traits(susceptibility={"0-19": 0.5})
    known = [
        Tracing(0.1, layers="home", at_home=True),
        Layer("work", 0.5, region=people.regions[0]),
    ]
    fit = er.fit([1, 2, 1, 0, 2, 1, 2, 3, 1, 2], people, model=MODEL, interventions=known, rng=0)
    fit.save(tmp_path)
    copy = er.load(tmp_path)
    assert copy.population.to_table().equals(people.to_table())
    assert copy.forecast(4, samples=5).samples.equals(fit.forecast(4, samples=5).samples)


def test_a_saved_fit_of_format_3_replays(tmp_path):
    file, expected = (
        SAVED / "version-3-society.npz",
        json.loads((SAVED / "version-3.json").read_text()),
    )
    baseline = er.load(file).scenario([], start="2031-03-10", samples=5).table["baseline"]
    assert baseline.sum() == pytest.approx(expected["society"]["baseline"])
    other = rewritten(
        file, tmp_path / "a.npz", lambda m, _: m["population"]["values"].update(seed=9)
    )
    with pytest.raises(er.InputError, match="replay differs"):
        er.load(other).forecast()
    damaged = rewritten(
        file, tmp_path / "b.npz", lambda m, _: m["population"]["values"].update(class_size=0)
    )
    with pytest.raises(er.InputError, match="it is damaged"):
        er.load(damaged)


def test_a_map_colours_each_region_by_its_value(tmp_path):
    run = outbreak()
    shares = (
        100 * run.flows_by_region["S->E"].groupby("region").sum() / county(40_000).sizes.sum(axis=1)
    )
    (path := tmp_path / "shapes.json").write_text(json.dumps(outlines()), "utf-8-sig")
    drawn = run.plot_map(path).axes[0].collections[0].get_array()
    np.testing.assert_allclose(drawn.filled(np.nan), [*shares[["south", "isle", "north"]], np.nan])
    discs = run.plot_map(ax=Figure().subplots()).axes[0].collections[0]
    assert dict(zip(discs.get_offsets()[:, 1], discs.get_array(), strict=True)) == pytest.approx(
        {52: shares["north"], 51: shares["south"], 50.5: shares["isle"]}
    )
    for places, message in [
        (outlines(["north", "south"]), "no feature for 1 of the 3 regions, such as 'isle'"),
        ({"type": "FeatureCollection", "features": [3]}, "must hold features"),
    ]:
        with pytest.raises(er.InputError, match=message):
            run.plot_map(places)


def test_small_multiples_have_a_panel_for_each_part():
    figure = outbreak().plot(by="layer")
    assert [axes.get_title("left") for axes in figure.axes] == list(county().layers)
    assert (
        figure.axes[1].lines[0].get_ydata().tolist()
        == outbreak().infections_by_layer["school"].tolist()
    )
    old = outbreak().plot(by="group", states="I").axes[-1].lines[0].get_ydata()
    assert old.tolist() == outbreak().counts_by_group["I"].xs("65+", level="group").tolist()


@pytest.mark.usefixtures("undrawn")
def test_the_commands_run_on_a_society(cli, tmp_path):
    (file := tmp_path / "town.toml").write_text(
        'seed = 3\ncommuting = [["<a>", "=b", 90]]\ncoordinates = '
        '{ "<a>" = [1, 1], "=b" = [2, 2] }\n[sizes]\n"<a>" = { "0-19" = 900, "20+" = 3000 }\n"=b" '
        '= { "0-19" = 400, "20+" = 1500 }\n'
    )
    out = tmp_path / "out"
    done = cli(
        "simulate",
        "sir",
        "--gamma",
        0.2,
        "--beta",
        0.03,
        "--society",
        file,
        "--initial",
        "I@<a>=20",
        "--days",
        20,
        "--out",
        out,
    )
    assert done.status == 0, done.err
    run = er.simulate(
        er.models.sir(gamma=0.2),
        er.Society.from_toml(file),
        beta=0.03,
        days=20,
        initial={"I": {"<a>": 20}},
        rng=0,
    )
    assert (
        pd.read_csv(out / "layers.csv")["school"].tolist()
        == run.infections_by_layer["school"].tolist()
    )

    pd.Series(np.resize([5, 3, 8, 6], 20), pd.date_range("2031", periods=20), name="cases").to_csv(
        tmp_path / "cases.csv", index_label="date"
    )
    assert (
        cli(
            "fit", tmp_path / "cases.csv", "--cases", "cases", "--society", file, "--out", out
        ).status
        == 0
    )
    done = cli(
        "scenario", out, "--layer", "school=0", "--quarantine", 0.2, "--samples", 3, "--days", 5
    )
    assert done.status == 0, done.err
    assert (
        not pd.read_csv(out / "infections_by_layer.csv")
        .query("layer == 'school'")["scenario"]
        .any()
    )
    assert ",=b" not in (out / "infections_by_region.csv").read_text("utf-8-sig")
    page = (out / "scenario.html").read_text("utf-8")
    assert all(
        text in page
        for text in ("infections by layer", "A map of the infections averted", "&lt;a&gt;")
    )
    assert (
        "does not go with --society"
        in cli("simulate", "sir", "--gamma", 1, "--r0", 2, "--society", 99, "--city", "tokyo").err
    )

"""The labels of a Series or a table mean what they say, or the call is refused."""

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from epirisk.interventions import Transmission
from support.outbreaks import SEIRAH, TOWN, quiet_fit, town_wave

DAYS = pd.date_range("2031-01-01", periods=40)
RAMP = pd.Series(np.linspace(0.01, 0.4, 40), DAYS)


def counts(**options):
    settings = {"beta": 0.1, "days": 10, "initial": {"E": 200}, "rng": 0} | options
    return er.simulate(SEIRAH, TOWN, **settings).counts


@pytest.mark.parametrize(
    "argument",
    [
        lambda x: {"beta": x},
        lambda x: {"beta": {"north": x, "south": 0.1}},
        lambda x: {"beta": pd.DataFrame({"north": x, "south": x})},
        lambda x: {"commuting": x},
        lambda x: {"rates": {"A->H": x}},
    ],
)
def test_daily_values_are_matched_by_date(argument):
    expected = counts(**argument(RAMP.to_numpy()[20:30]))
    assert counts(start_date=DAYS[20], **argument(RAMP[::-1])).equals(expected)
    assert counts(**argument(RAMP.iloc[20:30])).equals(expected)
    with pytest.raises(er.InputError, match="has no value on 2031-02-10"):
        counts(start_date=DAYS[35], **argument(RAMP))


def test_a_series_can_give_initial_by_state_or_by_region():
    by_region = {"north": 50, "south": 70}
    assert counts(initial={"E": pd.Series(by_region)}).equals(counts(initial={"E": by_region}))
    assert counts(initial=pd.Series({"E": 200})).equals(counts())
    assert counts(initial={"E": pd.Series([50, 70])})["E"].iloc[0] == 2


def test_a_table_of_contacts_keeps_its_people():
    table = pd.DataFrame([[0, 2, 0], [2, 0, 1], [0, 1, 0]], list("abc"), list("abc"))
    assert er.Network.from_scipy(table).to_networkx()["a"] == {"b": {"weight": 2}}
    with pytest.raises(er.InputError, match="in the same order"):
        er.Network.from_scipy(table[list("bac")])


def test_a_delay_can_be_given_by_day():
    listed, mapped = (
        quiet_fit(town_wave()["cases"][:10], TOWN, method="filter", particles=5, delay=delay).table
        for delay in ([0, 0, 0.25, 0.75], pd.Series({3: 0.75, 2: 0.25}))
    )
    assert mapped.equals(listed)


def test_a_simulations_cases_are_fitted_under_their_own_day_numbers():
    run = er.simulate(SEIRAH, TOWN, beta=0.06, days=20, initial={"E": 200}, rng=0)
    assert run.cases.equals(run.flows["A->H"] + run.flows["I->H"])
    ratios = pd.Series(np.linspace(0, 1, 30))  # Days 0 to 29, of which 1 to 20 are needed.
    fit = quiet_fit(run.cases[0], TOWN, commuting=ratios)
    assert fit.table["observed"].to_dict() == run.cases[0].to_dict()
    by_position = quiet_fit(run.cases.to_numpy(), TOWN, commuting=ratios.to_numpy()[1:21])
    assert fit.table["beta"].tolist() == by_position.table["beta"].tolist()


@pytest.mark.parametrize(
    "call",
    [er.lag.scan, er.lag.regress, lambda x, y: er.fit({"north": x, "south": y}, TOWN)],
)
def test_series_that_start_on_different_numbers_are_refused(call):
    values = pd.Series(np.random.default_rng(0).poisson(20.0, 300))
    with pytest.raises(er.InputError, match=r"starts on day 0, but .* on day 9"):
        call(values, values[9:])


@pytest.mark.usefixtures("undrawn")
def test_editing_a_fits_table_changes_nothing_that_is_saved(tmp_path):
    fit = quiet_fit(town_wave()["cases"][:14], TOWN)
    beta, forecast = fit.table["beta"].tolist(), fit.forecast(2, samples=2)
    fit.table["beta"], fit.table["note"] = 0.0, "mine"
    fit.save(tmp_path)
    fit.report(tmp_path / "page.html", forecast=forecast)
    assert pd.read_csv(tmp_path / "fit.csv")["beta"].tolist() == pytest.approx(beta)


def test_a_sweep_compares_named_policies():
    policies = {"none": [], "masks": Transmission(0.5)}
    setting = {"days": 20, "initial": {"E": 50}, "rng": 0}
    table = er.sweep(SEIRAH, TOWN, beta=[0.05, 0.1], interventions=policies, **setting)
    assert table.index.names == ["policy", "beta", "replicate"]
    sizes = table["infections"]
    assert sizes["masks", 0.1, 0] == sizes["none", 0.05, 0] < sizes["none", 0.1, 0]
    fixed = er.sweep(SEIRAH, TOWN, beta=[0.05, 0.1], interventions=Transmission(0.5), **setting)
    assert fixed.equals(table.loc["masks"])

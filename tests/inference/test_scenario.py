import numpy as np
import pytest

import epirisk as er
from epirisk.interventions import Commuting, Rate, Tracing, Transmission, Vaccination
from support.outbreaks import TOWN, quiet_fit, town_fit

NOTHING = [Transmission(1), Commuting(1), Rate("A->H", factor=1), Vaccination(0)]


@pytest.mark.parametrize("method", ["search", "filter"])
@pytest.mark.parametrize("start", [None, "2031-03-03", "2031-04-01"])
def test_changing_nothing_averts_exactly_0(method, start):
    scenario = town_fit(method).scenario(NOTHING, start=start, days=40, samples=10)
    assert scenario.cases_averted == scenario.infections_averted == (0, 0, 0)
    assert scenario.table["baseline"].sum() > 100


@pytest.mark.parametrize(
    "policy",
    [Commuting(0.2), Transmission(0.7), Rate("A->H", factor=20), Vaccination(1500), Tracing(0.3)],
    ids=str,
)
def test_each_policy_averts_infections(policy):
    scenario = town_fit("filter").scenario(policy, start="2031-03-17", samples=30)
    assert 0 < scenario.infections_averted.q05 < scenario.infections_averted.q95
    assert scenario.table["averted"].iloc[-1] == pytest.approx(scenario.cases_averted.mean)
    assert "under the model's assumptions" in str(scenario)


def test_stopping_transmission_leaves_the_cases_of_those_already_infected():
    fit = town_fit("search")
    scenario = fit.scenario(Transmission(0), start="2031-03-31", days=150, samples=300)
    state, found = fit.table.loc["2031-03-30"], 0.028 / 0.108
    chances = np.array([0.82 + 0.18 * found, found, 1])
    people = state[["E", "A", "I"]].to_numpy(float)
    error = np.sqrt(people @ (chances * (1 - chances)) / 300)
    assert scenario.table["scenario"].sum() == pytest.approx(people @ chances, abs=4 * error)


def test_pairing_narrows_the_interval():
    scenario = town_fit("search").scenario(Transmission(0.98), start="2031-03-24", days=14)
    baseline, changed = scenario._cases.sum(axis=2)
    assert (baseline - changed).std() < 0.5 * np.hypot(baseline.std(), changed.std())


def test_the_fits_imports_are_repeated_in_both_arms():
    fit = quiet_fit(np.concatenate([np.full(10, 4.0), np.zeros(70), np.full(30, 6.0)]), TOWN)
    scenario = fit.scenario(Transmission(0), start=60, samples=20)
    assert scenario.table["scenario"].sum() > 0.5 * fit.imported > 0


def test_doses_are_real_people_in_a_scaled_city():
    def averted(times):
        city = er.Metropolis([er.Region("a", 40_000 * times)], scale=1 / times, rng=0)
        fit = quiet_fit(np.full(20, 50.0 * times), city)
        return fit.scenario(Vaccination(1000 * times), samples=10).cases_averted.mean

    assert averted(8) == pytest.approx(8 * averted(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2031-03-02"}, "between 2031-03-03 and 2031-05-02"),
        ({"start": "soon"}, "start"),
        ({"interventions": "lockdown"}, "must come from er.interventions"),
        ({"interventions": Rate("A->H", rate=5)}, "more steps a day"),
    ],
)
def test_a_bad_scenario_is_refused(options, message):
    with pytest.raises(er.InputError, match=message):
        town_fit("search").scenario(**{"interventions": Transmission(0.5)} | options)

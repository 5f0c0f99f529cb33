import networkx as nx
import numpy as np
import pytest
from scipy import stats

import epirisk as er
from support.stats import assert_mean, assert_share

SI = er.Model(["S", "I"], infections=[er.Infection("S", "I", by="I")])


def last(run):
    return run.counts.xs(run.counts.index[-1][1], level="day")


def test_final_sizes_on_four_people_have_their_exact_probabilities():
    network = er.Network.from_edges([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], n=4)
    run = er.simulate(
        er.models.sir(gamma=0.4),
        network,
        beta=0.3,
        days=30,
        initial={"I": [0]},
        replicates=60_000,
        rng=1,
    )
    sizes = np.bincount(4 - last(run)["S"])[1:]
    assert_share(sizes, 60_000, [0.172752, 0.130365, 0.215578, 0.481305])


@pytest.mark.parametrize(("beta", "share"), [(0.05, 0.941), (0.02, 0.016)])
def test_a_million_people_reach_the_known_final_size(beta, share):
    network = er.Network.newman_watts(1_000_000, 8, 0.1, rng=0)
    run = er.simulate(
        er.models.sir(gamma=0.1),
        network,
        beta=beta,
        days=100,
        initial={"I": 1000},
        replicates=6,
        rng=2,
    )
    infected = 1 - last(run)["S"] / 1e6
    # The known value is one run to three decimals, so its error is the spread of single runs.
    assert abs(infected.mean() - share) < 5e-4 + 4 * infected.std()


@pytest.mark.parametrize(("leaves", "beta"), [(5, 0.3), (64, 0.02), (200, 0.5), (200, 0.8)])
def test_the_centre_of_a_star_infects_a_binomial_number(leaves, beta):
    star = er.Network.from_networkx(nx.star_graph(leaves))
    run = er.simulate(SI, star, beta=beta, days=1, initial={"I": [0]}, replicates=20_000, rng=3)
    law = stats.binom(leaves, beta)
    cuts = law.ppf([0.05, 0.3, 0.6, 0.95])
    below = (run.flows["S->I"].to_numpy()[:, None] <= cuts).sum(axis=0)
    assert_share(below, 20_000, law.cdf(cuts))


def test_certain_infection_moves_one_person_a_step():
    path = er.Network.from_networkx(nx.path_graph(10))
    run = er.simulate(er.models.sir(gamma=1), path, beta=1, days=9, initial={"I": [0]}, rng=0)
    assert run.counts["I"].tolist() == [1] * 10
    assert run.counts["R"].tolist() == list(range(10))


@pytest.mark.parametrize("steps", [1, 3])
def test_stays_and_branches_follow_the_rates(steps):
    nobody_meets = er.Network.from_edges([], 50_000)
    run = er.simulate(
        er.models.seirah(),
        nobody_meets,
        beta=0,
        days=250,
        initial={"A": 50_000},
        steps_per_day=steps,
        rng=4,
    )
    assert_share(run.flows["A->H"].sum(), 50_000, 0.028 / 0.108)
    assert_share(run.counts["A"].iloc[10], 50_000, (1 - 0.108 / steps) ** (10 * steps))


@pytest.mark.parametrize("rate", [1e-5, 0.01, 0.45, 0.9])
def test_people_leave_the_first_state_at_its_rates(rate):
    exits = [er.Transition("S", "A", rate / 4), er.Transition("S", "B", 3 * rate / 4)]
    run = er.simulate(
        er.Model(["S", "A", "B"], transitions=exits),
        er.Network.from_edges([], 100_003),
        beta=0,
        days=1,
        initial={},
        replicates=30,
        rng=5,
    )
    assert_share(run.flows.sum(), 30 * 100_003, [rate / 4, 3 * rate / 4])


def test_two_strains_that_reach_a_person_together_win_equally_often():
    strains = [er.Infection("S", name, by=name) for name in ("X", "Y")]
    run = er.simulate(
        er.Model(["S", "X", "Y"], infections=strains),
        er.Network.from_edges([(0, 1), (1, 2)]),
        beta=0.4,
        days=1,
        initial={"X": [0], "Y": [2]},
        replicates=40_000,
        rng=6,
    )
    assert_share(run.flows.sum(), 40_000, [(1 - 0.6**2) / 2] * 2)


@pytest.mark.parametrize("commuters", ["regular", "redrawn"])
def test_a_city_has_the_contacts_that_its_commuting_implies(commuters):
    # Seeds are sparse and their victims do not infect, so infections count contacts.
    model = er.Model(["S", "I", "X"], infections=[er.Infection("S", "X", by="I")])
    regions = [er.Region("centre", 600_000, 300_000), er.Region("suburb", 400_000, 40_000)]
    city = er.Metropolis(regions, commuters=commuters, rng=7)
    ratio, seeds, beta = 0.6, 200, 0.04
    run = er.simulate(
        model,
        city,
        beta=beta,
        days=1,
        initial={"I": {"centre": seeds}},
        commuting=ratio,
        replicates=3000,
        rng=8,
    )
    away = 0.5 * ratio
    # Regular commuters find a share `ratio` of their colleagues; redrawn ones sit together.
    at_work = away * (8.8 * ratio if commuters == "regular" else 8 + 0.8 * ratio)
    at_home = 4.2 + 4.2 * (1 - away) ** 2 * (1 - beta / 2)
    by_region = run.flows_by_region["S->X"].unstack("region")
    assert_mean(by_region["suburb"], seeds * beta / 2 * at_work * 40 / 340)
    assert_mean(by_region["centre"], seeds * beta / 2 * (at_home + at_work * 300 / 340))


def test_without_commuting_an_outbreak_stays_in_its_region():
    city = er.Metropolis.tokyo(scale=0.0005, rng=0)
    run = er.simulate(
        er.models.seirah(),
        city,
        beta=0.5,
        days=80,
        initial={"E": {"Chiba": 20}},
        commuting=0,
        rng=0,
    )
    infected = run.flows_by_region["S->E"].groupby("region").sum()
    assert infected["Chiba"] == infected.sum() > 1000

"""Compare final sizes with percolation theory, EoN and epiworldpy.

Run: python bench/own_networks.py. Everything uses one thread. Exits 1 if an answer that should
agree is more than four standard errors away.
"""

import importlib.util
import sys

import networkx as nx
import numpy as np
from scipy import optimize, stats

import epirisk as er

PEOPLE, SEEDS, RUNS = 20_000, 100, 30
DEGREES, SHARES = np.array([2, 4, 20]), np.array([0.45, 0.5, 0.05])
CHANCE = np.random.default_rng(0)


def configuration_model():
    stubs = np.repeat(range(PEOPLE), np.repeat(DEGREES, np.rint(SHARES * PEOPLE).astype(int)))
    return er.Network.from_edges(CHANCE.permutation(stubs).reshape(-1, 2), PEOPLE)


def percolation(passes):
    """The share infected when each contact passes infection on with this chance."""
    spared, excess = 1 - SEEDS / PEOPLE, DEGREES * SHARES / (DEGREES @ SHARES)
    miss = optimize.brentq(
        lambda u: 1 - passes + passes * spared * excess @ u ** (DEGREES - 1) - u, 0, 1
    )
    return 1 - spared * SHARES @ miss**DEGREES


def ours(model, network, beta, replicates=500, **options):
    run = er.simulate(
        model,
        network,
        beta=beta,
        days=300,
        initial={"I": SEEDS},
        replicates=replicates,
        rng=CHANCE,
        threads=1,
        **options,
    )
    return (run.outbreak_sizes.to_numpy() + SEEDS) / PEOPLE


def compare(title, own, other):
    error = np.hypot(stats.sem(own), stats.sem(other) if np.ndim(other) else 0)
    distance = (np.mean(own) - np.mean(other)) / error
    print(f"  {title:<44}{np.mean(own):8.4f}{np.mean(other):8.4f}{distance:+7.1f}")
    return abs(distance) < 4


def against_theory():
    model = er.models.sir(gamma=1).with_stays({"I": 4})
    for beta in 0.08, 0.2:
        sizes = [ours(model, configuration_model(), beta, 5).mean() for _ in range(40)]
        theory = percolation(1 - (1 - beta) ** 4)
        yield compare(f"percolation, 4 days, beta {beta}", sizes, theory)


def against_eon(network):
    import EoN

    graph, start = network.to_networkx(), {"rho": SEEDS / PEOPLE, "rng": CHANCE}

    def sizes(function, *arguments, **options):
        return [
            function(graph, *arguments, **start, **options)[3][-1] / PEOPLE for _ in range(RUNS)
        ]

    one_day, sir = er.models.sir(gamma=1), er.models.sir(gamma=0.25)
    yield compare(
        "EoN basic_discrete_SIR", ours(one_day, network, 0.3), sizes(EoN.basic_discrete_SIR, 0.3)
    )
    # EoN's time is continuous, so the steps here are short.
    fine = {"steps_per_day": 48, "replicates": 60}
    weights = dict(zip(graph.edges, CHANCE.uniform(0, 2, len(graph.edges)), strict=True))
    nx.set_edge_attributes(graph, weights, "weight")
    weighted = er.Network.from_networkx(graph, weight="weight")
    theirs = sizes(EoN.fast_SIR, 0.15, 0.25, transmission_weight="weight")
    yield compare("EoN fast_SIR, weighted", ours(sir, weighted, 0.15, **fine), theirs)
    theirs = sizes(
        EoN.fast_nonMarkov_SIR,
        trans_time_fxn=lambda *_: CHANCE.exponential(1 / 0.1),
        rec_time_fxn=lambda _: CHANCE.gamma(4),
    )
    own = ours(sir.with_stays({"I": stats.gamma(4)}), network, 0.1, **fine)
    yield compare("EoN fast_nonMarkov_SIR, gamma stay", own, theirs)


def against_epiworld(network):
    from epiworldpy.epimodels import ModelSIR

    first, second = np.array(network.to_networkx().edges).T.tolist()

    def sizes(beta, gamma, days):
        model = ModelSIR("disease", SEEDS / PEOPLE, beta, gamma)
        model.agents_from_edgelist(first, second, PEOPLE, False)
        model.verbose_off()
        totals = (model.run(days, seed).get_db().get_today_total() for seed in range(RUNS))
        return [1 - total["counts"][0] / PEOPLE for total in totals]

    own = ours(er.models.sir(gamma=0.1), network, 0.05)
    yield compare("epiworldpy ModelSIR, beta 0.05, gamma 0.1", own, sizes(0.05, 0.1, 300))


def main():
    print(f"{'Share infected':<46}{'epirisk':>8}{'other':>8}{'SEs':>7}")
    agreed, network = list(against_theory()), configuration_model()
    for peer, check in {"EoN": against_eon, "epiworldpy": against_epiworld}.items():
        if importlib.util.find_spec(peer):
            agreed += check(network)
        else:
            print(f"  {peer} is not installed")
    return not all(agreed)


if __name__ == "__main__":
    sys.exit(main())

"""One simulator on one piece of work, in a process of its own.

python bench/_network_peers.py SIMULATOR WORK.json

Prints JSON: the best time, the share ever infected, and the peak memory. Building the network is
not timed. graph-tool runs this in the system's interpreter, so it imports only NumPy at the top.
"""

import json
import sys
import time
from types import SimpleNamespace

import _seirh_peers
import numpy as np
from _memory import peak_megabytes


def epirisk(work, edges):
    import epirisk as er

    if work.recipe:
        network = er.Network.newman_watts(*work.recipe, rng=0)
    else:
        network = er.Network.from_edges(edges, work.people)
    model = er.models.sir(gamma=work.gamma)
    if work.sigma:
        model = er.models.seir(sigma=work.sigma, gamma=work.gamma)

    def run(seed, replicates):
        counts = er.simulate(
            model,
            network,
            beta=work.beta,
            days=work.days,
            initial={"E" if work.sigma else "I": work.seeds},
            replicates=replicates,
            steps_per_day=work.steps,
            rng=seed,
            threads=1,
        ).counts
        return counts["S"].to_numpy()[work.days :: work.days + 1]

    return run


def epiworldpy(work, edges):
    from epiworldpy import UpdateFun, epimodels

    share = work.seeds / work.people
    if work.sigma:
        model = epimodels.ModelSEIR("x", share, work.beta, 1 / work.sigma, work.gamma)
        model.set_state_function(0, UpdateFun.susceptible(exclude=[1]))  # Or the exposed infect.
    else:
        model = epimodels.ModelSIR("x", share, work.beta, work.gamma)
    model.agents_from_edgelist(edges[:, 0].tolist(), edges[:, 1].tolist(), work.people, False)
    model.verbose_off()

    def run(seed, replicates):
        left = []

        def collect(_, finished):
            left.append(finished.get_db().get_today_total()["counts"][0])

        if replicates == 1:
            collect(0, model.run(work.days, seed))
        else:
            model.run_multiple(work.days, replicates, seed, collect, verbose=False)
        return left

    return run


def graph_tool(work, edges):
    import graph_tool as gt
    from graph_tool.dynamics import SIRState

    gt.openmp_set_num_threads(1)
    graph = gt.Graph(directed=False)
    graph.add_vertex(work.people)
    graph.add_edge_list(edges)

    def run(seed, replicates):
        gt.seed_rng(seed + 1)
        rng, left = np.random.default_rng(seed), []
        for _ in range(replicates):
            states = graph.new_vertex_property("int32_t")
            states.a[rng.choice(work.people, work.seeds, replace=False)] = 3 if work.sigma else 1
            latent = {"exposed": True, "epsilon": work.sigma} if work.sigma else {}
            process = SIRState(graph, beta=work.beta, gamma=work.gamma, s=states, **latent)
            process.iterate_sync(niter=work.days)
            left.append(int((process.get_state().a == 0).sum()))
        return left

    return run


def eon(work, edges):
    import EoN
    import networkx as nx

    graph = nx.empty_graph(work.people)
    graph.add_edges_from(edges.tolist())
    # fast_SIR runs in continuous time. Against daily steps, this gives a contact the same chance.
    rate = work.beta if work.steps > 1 else work.beta / (1 - work.beta)

    def run(seed, replicates):
        rng, left = np.random.default_rng(seed), []

        def delays(_, neighbours):
            latent, stay = rng.geometric(work.sigma), rng.geometric(work.gamma)
            waits = zip(neighbours, rng.geometric(work.beta, len(neighbours)).tolist(), strict=True)
            return {other: latent + wait for other, wait in waits if wait <= stay}, latent + stay

        for _ in range(replicates):
            first = rng.choice(work.people, work.seeds, replace=False).tolist()
            common = {"initial_infecteds": first, "tmax": work.days + 0.5}
            if work.sigma:
                result = EoN.fast_nonMarkov_SIR(graph, trans_and_rec_time_fxn=delays, **common)
            else:
                result = EoN.fast_SIR(graph, rate, work.gamma, **common)
            left.append(result[1][-1])
        return left

    return run


def covasim(work, edges):
    import covasim as cv
    import starsim as ss
    from scipy import stats

    def ready(seed):
        """Covasim's disease with nobody symptomatic, everyone alike, and geometric stays."""
        latent = ss.Dist(dist=stats.geom, p=work.sigma, loc=1) if work.sigma else ss.constant(1)
        sim = cv.Sim(
            pop_size=work.people,
            pop_infected=work.seeds,
            n_days=work.days,
            beta=work.beta,
            contacts={"a": 0},
            use_waning=False,
            prog_by_age=False,
            rel_symp_prob=0,
            beta_dist={"dist": "uniform", "par1": 1, "par2": 1},
            viral_dist={"frac_time": 0.3, "load_ratio": 1, "high_cap": 4},
            rand_seed=seed,
            verbose=0,
            dur_exp2inf=latent,
            dur_asym2rec=ss.Dist(dist=stats.geom, p=work.gamma),
        )
        sim.init()
        ones = np.ones(len(edges))
        sim.networks[0].append(p1=edges[:, 0], p2=edges[:, 1], beta=ones, dur=ones * np.inf)
        return sim

    def run(seed, replicates):
        left = []
        for replicate in range(replicates):
            start = time.perf_counter()
            sim = ready(1000 * seed + replicate)
            work.untimed += time.perf_counter() - start
            sim.run()
            left.append(work.people - sim.results["cum_infections"][-1])
        return left

    return run


def fastgemf(work, edges):
    import fastgemf as fg
    from scipy import sparse

    both = np.r_[edges, edges[:, ::-1]]
    matrix = sparse.csr_array((np.ones(len(both)), both.T), (work.people,) * 2)
    schema = fg.ModelSchema("SIR").define_compartment(list("SIR")).add_network_layer("all")
    schema.add_node_transition(name="recovery", from_state="I", to_state="R", rate="gamma")
    schema.add_edge_interaction(
        name="infection",
        from_state="S",
        to_state="I",
        inducer="I",
        network_layer="all",
        rate="beta",
    )
    model = fg.ModelConfiguration(schema).add_parameter(beta=work.beta, gamma=work.gamma)
    model.get_networks(all=matrix)

    def run(seed, _):
        states = np.random.default_rng(seed).permutation(work.people) < work.seeds
        simulation = fg.Simulation(
            model,
            initial_condition={"exact": states.astype(int)},
            stop_condition={"time": work.days},
            nsim=1,
        )
        simulation.run()
        return [np.sum(simulation.setup.X == 0)]

    return run


SIMULATORS = {
    "FastGEMF": fastgemf,
    "epirisk": epirisk,
    "epiworldpy": epiworldpy,
    "graph-tool": graph_tool,
    "EoN": eon,
    "Covasim": covasim,
}


def main(simulator, path):
    with open(path) as file:
        work = SimpleNamespace(**json.load(file))
    generated = simulator == "epirisk" and work.recipe
    try:
        simulators = _seirh_peers.SIMULATORS if work.seirh else SIMULATORS
        run = simulators[simulator](work, None if generated else np.load(work.edges))
    except ImportError:
        return {"missing": True}
    replicates = min(work.replicates, work.sampled.get(simulator, work.replicates))
    times, left = [], []
    while not times or (len(times) < (300 if work.seirh else 15) and sum(times) < 6):
        start, work.untimed = time.perf_counter(), 0
        left += list(run(len(times), replicates))
        times.append(time.perf_counter() - start - work.untimed)
    infected = 1 - np.array(left) / work.people
    return {
        # Small outbreaks differ in size, so the best time would be that of the smallest.
        "seconds": (np.median(times) if work.seirh else min(times)) * work.replicates / replicates,
        "infected": infected.mean(),
        "spread": infected.std(),
        "runs": len(infected),
        "megabytes": peak_megabytes(),
    }


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))

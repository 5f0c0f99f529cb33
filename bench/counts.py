"""The counts engine on one thread, beside NumPy and any of pypomp, epydemix and MEmilio.

Times are of the processor, and leave out compiling. Each contestant returns its runs' shares of
people ever infected, which must agree.
"""

import time
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from _interleave import best_times, one_core, print_ratios

import epirisk as er

BETA, SIGMA, GAMMA, PEOPLE, SEEDS, STEPS = 0.5, 0.25, 0.2, 10**6, 100, 400
SEIR = er.models.seir(sigma=SIGMA, gamma=GAMMA)


def ours(people, runs, per_day, days=None):
    start = {"initial": {"I": SEEDS}, "steps_per_day": per_day, "days": days or STEPS // per_day}
    run = er.simulate(SEIR, people, beta=BETA, replicates=runs, rng=0, threads=1, **start)
    return run.outbreak_sizes.to_numpy() / people.size


def with_numpy(runs, per_day):
    rng, step = np.random.default_rng(0), 1 / per_day
    s, e, i = (np.full(runs, people) for people in (PEOPLE - SEEDS, 0, SEEDS))
    onsets = np.empty((STEPS, runs), int)
    for now in range(STEPS):
        caught = rng.binomial(s, -np.expm1(-BETA * step / PEOPLE * i))
        onsets[now] = rng.binomial(e, SIGMA * step)
        s, e, i = (
            s - caught,
            e + caught - onsets[now],
            i + onsets[now] - rng.binomial(i, GAMMA * step),
        )
    return 1 - s / PEOPLE


def pypomp_runs(runs, per_day):
    import jax
    import jax.numpy as jnp
    import pypomp
    from pypomp.random import fast_binomial

    def rinit(theta_, key, covars, t0):
        return {"S": float(PEOPLE - SEEDS), "E": 0.0, "I": float(SEEDS)}

    def rproc(X_, theta_, key, covars, t, dt):
        s, e, i = X_["S"], X_["E"], X_["I"]
        chances = jnp.array([-jnp.expm1(-theta_["beta"] * dt * i / PEOPLE), SIGMA * dt, GAMMA * dt])
        caught, onsets, over = fast_binomial(key, jnp.array([s, e, i]), chances)
        return {"S": s - caught, "E": e + caught - onsets, "I": i + onsets - over}

    def rmeas(X_, theta_, key, covars, t):
        return {"cases": X_["I"]}

    days = np.arange(1.0, STEPS // per_day + 1)
    model = pypomp.Pomp(
        ys=pd.DataFrame({"cases": 0.0}, days),
        theta=pypomp.PompParameters({"beta": BETA}),
        statenames=["S", "E", "I"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        rmeas=rmeas,
        nstep=per_day,
    )

    def run():
        states, _ = model.simulate(nsim=runs, key=jax.random.key(0))
        return 1 - states.loc[states["time"] == days[-1], "S"].to_numpy() / PEOPLE

    return run


def epydemix_runs(people, runs):
    from epydemix import EpiModel
    from epydemix.population import Population

    population, sizes = Population(), people.sizes.to_numpy()[0]
    population.add_population(sizes)
    population.add_contact_matrix(people.contact_matrix().to_numpy())
    model = EpiModel(compartments=list("SEIR"))
    model.set_population(population)
    model.add_transition("S", "E", kind="mediated", params=(BETA, "I"))
    # It leaves a state with probability 1 - exp(-rate), so these rates give the same chain.
    model.add_transition("E", "I", kind="spontaneous", params=-np.log1p(-SIGMA))
    model.add_transition("I", "R", kind="spontaneous", params=-np.log1p(-GAMMA))
    seeds = np.full(len(sizes), SEEDS // len(sizes))
    start = {"S": sizes - seeds, "E": 0 * seeds, "I": seeds, "R": 0 * seeds}
    first = pd.Timestamp("2020-01-01")

    def run():
        found = model.run_simulations(first, first + pd.Timedelta(days=STEPS - 1), start, Nsim=runs)
        return 1 - found.get_stacked_compartments()["S_total"][:, -1] / people.size

    return run


def memilio_runs(people, runs):
    from memilio import simulation
    from memilio.simulation import oseir

    simulation.set_log_level(simulation.LogLevel.Off)
    sizes = people.sizes.to_numpy()[0]
    model, state = oseir.Model(len(sizes)), oseir.InfectionState
    for number, size in enumerate(sizes):
        group = simulation.AgeGroup(number)
        model.populations[group, state.Infected] = SEEDS / len(sizes)
        model.populations[group, state.Susceptible] = size - SEEDS / len(sizes)
        model.parameters.TimeExposed[group] = 1 / SIGMA
        model.parameters.TimeInfected[group] = 1 / GAMMA
        model.parameters.TransmissionProbabilityOnContact[group] = BETA
    model.parameters.ContactPatterns.cont_freq_mat[0].baseline = people.contact_matrix().to_numpy()

    def run():
        ends = [oseir.simulate(0, STEPS, 1, model).get_last_value().copy() for _ in range(runs)]
        return 1 - np.array(ends)[:, ::4].sum(axis=1) / people.size

    return run


def race(title, calls, rounds):
    shares = {name: np.median(call()) for name, call in calls.items()}
    assert np.ptp(list(shares.values())) < 0.02, shares
    print_ratios(title, best_times(calls, rounds, time.process_time))


def by_age(groups):
    nearness = np.exp(-np.abs(np.subtract.outer(range(groups), range(groups))) / 3)
    return er.Mixing([PEOPLE // groups] * groups, contacts=nearness / nearness.sum(axis=1).mean())


def against_peers():
    for per_day in (1, 4):
        calls = {
            "epirisk": partial(ours, er.Mixing(PEOPLE), 2000, per_day),
            "NumPy": partial(with_numpy, 2000, per_day),
        }
        if find_spec("pypomp"):
            calls["pypomp"] = pypomp_runs(2000, per_day)
        race(f"SEIR, 2,000 replicates of {STEPS} steps, {per_day} a day", calls, 7)
    for groups in (1, 16):
        people, runs = by_age(groups), 100
        calls = {"epirisk": partial(ours, people, runs, 1)}
        if find_spec("epydemix"):
            calls["epydemix"] = epydemix_runs(people, runs)
        if find_spec("memilio"):
            calls["MEmilio"] = memilio_runs(people, runs)
        race(
            f"SEIR in {groups} groups, {runs} runs of {STEPS} days; MEmilio's are equations",
            calls,
            2,
        )


def endemic(people, runs):
    """Every cell stays busy, whatever its size."""
    start = {"initial": {"I": people.size // 2}, "steps_per_day": 1, "days": 100, "rng": 0}
    model = er.models.sis(gamma=GAMMA)
    er.simulate(model, people, beta=BETA, replicates=runs, threads=1, **start)


def scaling():
    calls = {
        size: partial(endemic, er.Mixing(size), 4000) for size in (10**2, 10**4, 10**7, 10**10)
    }
    for size, seconds in best_times(calls, 5, time.process_time).items():
        print(f"{size:>14,} people: {seconds:.3f} s")
    for regions in (30, 300, 3000):
        pairs = {
            (home, (home + 7 * i) % regions): 100 for home in range(regions) for i in range(1, 21)
        }
        people = er.Mixing(np.full((regions, 16), 10**4), commuting=pairs)
        seconds = best_times({0: partial(endemic, people, 3000 // regions)}, 3, time.process_time)[
            0
        ]
        print(
            f"{regions:>5,} regions of 16 groups, {len(people.commuting):>6,} pairs: "
            f"{seconds / 3000 / 100 * 1e6:.2f} µs a region a step"
        )


if __name__ == "__main__":
    with one_core():
        against_peers()
        scaling()

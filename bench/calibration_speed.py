"""The boarding school of 1978 on one core: calibrate beside emcee, and its filter beside pypomp.

python bench/calibration_speed.py FILE, where FILE has the columns date and in_bed.
"""

import sys
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from _interleave import best_times, one_core, print_ratios
from scipy import special, stats

import epirisk as er
from epirisk.calibration import Resolution, dynamics_of
from epirisk.calibration._convergence import convergence
from epirisk.results import record_of

SIR, PEOPLE, WANTED = er.models.sir(gamma=0.5), 763, 1000
PRIORS = {
    "beta": stats.truncnorm(-2, np.inf, 2, 1),
    "I->R": stats.truncnorm(-0.8, np.inf, 0.4, 0.5),
}


def ours(in_bed, seed, **options):
    streams, start = [er.Stream(in_bed, state="I")], {"initial": {"I": 1}, "threads": 1}
    return er.calibrate(
        SIR, er.Mixing(PEOPLE), streams, priors=PRIORS, rng=seed, **start, **options
    )


def with_emcee(counts, walkers, move, seed):
    """Return the seconds and the median R0. It starts from the prior, as calibrate does.

    The first half of the chain is warm-up. Only sampling is timed, and it stops as soon as it can.
    """
    import emcee

    def log_posterior(logs):
        beta, gamma, spread = np.exp(logs.clip(-20, 5)).T
        usable, size = (beta < 8) & (gamma < 4), 1 / spread[:, None]
        rates, start = {"I->R": gamma.clip(max=4)}, {"S": PEOPLE - 1, "I": 1}
        mean = (
            er.ode.solve_batch(
                SIR,
                beta=beta.clip(max=8),
                rates=rates,
                initial=start,
                days=len(counts),
                keep="I",
                threads=1,
            )["I"][:, 1:]
            + 0.01
        )
        terms = (
            special.gammaln(counts + size)
            - special.gammaln(size)
            + counts * np.log(mean / (mean + size))
            - size * np.log1p(mean / size)
        )
        prior = -((beta - 2) ** 2) / 2 - 2 * (gamma - 0.4) ** 2 - 5 * spread + logs.sum(axis=1)
        return np.where(usable, terms.sum(axis=1) + prior, -np.inf)

    rng, priors = np.random.default_rng(seed), (*PRIORS.values(), stats.expon(scale=0.2))
    state = np.log([one.rvs(walkers, random_state=rng) for one in priors]).T
    sampler = emcee.EnsembleSampler(
        walkers, 3, log_posterior, moves=getattr(emcee.moves, move)(), vectorize=True
    )
    sampler.random_state, seconds = np.random.RandomState(seed).get_state(), 0
    while seconds < 20:
        began = time.process_time()
        state = sampler.run_mcmc(state, max(sampler.iteration // 6, 20))
        seconds += time.process_time() - began
        chain = sampler.get_chain(discard=sampler.iteration // 2)
        # Walkers that have stuck far from the rest are dropped, in emcee's favour.
        logs = sampler.get_log_prob(discard=sampler.iteration // 2).mean(axis=0)
        chain = chain[:, logs > np.median(logs) - 5]
        if convergence(chain)[0].min() >= WANTED:
            return seconds, np.median(np.exp(chain[..., 0] - chain[..., 1]))
    return np.inf, np.nan


def against_emcee(in_bed):
    print(ours(in_bed, 0))
    setups = [(32, "StretchMove"), (256, "StretchMove"), (128, "DEMove"), (128, "KDEMove")] * bool(
        find_spec("emcee")
    )
    times = {"epirisk": [], **{f"{move}, {walkers} walkers ": [] for walkers, move in setups}}
    for seed in range(5):
        began = time.process_time()
        table = ours(in_bed, seed).table
        times["epirisk"].append(time.process_time() - began)
        assert table["ess"].min() >= WANTED
        for (walkers, move), own in zip(setups, list(times.values())[1:], strict=True):
            seconds, r0 = with_emcee(in_bed.to_numpy(), walkers, move, seed)
            assert not abs(r0 - table.loc["r0", "median"]) > 0.08
            own.append(seconds)
    print_ratios(
        "1,000 effective samples, median of 5 seeds",
        {name: np.median(one) for name, one in times.items()},
    )


def pypomp_filter(counts, values, steps, particles):
    import jax
    import jax.numpy as jnp
    import pypomp
    from jax.scipy.stats import nbinom
    from pypomp.random import fast_binomial

    def rinit(theta_, key, covars, t0):
        return {"S": PEOPLE - 1.0, "I": 1.0}

    def rproc(X_, theta_, key, covars, t, dt):
        s, i = X_["S"], X_["I"]
        chances = jnp.array([-jnp.expm1(-theta_["beta"] * dt * i / PEOPLE), theta_["gamma"] * dt])
        caught, over = fast_binomial(key, jnp.array([s, i]), chances)
        return {"S": s - caught, "I": i + caught - over}

    def dmeas(Y_, X_, theta_, covars, t):
        size = 1 / theta_["spread"]
        return nbinom.logpmf(Y_["in_bed"], size, size / (size + X_["I"] + 0.01))

    model = pypomp.Pomp(
        ys=pd.DataFrame({"in_bed": counts * 1.0}, np.arange(1.0, len(counts) + 1)),
        theta=pypomp.PompParameters(dict(zip(("beta", "gamma", "spread"), values, strict=True))),
        statenames=["S", "I"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        nstep=steps,
    )

    def run(filters):
        model.pfilter(J=particles, reps=filters, key=jax.random.key(0))
        return np.asarray(model.results_history[-1].logLiks).ravel()

    return run


def against_pypomp(in_bed):
    began = time.process_time()
    posterior = ours(in_bed, 0, dynamics="stochastic")
    print(posterior, record_of(posterior).resolution, f"{time.process_time() - began:.1f} s")
    if not find_spec("pypomp"):
        return
    values = posterior.table["median"].tolist()[:3]
    for steps, particles, filters in [(48, 1000, 1), (48, 100, 64), (4, 1000, 64)]:
        dynamics = dynamics_of(record_of(posterior).problem, Resolution(steps, particles), 1)
        keys, theirs = (
            np.arange(filters, dtype=np.uint64),
            pypomp_filter(in_bed.to_numpy(), values, steps, particles),
        )
        calls = {
            "epirisk": lambda own=dynamics, keys=keys: own.log_likelihood(
                np.tile(values, (len(keys), 1)), keys
            ),
            "pypomp": lambda run=theirs, count=filters: run(count),
        }
        logs = [special.logsumexp(call()) - np.log(filters) for call in calls.values()]
        assert np.ptp(logs) < 0.6, logs
        title = f"{filters} filters of {particles:,}, {steps} steps a day: {np.round(logs, 2)}"
        print_ratios(title, best_times(calls, 5, time.process_time))


if __name__ == "__main__":
    school = er.read_series(sys.argv[1], "in_bed")
    with one_core():
        against_emcee(school)
        against_pypomp(school)

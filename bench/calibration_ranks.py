"""Simulation-based calibration: truths from the priors, and data from simulators written here.

python bench/calibration_ranks.py [equations|stochastic [DATA SETS]]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

import epirisk as er

STEPS, DISPERSION = 3, stats.expon(scale=0.2)  # The second is calibrate's own default.
PRIORS = {
    "equations": {
        "r0": stats.lognorm(0.25, scale=2.5),
        "I.days": stats.gamma(9, scale=0.5),
        "E.initial": stats.loguniform(10, 200),
        "lockdown": stats.beta(4, 4),
        "cases.share": stats.beta(3, 5),
        "cases.dispersion": DISPERSION,
    },
    "stochastic": {
        "beta": stats.lognorm(0.3, scale=1.5),
        "I->R": stats.uniform(0.25, 0.5),
        "ill.dispersion": DISPERSION,
    },
}


def noisy(mean, dispersion, rng):
    return rng.poisson((mean + 0.01) * rng.gamma(1 / dispersion, dispersion, len(mean)))


def equations(truth, rng):
    """Daily cases and one serosurvey of 100,000 people, locked down from day 30."""
    people, gamma = 100_000, 1 / truth["I.days"]

    def change(_, y, factor):
        caught = factor * truth["r0"] * gamma * y[0] * y[2] / people
        return [-caught, caught - y[1] / 3, y[1] / 3 - gamma * y[2], gamma * y[2]]

    days = [np.array([[people - truth["E.initial"], truth["E.initial"], 0, 0]])]
    for factor in (1, truth["lockdown"]):
        part = solve_ivp(
            change, (0, 30), days[-1][-1], args=(factor,), t_eval=range(1, 31), rtol=1e-8
        )
        days.append(part.y.T)
    _, _, ill, recovered = np.concatenate(days).T
    cases = noisy(truth["cases.share"] * np.diff(ill + recovered), truth["cases.dispersion"], rng)
    survey = pd.Series({59: rng.binomial(1000, recovered[-1] / people)})
    return {
        "model": er.models.seir(sigma=1 / 3, gamma=0.2),
        "population": er.Mixing(people),
        "streams": [
            er.Stream(cases, flow="E->I", name="cases"),
            er.Stream(survey, state="R", tested=1000),
        ],
        "interventions": {"lockdown": er.interventions.Transmission(1, start=30)},
    }


def stochastic(truth, rng):
    """Those ill on 10 days among 300 people. Some outbreaks die out at once."""
    susceptible, ill, days = 298, 2, []
    for _ in range(10 * STEPS):
        caught = rng.binomial(susceptible, -np.expm1(-truth["beta"] * ill / 300 / STEPS))
        susceptible, ill = (
            susceptible - caught,
            ill + caught - rng.binomial(ill, truth["I->R"] / STEPS),
        )
        days.append(ill)
    counts = noisy(np.array(days[STEPS - 1 :: STEPS]), truth["ill.dispersion"], rng)
    return {
        "model": er.models.sir(gamma=0.5),
        "population": er.Mixing(300),
        "streams": er.Stream(counts, state="I", name="ill"),
        "initial": {"I": 2},
        "steps_per_day": STEPS,
    }


def ranks(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    truth = {name: prior.rvs(random_state=rng) for name, prior in PRIORS[kind].items()}
    study = {"equations": equations, "stochastic": stochastic}[kind](truth, rng)
    warnings.simplefilter("ignore", er.EpiriskWarning)
    try:
        found = er.calibrate(
            **study, priors=PRIORS[kind], dynamics=kind, samples=200, rng=seed, threads=1
        )
    except er.InputError as error:
        print(f"Data set {seed} was refused: {error}")
        return {}
    if kind == "stochastic":
        truth["r0"] = truth["beta"] / truth["I->R"]
    places = {name: (found.draws[name] < value).mean() for name, value in truth.items()}
    misfit = any("does not follow" in one for one in found.warnings)
    return places | {"converged": found.converged, "misfit": misfit}


def main(kind, count=250):
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame(filter(None, pool.map(partial(ranks, kind), range(int(count)))))
    converged, misfit = table.pop("converged").mean(), table.pop("misfit").mean()
    print(
        f"{kind}: {len(table)} data sets; {converged:.1%} converged, {misfit:.1%} warned of misfit"
    )
    for name, own in table.items():
        even = stats.chisquare(np.histogram(own, 10, (0, 1))[0]).pvalue
        print(
            f"  {name:<18} 90% intervals cover {own.between(0.05, 0.95).mean():.1%}; ranks "
            f"uniform, p = {even:.2f}"
        )


if __name__ == "__main__":
    for arguments in [sys.argv[1:]] if sys.argv[1:] else [[kind] for kind in PRIORS]:
        main(*arguments)

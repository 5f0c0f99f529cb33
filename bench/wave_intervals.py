"""How often fit_wave's 95% intervals hold the truth, for waves like Tokyo's first."""

import sys
import warnings

import numpy as np
from scipy.signal import lfilter

import epirisk as er

TRUTH = {"population": 15_000, "beta": 0.75, "first_infection": -5}
WEEK = np.array([0.6, 0.8, 1.1, 1.2, 1.2, 1.2, 0.9])


def main(trials):
    model = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=0.1)
    start = {"S": TRUTH["population"] - 1, "I": 1}
    solution = er.ode.solve(model, beta=TRUTH["beta"], initial=start, days=91)
    mean = solution.incidence["cases"].to_numpy()[-TRUTH["first_infection"] :]
    rng, days = np.random.default_rng(0), len(mean)

    def persistent():
        noise = lfilter([0.25 * np.sqrt(1 - 0.6**2)], [1, -0.6], rng.normal(size=days + 20))
        return np.exp(noise[20:] - 0.25**2 / 2)

    noises = {
        "Poisson": lambda: 1,
        "overdispersed, weekly pattern": lambda: rng.gamma(10, 0.1, days) * np.resize(WEEK, days),
        "errors that persist for days": persistent,
    }
    warnings.simplefilter("ignore", er.EpiriskWarning)
    truth = np.array(list(TRUTH.values()))
    for name, noise in noises.items():
        held = 0
        for _ in range(trials):
            found = er.ode.fit_wave(rng.poisson(mean * noise())).estimates.loc[list(TRUTH)]
            held += (found["lower"] <= truth) & (truth <= found["upper"])
        print(f"{name}: " + ", ".join(f"{key} {count / trials:.1%}" for key, count in held.items()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)

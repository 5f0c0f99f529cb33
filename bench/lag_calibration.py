"""How often the lag test rejects wrongly, and how often the intervals hold the truth.

Usage: python bench/lag_calibration.py [TRIALS]
"""

import sys
import warnings

import numpy as np
from scipy.signal import lfilter

from epirisk import EpiriskWarning, lag


def autoregression(generator, days, persistence):
    return lfilter([1], [1, -persistence], generator.standard_normal(days + 300))[300:]


def false_alarms(trials):
    print("Share of independent pairs that the 5% test rejects")
    for days, persistence, options in [
        (400, 0.9, {}),
        (400, 0.98, {}),
        (400, 1.0, {}),
        (150, 0.95, {}),
        (400, 0.95, {"smoothing": "raw"}),
        (400, 0.95, {"smoothing": "weekly"}),
        (400, 0.95, {"target": "growth", "windows": [(80, 140), (200, 260), (320, 380)]}),
    ]:
        generator, rejected = np.random.default_rng(1), 0
        for _ in range(trials):
            activity, other = (autoregression(generator, days, persistence) for _ in range(2))
            cases = 100 * np.exp(0.5 * (other - other.mean()) / other.std())
            scan = lag.scan(activity, cases, replicates=199, rng=generator, **options)
            rejected += scan.p_value <= 0.05
        label = ", ".join(str(value) for value in options.values() if isinstance(value, str))
        print(f"  {days} days, autocorrelation {persistence:<4} {label:7} {rejected / trials:.1%}")


def lag_coverage(trials):
    print("Share of 95% intervals that hold a planted lag of 20 days")
    for noise in (0.5, 1.5):
        generator, held, widths = np.random.default_rng(2), 0, []
        for _ in range(trials):
            activity, other = (
                autoregression(generator, 420, 0.95),
                autoregression(generator, 400, 0.9),
            )
            cases = np.r_[[np.nan] * 20, activity[:-20] + noise * other]
            low, high = lag.scan(activity, cases, replicates=199, rng=generator).interval
            held += low <= 20 <= high
            widths.append(high - low)
        print(f"  noise {noise}: {held / trials:.1%}, median width {np.median(widths):g} days")


def effect_coverage(trials):
    print("Share of 95% intervals that hold a planted cumulative effect")
    weights = np.linspace(2, 0, 22) / 22
    for family, persistence in [("gaussian", 0), ("gaussian", 0.9), ("quasipoisson", 0.8)]:
        generator, held = np.random.default_rng(3), 0
        for _ in range(trials):
            exposure = autoregression(generator, 500, 0.9) / 10
            outcome = np.convolve(exposure, weights)[:500]
            outcome += 0.05 * autoregression(generator, 500, persistence)
            if family == "quasipoisson":
                outcome = generator.poisson(100 * np.exp(outcome))
            row = lag.regress(exposure, outcome, family=family).table.iloc[0]
            truth = row["p99"] - row["p01"]
            held += (
                row["lower"] <= (truth if family == "gaussian" else np.exp(truth)) <= row["upper"]
            )
        print(f"  {family}, errors' autocorrelation {persistence}: {held / trials:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", EpiriskWarning)
    for study in (false_alarms, lag_coverage, effect_coverage):
        study(int(sys.argv[1]) if len(sys.argv) > 1 else 400)

"""Time million-point sweeps of the analytic models against loops over SciPy's brentq.

Run: python bench/theory_sweeps.py. The loops are timed on a sample of the same points, in plain
floats. Times are this thread's CPU time, the best of several interleaved runs.
"""

import math
import time

import numpy as np
from scipy.optimize import brentq

from epirisk.theory import Community, Lockdown

POINTS, SAMPLE, REPEATS = 1_000_000, 5_000, 5


def community_sweep(social, private):
    community = Community(social=social, private=private)
    return community.critical_social_time, community.critical_active_share


def community_brentq(social, private):
    a, c = 1 / social + 1 / private - 1, 2 / social
    social_time = brentq(lambda x: ((5 - 3 * x) * x + 2 * a) * x - c, 0, 1)
    return social_time, c / (1.5 + a + math.sqrt((1.5 + a) ** 2 - c))


def lockdown_sweep(r1, r2, g1, g2, t1, t2, a1, a2, p):
    lockdown = Lockdown(
        r0=(r1, r2),
        treatment=(g1, g2),
        recovery=(t1, t2),
        visiting=(a1, a2),
        transfer=p,
        population_ratio=0.5,
    )
    shares = lockdown.endemic_equilibrium().shares
    return shares["I1"], shares["I2"]


def lockdown_brentq(r1, r2, g1, g2, t1, t2, a1, a2, p):
    """Solve for the first area's incidence; the second's is then the root of a quadratic."""
    k12, k21 = a1 * r2, a2 * r1
    if max(r1, r2) <= 1 and (1 - r1) * (1 - r2) >= k12 * k21:
        return 0, 0
    c1, c2 = 1 / g1 + (1 - p) / t1 + p / t2, 1 / g2 + 1 / t2

    def second(x1):
        b = r2 - 1 - c2 * k21 * x1
        root = math.sqrt(b * b + 4 * c2 * r2 * k21 * x1)
        return (b + root) / (2 * c2 * r2) if b > 0 else 2 * k21 * x1 / (root - b)

    x1 = brentq(lambda x: (r1 * x + k12 * second(x)) * (1 - c1 * x) / x - 1, 1e-14, 1 / c1)
    return x1 / g1, second(x1) / g2


def compare(title, sweep, scalar, columns):
    sample = columns[:, :SAMPLE].T.tolist()
    ours = loop = math.inf
    for _ in range(REPEATS):
        start = time.thread_time()
        swept = sweep(*columns)
        middle = time.thread_time()
        looped = [scalar(*point) for point in sample]
        ours = min(ours, middle - start)
        loop = min(loop, (time.thread_time() - middle) * POINTS / SAMPLE)
    gap = abs(np.array(swept)[:, :SAMPLE] - np.transpose(looped)).max()
    assert gap < 1e-9, f"{title}: the answers differ by {gap}"
    print(
        f"{title}, {POINTS:,} points: {ours:.3f} s against {loop:.1f} s for brentq, "
        f"{loop / ours:.0f} times faster; the answers differ by at most {gap:.0e}"
    )


def main():
    rng = np.random.default_rng(0)
    coefficients = rng.uniform(0.001, 1, (2, POINTS))
    compare("Community thresholds", community_sweep, community_brentq, coefficients)
    low, high = np.transpose([(0.2, 3)] * 2 + [(0.05, 0.5)] * 4 + [(0.01, 1)] * 3)[..., None]
    compare(
        "Lockdown equilibria", lockdown_sweep, lockdown_brentq, rng.uniform(low, high, (9, POINTS))
    )


if __name__ == "__main__":
    main()

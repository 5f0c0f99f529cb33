"""SIR on 2048 x 2048 cells, 0.1% seeded, beta=0.1, gamma=0.08, 100 days, beside NumPy and Numba.

All return the daily counts of S, I and R. Compiling is not timed.
"""

from importlib.util import find_spec

import numpy as np
from _interleave import best_times, print_ratios, print_thread_ratio
from scipy import ndimage

import epirisk as er

SIDE, BETA, GAMMA, DAYS = 2048, 0.1, 0.08, 100
SEEDS = np.divmod(np.random.default_rng(0).choice(SIDE**2, SIDE**2 // 1000, replace=False), SIDE)
CHANCE = 1 - (1 - BETA) ** np.arange(10)  # By the number of infectious neighbours.


def ours(threads=1):
    return er.simulate(
        er.models.sir(gamma=GAMMA),
        er.Lattice((SIDE, SIDE)),
        beta=BETA,
        days=DAYS,
        initial={"I": np.column_stack(SEEDS)},
        rng=0,
        threads=threads,
    ).counts.to_numpy()


def first_grid():
    grid = np.zeros((SIDE, SIDE), np.uint8)
    grid[SEEDS] = 1
    return grid


def with_numpy():
    rng, grid, chance = np.random.default_rng(1), first_grid(), CHANCE.astype(np.float32)
    counts = []
    for day in range(DAYS + 1):
        susceptible, infectious = grid == 0, grid == 1
        s, i = np.count_nonzero(susceptible), np.count_nonzero(infectious)
        counts.append((s, i, grid.size - s - i))
        if day < DAYS:
            near = ndimage.convolve(infectious.view(np.uint8), np.ones((3, 3)), mode="constant")
            random = rng.random(grid.shape, np.float32)
            grid += (susceptible & (random < chance[near])) | (infectious & (random < GAMMA))
    return np.array(counts)


def with_numba():
    from numba import njit

    @njit
    def run(grid, rng):
        counts = np.zeros((DAYS + 1, 3), np.int64)
        counts[0, 1] = grid.sum()
        counts[0, 0] = SIDE**2 - counts[0, 1]
        for day in range(1, DAYS + 1):
            ill = (grid == 1).view(np.uint8)
            infected = recovered = 0
            for y in range(1, SIDE + 1):
                for x in range(1, SIDE + 1):
                    if grid[y, x] == 0:
                        near = ill[y - 1, x - 1] + ill[y - 1, x] + ill[y - 1, x + 1] + ill[y, x - 1]
                        near += (
                            ill[y, x + 1] + ill[y + 1, x - 1] + ill[y + 1, x] + ill[y + 1, x + 1]
                        )
                        if near and rng.random() < CHANCE[near]:
                            grid[y, x] = 1
                            infected += 1
                    elif grid[y, x] == 1 and rng.random() < GAMMA:
                        grid[y, x] = 2
                        recovered += 1
            counts[day] = counts[day - 1] + np.array([-infected, infected - recovered, recovered])
        return counts

    return lambda: run(np.pad(first_grid(), 1), np.random.default_rng(2))


def main():
    print_thread_ratio("One replicate", ours)
    calls = {"NumPy": with_numpy}
    if find_spec("numba"):
        calls["Numba"] = with_numba()
    else:
        print("(Numba is not installed)")
    for call in calls.values():
        # Runs from the same seeds differ by a few tenths of a percent of the population.
        np.testing.assert_allclose(call(), ours(), rtol=0, atol=0.01 * SIDE**2)
    print_ratios("One thread", best_times({"epirisk": ours, **calls}, 3))


if __name__ == "__main__":
    main()

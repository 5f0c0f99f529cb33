"""Small societies that several tests share."""

from functools import cache

import numpy as np
import pandas as pd

import epirisk as er

AGES = ["0-9", "10-19", "20-39", "40-64", "65+"]
SHARES = np.array([0.11, 0.12, 0.27, 0.32, 0.18])
COORDINATES = {"north": (52.0, 0.0), "south": (51.0, 0.5), "isle": (50.5, -1.5)}


@cache
def county(people=3000, **options):
    """Three regions, a tenth of whose people cross a border to work."""
    sizes = np.outer([0.5, 0.4, 0.1], SHARES * people).round()
    pairs = {("north", "south"): 0.04, ("south", "north"): 0.05, ("isle", "north"): 0.01}
    return er.Society(
        pd.DataFrame(sizes, list(COORDINATES), AGES),
        commuting={pair: round(share * people) for pair, share in pairs.items()},
        coordinates=COORDINATES,
        **{"rng": 0, **options},
    )


def village(people=150):
    """A table with a large household, working pupils, and workplaces with and without teams."""
    chance = np.random.default_rng(0)

    def some(count, share):
        return pd.Series(chance.integers(1, count + 1, people)).where(chance.random(people) < share)

    homes = np.r_[np.zeros(70, int), chance.integers(1, 30, people - 70)]
    school, work = some(2, 0.4), some(6, 0.6)
    table = pd.DataFrame(
        {
            "region": np.where(homes % 3, "east", "west"),
            "age": chance.integers(0, 90, people),
            "household": homes,
            "school": school,
            "class": some(3, 1).where(school.notna()),
            "workplace": work,
            "team": some(2, 1).where(work > 3),
        }
    )
    return table.set_axis([f"p{number}" for number in range(people)])

"""Societies from published statistics, and how far their people are from those."""

import numpy as np
import pandas as pd

import epirisk as er

GROUPS = [f"{age}-{age + 4}" for age in range(0, 80, 5)] + ["80-83", "84+"]
# Mistry and others (2021): each setting's file and weight.
_SETTINGS = {
    "home": ("household", 4.11),
    "school": ("school", 11.41),
    "work": ("work", 8.07),
    "community": ("community", 2.79),
}
COUNTRIES = {"United_Kingdom": "United-Kingdom", "United_States": "United_States"}


def variation(one, other):
    one, other = (table / table.sum() for table in one.align(other, fill_value=0))
    return (one - other).abs().sum() / 2


def fidelity(folder, country, scale):
    """Build a country, the United States by state, and measure it from its table of people."""

    def published(name):
        path = folder / "mixing" / f"{COUNTRIES[country]}_country_level_{name}_18.csv"
        return np.loadtxt(path, delimiter=",")

    pyramid = pd.Series(published("age_distribution")[:, 1], GROUPS)
    sizes, pairs = pyramid.to_frame("all").T, None
    households = pd.read_csv(folder / "mixing" / "household_sizes.csv", index_col=0).loc[country]
    contacts = {
        layer: weight * published(f"F_{name}_setting")
        for layer, (name, weight) in _SETTINGS.items()
    }
    if country == "United_States":
        codes = dict.fromkeys(["subpop", "ori", "dest"], str)
        states = pd.read_csv(folder / "commuting" / "geodata_2019_statelevel.csv", dtype=codes)
        pairs = pd.read_csv(folder / "commuting" / "mobility_2011-2015_statelevel.csv", dtype=codes)
        sizes = pd.DataFrame(
            np.outer(states["population"], pyramid / pyramid.sum()), states["subpop"], GROUPS
        )
    society = er.Society(
        sizes, households=households, contacts=contacts, commuting=pairs, scale=scale, rng=0
    )

    people = society.to_table()
    homes, adult = (
        people["household"].to_numpy(),
        people["group"].cat.codes >= GROUPS.index("20-24"),
    )
    found = {
        "people": society.size,
        "pyramid": variation(
            people.groupby(["region", "group"], observed=True).size(),
            sizes.stack().rename_axis(["region", "group"]),
        ),
        "households": variation(
            pd.Series(np.bincount(homes)).value_counts(), households.rename(int)
        ),
        "without an adult": int((np.bincount(homes, adult) == 0).sum()),
    }
    if pairs is not None:
        made = society.commuting.set_index(["home", "work"])["people"]
        found["commuting"] = variation(
            made,
            pairs.set_axis(["home", "work", "people"], axis=1).set_index(["home", "work"])[
                "people"
            ],
        )
    for layer, matrix in contacts.items():
        found[layer] = np.corrcoef(
            society.contact_matrix(layer).to_numpy().ravel(), matrix.ravel()
        )[0, 1]
    return found

"""Small populations with groups, and a disease whose rates differ between them."""

import numpy as np
import pandas as pd

import epirisk as er

AGES = ["0-19", "20-64", "65+"]
PYRAMID = pd.Series([2000, 5000, 1500], AGES)
# Contacts between each two groups in all, which makes the matrices reciprocal.
HOME = (
    np.array([[2000, 2500, 300], [2500, 6000, 700], [300, 700, 900]]) / PYRAMID.to_numpy()[:, None]
)
SCHOOL = np.array([[12000, 1000, 0], [1000, 200, 0], [0, 0, 0]]) / PYRAMID.to_numpy()[:, None]
LAYERS = {"home": HOME, "school": SCHOOL}
SIZES = pd.DataFrame([[900, 2000, 100], [1100, 3000, 1360], [0, 0, 40]], ["a", "b", "c"], AGES)
COMMUTERS = np.array([[0, 900, 30], [200, 0, 0], [40, 0, 0]])

COUNTRY = er.Mixing(SIZES, contacts=LAYERS, commuting=COMMUTERS, weekdays={"school": range(5)})
ALL = {"well mixed": er.Mixing(763), "country": COUNTRY}
AGED_NETWORK = er.Network.newman_watts(300, 6, 0.2, rng=0).with_traits(groups=AGES[::-1] * 100)

ADMITTED = dict(zip(AGES, [0.01, 0.05, 0.2], strict=True))
BY_AGE = er.Model(
    ["S", "I", "H", "R", "V"],
    infections=[er.Infection("S", "I", by="I")],
    transitions=[
        er.Transition("I", "H", ADMITTED),
        er.Transition("I", "R", 0.2),
        er.Transition("H", "R", 0.25),
    ],
    observed="I->H",
)


def scaled(population, factor, **options):
    """The same contacts and commuting among more people."""
    commuting = population.commuting.assign(people=lambda pairs: pairs.people * factor)
    contacts = {layer: population.contact_matrix(layer) for layer in population.layers}
    return er.Mixing(population.sizes * factor, contacts=contacts, commuting=commuting, **options)

"""Models that exercise the engine's corners."""

import epirisk as er
from epirisk import Infection, Transition

# Two strains, a leaky vaccine that wanes, imports, reinfection and a ward with few beds.
TANGLED = er.Model(
    ["S", "V", "I1", "I2", "H", "R"],
    infections=[
        Infection("S", "I1", by={"I1": 1, "H": 0.1}),
        Infection("S", "I2", by={"I2": 1.4, "I1": 0.05}),
        Infection("V", "I2", by={"I2": 0.5}),
        Infection("R", "I1", by={"I1": 0.2}),
    ],
    transitions=[
        Transition("S", "V", 0.03),
        Transition("S", "I1", 0.002, name="import"),
        Transition("V", "S", 0.1),
        Transition("I1", "H", 0.1, capacity=3),
        Transition("I1", "R", 0.15),
        Transition("I2", "R", 0.3),
        Transition("H", "R", 0.1),
        Transition("R", "S", 0.05),
    ],
)

EVERYONE_INFECTIOUS = er.Model(
    ["I", "S"], infections=[Infection("S", "I", by="I")], transitions=[Transition("I", "S", 0.4)]
)

RUSH_TO_VACCINATE = er.Model(
    ["S", "I", "V"],
    infections=[Infection("S", "I", by="I")],
    transitions=[Transition("S", "V", 0.7), Transition("V", "S", 0.9), Transition("I", "V", 0.2)],
)

# Stays in a state with a choice of exits, one of them limited, and in one open to infection.
TIMED = TANGLED.with_stays({"I1": {1: 0.2, 2.5: 0.5, 6: 0.3}, "H": 3, "R": {2: 1, 9: 1}})
TIMED_FROM_THE_START = TIMED.with_stays({"S": {3: 1, 30: 4}})

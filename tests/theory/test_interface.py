"""What all the models share: checked input, immutability, pickling and figures."""

import pickle
import re
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from epirisk import InputError
from epirisk.theory import Community, FreeRiders, Isolation, Lockdown, ReactionNetwork, Shopping

COMMUNITY = Community(social=0.6, private=0.4, social_time=0.3, active_share=0.6)
SHOPPING = Shopping(customers=50, preference=0.4, in_person=1, closeness=0.3, delivery=0.1)
LOCKDOWN = Lockdown(
    r0=(1.5, 2), treatment=0.2, recovery=0.1, visiting=0.3, transfer=0.4, population_ratio=0.5
)
ISOLATION = Isolation(beta=1.25, gamma=1, isolation_rate=1, susceptible=0.9)
RIDERS = FreeRiders(efficiency=3, extra_ration=0.5)
SHARE, POSITIVE = "at least 0 and at most 1", "finite and above 0"


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
@pytest.mark.parametrize(
    ("model", "ranges"),
    [
        (COMMUNITY, dict.fromkeys(["social", "private"], "above 0 and at most 1")),
        (COMMUNITY, dict.fromkeys(["social_time", "active_share"], SHARE)),
        (SHOPPING, dict.fromkeys(["in_person", "closeness", "delivery"], SHARE)),
        (SHOPPING, {"customers": "at least 0 and at most 1e+12"}),
        (LOCKDOWN, dict.fromkeys(["treatment", "recovery", "population_ratio"], POSITIVE)),
        (LOCKDOWN, dict.fromkeys(["visiting", "transfer", "travel"], SHARE)),
        (ISOLATION, dict.fromkeys(["gamma", "isolation_rate"], POSITIVE)),
        (ISOLATION, {"beta": "finite and at least 0", "susceptible": SHARE}),
        (RIDERS, {"efficiency": POSITIVE, "extra_ration": "finite and at least 0"}),
    ],
)
def test_a_parameter_out_of_range_is_named_with_its_range(model, ranges, bad):
    for name, allowed in ranges.items():
        with pytest.raises(InputError, match=f"^{name} must be {re.escape(allowed)}, not "):
            replace(model, **{name: bad})


def labour(**changes):
    numbers = {"population": 10, "working_age": 6, "yearly_hours": 1600} | changes
    return Community.from_labour_statistics(social=0.6, private=0.4, **numbers)


MISTAKES = {
    "social must be above 0 and at most 1, not 0": lambda: replace(COMMUNITY, social=0),
    "social_time must be at least 0 and at most 1, not 2": lambda: COMMUNITY.risk(social_time=2),
    "social (2,), private (3,)": lambda: Community(social=[1, 1], private=[1, 1, 1]),
    "GB of memory": lambda: Community(social=np.ones(10**6), private=np.ones((10**6, 1))),
    "working_age / population must be": lambda: labour(working_age=11),
    "yearly_hours must be at least 0 and at most 6,257": lambda: labour(yearly_hours=7000),
    "not a sweep": lambda: replace(COMMUNITY, social=[0.1, 0.2]).plot(),
    "must add up to 1, not 0.9": lambda: replace(SHOPPING, market_shares=[0.4, 0.5]),
    "either preference": lambda: replace(SHOPPING, preference=0.3),
    "open_shops must be at least 1 and at most 1": lambda: replace(SHOPPING, open_shops=2),
    "beta must be at least 0 and at most 1": lambda: SHOPPING.ranking(beta=1.1),
    "different policies": lambda: SHOPPING.critical_betas("open", "open"),
    "r0 of area 2 must be finite and at least 0": lambda: replace(LOCKDOWN, r0=(1, -1)),
    "r0 must have one entry for each area": lambda: replace(LOCKDOWN, r0=2),
    "areas in r0 must be at least 2 and at most 500": lambda: replace(LOCKDOWN, r0=[1] * 501),
    "each of the 2 areas, not 3": lambda: replace(LOCKDOWN, recovery=(1, 1, 1)),
    "travel must have shape (2, 2)": lambda: replace(LOCKDOWN, travel=[1, 1]),
    "Did you mean 'strong'?": lambda: LOCKDOWN.endemic_size("strnog"),
    "a trajectory needs one": lambda: replace(LOCKDOWN, transfer=[0, 1]).trajectory(
        infectious=0.1, days=5
    ),
    "two parameters": lambda: LOCKDOWN.plot_best_policy(r0_1=[1, 2]),
    "r0_2 must be two or more rising": lambda: LOCKDOWN.plot_best_policy(r0_1=[1, 2], r0_2=[2, 1]),
    "not 'r0_3'": lambda: LOCKDOWN.plot_best_policy(r0_1=[1, 2], r0_3=[1, 2]),
    "capacity must be at least 0 and at most 1": lambda: ISOLATION.final_size(500),
    "gamma must be at least 1e-30": lambda: replace(ISOLATION, gamma=1e-300),
    "rider_share must be": lambda: RIDERS.output(rider_share=2),
    "write a reversible one as two": lambda: ReactionNetwork(["A <-> B"]),
    "cannot read '0.5 A'": lambda: ReactionNetwork(["0.5 A -> B"]),
    "changes nothing": lambda: ReactionNetwork(["A -> A"]),
    "appears twice": lambda: ReactionNetwork(["A ->"]).with_reaction("A ->"),
    "the new reaction's species": lambda: ReactionNetwork(["A ->"]).effect_of_adding("A -> B"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_explained(message):
    with pytest.raises(InputError, match=re.escape(message)):
        MISTAKES[message]()


@pytest.mark.parametrize(
    "model",
    [
        COMMUNITY,
        SHOPPING,
        LOCKDOWN,
        LOCKDOWN.endemic_equilibrium(),
        ISOLATION,
        RIDERS,
        ReactionNetwork(["-> A", "A ->"]),
    ],
)
def test_models_are_frozen_and_can_be_pickled(model):
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)
    with pytest.raises(FrozenInstanceError):
        model.anything = 1


def test_arrays_are_copied_and_locked():
    social = np.array([0.6])
    community = Community(social=social, private=0.4)
    social[0] = 0.1
    assert community.critical_social_time == COMMUNITY.critical_social_time
    for array in (community.social, community.critical_social_time):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0.1


def test_empty_sweeps_give_empty_answers():
    assert replace(COMMUNITY, social=[]).minimum.risk.shape == (0,)
    assert replace(LOCKDOWN, transfer=[]).endemic_size().shape == (0,)
    assert replace(ISOLATION, beta=[]).final_size(0.1).shape == (0,)
    assert replace(SHOPPING, delivery=[]).critical_betas().shape == (0, 0)


def marks(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_community_figures_mark_the_minimum():
    for figure in (COMMUNITY.plot(), COMMUNITY.plot_types()):
        assert marks(figure)["Least risk, 0.226"][0] == pytest.approx([0.410406067, 1])
        assert marks(figure)["This community"].tolist() == [[0.3, 0.6]]
    assert len(Community.plot_critical_values().axes) == 3


def test_the_shopping_figure_marks_the_crossing():
    assert marks(SHOPPING.plot())["Critical β"][0, 0] == pytest.approx(0.4411280369)


def test_the_isolation_figure_shows_the_jump_as_a_gap():
    lines = marks(ISOLATION.plot(capacity=0.05))
    assert lines["Places run out"][-1] == pytest.approx([0.112203, 0.35134], abs=1e-5)
    assert lines["Places last"][0] == pytest.approx([0.112203, 0.224405], abs=1e-5)


def test_the_policy_map_turns_on_which_hospital_is_faster():
    x, y = np.linspace(0.05, 0.3, 7), np.linspace(0.06, 0.29, 4)
    figure = LOCKDOWN.plot_best_policy(recovery_1=x, recovery_2=y)
    names = np.array([text.get_text() for text in figure.legends[0].texts])
    shown = names[figure.axes[0].collections[0].get_array()]
    assert (shown == np.where(y[:, None] > x, "complete", "strong")).all()

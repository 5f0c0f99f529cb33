from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space, orth
from scipy.optimize import linprog, root

import epirisk as er
from epirisk.theory import ReactionNetwork, _modular

CHAIN = ReactionNetwork(["-> A", "A -> B", "B ->"])


def random_network(seed):
    """Return a network, its stoichiometry and its reactants. Loops let every reaction run."""
    rng = np.random.default_rng(seed)
    ends = ["A", "B", "C", "D", "A + B", "2 C", "", ""]
    equations = {}
    while len(equations) < 5:
        loop = rng.choice(ends, rng.integers(2, 5), replace=False)
        for left, right in zip(loop, np.roll(loop, 1), strict=True):
            if left != right:
                equations[f"{left} -> {right}"] = (left, right)
    network = ReactionNetwork(equations.keys())
    left, right = (
        np.array(
            [
                [side.count(name) + side.count(f"2 {name}") for side in sides]
                for name in network.species
            ]
        )
        for sides in zip(*equations.values(), strict=True)
    )
    return network, right - left, left > 0


def subsets(count):
    return [list(part) for size in range(count + 1) for part in combinations(range(count), size)]


def rank(matrix):
    return np.linalg.matrix_rank(matrix, tol=1e-9) if matrix.size else 0


def test_the_chain():
    assert CHAIN.index(["A"], ["A -> B"]) == 0
    assert CHAIN.index([], ["-> A"]) == -1
    assert CHAIN.buffering_structures() == [
        (("A",), ("A -> B",)),
        (("B",), ("B ->",)),
        (("A", "B"), ("-> A", "A -> B", "B ->")),
    ]
    assert CHAIN.influence().to_numpy().tolist() == [[True, True], [True, False], [False, True]]
    assert CHAIN.influence(fluxes=True).sum(axis=1).tolist() == [3, 0, 0]


@pytest.mark.parametrize("seed", range(15))
def test_unions_of_the_structures_are_all_that_enumeration_finds(seed):
    network, change, drives = random_network(seed)
    laws, expected = null_space(change.T), set()
    for m in subsets(len(network.species)):
        for n in subsets(len(network.reactions)):
            if set(np.flatnonzero(drives[m].any(axis=0))) <= set(n):
                index = len(m) - len(n) + (len(n) - rank(change[:, n])) - rank(laws[m])
                names = [network.species[i] for i in m], [network.reactions[j] for j in n]
                if index == 0:
                    expected.add(frozenset(names[0] + names[1]))
                if sum(n) % 7 == 0:
                    assert network.index(*names) == index
    unions = {frozenset()}
    for species, reactions in network.buffering_structures():
        unions |= {union.union(species, reactions) for union in unions}
    assert unions == expected


@pytest.mark.parametrize("seed", range(15))
def test_influence_matches_steady_states_under_random_rate_laws(seed):
    network, change, drives = random_network(seed)
    rng = np.random.default_rng(seed)
    reactions, moves = change.shape[1], orth(change)
    # Saturating power laws, scaled so that levels of 1 are a steady state.
    flux = linprog(rng.random(reactions), A_eq=change, b_eq=0 * change[:, 0], bounds=(1, None)).x
    powers, half = rng.uniform(0.5, 2, drives.T.shape) * drives.T, rng.uniform(1, 3, drives.T.shape)

    def fluxes(step, rates):
        levels = 1 + moves @ step
        return rates * ((levels * (half + 1) / (half + levels)) ** powers).prod(axis=1)

    levels_moved, fluxes_moved = [], []
    for rates in flux * (1 + 1e-3 * np.eye(reactions)):
        step = root(
            lambda step, rates=rates: moves.T @ change @ fluxes(step, rates),
            np.zeros(moves.shape[1]),
            tol=1e-14,
        ).x
        assert abs(change @ fluxes(step, rates)).max() < 1e-12
        levels_moved.append(abs(moves @ step) > 1e-10)
        fluxes_moved.append(abs(fluxes(step, rates) - flux) > 1e-10)
    np.testing.assert_array_equal(network.influence(), levels_moved)
    np.testing.assert_array_equal(network.influence(fluxes=True), fluxes_moved)


def test_a_new_reaction_breaks_and_makes_structures():
    broken = CHAIN.effect_of_adding("A ->").to_numpy().tolist()
    assert [("A",), ("A -> B", "A ->"), 0, -1] in broken
    assert [("B",), ("B ->",), 0, 0] in broken
    # While B only returns to A, its return rate is buffered; a way out for B ends that.
    pool = ReactionNetwork(["-> A", "A -> B", "B -> A", "A ->"])
    assert [("B",), ("B -> A", "B ->"), 0, -1] in pool.effect_of_adding("B ->").to_numpy().tolist()
    # Once A can leave, the total is no longer conserved, and B's return rate becomes buffered.
    with pytest.warns(er.EpiriskWarning, match="every reaction running"):
        opened = ReactionNetwork(["A -> B", "B -> A"]).effect_of_adding("A ->")
    assert [("B",), ("B -> A",), -1, 0] in opened.to_numpy().tolist()


@pytest.mark.filterwarnings("ignore::epirisk.EpiriskWarning")
def test_a_new_reaction_moves_an_index_by_at_most_one():
    moves = set()
    for seed in range(15):
        network = random_network(seed)[0]
        for equation in (f"{network.species[0]}->", f"{network.species[-1]}->"):
            table = network.effect_of_adding(equation)
            moves |= set(table.index_after - table.index_before)
    assert moves == {-1, 0, 1}


def test_a_model_is_a_network():
    sirs = er.Model(
        ["S", "I", "R"],
        infections=[er.Infection("S", "I", by="I")],
        transitions=[er.Transition("I", "R", 0.1), er.Transition("R", "S", 0.01)],
    )
    written = {"S->I": "S + I -> 2 I", "I->R": "I -> R", "R->S": "R -> S"}
    assert ReactionNetwork.from_model(sirs) == ReactionNetwork(written)


def test_divisors_and_capacities_drive_rates():
    limited = er.Model(
        ["S", "I", "Q"],
        infections=[er.Infection("S", "I", by="I", among=["S", "Q"])],
        transitions=[er.Transition("I", "Q", 1, capacity=5), er.Transition("Q", "S", 1)],
    )
    network = ReactionNetwork.from_model(limited)
    for held, missing in ((["Q->S", "I->Q"], "S->I"), (["Q->S", "S->I"], "I->Q")):
        with pytest.raises(er.InputError, match=f"not output-complete.*'{missing}'"):
            network.index(["Q"], held)


def test_networks_without_a_proper_steady_state_are_flagged():
    with pytest.warns(er.EpiriskWarning, match="every reaction running"):
        ReactionNetwork.from_model(er.models.sir(gamma=0.1)).influence()
    with pytest.raises(er.InputError, match="no isolated steady state"):
        ReactionNetwork(["-> A", "A -> B"]).buffering_structures()


def test_a_network_far_beyond_enumeration():
    links = [f"X{i} -> X{i + 1}" for i in range(99)]
    found = ReactionNetwork(["-> X0", *links, "X99 ->"]).buffering_structures()
    assert [len(part.reactions) for part in found] == [1] * 100 + [101]


def test_the_moduli_are_prime():
    assert all((prime % np.arange(2, 8193)).all() for prime in _modular.PRIMES)

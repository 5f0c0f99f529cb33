import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from PIL import Image

import epirisk as er
from support import automaton as twin
from support.dispatch import on_narrower_vectors
from support.stats import assert_share

SIR = er.models.sir(gamma=0.08)
# Two strains, a vaccine, waning immunity and a ward that fills.
STRAINS = er.Model(
    ["S", "A", "B", "H", "R"],
    infections=[
        er.Infection("S", "A", by={"A": 1, "H": 0.1}),
        er.Infection("S", "B", by={"B": 0.7, "A": 0.05}),
        er.Infection("R", "B", by={"B": 0.3}),
    ],
    transitions=[
        er.Transition("S", "R", 0.02),
        er.Transition("A", "H", 0.2, capacity=6),
        er.Transition("A", "R", 0.2),
        er.Transition("B", "R", 0.3),
        er.Transition("H", "R", 0.1),
        er.Transition("R", "S", 0.1),
    ],
)
SIQR = er.models.siqr(gamma=0.1, detection=0.2, immediate_detection=0.25)


def assert_equals_twin(model, lattice, beta, initial, rates=None, steps_per_day=1, seed=3):
    setting = {"beta": beta, "initial": initial, "rates": rates or {}}
    setting["steps_per_day"] = steps_per_day
    run = er.simulate(
        model, lattice, days=len(beta), replicates=2, frames=True, rng=seed, threads=1, **setting
    )
    frames, flows = twin.simulate(model, lattice, seed=seed, replicate=1, **setting)
    np.testing.assert_array_equal(run.frames[1], frames)
    np.testing.assert_array_equal(run.flows.loc[1], flows)
    counts = [np.bincount(frame.ravel(), minlength=256)[: len(model.states)] for frame in frames]
    np.testing.assert_array_equal(run.counts.loc[1], counts)


@given(
    model=st.sampled_from([SIR, SIQR, STRAINS, er.models.seirah(), er.models.sis(gamma=1)]),
    shape=st.sampled_from([(3, 3), (3, 64), (3, 65), (16, 4), (17, 5), (33, 3), (3, 130)]),
    neighbours=st.sampled_from([4, 8]),
    wrap=st.booleans(),
    holes=st.booleans(),
    steps=st.integers(1, 2),
    seed=st.integers(0, 2**64 - 1),
)
def test_equals_its_twin(model, shape, neighbours, wrap, holes, steps, seed):
    occupied = np.random.default_rng(seed).random(shape) < 0.8
    occupied[0, :3] = occupied[-1, -1] = True
    lattice = er.Lattice(shape, neighbours=neighbours, wrap=wrap, occupied=occupied | (not holes))
    initial = {model.states[-1]: 2, model.states[1]: [(0, 0), (shape[0] - 1, shape[1] - 1)]}
    rates = {model.flows[-1]: [0, 0.5, 1, 0.1]}
    assert_equals_twin(model, lattice, [0.9, 0, 0.5, 0.3], initial, rates, steps, seed)


def test_equals_its_twin_in_a_crowd():
    assert_equals_twin(STRAINS, er.Lattice((20, 70)), [0.2] * 3, {"A": 700, "B": 300})


@pytest.mark.parametrize("neighbours", [4, 8])
@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("start", [(0, 0), (149, 199), (63, 64)])
def test_a_certain_infection_wakes_quiet_tiles_one_ring_a_day(neighbours, wrap, start):
    lattice = er.Lattice((150, 200), neighbours=neighbours, wrap=wrap)
    run = er.simulate(
        er.models.sir(gamma=1), lattice, beta=1, days=140, initial={"I": [start]}, frames=True
    )
    gaps = np.abs(np.moveaxis(np.indices(lattice.shape), 0, -1) - start)
    gaps = np.minimum(gaps, lattice.shape - gaps) if wrap else gaps
    distance = gaps.max(axis=-1) if neighbours == 8 else gaps.sum(axis=-1)
    day = np.arange(141)[:, None, None]
    assert (run.frames[0] == np.sign(day - distance) + 1).all()


@pytest.mark.parametrize(
    ("seeds", "cells", "at_40", "ever"),
    [
        ("concentrated", [(20, 20), (19, 20), (21, 20), (20, 19), (20, 21)], (68.2, 0.4), 948),
        ("dispersed", [(20, 20), (10, 10), (10, 30), (30, 10), (30, 30)], (207.8, 1.0), 1359),
    ],
)
def test_the_grids_of_isshiki(seeds, cells, at_40, ever):
    lattice = er.Lattice((40, 40))
    chosen = getattr(lattice, seeds)(5)
    assert sorted(map(tuple, chosen.tolist())) == sorted(cells)
    run = er.simulate(
        SIR, lattice, beta=0.05, days=100, initial={"I": chosen}, replicates=3000, rng=0
    )
    mean = run.counts.groupby("day").mean()
    # Both sides are means of 3,000 runs.
    assert mean.loc[40, "I"] == pytest.approx(at_40[0], abs=3 * np.sqrt(2) * at_40[1])
    assert 1600 - mean.loc[100, "S"] == pytest.approx(ever, abs=3 * np.sqrt(2) * 3)
    if seeds == "dispersed":
        assert mean["I"].idxmax() == pytest.approx(56, abs=2)


@pytest.mark.parametrize(
    ("model", "beta", "options"),
    [
        (SIR, 0.05, {}),
        (SIQR, 0.3, {"neighbours": 4, "wrap": True}),
        (er.models.seirah(), 0.08, {"occupied": np.arange(400).reshape(20, 20) % 7 > 0}),
        (STRAINS, 0.12, {}),
    ],
)
def test_agrees_in_distribution_with_the_network_engine(model, beta, options):
    from scipy.stats import ks_2samp

    lattice = er.Lattice((20, 20), **options)
    cells = list(map(tuple, np.argwhere(lattice.occupied).tolist()))
    number = {cell: index for index, cell in enumerate(cells)}
    edges = [
        (number[cell], number[other])
        for cell in cells
        for other in twin.neighbours(lattice, *cell)
        if other in number and cell < other
    ]
    initial = {model.states[1]: 3, model.states[2]: 2}
    on_grid, on_network = (
        er.simulate(model, where, beta=beta, days=30, initial=initial, replicates=3000, rng=seed)
        for seed, where in enumerate([lattice, er.Network.from_edges(edges, n=len(cells))])
    )
    for day in (5, 30):
        one, other = (run.counts.xs(day, level="day") for run in (on_grid, on_network))
        error = np.sqrt((one.var() + other.var()) / 3000)
        assert ((one.mean() - other.mean()).abs() <= 4 * error).all()
        assert ks_2samp(one, other, method="asymp").pvalue.min() > 1e-4


def test_the_percolation_threshold_is_a_half():
    """By duality, an n by n+1 grid is crossed with probability exactly 1/2 at the threshold."""
    size, replicates = 48, 1000
    lattice = er.Lattice((size, size + 1), neighbours=4)
    # The last column has a state of its own, which counts who is reached there.
    model = er.Model(
        ["S", "I", "R", "Far", "Reached"],
        infections=[er.Infection("S", "I", by="I"), er.Infection("Far", "Reached", by="I")],
        transitions=[er.Transition("I", "R", 1)],
    )
    initial = {"I": [(row, 0) for row in range(size)], "Far": [(row, size) for row in range(size)]}

    def crossed(beta):
        run = er.simulate(
            model, lattice, beta=beta, days=400, initial=initial, replicates=replicates, rng=1
        )
        last = run.counts.xs(400, level="day")
        assert not last["I"].any()
        return (last["Reached"] > 0).mean()

    assert crossed(0.5) == pytest.approx(0.5, abs=3 * 0.5 / np.sqrt(replicates))
    assert crossed(0.44) < 0.03
    assert crossed(0.56) > 0.97


def large_runs(threads):
    start = {"A": 300, "B": 300}
    options = {"beta": 0.2, "days": 12, "rng": 5, "frames": True, "threads": threads}
    return [
        partial(er.simulate, STRAINS, lattice, initial=start, replicates=replicates, **options)
        for lattice, replicates in [
            (er.Lattice((900, 700), wrap=True), 1),
            (er.Lattice((50, 70), neighbours=4), 9),
        ]
    ]


def assert_same(runs, others):
    for run, other in zip(runs, others, strict=True):
        assert np.array_equal(run.frames, other.frames)
        assert run.flows.equals(other.flows)


def test_threads_and_instruction_sets_change_nothing():
    alone = [call() for call in large_runs(1)]
    for threads in (2, 7):
        assert_same(alone, [call() for call in large_runs(threads)])
    for others in on_narrower_vectors(large_runs(2)):
        assert_same(alone, others)


@pytest.mark.parametrize("threads", [1, 3])
def test_stopping_at_extinction_changes_nothing(threads):
    lattice = er.Lattice((1000, 600))
    options = {"beta": 0.03, "days": 60, "initial": {"I": 50}, "rng": 1, "threads": threads}
    early = er.simulate(er.models.sir(gamma=0.5), lattice, **options).counts
    assert early["I"].iloc[-10] == 0
    assert early.equals(
        er.simulate(er.models.sir(gamma=0.5), lattice, frames=True, **options).counts
    )


def test_random_seeds_fall_evenly_on_free_cells():
    lattice = er.Lattice((2, 3), occupied=[[1, 1, 0], [1, 1, 1]])
    initial = {"I": 1, "R": [(0, 0)]}
    run = er.simulate(
        SIR, lattice, beta=0, days=0, initial=initial, replicates=4000, frames=True, rng=0
    )
    expected = np.array([[0, 1, 0], [1, 1, 1]]) / 4
    assert_share((run.frames[:, 0] == 1).sum(axis=0), 4000, expected)


@given(rows=st.integers(1, 12), columns=st.integers(1, 40), share=st.floats(0, 1))
def test_chosen_seeds_are_distinct_and_occupied(rows, columns, share):
    lattice = er.Lattice((rows, columns), occupied=np.indices((rows, columns)).sum(axis=0) % 3 < 2)
    count = round(share * lattice.size)
    for cells in (lattice.concentrated(count), lattice.dispersed(count)):
        assert len(set(map(tuple, cells))) == count
        assert lattice.occupied[tuple(cells.T)].all()


def test_arrays_may_be_strided_read_only_or_of_another_type():
    occupied = np.arange(400).reshape(20, 20) % 3 > 0
    cells = np.array([[1, 2], [5, 6]])
    beta = np.linspace(0.1, 0.4, 20)

    def counts(mask, who, daily):
        lattice = pickle.loads(pickle.dumps(er.Lattice((20, 20), occupied=mask)))
        return er.simulate(SIR, lattice, beta=daily, days=20, initial={"I": who}, rng=0).counts

    expected = counts(occupied, cells.tolist(), beta.tolist())
    strided = np.repeat(beta, 2)[::2]
    strided.setflags(write=False)
    assert counts(np.asfortranarray(occupied, np.float32), cells.astype("u1"), strided).equals(
        expected
    )
    mask = np.zeros((20, 20), bool)
    mask[tuple(cells.T)] = True
    assert counts(occupied.tolist(), mask, beta).equals(expected)
    assert not counts(occupied, [], beta)["I"].any()


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        (40, {}, "rows, columns"),
        ((0, 4), {}, "at least 1"),
        ((np.nan, 4), {}, "whole number"),
        ((10**6, 10**6), {}, "number of cells"),
        ((2, 4), {"wrap": True}, "wrapped"),
        ((4, 4), {"wrap": "no"}, "wrap must be"),
        ((4, 4), {"neighbours": 6}, "one of 4, 8"),
        ((4, 4), {"occupied": np.ones((4, 5))}, "shape"),
        ((4, 4), {"occupied": np.full((4, 4), 0.5)}, "fraction"),
        ((4, 4), {"occupied": np.full((4, 4), np.nan)}, "occupied must be"),
        ((4, 4), {"occupied": np.zeros((4, 4))}, "every cell empty"),
    ],
)
def test_bad_lattices(shape, options, message):
    with pytest.raises(er.InputError, match=message):
        er.Lattice(shape, **options)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"I": (1, 2)}, "pairs"),
        ({"I": [(1.5, 2)]}, "pairs"),
        ({"I": [(1, 2), (3,)]}, "numeric"),
        ({"I": [(np.nan, 2)]}, "finite"),
        ({"I": "five"}, "a number or a list"),
        ({"I": None}, "whole number"),
        ({"I": [(4, 0)]}, "outside"),
        ({"I": [(-1, 0)]}, "outside"),
        ({"I": [(0, 0)]}, "is empty"),
        ({"I": [(1, 2)], "R": [(1, 2)]}, r"\(1, 2\) is listed twice"),
        ({"I": 10**30}, "at most 12"),
        ({"I": 7, "R": 6}, "places 13 people"),
        ({"S": 3, "I": 1}, "leave it out"),
    ],
)
def test_bad_seeds(initial, message):
    lattice = er.Lattice((4, 4), occupied=1 - np.eye(4))
    with pytest.raises(er.InputError, match=message):
        er.simulate(SIR, lattice, beta=0.1, days=3, initial=initial)


def test_frames_beyond_memory_are_refused():
    lattice = er.Lattice((10_000, 10_000))
    with pytest.raises(er.InputError, match="keeping the frames"):
        er.simulate(SIR, lattice, beta=0.1, days=100_000, initial={"I": 1}, frames=True)


def test_grids_and_animation(tmp_path):
    setting = {"beta": 0.3, "days": 6, "initial": {"I": 3}, "rng": 0}
    run = pickle.loads(pickle.dumps(er.simulate(SIR, er.Lattice((9, 12)), frames=True, **setting)))
    (panel,) = run.plot_grid(days=4).axes
    colours = np.asarray(panel.images[0].get_array()).reshape(-1, 3)
    pairs = np.unique(np.column_stack([run.frames[0, 4].ravel(), colours]), axis=0)
    assert len(pairs) == len(np.unique(colours, axis=0)) == 3

    animation = run.animate(fps=5)
    animation.save(tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (7, 200)
    assert "data:image/gif;base64,R0lGOD" in animation._repr_html_()
    with pytest.raises(er.InputError, match=r"\.gif"):
        animation.save(tmp_path / "run.mp4")
    with pytest.raises(er.InputError, match="frames=True"):
        er.simulate(SIR, er.Lattice((9, 12)), **setting).animate()

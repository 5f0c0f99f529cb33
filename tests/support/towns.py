"""Small populations that use layers, frames, weights, direction and traits."""

import numpy as np

import epirisk as er

_chance = np.random.default_rng(0)
SIZE = 80


def _random(edges, *, weighted=False, directed=False):
    pairs = _chance.integers(SIZE, size=(edges, 2))
    weights = _chance.uniform(0, 1.5, edges) if weighted else None
    return er.Network.from_edges(pairs, SIZE, weights=weights, directed=directed)


def _varied(population):
    susceptibility, infectiousness = _chance.uniform(0.3, 1.6, (2, population.size))
    return population.with_traits(susceptibility=susceptibility, infectiousness=infectiousness)


_frames = er.Network.from_frames(
    [_random(300), _random(0), _random(200, weighted=True), _random(250), _random(400)],
    frames_per_day=3,
)
_layers = {
    "home": er.Network.newman_watts(SIZE, 2, 0.1, rng=0),
    "school": _random(200, weighted=True, directed=True),
    "club": er.Network.from_edges(_chance.integers(SIZE // 2, SIZE, size=(90, 2))),
}
_schedules = {
    "weights": {"club": 1.5},
    "weekdays": {"school": ["Mon", "tuesday", 4]},
    "closed": {"club": [(3, 5), 8]},
}
ALL = {
    "frames": _frames,
    "layers": er.Network.from_layers(_layers, **_schedules),
    "traits": _varied(_random(250)),
    "everything": _varied(er.Network.from_layers(_layers | {"bus": _frames}, **_schedules)),
    "city with traits": _varied(
        er.Metropolis([er.Region("a", 50, 30), er.Region("b", 30, 10)], rng=0)
    ),
}

"""A network that never changes, on which the timed and the layered ones build."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epirisk import _checks, _kernels
from epirisk._checks import Floats
from epirisk.populations import _graphs
from epirisk.populations._labels import Labels, People
from epirisk.populations._structure import MAX_PEOPLE, Individuals

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Frames(NamedTuple):
    """The graphs that take turns in a layer."""

    graphs: list[_kernels.Graph]
    per_day: int


class FixedNetwork(Individuals):
    recipe: _graphs.SmallWorld | None = None
    seed: int | None = None

    def __init__(
        self,
        source: _kernels.Graph | _graphs.SmallWorld | _graphs.Rows,
        labels: Labels,
        directed: bool = False,
        seed: int | None = None,
        remember: bool = False,
    ) -> None:
        self.size = _checks.integer("the number of people", labels.size, 1, MAX_PEOPLE)
        if isinstance(source, _graphs.SmallWorld):
            self.recipe = source
            (self.graph,) = (_graphs.remembered if remember else _graphs.small_worlds)([source], 1)
        else:
            self.graph = source if isinstance(source, _kernels.Graph) else _kernels.Graph(*source)
        self.labels, self.directed, self.seed = labels, _checks.flag("directed", directed), seed

    @property
    def edge_count(self) -> int:
        return self.graph.contacts // (1 if self.directed else 2)

    def matrix(self) -> "csr_array[Any]":
        from scipy import sparse

        offsets, targets, weights = _graphs.rows(self.graph)
        values = np.ones(len(targets)) if weights is None else weights.astype(np.float64)
        matrix = sparse.csr_array((values, targets.astype(np.int64), offsets), (self.size,) * 2)
        matrix.sort_indices()
        return matrix

    def __str__(self) -> str:
        return f"{self.size:,} people and {self.edge_count:,} {'directed ' * self.directed}edges"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.arguments(), {"traits": self.traits}

    def arguments(self) -> tuple[Any, ...]:
        source = self.recipe or _graphs.rows(self.graph)
        return source, self.labels, self.directed, self.seed, True

    @property
    def layers(self) -> dict[str, Frames]:
        return {"contacts": Frames([self.graph], 1)}

    @cached_property
    def layer_peaks(self) -> dict[str, float]:
        return {
            name: max((graph.max_weight for graph in graphs if graph.contacts), default=1.0)
            for name, (graphs, _) in self.layers.items()
        }

    @property
    def mean_contacts(self) -> float:
        return self.graph.total_weight / self.size * self.mean_traits

    def compiled(self, threads: int) -> _kernels.Population:
        return _kernels.Population(
            [self.size],
            [("everyone", graphs, per_day) for graphs, per_day in self.layers.values()],
            [0],
            False,
            0,
            *(one.relative for one in self.traits),
        )

    def contacts(
        self, compiled: _kernels.Population, layer: str, people: People, days: range
    ) -> Iterator[tuple[People, People]]:
        graphs, per_day = self.layers[layer]
        if len(graphs) > 1:
            past = range(days.start * per_day, days.stop * per_day)[-len(graphs) :]
            graphs = [graphs[frame % len(graphs)] for frame in past]
        return (_graphs.contacts(graph, people) for graph in graphs if graph.contacts)

    def degrees(self, threads: int) -> Floats:
        return self.graph.strengths()

"""A fixed contact network."""

from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epirisk import _checks, _keys
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk._kernels import _network
from epirisk.populations import _graphs
from epirisk.populations._base import MAX_PEOPLE, Population
from epirisk.populations._edges import number_edges
from epirisk.populations._labels import Labels, People

if TYPE_CHECKING:
    import networkx as nx
    from scipy import sparse


class Network(Population):
    """People and their contacts. Build one with a class method.

    People keep their labels, going in and coming out. A contact's weight multiplies beta. In a
    directed network, infection passes only from an edge's first person to its second. A self-loop
    has no effect and is dropped. A pair given more than once is one contact, whose weights add.

    Attributes:
        directed: Whether edges have a direction.
        seed: The seed of a generated network, or None.
    """

    def __init__(
        self,
        source: _network.Graph | _graphs.SmallWorld | _graphs.Rows,
        labels: Labels,
        directed: bool = False,
        seed: int | None = None,
    ) -> None:
        if not isinstance(labels, Labels):
            raise InputError("build a Network with from_edges, or another of its class methods")
        _checks.integer("the number of people", labels.size, 1, MAX_PEOPLE)
        self._recipe = source if isinstance(source, _graphs.SmallWorld) else None
        if isinstance(source, _graphs.SmallWorld):
            (self._graph,) = _graphs.small_worlds([source], 1)
        else:
            self._graph = source if isinstance(source, _network.Graph) else _network.Graph(*source)
        self._labels, self.directed, self.seed = labels, bool(directed), seed

    @classmethod
    def from_edges(
        cls,
        pairs: Iterable[Any],
        n: int | None = None,
        *,
        labels: Iterable[Hashable] | None = None,
        weights: ArrayLike | None = None,
        directed: bool = False,
    ) -> "Network":
        """Build a network from pairs of people.

        Args:
            pairs: A list of pairs, or an array or table with two columns.
            n: The number of people, who are then labelled 0 to n - 1.
            labels: In place of ``n``, everyone's label. With neither, the people are those in
                ``pairs``.
            weights: One for each pair, at least 0.
            directed: Whether infection passes only from the first of a pair to the second.
        """
        people, first, second, values = number_edges(pairs, n, labels, weights)
        graph = _graphs.from_pairs(people.size, first, second, values, directed)
        return cls(graph, people, directed)

    @classmethod
    def from_networkx(cls, graph: "nx.Graph[Any]", *, weight: str | None = None) -> "Network":
        """Build a network from any NetworkX graph, keeping its nodes and its direction.

        Args:
            graph: The graph.
            weight: The edge attribute that holds weights. By default every weight is 1.
        """
        import networkx as nx

        _checks.instance("graph", graph, nx.Graph)
        weights = None
        if weight is not None:
            weights = []
            for first, second, attributes in graph.edges(data=True):
                if weight not in attributes:
                    raise InputError(f"the edge {(first, second)!r} has no attribute {weight!r}")
                weights.append(attributes[weight])
        return cls.from_edges(
            graph.edges(), labels=graph.nodes, weights=weights, directed=graph.is_directed()
        )

    @classmethod
    def from_scipy(
        cls, matrix: Any, *, labels: Iterable[Hashable] | None = None, directed: bool = False
    ) -> "Network":
        """Build a network from a square matrix, sparse or dense, whose entries are the weights.

        Args:
            matrix: Entry (i, j) is the weight with which i infects j.
            labels: The label of each row; by default its number.
            directed: Must be true if the matrix is not symmetric.
        """
        from scipy import sparse

        if not sparse.issparse(matrix):
            matrix = _checks.floats("matrix", matrix, 0)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"matrix must be square, but has shape {matrix.shape}")
        size = _checks.integer("the number of people", matrix.shape[0], 1, MAX_PEOPLE)
        people = Labels(size) if labels is None else Labels.named("labels", labels)
        if people.size != size:
            raise InputError(f"there are {people.size:,} labels for the matrix's {size:,} rows")
        entries = sparse.coo_array(matrix)
        weights = _checks.floats("the matrix's entries", entries.data, 0)
        if not directed and (entries - entries.T).count_nonzero():
            raise InputError("matrix is not symmetric; if that is intended, pass directed=True")
        first, second = entries.row.astype(np.uint32), entries.col.astype(np.uint32)
        return cls(_graphs.from_pairs(size, first, second, weights, True), people, directed)

    @classmethod
    def newman_watts(cls, n: int, k: int, p: float, *, rng: _checks.Rng = None) -> "Network":
        """Generate a small world: a ring, plus random shortcuts. No edge is removed.

        Args:
            n: The number of people.
            k: Each is joined to this many nearest on the ring (one fewer if odd), up to 10,000.
            p: The probability of a shortcut for each edge of the ring, 0 to 1.
            rng: The seed, or a NumPy generator.
        """
        n = _checks.integer("n", n, 1, MAX_PEOPLE)
        k, p = _graphs.ring_settings(("k", "p"), k, p)
        if k > n:
            raise InputError(f"k must be at most n, which is {n:,}, not {k:,}")
        seed = _checks.seed(rng)
        recipe = _graphs.SmallWorld(n, k, p, int(_keys.derive(seed, _keys.Use.GRAPH, 0)[0]))
        _graphs.check_room([recipe], f"a network of {n:,} people", "lower n, k or p")
        return cls(recipe, Labels(n), seed=seed)

    @property
    def labels(self) -> "pd.Index[Any]":
        """Everyone's label, in the order of ``to_scipy``'s rows."""
        return self._labels.index

    @property
    def edge_count(self) -> int:
        """The number of edges."""
        return self._graph.contacts // (1 if self.directed else 2)

    def to_scipy(self) -> "sparse.csr_array[Any]":
        """Return the sparse matrix whose entry (i, j) is the weight with which i infects j."""
        from scipy import sparse

        offsets, targets, weights = _graphs.rows(self._graph)
        values = np.ones(len(targets)) if weights is None else weights.astype(np.float64)
        matrix = sparse.csr_array((values, targets.astype(np.int64), offsets), (self.size,) * 2)
        matrix.sort_indices()
        return matrix

    def to_networkx(self) -> "nx.Graph[Any]":
        """Return a NetworkX graph with the same labels, and a ``weight`` on every edge."""
        import networkx as nx

        graph: nx.Graph[Any] = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.labels.tolist())
        entries = self.to_scipy().tocoo()
        ends = self.labels[entries.row].tolist(), self.labels[entries.col].tolist()
        graph.add_weighted_edges_from(zip(*ends, entries.data.tolist(), strict=True))
        return graph

    def __repr__(self) -> str:
        kind = "directed edges" if self.directed else "edges"
        return f"<Network of {self.size:,} people and {self.edge_count:,} {kind}>"

    def __reduce__(self) -> tuple[Any, ...]:
        source = self._recipe or _graphs.rows(self._graph)
        return Network, (source, self._labels, self.directed, self.seed)

    @property
    def _layer_peaks(self) -> dict[str, float]:
        return {"contacts": self._graph.max_weight}

    @property
    def _mean_contacts(self) -> float:
        return self._graph.total_weight / self.size

    def _kernel(self, threads: int) -> _network.Population:
        return _network.Population([self.size], [("everyone", [self._graph], 1)], [0], False, 0)

    def _contacts(
        self, structure: _network.Population, layer: str, people: People, days: range
    ) -> Iterator[tuple[People, People]]:
        yield _graphs.contacts(self._graph, people)

    def _degrees(self, threads: int) -> Floats:
        return self._graph.strengths()

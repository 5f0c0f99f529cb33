import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import sparse

import epirisk as er
from support.stats import assert_same_mean


def edges_of(graph):
    key = tuple if graph.is_directed() else frozenset
    return {key((u, v)): weight for u, v, weight in graph.edges(data="weight", default=1)}


@pytest.mark.parametrize(("n", "k", "p"), [(300, 4, 0.05), (200, 9, 0.4), (16, 10, 0.9)])
def test_degree_and_clustering_agree_with_networkx(n, k, p):
    def measures(graph):
        degrees = [degree for _, degree in graph.degree]
        return np.mean(degrees), np.var(degrees), nx.average_clustering(graph)

    ours = [measures(er.Network.newman_watts(n, k, p, rng=i).to_networkx()) for i in range(50)]
    theirs = [measures(nx.newman_watts_strogatz_graph(n, k, p, seed=i)) for i in range(50)]
    for one, other in zip(np.transpose(ours), np.transpose(theirs), strict=True):
        assert_same_mean(one, other)


def test_a_large_small_world_is_simple_and_symmetric():
    matrix = er.Network.newman_watts(20_000, 40, 0.7, rng=0).to_scipy()
    matrix.sum_duplicates()
    assert matrix.max() == 1
    assert matrix.diagonal().sum() == 0
    assert (matrix != matrix.T).nnz == 0


LABELS = st.one_of(st.integers(-3, 9), st.text("ab3", max_size=2), st.tuples(st.integers(0, 1)))


@given(st.lists(st.tuples(LABELS, LABELS, st.sampled_from([0.5, 1, 3])), min_size=1), st.booleans())
def test_labels_weights_and_direction_survive_every_round_trip(edges, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from(edges)
    network = er.Network.from_networkx(graph, weight="weight")
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    by_matrix = er.Network.from_scipy(network.to_scipy(), labels=network.labels, directed=directed)
    for copy in (network, by_matrix, pickle.loads(pickle.dumps(network))):
        assert list(copy.labels) == list(graph)
        assert edges_of(copy.to_networkx()) == edges_of(graph)


@pytest.mark.parametrize("wrap", [list, np.array, pd.DataFrame, iter])
def test_a_repeated_pair_is_one_contact_whose_weights_add(wrap):
    pairs = [(5, 7), (7, 5), (7, 7), (7, 9)]
    plain = er.Network.from_edges(wrap(pairs))
    assert edges_of(plain.to_networkx()) == {frozenset((5, 7)): 1, frozenset((7, 9)): 1}
    weighted = er.Network.from_edges(wrap(pairs), weights=[1, 2, 4, 0])
    assert edges_of(weighted.to_networkx()) == {frozenset((5, 7)): 3}
    assert list(weighted.labels) == [5, 7, 9]


def test_a_generated_network_is_pickled_as_its_recipe():
    network = er.Network.newman_watts(50_000, 8, 0.1)
    data = pickle.dumps(network)
    assert len(data) < 1000
    assert (pickle.loads(data).to_scipy() != network.to_scipy()).nnz == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: er.Network.from_edges([(0, 4)], n=4), "no person 4"),
        (
            lambda: er.Network.from_edges([(3, "a")], labels=["3", "a"]),
            "there is '3', which is text",
        ),
        (lambda: er.Network.from_edges([(0, 1, 2)]), "weights go in weights="),
        (lambda: er.Network.from_edges(np.zeros((2, 5))), "two columns"),
        (lambda: er.Network.from_edges([(0, None)]), "missing value"),
        (lambda: er.Network.from_edges([(0, [1])]), "cannot name a person"),
        (lambda: er.Network.from_edges([]), "at least one person"),
        (lambda: er.Network.from_edges([], labels=["a", "a"]), "'a' is twice"),
        (lambda: er.Network.from_edges([(0, 1)], weights=[-1]), "at least 0"),
        (lambda: er.Network.from_edges([(0, 1)], weights=[1e300]), "at most 1e"),
        (lambda: er.Network.from_edges([(0, 1)], weights=[1, 2]), "each of the 1 pairs"),
        (lambda: er.Network.from_networkx(nx.path_graph(2), weight="w"), "no attribute 'w'"),
        (lambda: er.Network.from_networkx([(0, 1)]), "of type Graph"),
        (lambda: er.Network.from_scipy(sparse.csr_array((2, 3))), "square"),
        (lambda: er.Network.from_scipy([[0, 1], [0, 0]]), "directed=True"),
        (lambda: er.Network.newman_watts(5, 6, 0.1), "k must be at most n"),
        (lambda: er.Network.newman_watts(5, 2, 1.1), "p must be at least 0 and at most 1"),
        (lambda: er.Network.newman_watts(2 * 10**9, 1000, 1), "GB of memory"),
        (lambda: er.Network.newman_watts(2**31, 2, 0), "at most 2,147,483,647"),
    ],
)
def test_a_bad_network_is_refused_with_its_cause(build, message):
    with pytest.raises(er.InputError, match=message):
        build()

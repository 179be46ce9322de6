import networkx as nx
import numpy as np
import pytest

from sensor_repair.graph.vertex_connectivity import cuts_near
from support.truth import connectivity_among


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("share_terminals", [0.3, 1.0])
def test_the_ends_of_a_loss_tell_whether_the_whole_holds(k, share_terminals):
    rng, verdicts = np.random.default_rng(k), []
    while len(verdicts) < 40:
        graph = nx.gnm_random_graph(9, 5 + 6 * k, seed=int(rng.integers(2**31)))
        terminals = [radio for radio in graph if radio < 2 or rng.random() < share_terminals]
        holds = connectivity_among(graph, terminals, k) == k
        while holds:
            link = list(graph.edges)[rng.integers(graph.number_of_edges())]
            graph.remove_edge(*link)
            cuts = list(cuts_near([list(graph[radio]) for radio in graph], link, set(terminals), k))
            holds = connectivity_among(graph, terminals, k) == k
            assert holds == (not cuts)
            assert all(cut.size < k and cut.side.intersection(terminals) for cut in cuts)
            verdicts.append(holds)
    assert set(verdicts) == {True, False}

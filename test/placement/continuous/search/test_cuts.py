import networkx as nx
import numpy as np
import pytest

from sensor_repair.placement.continuous.search.cuts import open_cuts
from support.truth import connectivity_among


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("share_covered", [0.3, 1.0])
def test_the_ends_of_a_loss_tell_whether_the_whole_holds(k, share_covered):
    rng, verdicts = np.random.default_rng(k), []
    while len(verdicts) < 40:
        graph = nx.gnm_random_graph(9, 5 + 6 * k, seed=int(rng.integers(2**31)))
        covered = [radio for radio in graph if radio < 2 or rng.random() < share_covered]
        holds = connectivity_among(graph, covered, k) == k
        while holds:
            link = list(graph.edges)[rng.integers(graph.number_of_edges())]
            graph.remove_edge(*link)
            cuts = list(open_cuts([list(graph[radio]) for radio in graph], link, set(covered), k))
            holds = connectivity_among(graph, covered, k) == k
            assert holds == (not cuts)
            assert all(cut.size < k and cut.side.intersection(covered) for cut in cuts)
            verdicts.append(holds)
    assert set(verdicts) == {True, False}

"""Paths and cycles, against networkx."""

import networkx as nx
import pytest

from xhccd._search.backends.graph import descendants, on_cycles


@pytest.mark.parametrize("seed", range(20))
def test_paths_and_cycles_follow_only_the_edges_at_lag_zero(seed):
    graph = nx.gnp_random_graph(8, 0.05 + seed / 60, seed, directed=True)
    edges = {(*edge, 0) for edge in graph.edges} | {(*edge, 1) for edge in graph.reverse().edges}
    for variable in graph:
        assert descendants(variable, edges) - {variable} == nx.descendants(graph, variable)
    parts = map(graph.subgraph, nx.strongly_connected_components(graph))
    assert on_cycles(edges) == {(*edge, 0) for part in parts for edge in part.edges}

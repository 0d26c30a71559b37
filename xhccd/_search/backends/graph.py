"""Graphs as tigramite's marks on links, and the directed edges among them."""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx

from xhccd._links import Link

Graph = dict[Link, str]
"""Marks read from source to target. At lag 0 the source is the lower index, so ``<--`` occurs."""

Arrow = tuple[int, int, int]
"""A cause, its effect, and the lag between them."""

CONFLICT = "x-x"


def link_of(edge: Arrow) -> Link:
    """Forget the direction of an edge at lag 0."""
    cause, effect, lag = edge
    return Link(effect, cause, 0) if lag == 0 and cause > effect else Link(cause, effect, lag)


def directed_edges(graph: Graph) -> set[Arrow]:
    """List the links whose direction is settled."""
    forward = {(s, t, lag) for (s, t, lag), mark in graph.items() if mark == "-->"}
    return forward | {(t, s, lag) for (s, t, lag), mark in graph.items() if mark == "<--"}


def same_step_graph(edges: Iterable[Arrow]) -> nx.DiGraph:
    """Collect the edges at lag 0."""
    return nx.DiGraph([(cause, effect) for cause, effect, lag in edges if lag == 0])


def descendants(variable: int, edges: Iterable[Arrow]) -> set[int]:
    """Find the variables that a directed path at lag 0 leads to."""
    graph = same_step_graph(edges)
    return nx.descendants(graph, variable) if variable in graph else set()


def on_cycles(edges: Iterable[Arrow]) -> set[Arrow]:
    """Find the edges that lie on a directed cycle, which only lag 0 can have."""
    graph = same_step_graph(edges)
    return {
        (cause, effect, 0)
        for component in nx.strongly_connected_components(graph)
        for cause, effect in graph.subgraph(component).edges
    }

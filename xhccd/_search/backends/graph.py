"""Graphs as tigramite's marks on links, and the directed edges among them."""

from __future__ import annotations

from collections.abc import Collection, Iterable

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


def reachable(start: int, steps: Collection[tuple[int, int]]) -> set[int]:
    """Where one or more steps (from, to) lead. networkx would add 0.2 s to a first call."""
    found: set[int] = set()
    new = {start}
    while new := {to for origin, to in steps if origin in new} - found:
        found |= new
    return found


def descendants(variable: int, edges: Iterable[Arrow]) -> set[int]:
    """Find the variables that a directed path at lag 0 leads to."""
    return reachable(variable, [(cause, effect) for cause, effect, lag in edges if lag == 0])


def on_cycles(edges: Collection[Arrow]) -> set[Arrow]:
    """Find the edges that lie on a directed cycle, which only lag 0 can have."""
    same_step = [edge for edge in edges if edge[2] == 0]
    after = {effect: descendants(effect, same_step) for _, effect, _ in same_step}
    return {(cause, effect, 0) for cause, effect, _ in same_step if cause in after[effect]}

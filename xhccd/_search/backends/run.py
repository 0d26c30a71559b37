"""One entry to all six algorithms: the paper's `CD`."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from xhccd._links import Link, Node, Query, make_query
from xhccd._search.backends import iid, lagged
from xhccd._search.backends.graph import Arrow, Graph, link_of
from xhccd._search.backends.knowledge import Knowledge, impose
from xhccd._search.backends.search import LATENT_METHODS, Answer, Ask, Parents, Search
from xhccd._search.backends.skeleton import find_skeleton


def run_algorithm(
    search: Search, ask: Ask, parents: Parents, skeleton: Collection[Link] | None = None
) -> Graph:
    """Find a graph from the answers of `ask`, which must keep the required links dependent.

    PCMCI and PCMCI+ condition on `parents`. If the `skeleton` is known, PCMCI+ only orients it;
    the others still search, because they orient by the separating sets that they meet.
    """
    if not search.candidates:
        return {}
    if search.order:
        return _in_order(search, ask)
    match search.method:
        case "pcmci":
            graph = lagged.pcmci(search, ask, parents)
        case "pcmci+" | "pc-stable" if not search.orients:
            graph = find_skeleton(search, ask, parents)
        case "pcmci+":
            links = list(find_skeleton(search, ask, parents)) if skeleton is None else skeleton
            graph = lagged.orient_pcmci_plus(search, ask, parents, links)
        case "lpcmci":
            graph = lagged.lpcmci(search, ask)
        case "fci":
            graph = iid.fci(search, ask)
        case _:
            graph = iid.pc(search, ask)
    return impose(search.knowledge, graph, latents=search.method in LATENT_METHODS)


def _in_order(search: Search, ask: Ask) -> Graph:
    """Run an algorithm that takes no `parents` on renumbered variables."""
    order = search.order

    def renumbered(edges: Iterable[Arrow]) -> frozenset[Arrow]:
        return frozenset((order.index(x), order.index(y), lag) for x, y, lag in edges)

    def node(renumbered: Node) -> Node:
        return order[renumbered[0]], renumbered[1]

    def translated(query: Query) -> Answer:
        return ask(make_query(node(query.x), node(query.y), map(node, query.given)))

    known = Knowledge(renumbered(search.knowledge.forbidden), renumbered(search.knowledge.required))
    found = run_algorithm(replace(search, order=(), knowledge=known), translated, {})
    graph = {}
    for (source, target, lag), mark in found.items():
        edge = order[source], order[target], lag
        turned = mark[::-1].translate(str.maketrans("<>", "><"))
        graph[link_of(edge)] = mark if link_of(edge) == edge else turned
    return graph

"""One entry to all six algorithms: the paper's `CD`."""

from __future__ import annotations

from collections.abc import Collection

from xhccd._links import Link
from xhccd._search.backends import iid, lagged
from xhccd._search.backends.graph import Graph
from xhccd._search.backends.knowledge import impose
from xhccd._search.backends.search import LATENT_METHODS, Ask, Parents, Search


def run_algorithm(
    search: Search, ask: Ask, parents: Parents, skeleton: Collection[Link] | None = None
) -> Graph:
    """Find a graph from the answers of `ask`, which must keep the required links dependent.

    PCMCI and PCMCI+ condition on `parents`. If the `skeleton` is known, PCMCI+ only orients it;
    the others still search, because they orient by the separating sets that they meet.
    """
    if not search.candidates:
        return {}
    match search.method:
        case "pcmci":
            graph = lagged.pcmci(search, ask, parents)
        case "pcmci+":
            graph = lagged.pcmci_plus(search, ask, parents, skeleton)
        case "lpcmci":
            graph = lagged.lpcmci(search, ask)
        case "fci":
            graph = iid.fci(search, ask)
        case _:
            graph = iid.pc(search, ask)
    return impose(search.knowledge, graph, latents=search.method in LATENT_METHODS)

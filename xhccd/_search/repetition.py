"""Search a part of the data again, for the claims of a discovery and no more."""

from __future__ import annotations

from typing import NamedTuple

from xhccd._links import DirectionTests, Link, MarkedTest
from xhccd._search.algorithm import arranged, run_hccd
from xhccd._search.backends import Search
from xhccd._search.clues import Inquiry
from xhccd._search.graphs import Graphs
from xhccd._search.ledger import Ledger
from xhccd._search.marks import weighed_marks
from xhccd._search.union import discover_union


class Finding(NamedTuple):
    mark: str
    changing: bool


def repeat(
    found: Graphs, test: MarkedTest, search: Search, directions: DirectionTests | None
) -> dict[Link, Finding]:
    """Tell which of the links `found` the tests show again, and how.

    The links and their marks are searched for afresh. Whether a link changes is asked of the
    test that described it, and where it is on is taken from the whole record.
    """
    ledger = Ledger(test, search, None)
    search = arranged(search, ledger, weighed=directions is not None)
    union = discover_union(ledger, search)
    graph = union.graph
    if search.orients and found.switching:
        # The algorithm's own marks may come from the graph of a state.
        graph = run_hccd(ledger, search).union
    if directions:
        graph = weighed_marks(
            Inquiry(directions, search, graph, union.parents, found.changes)
        ).graph
    return {
        link: Finding(graph[link], ledger.mark(found.decisive[link]).kind.changing)
        for link in found.union
        if link in graph
    }

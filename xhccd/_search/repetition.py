"""Search a part of the data again, for the claims of a discovery and no more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xhccd._links import DirectionTests, Kind, Link, MarkedTest, Outcome, Query, Verdict, Where
from xhccd._search.algorithm import arranged, run_hccd
from xhccd._search.backends import Search
from xhccd._search.clues import Inquiry
from xhccd._search.graphs import Graphs
from xhccd._search.ledger import Ledger
from xhccd._search.marks import weighed_marks
from xhccd._search.union import discover_union

# A pooled correlation of this many standard errors, and this many times the floor, is beyond doubt.
_PLAIN_ERRORS, _PLAIN_FLOORS = 5.0, 2.0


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
    search = arranged(search, test, weighed=directions is not None)
    quick = _Shortcut(test, directions, found) if directions else test
    union = discover_union(Ledger(quick, search, None), search)
    graph = union.graph
    if search.orients and found.switching:
        # The algorithm's own marks may come from the graph of a state.
        graph = run_hccd(test, search).union
    if directions:
        graph = weighed_marks(
            Inquiry(directions, search, graph, union.parents, found.changes)
        ).graph
    return {
        link: Finding(graph[link], test.mark(found.decisive[link]).kind.changing)
        for link in found.union
        if link in graph
    }


@dataclass(frozen=True)
class _Shortcut:
    """A marked test that looks for no regimes in a known link that is plainly there.

    Its first test of each link is the full one, so that no guard of that test is passed by.
    """

    test: MarkedTest
    directions: DirectionTests
    found: Graphs

    def mark(self, query: Query) -> Verdict:
        if query.link in self.found.union:
            described = self.test.mark(self.found.decisive[query.link])
            size, _, error = self.directions.independence(query, Where())
            plain = size > max(_PLAIN_ERRORS * error, _PLAIN_FLOORS * self.directions.floor)
            if plain and described.outcome is not Outcome.INDEPENDENT:
                return Verdict(Outcome.DEPENDENT, Kind.STEADY, size, 0.0)
        return self.test.mark(query)

    def screen(self, query: Query, alpha: float) -> Verdict:
        return self.test.screen(query, alpha)

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        return self.test.implies(off, then)

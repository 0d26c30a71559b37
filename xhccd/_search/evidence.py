"""Which tests of a link to look for regimes in, and how telling each is.

The search asks only whether a pair is dependent, often hundreds of times for one link. Whether
the link changes costs far more to find out, and a few of those tests tell it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from xhccd._links import Kind, Link, Query, Verdict
from xhccd._search.backends import Graph
from xhccd._search.backends.graph import directed_edges
from xhccd._search.ledger import Ledger
from xhccd._search.model_indicators import PLAINLY_STEADY, PairTests

# Besides the weakest test of a link and the one with the fewest conditions, this many of the most
# telling are marked. With two, a link with one neighbour at each end gets all of its tests.
_MOST_TELLING = 2


def gather_evidence(ledger: Ledger, union: Graph) -> dict[Link, PairTests]:
    """Mark some tests of each link, and rank the marked tests of each pair.

    More conditions isolate a link better, except for the known effects of its ends: those
    let the changes of other links in. Among equals, the least significant test comes first.
    """
    edges = directed_edges(union)

    def rank(test: tuple[Query, Verdict]) -> tuple[float, ...]:
        query, verdict = test
        ends = [variable for variable, lag in (query.x, query.y) if lag == 0]
        effects = sum((end, z, 0) in edges for z, lag in query.given if lag == 0 for end in ends)
        return effects, -len(query.given), -verdict.p_value, abs(verdict.strength)

    def by_pair(tests: Iterable[tuple[Query, Verdict]]) -> dict[Link, PairTests]:
        grouped: dict[Link, PairTests] = defaultdict(dict)
        for query, verdict in sorted(tests, key=rank):
            grouped[query.link][query] = verdict
        return dict(grouped)

    asked = (ledger.marked | ledger.plain).items()
    pairs = by_pair(test for test in asked if test[0].link in union)
    ledger.side_by_side(partial(_mark_some, mark=ledger.mark), list(pairs.values()))
    return by_pair(ledger.marked.items())


def _mark_some(tests: Mapping[Query, Verdict], mark: Callable[[Query], Verdict]) -> None:
    """Look for a test that is independent wherever the link is off. `tests` are ranked.

    Its conditions must close the other paths between the ends, and open none. That is most likely
    with the most conditions, with the fewest, or where the least dependence is left.
    """
    ranked = list(tests)
    first = mark(ranked[0])
    # A link that switches changes every test of its pair.
    if first.kind is Kind.STEADY and first.p_homogeneous > PLAINLY_STEADY:
        return
    weakest = min(ranked, key=lambda query: abs(tests[query].strength))
    barest = min(ranked, key=lambda query: len(query.given))
    for query in (*ranked[:_MOST_TELLING], weakest, barest):
        mark(query)

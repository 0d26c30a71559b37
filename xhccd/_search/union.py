"""The first iteration of the core algorithm, where a regime counts as a dependence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from xhccd._links import Kind, Link, Node, Outcome, Query, Verdict, make_query
from xhccd._search.backends import Graph, Search
from xhccd._search.backends.graph import directed_edges
from xhccd._search.backends.run import run_algorithm
from xhccd._search.backends.search import Answer, Parents
from xhccd._search.backends.skeleton import pc1
from xhccd._search.ledger import Ledger

# PC1 must keep every true parent, so its level is liberal. The paper pairs 0.1 with MCI tests at
# 0.01 for PCMCI. PCMCI+ tests only the lagged links that PC1 keeps; its level is by judgement.
PC1_ALPHA = {"pcmci": 0.1, "pcmci+": 0.05}
# Its past leaves a source under this share of its spread if its autocorrelation is above 0.87.
_PERSISTENT_SOURCE = 0.5

Judge = Callable[[Query], Verdict]


@dataclass(frozen=True)
class Union:
    """The union graph, and what a run in another state takes over from it."""

    graph: Graph
    parents: Parents
    judge: Judge
    """The test that the algorithm ran on, but telling a regime from any other dependence."""
    removals: dict[Link, tuple[Query, Verdict]]
    """For each link that a test removed, that test."""
    n_queries: int
    """The cost of one run of the algorithm, counting repeated queries."""


@dataclass
class _UnionTest:
    """The paper's pseudo-test while no regime is known yet."""

    judge: Judge
    required: frozenset[Link]
    removals: dict[Link, tuple[Query, Verdict]] = field(default_factory=dict)
    n_queries: int = 0

    def __call__(self, query: Query) -> Answer:
        self.n_queries += 1
        verdict, link = self.judge(query), query.link
        dependent = verdict.outcome is not Outcome.INDEPENDENT or link in self.required
        if not dependent:
            self.removals.setdefault(link, (query, verdict))
        return Answer(dependent, verdict.strength, verdict.p_value)


def discover_union(ledger: Ledger, search: Search) -> Union:
    """Find the union graph, with a test on each of its links that is marked, or fit to be."""
    search, required = replace(search, spread=ledger.side_by_side), search.knowledge.present
    judge: Judge = ledger.mark
    quick: Judge = ledger.depends
    parents: Parents = {}
    removed_by_pc1 = {}
    if search.method in PC1_ALPHA:
        alpha = max(search.alpha, PC1_ALPHA[search.method])
        screen = _UnionTest(partial(ledger.screen, alpha=alpha), required)
        first = max(search.tau_min, 1)
        ask = (lambda q: screen(_given_past(q, first))) if search.start_from_past else screen
        parents = pc1(search, ask)
        # PCMCI tests every link again, so there PC1 removes none.
        removed_by_pc1 = screen.removals if search.method == "pcmci+" else {}
        if search.start_from_past and search.method == "pcmci+":
            parents, marginal = _without_marginal_links(ledger, search, parents)
            removed_by_pc1 |= marginal
        if search.start_from_past:
            quick = partial(_despite_own_past, quick, parents, search.alpha)
    elif search.method == "lpcmci":
        screen = _UnionTest(partial(ledger.screen, alpha=search.alpha), required)
        parents = _lagged_parents(run_algorithm(search, screen, {}), search)
        judge, quick = (
            partial(_if_momentary, own, screen.judge, parents) for own in (judge, quick)
        )

    test = _UnionTest(quick, required)
    graph = dict(sorted(run_algorithm(search, test, parents).items()))
    # LPCMCI can keep a link without ever asking a momentary query about it.
    for link in sorted(graph.keys() - {query.link for query in (*ledger.marked, *ledger.plain)}):
        x, y = (link.source, link.lag), (link.target, 0)
        ledger.depends(make_query(x, y, _momentary_conditions(link, parents)))
    removals = test.removals | removed_by_pc1
    removals = {link: removal for link, removal in removals.items() if link not in graph}
    return Union(graph, parents, judge, removals, test.n_queries)


def _given_past(query: Query, lag: int) -> Query:
    """A persistent target's own variance would drown a true parent in an unconditional test."""
    return query if query.given else make_query(query.x, query.y, [(query.y[0], lag)])


def _without_marginal_links(
    ledger: Ledger, search: Search, parents: Parents
) -> tuple[Parents, dict[Link, tuple[Query, Verdict]]]:
    """PC1 is liberal for the sake of links that change. Hold the steady ones to `alpha` after all.

    Otherwise they would have two chances, and be false more often than in tigramite.
    """
    removals = {}
    for query, verdict in sorted(ledger.screened.items(), key=lambda item: -item[1].p_value):
        link, (source, lag) = query.link, query.x
        if not verdict.p_value > search.alpha or query.x not in parents[link.target]:
            continue
        if link in removals or link in search.knowledge.present:
            continue
        past = ((variable, lag + own) for variable, own in parents[source])
        final = make_query(query.x, query.y, {*parents[link.target], *past} - {query.x})
        if ledger.depends(final).kind is Kind.STEADY and ledger.mark(final).kind is Kind.STEADY:
            removals[link] = query, replace(verdict, outcome=Outcome.INDEPENDENT, kind=Kind.ABSENT)
    kept = {
        target: [node for node in nodes if Link(node[0], target, node[1]) not in removals]
        for target, nodes in parents.items()
    }
    return kept, removals


def _despite_own_past(judge: Judge, parents: Parents, alpha: float, query: Query) -> Verdict:
    """Keep the leading lag of a persistent source that only its other lags explain away.

    Next to nothing of such a source is left given its past, and the effect may be shared between
    lags that the data cannot tell apart. This second chance is taken at the square of the level.
    """
    verdict, (source, lag) = judge(query), query.x
    own = [node for node in parents[query.y[0]] if node[0] == source]
    if verdict.outcome is not Outcome.INDEPENDENT or source == query.y[0] or own[:1] != [query.x]:
        return verdict
    others = [node for node in query.given if node[0] != source or node[1] == 0]
    if not lag or len(others) == len(query.given):
        return verdict
    alone = judge(make_query(query.x, query.y, others))
    drowned = verdict.sensitivity < _PERSISTENT_SOURCE * alone.sensitivity
    plain = alone.outcome is not Outcome.INDEPENDENT and alone.p_value <= alpha**2
    return alone if drowned and plain else verdict


def _lagged_parents(graph: Graph, search: Search) -> Parents:
    lagged = sorted(edge for edge in directed_edges(graph) if edge[2] > 0)
    return {
        variable: [(cause, lag) for cause, effect, lag in lagged if effect == variable]
        for variable in range(search.n_variables)
    }


def _momentary_conditions(link: Link, parents: Parents) -> set[Node]:
    """The lagged parents of a link's ends at lag 0."""
    of_source = parents[link.source] if link.lag == 0 else []
    return {*parents[link.target], *of_source} - {(link.source, link.lag)}


def _if_momentary(judge: Judge, screen: Judge, parents: Parents, query: Query) -> Verdict:
    """Look for regimes only given the lagged parents, as the paper does for LPCMCI."""
    momentary = _momentary_conditions(query.link, parents).issubset(query.given)
    return judge(query) if momentary else screen(query)

"""The adjacency phases of PC-stable and PCMCI+.

The default search needs no more of either, and their libraries take longer to import than most
searches take to run. The tests hold these phases to the libraries' answers.

References
----------
Colombo and Maathuis (2014), Order-independent constraint-based causal structure learning,
JMLR 15, 3921-3962.
Runge (2020), Discovering contemporaneous and lagged causal relations in autocorrelated nonlinear
time series datasets, UAI 36, Algorithms 1 and 2.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations, count

from xhccd._links import Link, Node, Query, make_query
from xhccd._search.backends.graph import Graph
from xhccd._search.backends.search import Answer, Ask, Parents, Search


def pc1(search: Search, ask: Ask) -> Parents:
    """Find a superset of each variable's lagged parents, strongest first."""
    found: Parents = {variable: [] for variable in range(search.n_variables)}
    for source, target, lag in search.candidates:
        if lag > 0:
            found[target].append((source, lag))
    return dict(enumerate(search.spread(lambda v: _parents(v, found[v], ask), list(found))))


def _parents(target: int, nodes: list[Node], ask: Ask) -> list[Node]:
    """Test each candidate given ever more of the strongest others."""
    weakest = dict.fromkeys(nodes, math.inf)
    size = 0
    while size < len(nodes):
        for node in nodes:
            given = [other for other in nodes[: size + 1] if other != node][:size]
            answer = ask(make_query(node, (target, 0), given))
            weakest[node] = min(weakest[node], _size(answer))
            if not answer.dependent:
                del weakest[node]
        nodes = sorted(weakest, key=lambda node: -weakest[node])
        size += 1
    return nodes


def find_skeleton(search: Search, ask: Ask, parents: Parents) -> Graph:
    """Test each link given its ends' `parents`, and ever more of their neighbours at lag 0."""
    weakest = {
        link: math.inf
        for link in search.candidates
        if link.lag == 0 or (link.source, link.lag) in parents[link.target]
    }

    def test(neighbours: Parents, size: int, link: Link) -> None:
        for query in _queries(link, parents, neighbours, size):
            answer = ask(query)
            weakest[link] = min(weakest[link], _size(answer))
            if not answer.dependent:
                del weakest[link]
                return

    for size in count():
        # Neighbours are fixed for a round, so that the order of the links has no say.
        neighbours: Parents = {variable: [] for variable in range(search.n_variables)}
        for source, target, lag in sorted(weakest, key=lambda link: -weakest[link]):
            if lag == 0:
                neighbours[source].append((target, 0))
                neighbours[target].append((source, 0))
        if size > max(map(len, neighbours.values())):
            break
        search.spread(partial(test, neighbours, size), list(weakest))
    return {link: "-->" if link.lag else "o-o" for link in weakest}


def _queries(link: Link, parents: Parents, neighbours: Parents, size: int) -> Iterator[Query]:
    source, target, lag = link
    x, y = (source, lag), (target, 0)
    past = {*parents.get(target, ()), *((v, lag + own) for v, own in parents.get(source, ()))}
    ends = (target,) if lag else (target, source)
    sides = ([node for node in neighbours[end] if node not in (x, y)] for end in ends)
    seen = set()
    for side in sides:
        for given in combinations(side, size):
            if (query := make_query(x, y, past.union(given))) not in seen:
                seen.add(query)
                yield query


def _size(answer: Answer) -> float:
    return 0.0 if math.isnan(answer.strength) else abs(answer.strength)

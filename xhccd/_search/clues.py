"""What the data say on the direction of each link, and how firmly.

Every clue sets two rival readings of the data against each other. Each makes a statement that
can be measured, so the clue's weight is twice the log of their likelihood ratio.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, islice
from statistics import NormalDist
from typing import NamedTuple

import networkx as nx

from xhccd._links import DirectionTests, Link, Misfit, Node, Query, Where, make_query
from xhccd._search.backends import Graph, Search
from xhccd._search.backends.graph import link_of
from xhccd._search.backends.search import Parents
from xhccd._search.graphs import Changes

# A reading must fit this many times better than its rival. With many samples a likelihood ratio
# is huge even where both are plainly wrong. At 2, a reading fits the third of the way from its
# own prediction to its rival's.
_BETTER_FIT = 2.0
# A reading is a hint from this weight, a likelihood ratio of 3.
_HINT = 2.2
# Sets of neighbours that are tried on each side of a pair, smallest first: all, for up to 6.
_MAX_SETS = 64

Pair = tuple[int, int]
"""A cause and its effect at lag 0."""


@dataclass(frozen=True)
class Clue:
    """Arrows at lag 0 that stand or fall together, or a variable that two arrows cannot meet at."""

    reason: str
    """A sentence with ``{i}`` for the name of variable i."""
    arrows: tuple[Pair, ...] = ()
    chain: tuple[int, int, int] | None = None
    from_change: bool = False
    weight: float = math.inf


Rivals = tuple[tuple[Clue, Misfit], tuple[Clue, Misfit]]
"""Two readings, each as a clue yet to be weighed and its distance from the data."""


class Clues(NamedTuple):
    decisive: list[Clue]
    hints: list[Clue]
    """Readings that the data lean to. They draw no arrow, but can stand against one."""
    blurred: set[Link]
    """Links with a clue that would be decisive, could time means and noise be ruled out."""
    in_triples: set[Link]
    """Links that lie in a triple, and so could have had a clue."""


def decisive_weight(alpha: float) -> float:
    """The weight that the wrong reading reaches with a probability of `alpha` / 2 at most."""
    return NormalDist().inv_cdf(alpha / 2) ** 2


@dataclass(frozen=True)
class Inquiry:
    """A graph whose marks are in question, and the tests to ask."""

    tests: DirectionTests
    search: Search
    graph: Graph
    parents: Parents
    changes: Changes = field(default_factory=Changes)

    def clues(self) -> Clues:
        found = Clues([], [], set(), set())
        needed = decisive_weight(self.search.alpha)
        for readings in (*self._triples(found.in_triples), *self._changes()):
            for (clue, own), (_, rival) in (readings, readings[::-1]):
                raw = rival._replace(least=rival.size)
                if (weight := self._weigh(own, rival, _BETTER_FIT)) >= needed:
                    found.decisive.append(replace(clue, weight=weight))
                elif (weight := self._weigh(own, raw, 1.0)) >= _HINT:
                    found.hints.append(replace(clue, weight=weight))
                    if self._weigh(own, raw, _BETTER_FIT) >= needed:
                        found.blurred.update(link_of((*pair, 0)) for pair in clue.arrows)
        return found

    def could_be_blur(self, link: Link) -> bool:
        """Whether time means or noise in the target's past could account for a lagged link."""
        x, y = (link.source, link.lag), (link.target, 0)
        errors = decisive_weight(self.search.alpha) ** 0.5
        for query in self._separations(x, y):
            size, least, error = self.tests.independence(query, self._where(link))
            noise = max(errors * error, self.tests.floor)
            if _BETTER_FIT * least < size and least < noise and size > noise / 2:
                return True
        return False

    def _weigh(self, own: Misfit, rival: Misfit, better: float) -> float:
        if rival.least < max(better * own.size, self.tests.floor):
            return 0.0
        return (rival.least / rival.error) ** 2 - (own.size / own.error) ** 2

    def _triples(self, seen: set[Link]) -> Iterator[Rivals]:
        """Two variables without a link are independent either with their neighbour or without."""
        for middle, neighbours in self._neighbours.items():
            lagged = [(s, lag) for s, t, lag in self.graph if t == middle and lag > 0]
            pairs = [((x, 0), y) for x, y in combinations(neighbours, 2)]
            for x, y in (*pairs, *((x, y) for x in lagged for y in neighbours)):
                shield = link_of((x[0], y, x[1]))
                arms = link_of((x[0], middle, x[1])), link_of((y, middle, 0))
                if shield in self.graph and not self._lifts(shield, arms):
                    continue
                off = [self.changes.tests[shield]] if shield in self.graph else []
                where = self._where(*arms)._replace(off=frozenset(off))
                misfits: tuple[list[Misfit], list[Misfit]] = [], []
                for query in self._separations(x, (y, 0)):
                    misfit = self.tests.independence(query, where)
                    misfits[(middle, 0) in query.given].append(misfit)
                if all(misfits):
                    seen.update(arms)
                    without, within = map(_best_fit, misfits)
                    if self._may_be_delay(x, middle, y):
                        without = without._replace(least=0.0)
                    yield _triple_readings(x, middle, y, without, within, bool(off))

    def _lifts(self, shield: Link, arms: Iterable[Link]) -> bool:
        """Whether the third side of a triangle can be trusted to be absent where it seems so.

        Where all sides drift together, one of its tests passes through zero somewhere anyway.
        """
        return shield in self.changes.switching and (
            self.changes.modular or self.changes.tests.keys().isdisjoint(arms)
        )

    def _may_be_delay(self, x: Node, middle: int, y: int) -> bool:
        """Whether time means could put the middle between x and y, although it is y's effect.

        If x acts within the step, the mean of a late effect looks like the start of the step.
        """
        first, lag = x
        same_step = nx.Graph([link[:2] for link in self.graph if link.lag == 0])
        return lag > 0 and first in nx.node_connected_component(same_step, middle) - {middle}

    def _changes(self) -> Iterator[Rivals]:
        """A change of the link leaves the cause as it is, and the effect given the cause."""
        for link, regime in self.changes.tests.items():
            if link.lag == 0 and link in self.graph:
                x, y = link.source, link.target
                query = make_query((x, 0), (y, 0), self._past(x) | self._past(y))
                forward, backward = self.tests.invariance(query, regime)
                yield (_change_clue(x, y), forward), (_change_clue(y, x), backward)

    def _separations(self, x: Node, y: Node) -> list[Query]:
        """The tests of a pair given the past and some neighbours of an end at lag 0."""
        ends = [variable for variable, lag in (x, y) if lag == 0]
        past = set().union(*map(self._past, ends))
        queries: dict[Query, None] = {}
        for end in ends:
            others = [(other, 0) for other in self._neighbours[end] if other not in ends]
            for given in _subsets(others):
                queries[make_query(x, y, past.union(given))] = None
        return list(queries)

    def _past(self, variable: int) -> set[Node]:
        """A variable's lagged parents, and its last value, which a mean always depends on."""
        linked = {(s, lag) for s, t, lag in self.graph if t == variable and lag > 0}
        own = [(variable, 1)] if self.search.lags[-1] > 0 else []
        return linked.union(own, self.parents.get(variable, ()))

    def _where(self, *links: Link) -> Where:
        return Where(
            on=frozenset(self.changes.tests[link] for link in links if link in self.changes.tests)
        )

    @cached_property
    def _neighbours(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {variable: [] for variable in range(self.search.n_variables)}
        for source, target, lag in sorted(self.graph):
            if lag == 0:
                found[source].append(target)
                found[target].append(source)
        return found


def _subsets(nodes: list[Node]) -> Iterator[tuple[Node, ...]]:
    """All of the nodes, and whole sizes of subsets: a part of one would depend on their order."""
    yield tuple(nodes)
    count = 0
    for size in range(len(nodes)):
        subsets = list(islice(combinations(nodes, size), _MAX_SETS + 1))
        if (count := count + len(subsets)) > _MAX_SETS:
            return
        yield from subsets


def _best_fit(misfits: list[Misfit]) -> Misfit:
    """A reading may choose its conditions, so it is as good as its best test."""
    best = min(misfits, key=lambda misfit: misfit.size / misfit.error)
    return best._replace(least=min(misfit.least for misfit in misfits))


def _triple_readings(
    x: Node, middle: int, y: int, without: Misfit, within: Misfit, shielded: bool
) -> Rivals:
    (first, lag), hub, last = x, f"{{{middle}}}", f"{{{y}}}"
    start = f"{{{first}}}" + (f" at lag {lag}" if lag else "")
    pair = f"{start} and {last}"
    pair = f"Where their own link is off, {pair}" if shielded else f"The pair {pair}"
    before, after = f"{without.size:.2f}", f"{within.size:.2f}"
    collider = (
        f"{pair} are hardly correlated ({before}) until {hub} is held fixed ({after}), "
        f"as when both act on {hub}."
    )
    chain = (
        f"{pair} are correlated ({before}), but hardly with {hub} held fixed ({after}), "
        f"so they do not both act on {hub}."
    )
    if lag:
        return (Clue(collider, ((y, middle),)), without), (Clue(chain, ((middle, y),)), within)
    both = (first, middle), (y, middle)
    return (Clue(collider, both), without), (Clue(chain, chain=(first, middle, y)), within)


def _change_clue(cause: int, effect: int) -> Clue:
    reason = (
        f"As the link changes, the variance of {{{cause}}} stays as it is, and that of "
        f"{{{effect}}} changes by as much as the link explains."
    )
    return Clue(reason, ((cause, effect),), from_change=True)

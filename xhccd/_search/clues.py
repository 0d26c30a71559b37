"""What the data say on the direction of each link, and how firmly.

Every clue sets two rival readings of the data against each other. Each makes a statement that
can be measured, so the clue's weight is twice the log of their likelihood ratio.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, islice
from statistics import NormalDist
from typing import NamedTuple

from xhccd._links import DirectionTests, Link, Misfit, Node, Separations, Where, make_query
from xhccd._search.backends import Graph, Search
from xhccd._search.backends.graph import link_of, reachable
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

    def could_be_blur(self, links: Sequence[Link]) -> list[Link]:
        """The lagged links that time means or noise in the target's past could account for."""
        errors = decisive_weight(self.search.alpha) ** 0.5

        def explained(size: float, least: float, error: float) -> bool:
            noise = max(errors * error, self.tests.floor)
            return _BETTER_FIT * least < size and least < noise and size > noise / 2

        asked = [
            self._separations((link.source, link.lag), link.target, self._where(link))
            for link in links
        ]
        return [
            link
            for link, misfits in zip(links, self.tests.independence(asked), strict=True)
            if any(explained(*misfit) for misfit in misfits)
        ]

    def _weigh(self, own: Misfit, rival: Misfit, better: float) -> float:
        if rival.least < max(better * own.size, self.tests.floor):
            return 0.0
        return (rival.least / rival.error) ** 2 - (own.size / own.error) ** 2

    def _triples(self, seen: set[Link]) -> Iterator[Rivals]:
        """Two variables without a link are independent either with their neighbour or without."""
        triples = dict(self._open_triples())
        measured = self.tests.independence(list(triples.values()))
        for ((x, middle, y), asked), found in zip(triples.items(), measured, strict=True):
            misfits: tuple[list[Misfit], list[Misfit]] = [], []
            for nodes, misfit in zip(asked.added, found, strict=True):
                misfits[(middle, 0) in nodes].append(misfit)
            if all(misfits):
                seen.update(_arms(x, middle, y))
                without, within = map(_best_fit, misfits)
                if self._may_be_delay(x, middle, y):
                    without = without._replace(least=0.0)
                yield _triple_readings(x, middle, y, without, within, bool(asked.where.off))

    def _open_triples(self) -> Iterator[tuple[tuple[Node, int, int], Separations]]:
        """The triples whose ends have no link, at least in a part of the data, and their tests."""
        for middle, neighbours in self._neighbours.items():
            lagged = [(s, lag) for s, t, lag in self.graph if t == middle and lag > 0]
            pairs = [((x, 0), y) for x, y in combinations(neighbours, 2)]
            for x, y in (*pairs, *((x, y) for x in lagged for y in neighbours)):
                shield, arms = link_of((x[0], y, x[1])), _arms(x, middle, y)
                # A mean always depends on its last value, if too weakly to show.
                if x == (y, 1):
                    continue
                if shield in self.graph and not self._lifts(shield, arms):
                    continue
                off = [self.changes.tests[shield]] if shield in self.graph else []
                where = self._where(*arms)._replace(off=frozenset(off))
                yield (x, middle, y), self._separations(x, y, where)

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
        return lag > 0 and first != middle and first in self._components[middle]

    def _changes(self) -> Iterator[Rivals]:
        """A change of the link leaves the cause as it is, and the effect given the cause."""
        for link, regime in self.changes.tests.items():
            if link.lag == 0 and link in self.graph:
                x, y = link.source, link.target
                query = make_query((x, 0), (y, 0), self._past(x) | self._past(y))
                forward, backward = self.tests.invariance(query, regime)
                yield (_change_clue(x, y), forward), (_change_clue(y, x), backward)

    def _separations(self, x: Node, y: int, where: Where) -> Separations:
        """The tests of a pair given the past and some neighbours of an end at lag 0."""
        ends = [y] if x[1] else [x[0], y]
        sides = ([(v, 0) for v in self._neighbours[end] if v not in ends] for end in ends)
        added = dict.fromkeys(nodes for side in sides for nodes in _subsets(side))
        past = set().union(*map(self._past, ends))
        return Separations(make_query(x, (y, 0), past), tuple(added), where)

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

    @cached_property
    def _components(self) -> dict[int, set[int]]:
        """The variables that each is joined to by links at lag 0."""
        steps = [(one, other) for one, own in self._neighbours.items() for other in own]
        return {variable: {variable, *reachable(variable, steps)} for variable in self._neighbours}


def _arms(x: Node, middle: int, y: int) -> tuple[Link, Link]:
    return link_of((x[0], middle, x[1])), link_of((y, middle, 0))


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

"""What to adjust for so that a slope is an effect, and what must be assumed for that to hold.

A graph with undecided marks stands for several causal models. They are laid over one another: an
undecided link points both ways, and one that may have a hidden cause has it. A set of conditions
that closes every non-causal path in that overlay is valid in each of the models.

References
----------
Pearl (2009), Causality, theorem 5.3.1: the single-door criterion, for direct effects.
Perkovic, Textor, Kalisch & Maathuis (2018), JMLR 18(220): the criterion for total effects.
Henckel, Perkovic & Maathuis (2022), JRSS B 84, 579-599: the most precise valid set.
Zhang (2008), JMLR 9, 1437-1474: visible edges.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeVar

import networkx as nx

from xhccd._result.record import NamedLink

Node = tuple[str, int]
"""A variable, and how many steps before the target it is taken."""
Arrow = tuple[str, str, int]
_T = TypeVar("_T")

# The most precise set for a total effect grows with the lag, and the pass with its square. Past
# this size, which is that of the cycles of hourly data, the source's own causes serve instead.
_MOST_CONDITIONS = 24


class Question(NamedTuple):
    source: str
    target: str
    lag: int
    total: bool


class Reason(Enum):
    DIRECTION = auto()
    """It is not known which way the link points."""
    HIDDEN = auto()
    """A cause outside the data may make all or part of it."""
    CYCLE = auto()
    """It closes a loop of links within one step."""


class Doubt(NamedTuple):
    edge: NamedLink
    reason: Reason
    settled: Arrow
    """What `assume=` could require. In a cycle, what it could forbid."""


@dataclass(frozen=True)
class Adjustment:
    given: tuple[Node, ...]
    doubts: tuple[Doubt, ...]
    """Links that must be settled before the slope is the effect that was asked for."""
    causal: frozenset[Node]
    """The target, and what may lie on the way to it."""
    affected: frozenset[Node]
    """Those, and what they may affect."""


def adjust(
    edges: Sequence[NamedLink], question: Question, *, latent: bool, required: Collection[Arrow]
) -> Adjustment | None:
    """Choose the conditions, or give None if no model has the source act on the target.

    `latent` says that the search allowed for hidden causes.
    """
    doubts = _doubts(edges, question, latent, required)
    names = {name for edge in edges for name in edge[:2]}
    depth = question.lag + (len(names) + 1) * max((edge.lag for edge in edges), default=0)

    def overlay(settled: Iterable[Doubt]) -> _Overlay:
        return _Overlay(edges, doubts, set(settled), depth)

    as_found = overlay(())
    if not as_found.causal(question):
        return None
    if (given := as_found.valid_set(question)) is not None:
        return as_found.adjustment(question, given, ())
    needed = list(doubts)
    for doubt in doubts:
        rest = [other for other in needed if other != doubt]
        if overlay(rest).valid_set(question) is not None:
            needed = rest
    # The slope is then that of the regression that the user has in mind: with the source a cause.
    meant = overlay(doubt for doubt in needed if doubt.settled == question[:3])
    return meant.adjustment(question, next(meant.candidates(question)), (*needed,))


def _doubts(
    edges: Sequence[NamedLink], question: Question, latent: bool, required: Collection[Arrow]
) -> list[Doubt]:
    """Every link that could be read in several ways, with one reading that makes a sound model."""
    place = _causal_order(edges, question)
    doubts = []
    for edge in edges:
        source, target, lag, mark = edge
        backward = lag == 0 and place[source] > place[target]
        if mark == "<->" or (lag == 0 and mark[2] != ">"):
            reason = Reason.HIDDEN if mark == "<->" else Reason.DIRECTION
            doubts.append(Doubt(edge, reason, (target, source, 0) if backward else edge[:3]))
        elif backward:
            doubts.append(Doubt(edge, Reason.CYCLE, edge[:3]))
        elif edge[:3] not in required and _may_be_confounded(edge, edges, question, latent):
            doubts.append(Doubt(edge, Reason.HIDDEN, edge[:3]))
    return doubts


def _may_be_confounded(
    edge: NamedLink, edges: Sequence[NamedLink], question: Question, latent: bool
) -> bool:
    # An adjusted variable need not be a true cause, so most doubts matter only for the source.
    asked = edge.source == question.source if question.total else edge[:3] == question[:3]
    if edge.mark != "-->":
        return latent or asked
    return latent and asked and not _is_visible(edge, edges)


def _is_visible(edge: NamedLink, edges: Sequence[NamedLink]) -> bool:
    """Whether something points at the source but is not linked to the target.

    A hidden cause of both would have linked it.
    """
    linked = {other[:3] for other in edges} | {(b, a, -lag) for a, b, lag, _ in edges}
    into = [(a, lag) for a, b, lag, mark in edges if b == edge.source and (lag or mark[2] == ">")]
    into += [(b, -lag) for a, b, lag, mark in edges if a == edge.source and mark[0] == "<"]
    return any((name, edge.target, lag + edge.lag) not in linked for name, lag in into)


def _causal_order(edges: Sequence[NamedLink], question: Question) -> dict[str, int]:
    """An order of the variables within a step that follows the arrows and favours the question."""
    graph = nx.DiGraph()
    graph.add_nodes_from([*question[:2], *(name for edge in edges for name in edge[:2])])
    arrows = [
        edge[:2] for edge in edges if edge.lag == 0 and edge.mark[0] != "<" and edge.mark[2] == ">"
    ]
    arrows.sort(key=lambda arrow: arrow != question[:2])
    for cause, effect in (*arrows, question[:2]):
        if not nx.has_path(graph, effect, cause):
            graph.add_edge(cause, effect)
    order = nx.lexicographical_topological_sort(
        graph, key=lambda name: (name != question.source, name == question.target, name)
    )
    return {name: place for place, name in enumerate(order)}


class _Overlay:
    """All the models that the doubts leave open, unrolled from `depth` steps back to the target."""

    def __init__(
        self, edges: Sequence[NamedLink], doubts: Sequence[Doubt], settled: set[Doubt], depth: int
    ) -> None:
        doubt_of = {doubt.edge: doubt for doubt in doubts}
        arrows: list[Arrow] = []
        hidden: list[Arrow] = []
        for edge in edges:
            doubt = doubt_of.get(edge)
            if doubt in settled:
                arrows += [doubt.settled] * (doubt.reason is not Reason.CYCLE)
                continue
            if edge.mark != "<->":
                arrows.append(edge[:3])
            if doubt and doubt.reason is Reason.DIRECTION:
                arrows.append((edge.target, edge.source, 0))
            if doubt and doubt.reason is not Reason.CYCLE:
                hidden.append(edge[:3])

        def steps(links: Iterable[Arrow]) -> Callable[[Node], list[Node]]:
            ends = defaultdict(list)
            for start, end, back in links:
                ends[start].append((end, back))
            return lambda node: [
                (end, node[1] + back) for end, back in ends[node[0]] if 0 <= node[1] + back <= depth
            ]

        self.parents = steps((b, a, lag) for a, b, lag in arrows)
        self.children = steps((a, b, -lag) for a, b, lag in arrows)
        self.spouses = steps(each for a, b, lag in hidden for each in ((b, a, lag), (a, b, -lag)))

    def causal(self, question: Question) -> set[Node]:
        """The nodes that pass the effect on, the target among them. Empty if there is no effect."""
        x, y = _ends(question)
        if question.total:
            return _reach([x], self.children) & _reach([y], self.parents, without=x)
        if y not in self.children(x):
            return set()
        # Within a step, neighbours of undecided direction may be causes as well as effects.
        return _reach([y], self.children) & _reach([y], self.parents, without=x)

    def affected(self, question: Question) -> frozenset[Node]:
        return frozenset(_reach(self.causal(question), self.children))

    def adjustment(
        self, question: Question, given: tuple[Node, ...], doubts: tuple[Doubt, ...]
    ) -> Adjustment:
        return Adjustment(given, doubts, frozenset(self.causal(question)), self.affected(question))

    def candidates(self, question: Question) -> Iterator[tuple[Node, ...]]:
        """Sets of conditions that are worth trying, the most precise first."""
        x, _ = _ends(question)
        causal, barred = self.causal(question), self.affected(question) | {x}

        def causes(nodes: Iterable[Node]) -> set[Node]:
            return {parent for node in nodes for parent in self.parents(node)} - barred

        best = causes(causal)
        alike = {spouse for node in causal for spouse in self.spouses(node)} - barred
        sets = [best, best | alike | causes(alike)]
        early = causes([x]) | {node for node in best if node[1] >= x[1] or not question.total}
        sets.insert(0 if question.total and len(best) > _MOST_CONDITIONS else 2, early)
        for nodes in sets:
            yield tuple(sorted(nodes, key=lambda node: node[::-1]))

    def valid_set(self, question: Question) -> tuple[Node, ...] | None:
        if not self.causal(question):
            return None
        return next((z for z in self.candidates(question) if not self._leaks(question, z)), None)

    def _leaks(self, question: Question, given: Collection[Node]) -> bool:
        """Whether a path other than those asked for is open from the source to the target."""
        x, y = _ends(question)
        asked = self.causal(question) if question.total else {y}

        # A walk's state is a node, and whether an arrowhead led into it.
        def down(node: Node) -> list[tuple[Node, bool]]:
            return [(child, True) for child in self.children(node)]

        def up(node: Node) -> list[tuple[Node, bool]]:
            return [(p, False) for p in self.parents(node)] + [
                (s, True) for s in self.spouses(node)
            ]

        def onward(state: tuple[Node, bool]) -> list[tuple[Node, bool]]:
            node, head = state
            if node in given:
                return up(node) if head else []
            return [] if node == x else down(node) + ([] if head else up(node))

        first = [state for state in down(x) if state[0] not in asked] + up(x)
        return any(node == y for node, _ in _reach(first, onward))


def _ends(question: Question) -> tuple[Node, Node]:
    return (question.source, question.lag), (question.target, 0)


def _reach(
    start: Iterable[_T], onward: Callable[[_T], list[_T]], without: _T | None = None
) -> set[_T]:
    seen = set(start)
    waiting = list(seen)
    while waiting:
        fresh = set(onward(waiting.pop())) - seen - {without}
        seen |= fresh
        waiting += fresh
    return seen

"""The marks of a graph under the default preset: an arrow only where the evidence is decisive."""

from __future__ import annotations

from typing import NamedTuple

from xhccd._links import Link
from xhccd._notes import Level
from xhccd._search.backends import Graph, Search
from xhccd._search.backends.graph import CONFLICT, link_of
from xhccd._search.backends.search import LATENT_METHODS
from xhccd._search.clues import Clue, Clues, Inquiry, Pair, decisive_weight
from xhccd._search.graphs import LinkNote, conflict_notes, notes_on
from xhccd._search.weighing import supported, weigh

_ASSUMED = "The mark follows from assume=."
_IN_TIME = "The source comes first in time."
_UNDECIDED = (
    "No test favours one direction decisively. The two may act on each other faster than one "
    "step, or share a cause that is not in the data. Finer steps, or assume=, can settle it."
)
_BLURRED = (
    "The tests favour one direction, but averaging over the step or measurement noise could "
    "make them do so. Finer steps, or assume=, can settle it."
)
_BLURRED_LAG = (
    "The source comes first in time, but need not be a cause. If the data are means over the "
    "step, or noisy, it may only tell more exactly what state the target was already in."
)


class Marks(NamedTuple):
    graph: Graph
    reasons: dict[Link, str]
    """Sentences with ``{i}`` for the name of variable i."""
    notes: list[LinkNote]


def weighed_marks(inquiry: Inquiry) -> Marks:
    """Mark a skeleton. FCI and LPCMCI have rules of their own, so their marks are only checked."""
    search = inquiry.search
    marks = Marks(dict(inquiry.graph), plain_reasons(inquiry.graph, search), [])
    if search.method != "pcmci":
        clues = inquiry.clues()
        (_check if search.method in LATENT_METHODS else _orient)(marks, clues, search)
    lagged = [
        link
        for link, mark in inquiry.graph.items()
        if mark == "-->" and link.lag > 0 and link.source != link.target
        if link not in search.knowledge.present
    ]
    for link in inquiry.could_be_blur(lagged):
        marks.graph[link], marks.reasons[link] = "o->", _BLURRED_LAG
    marks.notes.extend(
        notes_on(
            (link for link, reason in marks.reasons.items() if reason in (_BLURRED, _BLURRED_LAG)),
            "Means over the time step, or measurement noise, could explain what looks like cause "
            "and effect in {}. These links are not marked as causal.",
            Level.MEND,
        )
    )
    return marks


def plain_reasons(graph: Graph, search: Search) -> dict[Link, str]:
    """Explain marks as an algorithm gives them, without a weight."""
    knowledge = search.knowledge
    assumed = set(map(link_of, knowledge.required | knowledge.forbidden))

    def reason(link: Link, mark: str) -> str:
        if link in assumed:
            return _ASSUMED
        if "x" in mark:
            return "The tests point both ways."
        if mark == "o-o":
            skipped = search.method == "pcmci"
            return "method='pcmci' does not orient links at lag 0." if skipped else _UNDECIDED
        if link.lag > 0 and search.method not in LATENT_METHODS:
            return _IN_TIME
        if link.lag > 0 and mark == "o->":
            return f"{_IN_TIME} No test rules out a common cause that is not in the data."
        return f"The rules of method={search.method!r} give it, from the links around this one."

    return {link: reason(link, mark) for link, mark in graph.items()}


def _orient(marks: Marks, clues: Clues, search: Search) -> None:
    pairs = _same_step(marks.graph)
    assumed = [
        Clue(_ASSUMED, ((cause, effect),))
        for cause, effect, lag in search.knowledge.directions
        if link_of((cause, effect, lag)) in marks.graph
    ]
    ruling = weigh([*assumed, *clues.decisive], clues.hints, pairs, decisive_weight(search.alpha))
    for pair in pairs:
        link, back = Link(*pair, 0), pair[::-1]
        if pair in ruling.arrows or back in ruling.arrows:
            mark = "-->" if pair in ruling.arrows else "<--"
            reason = (ruling.arrows.get(pair) or ruling.arrows[back]).reason
        elif pair in ruling.conflicts:
            mark, reason = (
                CONFLICT,
                "Strong tests point both ways. " + _sides(ruling.conflicts, pair),
            )
        elif pair in ruling.contested:
            mark, reason = "o-o", "The tests disagree. " + _sides(ruling.contested, pair)
        else:
            mark, reason = "o-o", _BLURRED if link in clues.blurred else _UNDECIDED
        marks.graph[link], marks.reasons[link] = mark, reason
    marks.notes.extend(
        conflict_notes(link for link in marks.graph if marks.graph[link] == CONFLICT)
    )


def _check(marks: Marks, clues: Clues, search: Search) -> None:
    """Withdraw the arrowheads that no decisive clue supports, and add those from change."""
    pairs = _same_step(marks.graph)
    assumed = [
        Clue(_ASSUMED, ((effect, cause),))
        for cause, effect, lag in search.knowledge.forbidden
        if lag == 0 and link_of((cause, effect, 0)) in marks.graph
    ]
    assumed += [Clue(_ASSUMED, (e[:2],)) for e in search.knowledge.required if not e[2]]
    heads = supported([*assumed, *clues.decisive], pairs)
    for pair in pairs:
        link = Link(*pair, 0)
        left, right = marks.graph[link][0], marks.graph[link][2]
        ends = {pair: right, pair[::-1]: left}
        found = {p: heads[p] for p in ends if p in heads}
        for head, clue in found.items():
            if ends[head] == "o" and clue.from_change:
                ends[head] = ">"
        if link in clues.in_triples:
            ends = {p: "o" if end in "<>" and p not in found else end for p, end in ends.items()}
        if not set(ends.values()) & set("<>x"):
            ends = dict.fromkeys(ends, "o")
        marks.graph[link] = f"{ends[pair[::-1]].replace('>', '<')}-{ends[pair]}"
        if shown := [clue.reason for p, clue in found.items() if ends[p] in "<>"]:
            marks.reasons[link] = " ".join(dict.fromkeys(shown))
        elif marks.graph[link] == "o-o":
            marks.reasons[link] = _BLURRED if link in clues.blurred else _UNDECIDED


def _same_step(graph: Graph) -> list[Pair]:
    return [(source, target) for source, target, lag in graph if lag == 0]


def _sides(clues: dict[Pair, Clue], pair: Pair) -> str:
    return " ".join(f"For {{{x}}} -> {{{y}}}: {clues[x, y].reason}" for x, y in (pair, pair[::-1]))

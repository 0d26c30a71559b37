"""Orientation transfer: in an acyclic union graph, a link points the same way in every state."""

from __future__ import annotations

from xhccd._links import Link
from xhccd._search.backends import Graph, Knowledge
from xhccd._search.backends.graph import CONFLICT, directed_edges, link_of, on_cycles
from xhccd._search.graphs import LinkNote, State, conflict_notes, notes_on


def transfer_orientations(
    states: list[State], knowledge: Knowledge, *, complete: bool
) -> tuple[list[State], list[LinkNote]]:
    """Fill each circle with the mark that another state found, if the states allow it."""
    cycles = [_links_on_cycles(state.graph) for state in states]
    states = [
        State(state.off, state.graph | dict.fromkeys(cycle - knowledge.present, CONFLICT))
        for state, cycle in zip(states, cycles, strict=True)
    ]
    union = states[0].graph
    merged = {
        link: _merge({state.graph[link] for state in states if link in state.graph})
        for link in union
    }
    conflicts = {link for link, mark in union.items() if "x" in mark}
    cyclic = _links_on_cycles(merged)
    disputed = {link for link, mark in merged.items() if "x" in mark} | cyclic

    notes = [
        *notes_on(
            cycles[0],
            "The directions found for {} form a cycle within one step, which the method rules "
            "out. They are not shown, and the arrows around them may be wrong.",
        ),
        *conflict_notes(conflicts - cycles[0]),
        *notes_on(
            disputed - conflicts,
            "The tests give no consistent direction for {}: it depends on which other links are "
            "off. These variables may act on each other within one step.",
        ),
    ]
    if disputed:
        merged |= dict.fromkeys(cyclic - set(map(link_of, knowledge.directions)), CONFLICT)
        return [_without_disputed_marks(state, merged) for state in states], notes
    if complete:
        states = [
            State(state.off, {link: merged[link] for link in state.graph}) for state in states
        ]
    return states, notes


def _without_disputed_marks(state: State, merged: Graph) -> State:
    """Put an x on each end that another state contradicts. A circle claims nothing, and stays."""

    def end(link: Link, position: int) -> str:
        own = state.graph[link][position]
        return "x" if own != "o" and merged[link][position] == "x" else own

    return State(state.off, {link: f"{end(link, 0)}-{end(link, 2)}" for link in state.graph})


def _links_on_cycles(graph: Graph) -> set[Link]:
    return set(map(link_of, on_cycles(directed_edges(graph))))


def _merge(marks: set[str]) -> str:
    """Combine the marks of one link end by end, with an x where they contradict each other."""

    def end(position: int) -> str:
        definite = {mark[position] for mark in marks} - {"o"}
        return "x" if len(definite) > 1 else min(definite, default="o")

    return f"{end(0)}-{end(2)}"

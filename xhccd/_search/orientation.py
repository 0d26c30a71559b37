"""Orientation transfer: in an acyclic union graph, a link points the same way in every state."""

from __future__ import annotations

from xhccd._links import Link
from xhccd._search.backends import Graph, Knowledge
from xhccd._search.backends.graph import CONFLICT, directed_edges, link_of, on_cycles
from xhccd._search.graphs import LinkNote, State, notes_on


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
            "The directions found for {} form a cycle at lag 0, which the method assumes away. "
            "They are marked x-x, and the links around them may be wrong.",
        ),
        *notes_on(
            conflicts - cycles[0],
            "The tests point both ways on {}, marked x. A latent cause, a feedback faster than "
            "the time step, or a wrong test can do that.",
        ),
        *notes_on(
            disputed - conflicts,
            "The states give no consistent direction for {}. The union graph may be cyclic, so "
            "contradicted marks are shown as x, and no orientations are transferred.",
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

"""The second iteration of the core algorithm: a graph for each state."""

from __future__ import annotations

from dataclasses import replace

from xhccd._links import Link, Outcome, Query
from xhccd._search.backends import Graph, Search
from xhccd._search.backends.graph import link_of
from xhccd._search.backends.run import run_algorithm
from xhccd._search.backends.search import Answer
from xhccd._search.graphs import LinkNote, State
from xhccd._search.model_indicators import Representation
from xhccd._search.state_space import StateSpace
from xhccd._search.union import Union

# Reruns need few new tests, so a progress bar stands still during them. This many queries take
# LPCMCI, the slowest of the algorithms, some seconds.
MAX_RERUN_QUERIES = 200_000

_KNOWN_LINK = Answer(dependent=True, strength=1.0, p_value=0.0)


def discover_states(
    search: Search, union: Union, space: StateSpace, representation: Representation
) -> tuple[list[State], list[LinkNote]]:
    """Find each state's graph. Its links are known, so a rerun can only add orientations."""
    graphs = {
        off: {link: mark for link, mark in union.graph.items() if link not in off}
        for off in space.states
    }
    reruns = [
        off
        for off, graph in graphs.items()
        if off and off not in space.unseen and _may_gain_marks(search, graph)
    ]
    notes = []
    if len(reruns) * union.n_queries > MAX_RERUN_QUERIES:
        reruns = []
        notes.append(
            LinkNote(
                "The graph is too dense to repeat the search for each combination of links that "
                "are off, so `states` all show the directions of the whole graph."
            )
        )
    for off in reruns:
        found = _rerun(search, union, representation, off)
        # With other links than the state has, a run's orientations are not the state's either.
        if found.keys() == graphs[off].keys():
            graphs[off] = {link: found[link] for link in graphs[off]}
    return [State(off, graph) for off, graph in graphs.items()], notes


def _may_gain_marks(search: Search, graph: Graph) -> bool:
    """Whether a mark is open or in conflict, under a method that orients links."""
    is_open = any("o" in mark or "x" in mark for mark in graph.values())
    return is_open and search.orients and search.method != "pcmci"


def _rerun(
    search: Search, union: Union, representation: Representation, off: frozenset[Link]
) -> Graph:
    skeleton = union.graph.keys() - off

    def pseudo_test(query: Query) -> Answer:
        if query.link in skeleton:
            return _KNOWN_LINK
        verdict = union.judge(query)
        if verdict.outcome is Outcome.REGIME:
            dependent = not representation.is_off(query, off)
        else:
            dependent = verdict.outcome is Outcome.DEPENDENT
        return Answer(dependent, verdict.strength, verdict.p_value)

    if off & search.knowledge.present:
        still_on = frozenset(e for e in search.knowledge.required if link_of(e) not in off)
        search = replace(search, knowledge=replace(search.knowledge, required=still_on))
    return run_algorithm(search, pseudo_test, union.parents, sorted(skeleton))

"""Hidden-context causal discovery (paper, Algorithm 1)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from xhccd._links import DirectionTests, Kind, Link, MarkedTest, Outcome, Query, Verdict, make_query
from xhccd._search.backends import Search
from xhccd._search.backends.search import LATENT_METHODS
from xhccd._search.clues import Inquiry
from xhccd._search.evidence import gather_evidence
from xhccd._search.graphs import Changes, Graphs, LinkNote, State, notes_on
from xhccd._search.ledger import Ledger
from xhccd._search.marks import Marks, plain_reasons, weighed_marks
from xhccd._search.model_indicators import (
    PairTests,
    Representation,
    absent_in_every_state,
    credible_regimes,
    describing_test,
    discover_model_indicators,
)
from xhccd._search.orientation import transfer_orientations
from xhccd._search.state_graphs import discover_states
from xhccd._search.state_space import MAX_ENUMERATED_LINKS, ObservedStates, construct_state_space
from xhccd._search.union import Union, discover_union


def run_hccd(
    test: MarkedTest,
    search: Search,
    *,
    directions: DirectionTests | None = None,
    observed_states: ObservedStates | None = None,
    on_test: Callable[[], object] | None = None,
) -> Graphs:
    """Find the union graph, the links that switch, and the graph of each state.

    With `directions`, arrows are weighed by their evidence. Without, they are the paper's.
    `observed_states(regimes)` returns, commonest first, the sets of positions in `regimes` that
    are seen to be off together, the empty set included. `on_test` is called after each distinct
    test, unless `test` is a `Ledger` already, through which the caller shares its verdicts.
    """
    ledger = test if isinstance(test, Ledger) else Ledger(test, search, on_test)
    search = arranged(search, ledger, weighed=directions is not None)
    required = search.knowledge.present

    union = discover_union(ledger, search)
    inquiry = directions and Inquiry(directions, search, union.graph, union.parents)
    # The arrows that need no knowledge of changes help to choose the test of each link.
    evidence = gather_evidence(ledger, weighed_marks(inquiry).graph if inquiry else union.graph)
    union, evidence = _without_stand_ins(union, evidence, ledger, required)
    inquiry = inquiry and replace(inquiry, graph=union.graph)
    representors = discover_model_indicators(ledger, evidence, union.graph, required)
    described = {
        link: representors.get(link) or describing_test(evidence[link], required=link in required)
        for link in union.graph
    }

    space = construct_state_space(ledger, representors, observed_states)
    representation = Representation(ledger, representors)
    states, rerun_notes = discover_states(search, union, space, representation)
    mark_notes: list[LinkNote] = []
    if search.orients:
        states, mark_notes = transfer_orientations(
            states, search.knowledge, complete=space.complete
        )
    changes = _changes(described, ledger, modular=space.complete)
    if inquiry:
        marks = weighed_marks(replace(inquiry, graph=states[0].graph, changes=changes))
        states = [State(s.off, {link: marks.graph[link] for link in s.graph}) for s in states]
    else:
        marks = Marks(states[0].graph, plain_reasons(states[0].graph, search), [])

    unlinked = {link: tests for link, tests in evidence.items() if link not in union.graph}
    notes = (
        *_note_unsupported({link: ledger.marked[query] for link, query in described.items()}),
        *_note_unrepresented(unlinked, representors, representation),
        *space.notes,
        *rerun_notes,
        *mark_notes,
        *marks.notes,
    )
    return Graphs(
        union=marks.graph,
        reasons=marks.reasons,
        decisive=described | {link: query for link, (query, _) in union.removals.items()},
        switching=tuple(representors),
        changes=changes,
        states=tuple(states),
        # A query can be both screened and marked. The verdict that removed a link is the one kept.
        tests=ledger.screened | ledger.marked | dict(union.removals.values()),
        implications=tuple((*key, holds) for key, holds in ledger.implications.items()),
        notes=notes,
    )


def _without_stand_ins(
    union: Union, evidence: dict[Link, PairTests], ledger: Ledger, required: frozenset[Link]
) -> tuple[Union, dict[Link, PairTests]]:
    """Remove the links that no state has, although no single test could remove them."""
    links = [link for link in union.graph if link not in required]
    found = [absent_in_every_state(ledger, evidence[link]) for link in links]
    verdict = Verdict(Outcome.INDEPENDENT, Kind.ABSENT, 0.0, 1.0)
    absent = {link: (query, verdict) for link, query in zip(links, found, strict=True) if query}
    graph = {link: mark for link, mark in union.graph.items() if link not in absent}
    return (
        replace(union, graph=graph, removals=union.removals | absent),
        {link: tests for link, tests in evidence.items() if link not in absent},
    )


def arranged(search: Search, test: MarkedTest, *, weighed: bool) -> Search:
    """Settle who orients the links, and let the data order the variables in place of their names.

    PCMCI, PCMCI+ and the skeleton of PC-stable are the same in any order.
    """
    search = replace(search, orients=not weighed or search.method in LATENT_METHODS)
    if search.method in ("pcmci", "pcmci+") or (
        search.method == "pc-stable" and not search.orients
    ):
        return search
    variables = range(search.n_variables)
    ties = [0.0] * search.n_variables
    for x, y, lag in search.candidates:
        strength = test.screen(make_query((x, lag), (y, 0)), search.alpha).strength
        for end in (y,) if lag else (x, y):
            ties[end] += 0.0 if math.isnan(strength) else abs(strength)
    return replace(search, order=tuple(sorted(variables, key=ties.__getitem__)))


def _changes(described: dict[Link, Query], ledger: Ledger, *, modular: bool) -> Changes:
    kinds = {link: ledger.marked[query].kind for link, query in described.items()}
    return Changes(
        {link: query for link, query in described.items() if kinds[link].changing},
        frozenset(link for link, kind in kinds.items() if kind is Kind.SWITCHING),
        modular,
    )


def _note_unsupported(verdicts: dict[Link, Verdict]) -> list[LinkNote]:
    return notes_on(
        (link for link, verdict in verdicts.items() if verdict.outcome is Outcome.INDEPENDENT),
        "Kept in the graph, although a test finds no dependence: {}.",
    )


def _note_unrepresented(
    unlinked: dict[Link, PairTests], representors: dict[Link, Query], representation: Representation
) -> list[LinkNote]:
    """Name the pairs without a link whose regime stays on when every switching link is off."""
    if len(representors) > MAX_ENUMERATED_LINKS:
        return []
    return notes_on(
        (
            link
            for link, evidence in unlinked.items()
            if (regimes := credible_regimes(evidence))
            and not representation.is_off(regimes[0], frozenset(representors))
        ),
        "These pairs have no link of their own, yet their correlation comes and goes in a way "
        "that no switching link accounts for: {}. A switching link may have been missed.",
    )

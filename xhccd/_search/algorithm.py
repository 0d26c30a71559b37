"""Hidden-context causal discovery (paper, Algorithm 1)."""

from __future__ import annotations

from collections.abc import Callable

from xhccd._links import Link, MarkedTest, Outcome, Query, Verdict
from xhccd._search.backends import Search
from xhccd._search.graphs import Graphs, LinkNote, notes_on
from xhccd._search.ledger import Ledger
from xhccd._search.model_indicators import (
    PairTests,
    Representation,
    credible_regimes,
    describing_test,
    discover_model_indicators,
    gather_evidence,
)
from xhccd._search.orientation import transfer_orientations
from xhccd._search.state_graphs import discover_states
from xhccd._search.state_space import MAX_ENUMERATED_LINKS, ObservedStates, construct_state_space
from xhccd._search.union import discover_union


def run_hccd(
    test: MarkedTest,
    search: Search,
    *,
    observed_states: ObservedStates | None = None,
    on_test: Callable[[], object] | None = None,
) -> Graphs:
    """Find the union graph, the links that switch, and the graph of each state.

    `observed_states(queries)` returns, commonest first, the sets of positions in `queries` that
    are seen to be off together, the empty set included. `on_test` is called after each distinct
    test.
    """
    ledger = Ledger(test, search, on_test)
    required = search.knowledge.present

    union = discover_union(ledger, search)
    evidence = gather_evidence(ledger, union.graph)
    representors = discover_model_indicators(ledger, evidence, union.graph, required)

    space = construct_state_space(ledger, representors, observed_states)
    representation = Representation(ledger, representors)
    states, rerun_notes = discover_states(search, union, space, representation)
    states, mark_notes = transfer_orientations(states, search.knowledge, complete=space.complete)

    described = {
        link: representors.get(link) or describing_test(evidence[link], required=link in required)
        for link in union.graph
    }
    unlinked = {link: tests for link, tests in evidence.items() if link not in union.graph}
    notes = (
        *_note_unsupported({link: ledger.marked[query] for link, query in described.items()}),
        *_note_unrepresented(unlinked, representors, representation),
        *space.notes,
        *rerun_notes,
        *mark_notes,
    )
    return Graphs(
        union=states[0].graph,
        decisive=described | {link: query for link, (query, _) in union.removals.items()},
        switching=tuple(representors),
        states=tuple(states),
        # A query can be both screened and marked. The verdict that removed a link is the one kept.
        tests=ledger.screened | ledger.marked | dict(union.removals.values()),
        implications=tuple((*key, holds) for key, holds in ledger.implications.items()),
        notes=notes,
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

"""Which combinations of switching links are worth a graph."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, islice, permutations

from xhccd._links import Link, Query, Verdict
from xhccd._notes import Level
from xhccd._search.graphs import LinkNote, notes_on
from xhccd._search.ledger import Ledger

# 32 states. With more, the average state holds under 2% of the data: too little to test in.
MAX_ENUMERATED_LINKS = 5
# Past that, the commonest states stand in for the rest, in about as many runs.
MAX_OBSERVED_STATES = 16

ObservedStates = Callable[[Mapping[Query, Verdict]], Collection[frozenset[int]]]


@dataclass(frozen=True)
class StateSpace:
    """States, each given by the links that are off in it. The first has none."""

    states: list[frozenset[Link]]
    unseen: frozenset[frozenset[Link]]
    """The states that the data never reach, and so can say nothing about."""
    complete: bool
    """Whether the links switch independently, and every combination is listed."""
    notes: list[LinkNote]


def construct_state_space(
    ledger: Ledger, representors: dict[Link, Query], observed_states: ObservedStates | None
) -> StateSpace:
    """Span the states from the model indicators."""
    links = list(representors)
    positions: Collection[frozenset[int]] = ()
    if observed_states is not None and len(links) > 1:
        positions = observed_states({query: ledger.mark(query) for query in representors.values()})
    seen = (frozenset(links[i] for i in off) for off in positions)

    if len(links) > MAX_ENUMERATED_LINKS:
        states, notes = _sample_states(links, seen)
    else:
        states, notes = _enumerate_states(ledger, representors)
        notes += _note_exclusive(links, list(seen))
    unseen = frozenset(
        off for off in states if positions and frozenset(map(links.index, off)) not in positions
    )
    # Each note here reports a gap in the state space.
    return StateSpace(states, unseen, complete=not notes, notes=notes)


def _enumerate_states(
    ledger: Ledger, representors: dict[Link, Query]
) -> tuple[list[frozenset[Link]], list[LinkNote]]:
    coupled = [
        (leader, follower)
        for leader, follower in permutations(representors, 2)
        if ledger.implies([representors[leader]], representors[follower])
    ]
    states = [
        frozenset(off)
        for size in range(len(representors) + 1)
        for off in combinations(representors, size)
        if all(follower in off for leader, follower in coupled if leader in off)
    ]
    return states, notes_on(
        {link for pair in coupled for link in pair},
        "These links do not switch independently: {}. Some are off wherever another is, so one "
        "process may control them. `states` leaves out the combinations that would part them.",
        Level.FACT,
    )


def _note_exclusive(links: list[Link], seen: list[frozenset[Link]]) -> list[LinkNote]:
    """Name the links that take turns. A chain through two of them looks like a collider."""
    exclusive = [
        pair
        for pair in combinations(links, 2)
        if seen and all(off.intersection(pair) for off in seen)
    ]
    return notes_on(
        {link for pair in exclusive for link in pair},
        "Some of these links are never on together: {}. The graph then holds nowhere as a whole, "
        "and a path through two of them may carry no effect. `states` has the graphs that do hold.",
    )


def _sample_states(
    links: list[Link], seen: Iterable[frozenset[Link]]
) -> tuple[list[frozenset[Link]], list[LinkNote]]:
    commonest = list(islice((off for off in seen if len(off) > 1), MAX_OBSERVED_STATES))
    states = [frozenset(), *(frozenset({link}) for link in links), *commonest]
    return states, [
        LinkNote(
            "Too many links come and go to list every combination. `states` has the one with all "
            f"links on, each with one link off, and the {len(commonest)} commonest others. "
            "`regimes()` sums them up."
        )
    ]

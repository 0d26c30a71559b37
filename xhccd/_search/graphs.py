"""What the core algorithm returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from xhccd._links import Link, Query, Verdict
from xhccd._notes import Level
from xhccd._search.backends import Graph


@dataclass(frozen=True)
class LinkNote:
    """A remark on the result. `text` has one ``{}`` per link, to be filled with its name."""

    text: str
    links: tuple[Link, ...] = ()
    level: Level = Level.FACT


def notes_on(links: Iterable[Link], text: str, level: Level = Level.WARNING) -> list[LinkNote]:
    """Write a note that lists `links` in place of the ``{}`` in `text`, if there are any."""
    listed = tuple(sorted(links))
    blanks = ", ".join(["{}"] * len(listed))
    return [LinkNote(text.format(blanks), listed, level)] if listed else []


def conflict_notes(links: Iterable[Link]) -> list[LinkNote]:
    return notes_on(
        links,
        "The tests point both ways on {}. The two variables may share a cause that is not in the "
        "data, or act on each other faster than one step. Finer steps, or assume=, can settle it.",
    )


@dataclass(frozen=True)
class State:
    """The graph that holds where exactly the links in `off` are switched off."""

    off: frozenset[Link]
    graph: Graph


@dataclass(frozen=True)
class Changes:
    """What the weighing of arrows needs to know of the links that change."""

    tests: dict[Link, Query] = field(default_factory=dict)
    """The test that describes each link that switches or reverses."""
    switching: frozenset[Link] = frozenset()
    """Those of them that are absent somewhere, and never reversed."""
    modular: bool = False
    """Whether they are known to switch independently of each other."""


@dataclass(frozen=True)
class Graphs:
    """The labelled union graph, its states, and the tests behind them."""

    union: Graph
    reasons: dict[Link, str]
    """Why each link has its mark, with ``{i}`` for the name of variable i."""
    decisive: dict[Link, Query]
    """The test that describes a link, or that removed it. A forbidden link may have none."""
    switching: tuple[Link, ...]
    """The links of the model indicators."""
    changes: Changes
    states: tuple[State, ...]
    """The state with every link on comes first."""
    tests: dict[Query, Verdict]
    implications: tuple[tuple[tuple[Query, ...], Query, bool], ...]
    """Each implication test: the regimes taken to be off, the query, and whether it is off too."""
    notes: tuple[LinkNote, ...]

"""What a marked test is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

Node = tuple[int, int]
"""A variable's index and its lag, which is never negative."""


ACTIVE_ABOVE = 0.5
"""A link is active where its probability exceeds this."""


class Link(NamedTuple):
    """A pair of variables at a lag. At lag 0, ``source < target`` and no direction is meant."""

    source: int
    target: int
    lag: int


class Query(NamedTuple):
    """The statement "x is independent of y given the others". Build it with `make_query`."""

    x: Node
    y: Node
    given: tuple[Node, ...]

    @property
    def link(self) -> Link:
        return Link(self.x[0], self.y[0], self.x[1] - self.y[1])


def make_query(x: Node, y: Node, given: Iterable[Node] = ()) -> Query:
    """Put a statement in its one canonical form, so that equal tests share a cache entry."""
    if (-x[1], x[0]) > (-y[1], y[0]):
        x, y = y, x
    return Query(x, y, tuple(sorted(set(given) - {x, y})))


class Rest(StrEnum):
    """How a variable is constant for a while."""

    NIGHTLY = "nightly"
    """At the same hours of every day."""
    LONG = "long"
    """For `LONG_REST` steps or more at a time."""


LONG_REST = 24
"""Daily rain with a chance of 0.8 of staying dry has 3% of its dry days in so long a spell."""


class Outcome(StrEnum):
    """The three answers of a marked test (the paper's 0, 1 and R)."""

    INDEPENDENT = "independent"
    DEPENDENT = "dependent"
    REGIME = "regime"


class Kind(StrEnum):
    """How a dependence behaves across the data."""

    ABSENT = "absent"
    STEADY = "steady"
    VARYING = "varying"
    SWITCHING = "switching"
    REVERSING = "reversing"

    @property
    def changing(self) -> bool:
        return self in (Kind.SWITCHING, Kind.REVERSING)


@dataclass(frozen=True, slots=True)
class Verdict:
    """The answer to a query.

    A switching dependence is always a regime. A reversing one is a regime only if it also
    vanishes somewhere.
    """

    outcome: Outcome
    kind: Kind
    strength: float
    """Partial correlation where the dependence is active."""
    p_value: float
    """Evidence against independence everywhere."""
    p_homogeneous: float = float("nan")
    """Evidence against one strength everywhere."""
    weakest: float = float("nan")
    """Partial correlation where the dependence is weakest."""
    chance_off: float = 0.0
    """For a varying dependence: the chance that it is absent there after all."""
    sensitivity: float = 1.0
    """How far the correlation moves with the slope: the residuals' scale, x's over y's."""
    resolved: bool = True
    """False for a dependence so plain that no regime was looked for."""


class MarkedTest(Protocol):
    """All that the core algorithm knows of the data. An oracle can stand in for it."""

    def mark(self, query: Query) -> Verdict:
        """Run the full marked test (paper, Algorithm 2)."""

    def depends(self, query: Query) -> Verdict:
        """Say independent exactly when `mark` does, but leave a plain dependence unresolved."""

    def screen(self, query: Query, alpha: float) -> Verdict:
        """Test for dependence anywhere, without resolving regimes (the PC1 phase)."""

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        """Test whether `then` is independent wherever all the regimes in `off` are."""

    def excludes(self, one: Query, other: Query) -> bool:
        """Test whether each of two regimes is off wherever the other is on."""


class Where(NamedTuple):
    """The part of the data in which some changing dependences are on, and others off."""

    on: frozenset[Query] = frozenset()
    off: frozenset[Query] = frozenset()


class Misfit(NamedTuple):
    """How far the data are from a statement that a correlation, or a change, is zero."""

    size: float
    least: float
    """What is left of the size if time means or noise have done their worst."""
    error: float


class Separations(NamedTuple):
    """Tests of one pair in a part of the data: a query, with each set of nodes added in turn."""

    query: Query
    added: tuple[tuple[Node, ...], ...]
    where: Where


class DirectionTests(Protocol):
    """All that the weighing of arrows knows of the data. An oracle can stand in for it."""

    @property
    def floor(self) -> float:
        """A misfit below this says nothing, however many the samples."""

    def independence(self, asked: Sequence[Separations]) -> list[list[Misfit]]:
        """Measure partial correlations, many at once."""

    def invariance(self, query: Query, regime: Query) -> tuple[Misfit, Misfit]:
        """Measure what changes as `regime` comes and goes: x, and y given x; then the reverse."""

"""The columns of the moment table, and which of them a node of the search stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._links import Node, Query
from xhccd._moments.stencils import Stencil


@dataclass(frozen=True)
class Term:
    """A variable at a lag, an offset in space, and a feature of it."""

    variable: int
    lag: int = 0
    offset: tuple[int, ...] = ()
    """Cells along each space axis from the target's cell to the one that is read."""
    curve: Callable[..., Floats] | None = None
    """An elementwise function of the standardised anomaly."""
    times: Term | None = None
    """Another term, itself no product, that this one is multiplied by."""
    at_rest: bool = False
    """In place of the anomaly, one where the variable's value is at rest and else zero."""
    of_values: bool = False
    """`curve` gets the value in its own units and the usual one, in place of the anomaly."""
    stencil: Stencil | None = None
    """In place of the cell's own anomaly, a weighted sum of its neighbours'."""

    @property
    def factors(self) -> tuple[Term, ...]:
        return (replace(self, times=None), self.times) if self.times else (self,)


@dataclass(frozen=True, eq=False)
class Terms:
    """Row 0 of a moment matrix is the intercept, and the terms follow in order.

    Rows i >= j make entry ``i * (i + 1) // 2 + j`` of a block. The last entry counts its samples.
    """

    terms: tuple[Term, ...]
    groups: Mapping[Node, tuple[Term, ...]] = field(default_factory=dict)
    """What a node stands for, besides its variable at its lag."""
    sources: Mapping[tuple[Node, Node], Term] = field(default_factory=dict)
    """The fitted term that stands for the first node, in a test against the second."""
    reaching: Mapping[tuple[Node, Node], tuple[Term, ...]] = field(default_factory=dict)
    """What the first node also stands for as a condition, in tests that involve the second."""

    @classmethod
    def lagged(cls, n_variables: int, max_lag: int) -> Terms:
        """Every variable at every lag, within a cell: all that the plain model needs."""
        return cls(tuple(Term(v, lag) for lag in range(max_lag + 1) for v in range(n_variables)))

    def plus(self, more: Iterable[Term], node: Node | None = None) -> Terms:
        """Add terms to the table, and to the group of a node if one is given."""
        more = tuple(more)
        grown = {node: (*self.groups.get(node, ()), *more)} if node else {}
        terms = tuple(dict.fromkeys((*self.terms, *more)))
        return replace(self, terms=terms, groups={**self.groups, **grown})

    def with_source(self, cause: Node, effect: Node, term: Term) -> Terms:
        """Add a term that stands for `cause` whenever that is tested against `effect`."""
        return replace(self.plus([term]), sources={**self.sources, (cause, effect): term})

    def with_stencil(self, target: int, term: Term, *, is_source: bool = True) -> Terms:
        """Add a stencil by which a node acts on a target.

        As a condition the node then includes it, but only in tests that involve that target: the
        others have no use for it, and would be slower.
        """
        pair = (term.variable, term.lag), (target, 0)
        grown = self.with_source(*pair, term) if is_source else self.plus([term])
        return replace(
            grown, reaching={**self.reaching, pair: (*self.reaching.get(pair, ()), term)}
        )

    @property
    def n_entries(self) -> int:
        return n_entries(len(self.terms))

    @cached_property
    def max_lag(self) -> int:
        return max(factor.lag for term in self.terms for factor in term.factors)

    @cached_property
    def channels(self) -> tuple[Term, ...]:
        """The series, at lag 0, of which all terms are lagged copies or products of two."""
        factors = (factor for term in self.terms for factor in term.factors)
        return tuple(dict.fromkeys(replace(factor, lag=0) for factor in factors))

    def row(self, term: Term) -> int:
        return self._rows[term]

    def node_row(self, node: Node) -> int:
        """The row of a node's variable at its lag."""
        return self._node_rows[node][0]

    def rows(self, query: Query) -> Indices:
        """What a query's regression needs: the intercept, the conditions' groups, x and y."""
        tested = [self.node_row(query.x), self.node_row(query.y)]
        given = (row for node in query.given for row in self._node_rows[node] if row not in tested)
        if self.reaching:
            present = [node for node in (query.x, query.y, *query.given) if node[1] == 0]
            more = (self._reaching_rows.get(pair, ()) for pair in product(query.given, present))
            given = (row for rows in (given, *more) for row in rows)
        ends = (self._source_row(query.x, query.y), self._source_row(query.y, query.x))
        return np.array([0, *dict.fromkeys(given), *ends])

    def _source_row(self, node: Node, other: Node) -> int:
        fitted = self.sources.get((node, other))
        return self.node_row(node) if fitted is None else self.row(fitted)

    @cached_property
    def stencils(self) -> dict[int, Term]:
        """The terms that have a stencil, by their channel."""
        own = (term for term in self.terms if term.stencil)
        return {self.channels.index(replace(term, lag=0)): term for term in own}

    @cached_property
    def _reaching_rows(self) -> dict[tuple[Node, Node], list[int]]:
        return {pair: list(map(self.row, own)) for pair, own in self.reaching.items()}

    @cached_property
    def _rows(self) -> dict[Term, int]:
        return {term: row for row, term in enumerate(self.terms, start=1)}

    @cached_property
    def _node_rows(self) -> dict[Node, list[int]]:
        plain = (term for term in self.terms if term == Term(term.variable, term.lag))
        nodes = {(term.variable, term.lag): term for term in plain}
        return {
            node: [self.row(each) for each in (term, *self.groups.get(node, ()))]
            for node, term in nodes.items()
        }


def n_entries(n_terms: int) -> int:
    """Numbers per block, for so many terms and the intercept."""
    return (n_terms + 1) * (n_terms + 2) // 2 + 1


def entries(rows: Indices) -> Indices:
    """The entry of each pair of rows, so that ``moments[entries(rows)]`` is their matrix."""
    high, low = np.maximum.outer(rows, rows), np.minimum.outer(rows, rows)
    return high * (high + 1) // 2 + low

"""The union graph and the states' graphs, for networkx and tigramite."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from xhccd._notes import in_words
from xhccd._result.links import describe, label, mirrored, tested_link
from xhccd._result.record import NamedLink, Record
from xhccd._result.wording import count, percent

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, repr=False)
class State:
    """One combination of switching links being on or off.

    Attributes
    ----------
    off : tuple of (source, target, lag, mark)
        The links of the union graph that are off in this state, as named tuples.
    share : float
        The fraction of the data that is in this state.
    """

    off: tuple[NamedLink, ...]
    share: float
    _edges: tuple[NamedLink, ...] = field(kw_only=True)
    _variables: tuple[str, ...] = field(kw_only=True)

    def graph(self) -> nx.MultiDiGraph:
        """Build this state's graph, whose edges are keyed by lag and carry `lag` and `mark`."""
        return _multigraph(self._variables, (edge._asdict() for edge in self._edges))

    def __repr__(self) -> str:
        off = in_words([label(edge) for edge in self.off]) or "nothing"
        links = count(len(self._edges), "link")
        return f"<State: {off} off; {links}; {percent(self.share)} of the data>"


def states(record: Record) -> tuple[State, ...]:
    return tuple(
        State(state.off, state.share, _edges=state.edges, _variables=record.variables)
        for state in record.states
    )


def union_graph(record: Record, plain: bool) -> nx.MultiDiGraph:
    return _multigraph(record.variables, (describe(link, plain=plain) for link in record.links))


def tigramite_arrays(record: Record) -> dict[str, Any]:
    position = {name: index for index, name in enumerate(record.variables)}
    shape = (len(position), len(position), record.settings["tau_max"] + 1)
    graph = np.full(shape, "", dtype="<U3")
    values, p_values = np.zeros(shape), np.ones(shape)

    def enter(source: str, target: str, lag: int, mark: str, value: float, p: float) -> None:
        at = (position[source], position[target], lag)
        graph[at], values[at], p_values[at] = mark, value, p
        if lag == 0:
            back = (position[target], position[source], 0)
            graph[back], values[back], p_values[back] = mirrored(mark), value, p

    # tigramite draws a link wherever p <= alpha, but here more than the p-value decides: a
    # significant link can be too weak to count, and assume= can require one that is not.
    alpha = record.settings["alpha"]
    for test in record.tests:
        if test.decisive and tested_link(test)[2] < shape[2]:
            p_value = test.p_value if test.p_value > alpha else 1.0
            enter(*tested_link(test), "", test.strength, p_value)
    for link in record.links:
        enter(*link.edge, link.strength, np.fmin(link.p_value, alpha))
    return {
        "graph": graph,
        # tigramite's plots refuse a lag-0 value that differs from its mirror image, as NaN does.
        "val_matrix": np.nan_to_num(values),
        "p_matrix": p_values,
        "var_names": list(record.variables),
    }


def _multigraph(variables: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> nx.MultiDiGraph:
    import networkx as nx

    graph = nx.MultiDiGraph()
    graph.add_nodes_from(variables)
    for row in map(dict, rows):
        graph.add_edge(row.pop("source"), row.pop("target"), key=row["lag"], **row)
    return graph

"""PC, PC-stable and FCI, through causal-learn."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from xhccd._links import Link, make_query
from xhccd._search.backends.graph import CONFLICT, Graph
from xhccd._search.backends.knowledge import impose
from xhccd._search.backends.search import Ask, Search

_TEST_NAME = "xhccd"

# causal-learn's codes for a tail, an arrowhead and a circle, at either end of a mark.
_LEFT = {-1: "-", 1: "<", 2: "o"}
_RIGHT = {-1: "-", 1: ">", 2: "o"}
_CODES = {symbol: code for end in (_LEFT, _RIGHT) for code, symbol in end.items()}

# Without latent variables, two tails mean "undecided" and two arrowheads a conflict.
_PC_MARKS = {"---": "o-o", "<->": CONFLICT}

# causal-learn removes a forbidden pair with an empty separating set, which turns every
# neighbour that they share into a collider. So these searches test forbidden pairs like any
# other, and `impose` removes what is left of them.


@cache
def _test_class() -> Any:
    from causallearn.utils.cit import CIT_Base, register_ci_test

    class Test(CIT_Base):
        def __init__(self, data: np.ndarray, *, ask: Ask) -> None:
            super().__init__(data)
            self.method = _TEST_NAME
            self._ask = ask

        def __deepcopy__(self, memo: object) -> Test:
            # causal-learn copies its graph with the test inside, and so would copy the data.
            return self

        def __call__(self, x: int, y: int, given: Iterable[int] = ()) -> float:
            query = make_query((int(x), 0), (int(y), 0), [(int(z), 0) for z in given])
            return 0.0 if self._ask(query).dependent else 1.0

    register_ci_test(_TEST_NAME, Test)
    return Test


def pc(search: Search, ask: Ask) -> Graph:
    """Run PC or PC-stable."""
    from causallearn.search.ConstraintBased import PC
    from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

    _test_class()
    nodes = _nodes(search)
    directions = BackgroundKnowledge()
    for cause, effect, _ in search.knowledge.directions:
        # To causal-learn, "required" orients a link if it is found, and adds none.
        directions.add_required_by_node(nodes[cause], nodes[effect])
    result = PC.pc(
        _placeholder(search),
        alpha=search.alpha,
        indep_test=_TEST_NAME,
        stable=search.method == "pc-stable",
        uc_priority=1,  # Show colliders that conflict; the default lets the first one win.
        background_knowledge=directions if search.knowledge.directions else None,
        show_progress=False,
        node_names=[node.get_name() for node in nodes],
        ask=ask,
    )
    return {link: _PC_MARKS.get(mark, mark) for link, mark in _read(result.G).items()}


def fci(search: Search, ask: Ask) -> Graph:
    """Run FCI step by step, because causal-learn's `fci` prints.

    Rules 5 to 7 are left out: they apply only under selection bias.
    """
    from causallearn.search.ConstraintBased import FCI
    from causallearn.utils.FAS import fas

    data, nodes, alpha = _placeholder(search), _nodes(search), float(search.alpha)
    test = _test_class()(data, ask=ask)
    pag, separators, _ = fas(data, nodes, test, alpha, show_progress=False)
    FCI.rule0(pag, nodes, separators, None, False)
    FCI.removeByPossibleDsep(pag, test, alpha, separators)
    # That step files a separating set under one order of its pair, and the rules read either.
    separators |= {(y, x): given for (x, y), given in separators.items()}
    FCI.rule0(pag, nodes, separators, None, False)
    _write(pag, impose(search.knowledge, _read(pag), latents=True))

    changed = True
    while changed:
        changed = FCI.rulesR1R2cycle(pag, None, False)
        changed = FCI.ruleR3(pag, separators, None, changed)
        changed = FCI.ruleR4B(pag, -1, data, test, alpha, separators, changed, None)
        changed = FCI.rule8(pag, nodes, changed)
        changed = FCI.rule9(pag, nodes, changed)
        changed = FCI.rule10(pag, changed)
    return _read(pag)


def _placeholder(search: Search) -> np.ndarray:
    return np.zeros((search.n_variables, search.n_variables))


def _nodes(search: Search) -> list[Any]:
    from causallearn.graph.GraphNode import GraphNode

    return [GraphNode(f"X{variable}") for variable in range(search.n_variables)]


def _read(graph: Any) -> Graph:
    ends = graph.graph
    return {
        Link(i, j, 0): f"{_LEFT[ends[i, j]]}-{_RIGHT[ends[j, i]]}"
        for i, j in np.argwhere(np.triu(ends)).tolist()
    }


def _write(graph: Any, marks: Graph) -> None:
    from causallearn.graph.Edge import Edge
    from causallearn.graph.Endpoint import Endpoint

    for link, mark in marks.items() - _read(graph).items():
        source, target = graph.nodes[link.source], graph.nodes[link.target]
        graph.remove_edge(graph.get_edge(source, target))
        graph.add_edge(Edge(source, target, Endpoint(_CODES[mark[0]]), Endpoint(_CODES[mark[2]])))

"""PCMCI, PCMCI+ and LPCMCI, through tigramite."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from xhccd._links import Link, make_query
from xhccd._search.backends.graph import Arrow, Graph, on_cycles
from xhccd._search.backends.search import Ask, Parents, Search

_Nodes = list[tuple[int, int]]
"""tigramite's nodes, whose lags are negative."""


class _Test:
    """The part of tigramite's `CondIndTest` that its algorithms use."""

    confidence = None
    significance = "analytic"

    def __init__(self, ask: Ask) -> None:
        self._ask = ask

    def __deepcopy__(self, memo: object) -> _Test:
        # tigramite copies its test, which would copy the data and split the cache.
        return self

    def set_dataframe(self, dataframe: object) -> None:
        """Ignore the placeholder data."""

    def get_confidence(self, *args: object, **kwargs: object) -> None:
        """Give no confidence interval."""

    def run_test(
        self, X: _Nodes, Y: _Nodes, Z: _Nodes, tau_max: int, alpha_or_thres: float
    ) -> tuple[float, float, bool]:
        x, y, *given = [(int(variable), -int(lag)) for variable, lag in (*X, *Y, *Z)]
        dependent, strength, p_value = self._ask(make_query(x, y, given))
        # PCMCI thresholds the p-value and the others read the decision, so the two must agree.
        if dependent and not p_value <= alpha_or_thres:
            p_value = alpha_or_thres
        elif not dependent and not p_value > alpha_or_thres:
            p_value = 1.0
        return (0.0 if math.isnan(strength) else strength), p_value, dependent


def pcmci(search: Search, ask: Ask, parents: Parents) -> Graph:
    """Run the MCI phase of PCMCI."""
    from tigramite.pcmci import PCMCI

    links = search.candidates
    result = PCMCI(_placeholder(search), _Test(ask)).run_mci(
        link_assumptions=_assumptions(search, links, ()),
        tau_min=search.tau_min,
        tau_max=search.tau_max,
        parents=_negate_lags(parents),
        alpha_level=search.alpha,
    )
    return _read(result["graph"], links)


def orient_pcmci_plus(search: Search, ask: Ask, parents: Parents, links: Collection[Link]) -> Graph:
    """Run the collider and rule phases of PCMCI+ on a known skeleton."""
    from tigramite.pcmci import PCMCI

    # tigramite refuses directions that could close a cycle; those are imposed afterwards.
    directions = search.knowledge.directions - on_cycles(search.knowledge.directions)
    result = PCMCI(_placeholder(search), _Test(ask)).run_pcalg(
        link_assumptions=_assumptions(search, links, directions),
        tau_min=search.tau_min,
        tau_max=search.tau_max,
        pc_alpha=search.alpha,
        mode="contemp_conds",
        lagged_parents=_negate_lags(parents),
        max_conds_dim=0,
        contemp_collider_rule="majority",
    )
    return _read(result["graph"], links)


def lpcmci(search: Search, ask: Ask) -> Graph:
    """Run LPCMCI."""
    from tigramite.lpcmci import LPCMCI

    links = search.candidates
    # LPCMCI reads marks as ancestry. Forbidding a direct link does not rule out a longer path,
    # so only the required links give it directions.
    assumptions = _assumptions(search, links, search.knowledge.required, lagged_mark="o?>")
    result = LPCMCI(_placeholder(search), _Test(ask)).run_lpcmci(
        link_assumptions=assumptions,
        tau_min=search.tau_min,
        tau_max=search.tau_max,
        pc_alpha=search.alpha,
    )
    return _read(result["graph"], links)


def _placeholder(search: Search) -> Any:
    from tigramite.data_processing import DataFrame

    n_steps = search.n_variables + 2 * search.tau_max + 1
    return DataFrame(np.zeros((n_steps, search.n_variables)))


def _negate_lags(parents: Parents) -> Parents:
    return {target: [(source, -lag) for source, lag in nodes] for target, nodes in parents.items()}


def _assumptions(
    search: Search, links: Iterable[Link], directions: Collection[Arrow], lagged_mark: str = "-?>"
) -> dict[int, dict[tuple[int, int], str]]:
    """Write tigramite's whitelist. The ``?`` keeps even a required link under test."""
    allowed: dict[int, dict[tuple[int, int], str]] = {j: {} for j in range(search.n_variables)}
    for source, target, lag in links:
        if lag > 0:
            known = (source, target, lag) in directions
            allowed[target][source, -lag] = "-?>" if known else lagged_mark
        elif (source, target, 0) in directions:
            allowed[target][source, 0], allowed[source][target, 0] = "-?>", "<?-"
        elif (target, source, 0) in directions:
            allowed[target][source, 0], allowed[source][target, 0] = "<?-", "-?>"
        else:
            allowed[target][source, 0] = allowed[source][target, 0] = "o?o"
    return allowed


def _read(marks: np.ndarray, links: Iterable[Link]) -> Graph:
    return {link: str(marks[link]) for link in links if marks[link]}

"""What to search for, and the yes/no test that an algorithm searches with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from xhccd._links import Link, Node, Query
from xhccd._search.backends.knowledge import Knowledge

METHODS = ("pc", "pc-stable", "fci", "pcmci", "pcmci+", "lpcmci")
LAGGED_METHODS = ("pcmci", "pcmci+", "lpcmci")
LATENT_METHODS = ("fci", "lpcmci")


class Answer(NamedTuple):
    """A decision on a query. tigramite orders its conditions by the two numbers."""

    dependent: bool
    strength: float
    p_value: float


Ask = Callable[[Query], Answer]

Parents = dict[int, list[Node]]
"""The lagged parents of each variable, or a superset of them."""

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Maps a function over items that share no query, and so can be worked on side by side."""


def in_turn(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return list(map(function, items))


@dataclass(frozen=True)
class Search:
    """An algorithm and its settings. The methods without lags ignore `tau_min` and `tau_max`."""

    method: str
    n_variables: int
    tau_min: int
    tau_max: int
    alpha: float
    knowledge: Knowledge = field(default_factory=Knowledge)
    start_from_past: bool = False
    """Whether PC1 starts from each target's previous value, in place of no condition."""
    orients: bool = True
    """False if the marks at lag 0 will be replaced, so that no test is spent on them."""
    order: tuple[int, ...] = ()
    """The variables in the order in which an algorithm meets them, if not by number."""
    spread: Spread = in_turn

    @property
    def lags(self) -> range:
        return range(self.tau_min, self.tau_max + 1) if self.method in LAGGED_METHODS else range(1)

    @cached_property
    def candidates(self) -> tuple[Link, ...]:
        """The links that the graph may have."""
        variables = range(self.n_variables)
        links = map(Link._make, product(variables, variables, self.lags))
        # A pair in which neither is the cause can still share a hidden one.
        absent = frozenset() if self.method in LATENT_METHODS else self.knowledge.absent
        return tuple(
            link
            for link in links
            if (link.lag > 0 or link.source < link.target) and link not in absent
        )

"""What to search for, and the yes/no test that an algorithm searches with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

from xhccd._errors import InputError, unknown
from xhccd._links import Link, Node, Query
from xhccd._search.backends.graph import link_of
from xhccd._search.backends.knowledge import Knowledge, describe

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

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if not 0 <= self.tau_min <= self.tau_max:
            raise InputError(
                f"Got tau_min={self.tau_min} and tau_max={self.tau_max}. "
                "Choose 0 <= tau_min <= tau_max."
            )
        if not 0 < self.alpha < 1:
            raise InputError(f"Got alpha={self.alpha}. Choose a level between 0 and 1.")
        searched = set(self.candidates)
        if outside := {edge for edge in self.knowledge.required if link_of(edge) not in searched}:
            raise InputError(
                f"assume= requires {describe(outside)}, but method={self.method!r} searches "
                f"{self.n_variables} variables at lags {self.lags[0]} to {self.lags[-1]}. "
                "Drop the link, or change tau_min, tau_max or the method."
            )

    @property
    def lags(self) -> range:
        return range(self.tau_min, self.tau_max + 1) if self.method in LAGGED_METHODS else range(1)

    @cached_property
    def candidates(self) -> tuple[Link, ...]:
        """The links that the graph may have."""
        variables = range(self.n_variables)
        links = map(Link._make, product(variables, variables, self.lags))
        return tuple(
            link
            for link in links
            if (link.lag > 0 or link.source < link.target) and link not in self.knowledge.absent
        )

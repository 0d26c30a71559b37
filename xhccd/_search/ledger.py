"""The record of every test that a discovery runs, and the limit on their number."""

from __future__ import annotations

import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from xhccd._errors import InputError
from xhccd._links import MarkedTest, Query, Verdict
from xhccd._search.backends import LAGGED_METHODS, Search

# PCMCI needs 4,190 marked tests for 20 variables and 10 lags. A search that needs far more is
# enumerating the subsets of a dense neighbourhood, which doubles with each variable.
WARN_TESTS = 10_000
# Minutes of work at a few milliseconds a test.
MAX_TESTS = 100_000
# A plain dependence counts as this share of a test, which is about its share of the time.
_PLAIN_COST = 0.125


class Ledger:
    """A marked test that runs each query once and remembers the answer."""

    def __init__(
        self, test: MarkedTest, search: Search, on_test: Callable[[], object] | None
    ) -> None:
        self.marked: dict[Query, Verdict] = {}
        self.plain: dict[Query, Verdict] = {}
        """Dependences so plain that no regime was looked for."""
        self.screened: dict[Query, Verdict] = {}
        self.implications: dict[tuple[tuple[Query, ...], Query], bool] = {}
        self._test = test
        self._search = search
        self._on_test = on_test or (lambda: None)
        self._count, self._spent, self._warned = 0, 0.0, False

    def mark(self, query: Query) -> Verdict:
        if query not in self.marked:
            self._spend()
            self.marked[query] = self._test.mark(query)
            self._on_test()
        return self.marked[query]

    def depends(self, query: Query) -> Verdict:
        if (verdict := self.marked.get(query) or self.plain.get(query)) is None:
            verdict = self._test.depends(query)
            self._spend(1 if verdict.resolved else _PLAIN_COST)
            (self.marked if verdict.resolved else self.plain)[query] = verdict
            self._on_test()
        return verdict

    def screen(self, query: Query, alpha: float) -> Verdict:
        """Screen a query. A discovery screens at one level, so `alpha` is not part of the key."""
        if query not in self.screened:
            # These two screen only in PC1, whose cost is polynomial.
            if self._search.method not in ("pcmci", "pcmci+"):
                self._spend()
            self.screened[query] = self._test.screen(query, alpha)
            self._on_test()
        return self.screened[query]

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        key = (tuple(off), then)
        if key not in self.implications:
            self.implications[key] = bool(self._test.implies(off, then))
            self._on_test()
        return self.implications[key]

    def excludes(self, one: Query, other: Query) -> bool:
        return self._test.excludes(one, other)

    def side_by_side(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """A `Spread` that enters its tests link by link, in whatever order they finish."""
        books = [(book, len(book)) for book in (self.marked, self.plain, self.screened)]
        results = self._search.spread(function, items)
        for book, known in books:
            new = list(islice(reversed(book), len(book) - known))[::-1]
            for query in sorted(new, key=lambda query: query.link):
                book[query] = book.pop(query)
        return results

    def _spend(self, cost: float = 1) -> None:
        if self._spent >= MAX_TESTS:
            raise InputError(self._too_dense("was stopped after"))
        if self._spent >= WARN_TESTS and not self._warned:
            self._warned = True
            message = self._too_dense("is still searching after")
            warnings.warn(message, RuntimeWarning, stacklevel=_level_of_caller())
        self._spent += cost
        self._count += 1

    def _too_dense(self, what_happened: str) -> str:
        method = self._search.method
        fewer = "variables or a smaller tau_max" if method in LAGGED_METHODS else "variables"
        cheaper = {"lpcmci": "pcmci+", "fci": "pc-stable", "pcmci+": "pcmci"}.get(method)
        return (
            f"method={method!r} {what_happened} {self._count:,} tests, because the graph of these "
            f"{self._search.n_variables} variables is dense. Use fewer {fewer}, or drop weak links "
            "with a larger min_strength or a smaller alpha."
            + (f" method={cheaper!r} assumes more and needs fewer tests." if cheaper else "")
        )


def _level_of_caller() -> int:
    """The stack level of the line that called into xhccd. Other libraries lie in between."""
    frames = traceback.walk_stack(sys._getframe(1))
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    return 1 + max(
        (level for level, name in enumerate(modules, start=1) if name.split(".")[0] == "xhccd"),
        default=1,
    )

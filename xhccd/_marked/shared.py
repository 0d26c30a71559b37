"""Regress on a link's past once, for all the tests that differ only in their same-step conditions.

Most of a regression's terms are the past. What that leaves of the same-step terms is a far smaller
table. Using it changes no bit of any score.
"""

from __future__ import annotations

import threading
from collections import Counter

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._moments import Terms
from xhccd._moments.regression import Remainder, remainder

# A dozen pasts of six variables, on the largest scales.
_KEPT_BYTES = 2**27
# Blocks times the square of their terms, below which the bookkeeping costs more than it saves.
_LEAST_WORK = 100_000


class SharedPasts:
    """The pasts that have been asked for often, in one table (entry, block)."""

    def __init__(self, moments: Floats, terms: Terms) -> None:
        self._moments = moments
        now = (term for term in terms.terms if not any(own.lag for own in term.factors))
        self._now = frozenset(map(terms.row, now))
        self._forgone: Counter[tuple[int, ...]] = Counter()
        self._kept: dict[tuple[int, ...], Remainder] = {}
        self._lock = threading.Lock()

    def split(self, rows: Indices) -> tuple[Indices, Remainder | None]:
        """The rows with the past first, or only the others and what the past leaves of them."""
        if len(rows) ** 2 * self._moments.shape[1] < _LEAST_WORK:
            return rows, None
        *given, x, y = rows.tolist()
        past = [row for row in given if row not in self._now]
        own = [*(row for row in given if row in self._now), x, y]
        others = sorted(self._now.union(own))
        key = (*past, -1, *others)
        with self._lock:
            found = self._kept.pop(key, None)
            self._forgone[key] += len(rows) ** 2 - len(own) ** 2
        if found is None:
            # Once as much was forgone as it costs, the worst case is twice the best.
            cost = (len(past) + len(others)) ** 2 + len(others) ** 2
            too_large = 4 * len(others) ** 2 * self._moments.shape[1] > _KEPT_BYTES
            if self._forgone[key] < cost or too_large:
                return np.array(past + own), None
            found = remainder(self._moments, np.array(past + others), len(past))
        self._keep(key, found)
        return np.array(own), found

    def _keep(self, key: tuple[int, ...], found: Remainder) -> None:
        with self._lock:
            self._kept[key] = found
            while sum(each.products.nbytes for each in self._kept.values()) > _KEPT_BYTES:
                oldest = next(iter(self._kept))
                del self._kept[oldest], self._forgone[oldest]

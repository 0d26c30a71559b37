"""Small dense linear algebra, for many series at once."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from xhccd._arrays import Floats


class _BlasLimit:
    """The limit holds for the whole process, so the last of several threads lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._restore.enter_context(_blas().limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


one_blas_thread = _BlasLimit().held
"""The products here are small, and BLAS's own threads would only spin and slow down dask's."""


def add_product(out: Floats, left: Floats, right: Floats) -> None:
    """Add `left @ right` to `out`."""
    out += left @ right


def factorise(gram: Floats, tolerance: float) -> Floats:
    """Cholesky factors of Gram matrices (term, term, ...), given by their lower triangles.

    A term that adds no more than `tolerance` to the earlier ones gets a zero column.
    """
    lower = np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j:, j] - np.einsum("ik...,k...->i...", lower[j:, :j], lower[j, :j])
        lower[j:, j] = rest / np.sqrt(np.where(rest[0] > tolerance, rest[0], np.inf))
    return lower


def solve(lower: Floats, products: Floats) -> tuple[Floats, Floats]:
    """Solve the normal equations of `products` (term, series), with one factor or one for each.

    Return the coefficients, and the sums of squares that they explain.
    """
    found = products.copy()
    pivots = np.einsum("ii...->i...", lower)
    inverse = 1 / np.where(pivots > 0, pivots, np.inf)
    for i in range(len(found)):
        found[i] -= np.einsum("k...,k...->...", lower[i, :i], found[:i])
        found[i] *= inverse[i]
    explained = np.einsum("ks,ks->s", found, found)
    for i in reversed(range(len(found))):
        found[i] -= np.einsum("k...,k...->...", lower[i + 1 :, i], found[i + 1 :])
        found[i] *= inverse[i]
    return found, explained

"""The one regression: two terms on some others, in many blocks at once, from their moments.

With M the cross-products of the conditions Z and of v = (x, y), the slopes are
``M_zz^-1 M_zv`` and the residuals' products are the Schur complement ``M_vv - M_vz M_zz^-1 M_zv``.
Both come from Gaussian elimination, which passes over a condition that the earlier ones determine.

References
----------
Goodnight (1979), A tutorial on the SWEEP operator, The American Statistician 33, 149-158.
"""

from __future__ import annotations

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._passes.compile import kernel
from xhccd._passes.pieces import even_slices

# Blocks are eliminated in batches that stay in the first-level cache.
_BATCH = 64
# What is left of a term's squares is rounding error below this share, for float64 sums.
_SINGULAR = 1e-10
# Blocks times the cube of their terms: about 0.6 ms, or four times the cost of starting a thread.
_WORK_PER_THREAD = 6_000_000
_NO_SLOPES = np.empty((2, 0, 0))


def residual_products(moments: Floats, rows: Indices, start: int, stop: int) -> Floats:
    """The sums xx, xy and yy of the residuals, in columns `start` to `stop` of (entry, block).

    `rows` are the conditions, the intercept among them, and then x and y. A sum of squares is
    zero where the conditions determine its term.
    """
    products = np.empty((3, stop - start))
    n_threads = min(len(rows) ** 3 * (stop - start) // _WORK_PER_THREAD, _cores())
    if n_threads < 2:
        _eliminate(moments, rows, start, products, _NO_SLOPES)
        return products

    def part(own: slice) -> None:
        found = np.empty((3, own.stop - own.start))
        _eliminate(moments, rows, start + own.start, found, _NO_SLOPES)
        products[:, own] = found

    first, *others = even_slices(stop - start, -(-(stop - start) // n_threads))
    with ThreadPoolExecutor(len(others)) as pool:
        running = pool.map(part, others)
        part(first)
        list(running)
    return products


def _cores() -> int:
    """One outside the main thread, where dask is using the others already."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def slopes(moments: Floats, rows: Indices) -> Floats:
    """The slopes (x or y, condition, block) of the same regression."""
    found = np.empty((2, len(rows) - 2, moments.shape[1]))
    _eliminate(np.ascontiguousarray(moments), rows, 0, np.empty((3, moments.shape[1])), found)
    return found


@kernel(error_model="numpy")
def _eliminate(moments: Floats, rows: Indices, start: int, products: Floats, fit: Floats) -> None:
    k, n_blocks = len(rows), products.shape[1]
    x, y = k - 2, k - 1
    work, floor = np.empty((k, k, _BATCH)), np.empty((k, _BATCH))
    inverse, factor = np.empty((k, _BATCH)), np.empty(_BATCH)
    for first in range(0, n_blocks, _BATCH):
        n = min(_BATCH, n_blocks - first)
        for i in range(k):
            for j in range(i + 1):
                high, low = max(rows[i], rows[j]), min(rows[i], rows[j])
                source, into = moments[high * (high + 1) // 2 + low, start + first :], work[i, j]
                for b in range(n):
                    into[b] = source[b]
            for b in range(n):
                floor[i, b] = _SINGULAR * work[i, i, b]
        for p in range(x):
            pivot = work[p, p]
            for b in range(n):
                inverse[p, b] = 1 / pivot[b] if pivot[b] > floor[p, b] else 0.0
            for i in range(p + 1, k):
                for b in range(n):
                    factor[b] = work[i, p, b] * inverse[p, b]
                for j in range(p + 1, i + 1):
                    source, into = work[j, p], work[i, j]
                    for b in range(n):
                        into[b] -= factor[b] * source[b]
        for b in range(n):
            xx, yy = work[x, x, b], work[y, y, b]
            products[0, first + b] = xx if xx > floor[x, b] else 0.0
            products[1, first + b] = work[y, x, b]
            products[2, first + b] = yy if yy > floor[y, b] else 0.0
        for p in range(fit.shape[1] - 1, -1, -1):
            for v in range(2):
                for b in range(n):
                    rest = work[x + v, p, b]
                    for i in range(p + 1, x):
                        rest -= work[i, p, b] * fit[v, i, first + b]
                    fit[v, p, first + b] = rest * inverse[p, b]

"""The one regression: two terms on some others, in many blocks at once, from their moments.

With M the cross-products of the conditions Z and of v = (x, y), the slopes are
``M_zz^-1 M_zv`` and the residuals' products are the Schur complement ``M_vv - M_vz M_zz^-1 M_zv``.
Both come from Gaussian elimination, which passes over a condition that the earlier ones determine.

References
----------
Goodnight (1979), A tutorial on the SWEEP operator, The American Statistician 33, 149-158.
"""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import each, get, if_above, load, minus_product, put, store, times

# What is left of a term's squares is rounding error below this share, for float64 sums.
_SINGULAR = 1e-10


def residual_products(moments: Floats, rows: Indices, start: int, stop: int) -> Floats:
    """The sums xx, xy and yy of the residuals, in columns `start` to `stop` of (entry, block).

    `rows` are the conditions, the intercept among them, and then x and y. A sum of squares is
    zero where the conditions determine its term.
    """
    return _regress(moments, rows, start, stop, 0)


def slopes(moments: Floats, rows: Indices) -> Floats:
    """The slopes (x or y, condition, block) of the same regression."""
    k, n_blocks = len(rows) - 2, moments.shape[1]
    return _regress(moments, rows, 0, n_blocks, 2 * k)[3:].reshape(2, k, n_blocks)


def _regress(moments: Floats, rows: Indices, start: int, stop: int, n_slopes: int) -> Floats:
    k, last, n_blocks = len(rows), max(rows.tolist()), moments.shape[1]
    flat = lanes.readable(moments, (last * (last + 3) // 2) * n_blocks + stop)
    found = np.empty((3 + n_slopes, lanes.padded(stop - start)))
    _eliminate(
        flat[start:], n_blocks, rows, np.empty(k * k, np.intp), lanes.slots(k * (k + 5) // 2), found
    )
    return found[:, : stop - start]


@kernel(in_place=True)
def _eliminate(
    moments: Floats, n_blocks: int, rows: Indices, places: Indices, work: Floats, found: Floats
) -> None:
    """Crout's order: each entry of the triangle is finished in one sum, and then left alone."""
    k, width = len(rows), found.shape[1]
    x, row_x, row_y = k - 2, (k - 2) * (k - 1) // 2, (k - 1) * k // 2
    # After the triangle, `work` holds the pivots' inverses, and one row divided by the pivots.
    inverse, scaled = row_y + k, row_y + 2 * k
    for i in range(k):
        for j in range(i + 1):
            high = rows[i] if rows[i] > rows[j] else rows[j]
            entry = high * (high - 1) // 2 + rows[i] + rows[j]
            places[i * (i + 1) // 2 + j] = entry * n_blocks

    zero = each(0.0)
    for block in range(0, width, lanes.WIDTH):
        for j in range(k):
            row_j, n_pivots = j * (j + 1) // 2, j if j < x else x
            for p in range(n_pivots):
                put(work, scaled + p, times(get(work, row_j + p), get(work, inverse + p)))
            row_i = row_j
            for i in range(j, k):
                rest = load(moments, places[np.uintp(row_i + j)] + block)
                for p in range(n_pivots):
                    rest = minus_product(rest, get(work, row_i + p), get(work, scaled + p))
                put(work, row_i + j, rest)
                row_i += i + 1
            pivot = get(work, row_j + j)
            floor = times(each(_SINGULAR), load(moments, places[row_j + j] + block))
            put(work, inverse + j, if_above(pivot, floor, lanes.reciprocal(pivot), zero))
            if j >= x:
                store(found, 2 * (j - x) * width + block, if_above(pivot, floor, pivot, zero))
        store(found, width + block, get(work, row_y + x))

        for v in range(2 if len(found) > 3 else 0):
            for p in range(x - 1, -1, -1):
                rest = get(work, (row_y if v else row_x) + p)
                for i in range(p + 1, x):
                    slope = load(found, (3 + v * x + i) * width + block)
                    rest = minus_product(rest, get(work, i * (i + 1) // 2 + p), slope)
                store(found, (3 + v * x + p) * width + block, times(rest, get(work, inverse + p)))

"""The one regression: two terms on some others, in many blocks at once, from their moments.

With M the cross-products of the conditions Z and of v = (x, y), the slopes are
``M_zz^-1 M_zv`` and the residuals' products are the Schur complement ``M_vv - M_vz M_zz^-1 M_zv``.
Both come from a Cholesky factor, which passes over a condition that the earlier ones determine.

References
----------
Goodnight (1979), A tutorial on the SWEEP operator, The American Statistician 33, 149-158.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import each, get, if_above, load, minus_product, put, store, times

# What is left of a term's squares is rounding error below this share, for float64 sums.
_SINGULAR = 1e-10


class Remainder(NamedTuple):
    """What some conditions leave of other terms."""

    products: Floats
    """Shape (entry, block), for the terms in the order of `rows`."""
    rows: Indices
    """Sorted."""
    n_given: int


def residual_products(
    moments: Floats, rows: Indices, start: int, stop: int, left: Remainder | None = None
) -> Floats:
    """The sums xx, xy and yy of the residuals, in columns `start` to `stop` of (entry, block).

    `rows` are the conditions, the intercept among them, and then x and y. With what some
    conditions have `left`, those are not among the rows, and `start` must be zero. A sum of squares
    is zero where the conditions determine its term.
    """
    return _regress(moments, rows, len(rows) - 2, start, stop, 3, left)[:, : stop - start]


def remainder(moments: Floats, rows: Indices, n_given: int) -> Remainder:
    """Regress the later rows on the first `n_given`."""
    n_entries = (len(rows) - n_given) * (len(rows) - n_given + 1) // 2
    products = _regress(moments, rows, n_given, 0, moments.shape[1], n_entries)
    return Remainder(products, rows[n_given:], n_given)


def slopes(moments: Floats, rows: Indices) -> Floats:
    """The slopes (x or y, condition, block) of the same regression."""
    k, n_blocks = len(rows) - 2, moments.shape[1]
    return _regress(moments, rows, k, 0, n_blocks, 3 + 2 * k)[3:, :n_blocks].reshape(2, k, n_blocks)


def _regress(
    moments: Floats,
    rows: Indices,
    n_given: int,
    start: int,
    stop: int,
    n_found: int,
    left: Remainder | None = None,
) -> Floats:
    k, last, n_blocks = len(rows), max(rows.tolist()), moments.shape[1]
    whole = lanes.readable(moments, (last * (last + 3) // 2) * n_blocks + stop), n_blocks, rows
    source = whole
    if left is not None:
        width, own = left.products.shape[1], left.rows.searchsorted(rows)
        source = left.products.ravel(), width, own
    found, places = np.empty((n_found, lanes.padded(stop - start))), np.empty(k * k, np.intp)
    _eliminate(*source, *whole, start, n_given, places, lanes.slots(k * (k + 3) // 2), found)
    return found


@kernel(in_place=True)
def _eliminate(
    source: Floats,
    stride: int,
    rows: Indices,
    moments: Floats,
    n_blocks: int,
    term_rows: Indices,
    start: int,
    x: int,
    places: Indices,
    work: Floats,
    found: Floats,
) -> None:
    """Crout's order: each entry of the triangle is finished in one sum, and then left alone.

    The `moments` tell what is rounding error in the `source`, which may be a remainder of them.
    `found` gets the triangle from row `x` on, and then the slopes if it has room.
    """
    lanes.keep_loops()
    k, width, zero = len(rows), found.shape[1], each(0.0)
    # After the triangle, `work` holds the inverse of its diagonal.
    inverse = k * (k + 1) // 2
    for i in range(k):
        for j in range(i + 1):
            high = rows[i] if rows[i] > rows[j] else rows[j]
            entry = high * (high - 1) // 2 + rows[i] + rows[j]
            places[i * (i + 1) // 2 + j] = entry * stride + start

    for block in range(0, width, lanes.WIDTH):
        for j in range(k):
            row_j, n_pivots = j * (j + 1) // 2, j if j < x else x
            own = term_rows[j]
            squares = load(moments, own * (own + 3) // 2 * n_blocks + start + block)
            row_i, floor, factor = row_j, times(each(_SINGULAR), squares), each(1.0)
            for i in range(j, k):
                rest = load(source, places[np.uintp(row_i + j)] + block)
                # The same sum whichever of the two rows comes first, to the last digit.
                for p in range(n_pivots):
                    rest = minus_product(rest, get(work, row_i + p), get(work, row_j + p))
                if i == j:
                    if j < x:
                        factor = if_above(rest, floor, lanes.reciprocal(lanes.root(rest)), zero)
                    rest = if_above(rest, floor, rest, zero)
                put(work, row_i + j, times(rest, factor))
                row_i += i + 1
            put(work, inverse + j, factor)
        entry = 0
        for i in range(x, k):
            for j in range(x, i + 1):
                store(found, entry * width + block, get(work, i * (i + 1) // 2 + j))
                entry += 1

        for v in range(2 if len(found) > entry else 0):
            for p in range(x - 1, -1, -1):
                rest = get(work, (x + v) * (x + v + 1) // 2 + p)
                for i in range(p + 1, x):
                    slope = load(found, (3 + v * x + i) * width + block)
                    rest = minus_product(rest, get(work, i * (i + 1) // 2 + p), slope)
                store(found, (3 + v * x + p) * width + block, times(rest, get(work, inverse + p)))

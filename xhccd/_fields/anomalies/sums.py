"""Additive sums from which each column's least-squares fit follows.

A column is one variable of one series; the variable varies fastest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from xhccd._fields.anomalies.algebra import Floats, add_product

# A column's row of sums. SHIFT is its first value, which is subtracted from all before summing,
# so that a large offset costs no accuracy. From PRODUCTS on come the products with the basis.
SHIFT, COUNT, SQUARES, LOW, HIGH, PRODUCTS = range(6)


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums of some columns over some steps."""

    rows: Floats
    """Shape (n_columns, PRODUCTS + n_terms)."""
    gram: Floats
    """The basis' Gram matrix over all these steps; its first entry is their number."""
    holey: NDArray[np.intp]
    """The columns that have some of the steps but not all. Empty columns cost nothing."""
    holes: Floats
    """For each of those, the packed lower triangle of the Gram matrix of the steps it lacks."""


def empty_rows(n_columns: int, n_terms: int) -> Floats:
    """Rows for `accumulate` to add to."""
    return np.zeros((n_columns, PRODUCTS + n_terms))


def partly_filled(rows: Floats, n_steps: float) -> NDArray[np.intp]:
    """The columns that have some of the steps but not all."""
    return np.flatnonzero((rows[:, COUNT] > 0) & (rows[:, COUNT] < n_steps))


def merge_sums(first: Sums, second: Sums) -> Sums:
    """Add the sums of the same columns over different steps."""
    gram = first.gram + second.gram
    rows = first.rows.copy()
    _add_rows(rows, second.rows, second.gram[0], second.holey, second.holes)
    holey = partly_filled(rows, gram[0, 0])
    lower = np.tril_indices(len(gram))
    holes = np.zeros((len(holey), len(lower[0])))
    for part in (first, second):
        holes[np.searchsorted(holey, part.holey)] += part.holes
        holes[part.rows[holey, COUNT] == 0] += part.gram[lower]
    return Sums(rows, gram, holey, holes)


@njit(cache=True, nogil=True)
def accumulate(values: Floats, terms: Floats, rows: Floats, missing: NDArray[np.bool_]) -> None:
    """Add values (step, column), which are overwritten, to rows. `terms` is (term, step)."""
    n_steps, n_columns = values.shape
    shift, count = np.empty(n_columns), np.zeros(n_columns)
    squares, low, high = np.zeros(n_columns), np.zeros(n_columns), np.zeros(n_columns)
    for c in range(n_columns):
        if rows[c, COUNT] == 0:
            for t in range(n_steps):
                if not np.isnan(values[t, c]):
                    rows[c, SHIFT] = values[t, c]
                    break
        shift[c] = rows[c, SHIFT]
    for t in range(n_steps):
        for c in range(n_columns):
            missing[t, c] = np.isnan(values[t, c])
        for c in range(n_columns):
            value = values[t, c] - shift[c]
            count[c] += 0.0 if np.isnan(value) else 1.0
            values[t, c] = 0.0 if np.isnan(value) else value
        for c in range(n_columns):
            value = values[t, c]
            squares[c] += value * value
            low[c] = value if value < low[c] else low[c]
            high[c] = value if value > high[c] else high[c]
    products = np.zeros((len(terms), n_columns))
    add_product(products, terms, values)
    for c in range(n_columns):
        rows[c, COUNT] += count[c]
        rows[c, SQUARES] += squares[c]
        rows[c, LOW] = min(rows[c, LOW], low[c])
        rows[c, HIGH] = max(rows[c, HIGH], high[c])
        for k in range(len(terms)):
            rows[c, PRODUCTS + k] += products[k, c]


@njit(cache=True, nogil=True)
def hole_grams(missing: NDArray[np.bool_], columns: NDArray[np.intp], basis: Floats) -> Floats:
    """For some columns of `missing` (step, column), the packed Gram matrix of their holes."""
    n_terms = basis.shape[1]
    outer = np.empty(n_terms * (n_terms + 1) // 2)
    holes = np.zeros((len(columns), len(outer)))
    for t in range(len(basis)):
        ready = False
        for h in range(len(columns)):
            if missing[t, columns[h]]:
                if not ready:
                    for i in range(n_terms):
                        for j in range(i + 1):
                            outer[i * (i + 1) // 2 + j] = basis[t, i] * basis[t, j]
                    ready = True
                for e in range(len(outer)):
                    holes[h, e] += outer[e]
    return holes


@njit(cache=True, nogil=True)
def _add_rows(
    rows: Floats, more: Floats, totals: Floats, holey: NDArray[np.intp], holes: Floats
) -> None:
    """Add `more`, moved to the shifts of `rows`. `totals` sums the basis over its steps."""
    h = -1
    for c in range(len(rows)):
        has_holes = h + 1 < len(holey) and holey[h + 1] == c
        h += has_holes
        count = more[c, COUNT]
        if count == 0:
            continue
        if rows[c, COUNT] == 0:
            rows[c, SHIFT] = more[c, SHIFT]
        move = more[c, SHIFT] - rows[c, SHIFT]
        rows[c, COUNT] += count
        rows[c, SQUARES] += more[c, SQUARES] + move * (2 * more[c, PRODUCTS] + move * count)
        rows[c, LOW] = min(rows[c, LOW], more[c, LOW] + move)
        rows[c, HIGH] = max(rows[c, HIGH], more[c, HIGH] + move)
        for k in range(len(totals)):
            total = totals[k] - (holes[h, k * (k + 1) // 2] if has_holes else 0.0)
            rows[c, PRODUCTS + k] += more[c, PRODUCTS + k] + move * total

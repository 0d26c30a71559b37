"""Least squares for many series at once, from sums that add over pieces.

A column is one variable of one series; the variable varies fastest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._passes.algebra import add_product, factorise, solve
from xhccd._passes.compile import kernel

# A column's row of sums. SHIFT is its first value, which is subtracted from all before summing,
# so that a large offset costs no accuracy. From PRODUCTS on come the products with the basis.
SHIFT, COUNT, SQUARES, LOW, HIGH, PRODUCTS = range(6)


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums of some columns over some steps."""

    rows: Floats
    """Shape (n_columns, PRODUCTS + n_functions)."""
    gram: Floats
    """The basis' Gram matrix over all these steps; its first entry is their number."""
    holey: NDArray[np.intp]
    """The columns that have some of the steps but not all. Empty columns cost nothing."""
    holes: Floats
    """For each of those, the packed lower triangle of the Gram matrix of the steps it lacks."""


def empty_rows(n_columns: int, n_functions: int) -> Floats:
    """Rows for `accumulate` to add to."""
    return np.zeros((n_columns, PRODUCTS + n_functions))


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


@kernel()
def accumulate(values: Floats, functions: Floats, rows: Floats, missing: NDArray[np.bool_]) -> None:
    """Add values (step, column), which are overwritten, to rows. `functions` is transposed."""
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
    products = np.zeros((len(functions), n_columns))
    add_product(products, functions, values)
    for c in range(n_columns):
        rows[c, COUNT] += count[c]
        rows[c, SQUARES] += squares[c]
        rows[c, LOW] = min(rows[c, LOW], low[c])
        rows[c, HIGH] = max(rows[c, HIGH], high[c])
        for k in range(len(functions)):
            rows[c, PRODUCTS + k] += products[k, c]


@kernel()
def hole_grams(missing: NDArray[np.bool_], columns: NDArray[np.intp], basis: Floats) -> Floats:
    """For some columns of `missing` (step, column), the packed Gram matrix of their holes."""
    n_functions = basis.shape[1]
    outer = np.empty(n_functions * (n_functions + 1) // 2)
    holes = np.zeros((len(columns), len(outer)))
    for t in range(len(basis)):
        ready = False
        for h in range(len(columns)):
            if missing[t, columns[h]]:
                if not ready:
                    for i in range(n_functions):
                        for j in range(i + 1):
                            outer[i * (i + 1) // 2 + j] = basis[t, i] * basis[t, j]
                    ready = True
                for e in range(len(outer)):
                    holes[h, e] += outer[e]
    return holes


@kernel()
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


# A column's curve: its anomaly is (value - CENTRE) / SPREAD - basis @ curve[COEFFICIENTS:].
CENTRE, SPREAD, COEFFICIENTS = range(3)
# What became of a column.
FITTED, EMPTY, SPARSE, CONSTANT, ONLY_CYCLE = range(5)
# A column needs this many values for each function that is fitted to it.
VALUES_PER_FUNCTION = 2
# A function is left out of a column with holes if it adds no more than this per step to the others.
NEGLIGIBLE_FUNCTION = 1e-9
# A residual under this share of the variance is lost in the rounding of the sums.
NEGLIGIBLE_RESIDUAL = 1e-11


@dataclass(frozen=True, eq=False)
class Fit:
    """Fits of many columns. All arrays have the same leading axes, the variable last."""

    curves: Floats
    """One more axis: CENTRE, SPREAD (NaN unless FITTED) and the coefficients."""
    status: NDArray[np.int8]
    count: NDArray[np.int32]
    peak: NDArray[np.float32]
    """A lower bound on the largest standardised anomaly."""
    lowest: NDArray[np.float32]


def fit_columns(sums: Sums, precision: Floats, reach: Floats) -> Fit:
    """Fit every column.

    `precision` is the relative rounding error of each variable, `reach` the basis' extremes.
    """
    n_columns, n_variables = len(sums.rows), len(precision)
    curves = np.zeros((n_columns, COEFFICIENTS + len(sums.gram)))
    status, peak = np.empty(n_columns, np.int8), np.zeros(n_columns, np.float32)
    _fit(sums.rows, sums.gram, sums.holey, sums.holes, precision, reach, curves, status, peak)
    return Fit(
        curves.reshape(-1, n_variables, curves.shape[1]),
        status.reshape(-1, n_variables),
        sums.rows[:, COUNT].astype(np.int32).reshape(-1, n_variables),
        peak.reshape(-1, n_variables),
        (sums.rows[:, SHIFT] + sums.rows[:, LOW]).astype(np.float32).reshape(-1, n_variables),
    )


@kernel()
def _fit(
    rows: Floats,
    gram: Floats,
    holey: NDArray[np.intp],
    holes: Floats,
    precision: Floats,
    reach: Floats,
    curves: Floats,
    status: NDArray[np.int8],
    peak: NDArray[np.float32],
) -> None:
    n = len(gram)
    tolerance = NEGLIGIBLE_FUNCTION * gram[0, 0]
    shared, own, own_gram = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    shared_rank = factorise(gram, tolerance, shared)
    vector = np.empty(n)
    h = 0
    for c in range(len(rows)):
        lower, rank = shared, shared_rank
        if h < len(holey) and holey[h] == c:
            for i in range(n):
                for j in range(i + 1):
                    own_gram[i, j] = gram[i, j] - holes[h, i * (i + 1) // 2 + j]
            lower, rank = own, factorise(own_gram, tolerance, own)
            h += 1
        count, squares = rows[c, COUNT], rows[c, SQUARES]
        curves[c, SPREAD] = np.nan
        if count == 0:
            status[c] = EMPTY
            continue
        mean = rows[c, PRODUCTS] / count
        curves[c, CENTRE] = rows[c, SHIFT] + mean
        if count < VALUES_PER_FUNCTION * rank:
            status[c] = SPARSE
            continue
        if squares == 0:
            status[c] = CONSTANT
            continue
        for k in range(n):
            vector[k] = rows[c, PRODUCTS + k]
        residual = (squares - solve(lower, vector)) / count
        variance = squares / count - mean**2
        rounding = precision[c % len(precision)] ** 2 * (curves[c, CENTRE] ** 2 + variance)
        if variance <= rounding:
            status[c] = CONSTANT
        elif residual <= max(rounding, NEGLIGIBLE_RESIDUAL * variance):
            status[c] = ONLY_CYCLE
        else:
            status[c] = FITTED
            curves[c, SPREAD] = np.sqrt(residual)
            vector[0] -= curves[c, CENTRE] - rows[c, SHIFT]
            peak[c] = max(rows[c, HIGH] - mean, mean - rows[c, LOW]) / curves[c, SPREAD]
            for k in range(n):
                curves[c, COEFFICIENTS + k] = vector[k] / curves[c, SPREAD]
                peak[c] -= abs(curves[c, COEFFICIENTS + k]) * reach[k]


def pool_fit(fit: Fit, drop_constant: Sequence[bool]) -> Fit:
    """Combine fits of the mean alone. `drop_constant` says where a constant series is useless."""
    curves, status = fit.curves.copy(), fit.status.copy()
    curves[..., SPREAD], curves[..., COEFFICIENTS:] = np.nan, 0.0
    for v, drop in enumerate(drop_constant):
        kept = (status[..., v] != EMPTY) & ~(drop & (status[..., v] == CONSTANT))
        if not kept.any():
            continue
        own, weights = fit.curves[..., v, :][kept], fit.count[..., v][kept]
        offsets = own[:, CENTRE] - own[0, CENTRE]
        mean = np.average(offsets, weights=weights)
        squares = np.nan_to_num(own[:, SPREAD]) ** 2 + (offsets - mean) ** 2
        spread = np.sqrt(np.average(squares, weights=weights))
        status[..., v][kept] = FITTED if spread > 0 else CONSTANT
        curves[..., v, CENTRE] = own[0, CENTRE] + mean
        curves[..., v, SPREAD][kept] = spread if spread > 0 else np.nan
    return replace(fit, curves=curves, status=status)

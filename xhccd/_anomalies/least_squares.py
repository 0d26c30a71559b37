"""Least squares for many series at once, from sums that add over pieces.

A column is one variable of one series; the variable varies fastest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Bools, Floats, Indices
from xhccd._passes import lanes
from xhccd._passes.algebra import factorise, solve
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import each, get, if_above, minus, pick, plus, plus_product, put
from xhccd._passes.pieces import even_slices
from xhccd._passes.strips import columns_of

# A column's row of sums. SHIFT is one of its first values, which is subtracted from all before
# summing, so that a large offset costs no accuracy. The products with the basis come last.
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
    """The sums of no steps."""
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


def accumulate(planes: Floats, basis: Floats, rows: Floats) -> None:
    """Add values (variable, step, series) to the sums of their columns."""
    columns, basis = columns_of(planes.shape, rows.shape[1]), np.ascontiguousarray(basis)
    _add_steps(planes, basis, rows, columns, lanes.slots(basis.shape[1]))


@kernel(in_place=True)
def _add_steps(planes: Floats, basis: Floats, rows: Floats, columns: Indices, sums: Floats) -> None:
    lanes.keep_loops()
    (n_steps, n_functions), n_columns, n_series = basis.shape, columns.shape[1], planes.shape[2]
    zero, any_number = each(0.0), each(-np.inf)
    for first in range(0, n_columns, lanes.WIDTH):
        places, own = lanes.group(columns, first), lanes.group(columns, n_columns + first)
        shift, count, squares = (
            pick(rows, SHIFT, own),
            pick(rows, COUNT, own),
            pick(rows, SQUARES, own),
        )
        low, high = pick(rows, LOW, own), pick(rows, HIGH, own)
        for k in range(n_functions):
            put(sums, k, pick(rows, PRODUCTS + k, own))
        for t in range(n_steps):
            values = pick(planes, t * n_series, places)
            shift = if_above(count, zero, shift, if_above(values, any_number, values, zero))
            count = if_above(values, any_number, plus(count, each(1.0)), count)
            values = if_above(values, any_number, minus(values, shift), zero)
            low, high = if_above(low, values, values, low), if_above(values, high, values, high)
            squares = plus_product(squares, values, values)
            for k in range(n_functions):
                put(sums, k, plus_product(get(sums, k), each(basis[t, k]), values))
        for k in range(n_functions):
            lanes.spread(rows, PRODUCTS + k, own, get(sums, k))
        lanes.spread(rows, SHIFT, own, shift)
        lanes.spread(rows, COUNT, own, count)
        lanes.spread(rows, SQUARES, own, squares)
        lanes.spread(rows, LOW, own, low)
        lanes.spread(rows, HIGH, own, high)


def hole_grams(missing: Bools, columns: Indices, basis: Floats) -> Floats:
    """For some columns of `missing` (variable, step, series), the packed Gram of their holes."""
    n_entries = basis.shape[1] * (basis.shape[1] + 1) // 2
    holes = np.zeros((len(columns), n_entries))
    series, variables = np.divmod(columns, len(missing))
    _add_holes(missing, variables, series, basis, np.empty(n_entries), holes)
    return holes


@kernel(in_place=True)
def _add_holes(
    missing: Bools, variables: Indices, series: Indices, basis: Floats, outer: Floats, holes: Floats
) -> None:
    for t in range(len(basis)):
        ready = False
        for h in range(len(holes)):
            if missing[variables[h], t, series[h]]:
                if not ready:
                    for i in range(basis.shape[1]):
                        for j in range(i + 1):
                            outer[i * (i + 1) // 2 + j] = basis[t, i] * basis[t, j]
                    ready = True
                for e in range(len(outer)):
                    holes[h, e] += outer[e]


@kernel(in_place=True)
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
# Entries of Gram matrices that are worked on at once: 4 MB.
_BATCH_ENTRIES = 2**19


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
    n_functions = len(sums.gram)
    curves = np.empty((n_columns, COEFFICIENTS + n_functions))
    status, peak = np.empty(n_columns, np.int8), np.empty(n_columns, np.float32)

    def fit(columns: Indices, lower: Floats) -> None:
        rows, rounding = (
            np.ascontiguousarray(sums.rows[columns].T),
            precision[columns % n_variables],
        )
        curves[columns], status[columns], peak[columns] = _fit(rows, lower, rounding, reach)

    tolerance, longest = NEGLIGIBLE_FUNCTION * sums.gram[0, 0], _BATCH_ENTRIES // n_functions
    whole, shared = np.delete(np.arange(n_columns), sums.holey), factorise(sums.gram, tolerance)
    for batch in even_slices(len(whole), longest) if len(whole) else ():
        fit(whole[batch], shared)
    for batch in (
        even_slices(len(sums.holey), -(-longest // n_functions)) if len(sums.holey) else ()
    ):
        grams = np.repeat(sums.gram[..., None], batch.stop - batch.start, axis=-1)
        grams[np.tril_indices(n_functions)] -= sums.holes[batch].T
        fit(sums.holey[batch], factorise(grams, tolerance))
    return Fit(
        curves.reshape(-1, n_variables, curves.shape[1]),
        status.reshape(-1, n_variables),
        sums.rows[:, COUNT].astype(np.int32).reshape(-1, n_variables),
        peak.reshape(-1, n_variables),
        (sums.rows[:, SHIFT] + sums.rows[:, LOW]).astype(np.float32).reshape(-1, n_variables),
    )


def _fit(
    rows: Floats, lower: Floats, precision: Floats, reach: Floats
) -> tuple[Floats, Indices, Floats]:
    """Curves, status and peak from sums (entry, column) and the factor of their Gram matrix."""
    count, squares = np.maximum(rows[COUNT], 1), rows[SQUARES]
    coefficients, explained = solve(lower, rows[PRODUCTS:])
    mean, residual = rows[PRODUCTS] / count, (squares - explained) / count
    centre, variance = rows[SHIFT] + mean, squares / count - mean**2
    rounding = precision**2 * (centre**2 + variance)
    status = np.full(len(count), FITTED)
    status[residual <= np.maximum(rounding, NEGLIGIBLE_RESIDUAL * variance)] = ONLY_CYCLE
    status[variance <= rounding] = CONSTANT
    status[count < VALUES_PER_FUNCTION * (lower.diagonal() > 0).sum(axis=-1)] = SPARSE
    status[rows[COUNT] == 0] = EMPTY

    fitted = status == FITTED
    spread = np.sqrt(np.where(fitted, residual, np.inf))
    coefficients[0] -= centre - rows[SHIFT]
    coefficients /= spread
    peak = np.maximum(rows[HIGH] - mean, mean - rows[LOW]) / spread - reach @ np.abs(coefficients)
    return np.vstack([centre, np.where(fitted, spread, np.nan), coefficients]).T, status, peak


def in_single_precision(fit: Fit) -> Fit:
    """The constant takes up the rounding of the centre, so a large offset still costs nothing."""
    curves: NDArray[Any] = fit.curves.astype(np.float32)
    lost = (fit.curves[..., CENTRE] - curves[..., CENTRE]) / fit.curves[..., SPREAD]
    curves[..., COEFFICIENTS] += np.nan_to_num(lost)
    return replace(fit, curves=curves)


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

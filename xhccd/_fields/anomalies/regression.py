"""Turn each column's sums into its least-squares fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from xhccd._fields.anomalies.algebra import Floats, factorise, solve
from xhccd._fields.anomalies.sums import COUNT, HIGH, LOW, PRODUCTS, SHIFT, SQUARES, Sums

# A column's curve: its anomaly is (value - CENTRE) / SPREAD - basis @ curve[COEFFICIENTS:].
CENTRE, SPREAD, COEFFICIENTS = range(3)
# What became of a column.
FITTED, EMPTY, SPARSE, CONSTANT, ONLY_CYCLE = range(5)
# A column needs this many values for each term that is fitted to it.
VALUES_PER_TERM = 2
# A term is left out of a column with holes if it adds no more than this per step to the others.
NEGLIGIBLE_TERM = 1e-9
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


def fit_columns(sums: Sums, precision: Floats, reach: Floats) -> Fit:
    """Fit every column.

    `precision` is the relative rounding error of each variable, `reach` each term's largest size.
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
    )


@njit(cache=True, nogil=True)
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
    tolerance = NEGLIGIBLE_TERM * gram[0, 0]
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
        if count < VALUES_PER_TERM * rank:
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

"""Small dense linear algebra for kernels. BLAS would start its own threads inside dask's."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats
from xhccd._passes.compile import REORDER, kernel


@kernel(fastmath=REORDER)
def add_product(out: Floats, left: Floats, right: Floats) -> None:
    """Add `left @ right` to `out`, four rows of `right` at a time."""
    inner, width = right.shape
    whole = inner - inner % 4
    for k in range(0, whole, 4):
        for i in range(out.shape[0]):
            a, b, c, d = left[i, k], left[i, k + 1], left[i, k + 2], left[i, k + 3]
            for j in range(width):
                out[i, j] += (
                    a * right[k, j]
                    + b * right[k + 1, j]
                    + c * right[k + 2, j]
                    + d * right[k + 3, j]
                )
    for k in range(whole, inner):
        for i in range(out.shape[0]):
            a = left[i, k]
            for j in range(width):
                out[i, j] += a * right[k, j]


@kernel()
def factorise(gram: Floats, tolerance: float, lower: Floats) -> int:
    """Cholesky factor of a Gram matrix, given by its lower triangle. Return the rank.

    A term that adds no more than `tolerance` to the earlier ones gets a zero column.
    """
    rank = 0
    for j in range(len(gram)):
        for i in range(j, len(gram)):
            rest = gram[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i > j:
                lower[i, j] = rest / lower[j, j] if lower[j, j] > 0 else 0.0
            elif rest > tolerance:
                lower[j, j] = np.sqrt(rest)
                rank += 1
            else:
                lower[j, j] = 0.0
    return rank


@kernel()
def solve(lower: Floats, vector: Floats) -> float:
    """Solve the normal equations in place. Return the sum of squares that the fit explains."""
    explained = 0.0
    n = len(vector)
    for i in range(n):
        rest = vector[i]
        for k in range(i):
            rest -= lower[i, k] * vector[k]
        vector[i] = rest / lower[i, i] if lower[i, i] > 0 else 0.0
        explained += vector[i] ** 2
    for i in range(n - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, n):
            rest -= lower[k, i] * vector[k]
        vector[i] = rest / lower[i, i] if lower[i, i] > 0 else 0.0
    return explained

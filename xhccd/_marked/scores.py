"""Partial correlations of many blocks at once, from their moments."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._links import Query

# Blocks are swept in batches that stay in the first-level cache.
_BATCH = 64
# A term whose variance falls below this share in a regression is a function of the others.
_SINGULAR = 1e-10
_MAX_CORRELATION = 1 - 1e-9
# With less than this share of its usual variance a variable is at rest, as rain in a dry season.
# Its anomaly is then only the fitted cycle, which correlates with anything.
_DEAD = 4e-3


def terms_of(query: Query, n_variables: int) -> NDArray[np.int64]:
    """The rows of the moment matrix that a query needs: intercept, conditions, x and y."""
    nodes = (*query.given, query.x, query.y)
    return np.array([0, *(1 + lag * n_variables + variable for variable, lag in nodes)])


def moment_matrix(moments: NDArray[Any], terms: NDArray[np.int64]) -> NDArray[Any]:
    """Unpack the cross-products of some terms, as the first two axes."""
    high, low = np.maximum.outer(terms, terms), np.minimum.outer(terms, terms)
    return moments[high * (high + 1) // 2 + low]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def block_scores(
    moments: Floats, terms: NDArray[np.int64], start: int, stop: int, reference: int
) -> tuple[Floats, Floats]:
    """Fisher's z of x and y, and their variance ratio, after each block's own regression.

    `moments` is (entries, blocks). Blocks without the samples or the variance for it give NaN,
    as do those with next to none of the variance of the block `reference`, unless that is -1.
    """
    k = len(terms)
    x, y = k - 2, k - 1
    z, variance = np.empty(stop - start), np.empty((2, stop - start))
    work, floor = np.empty((k, k, _BATCH)), np.empty((k, _BATCH))
    inverse, factor = np.empty(_BATCH), np.empty(_BATCH)
    for first in range(start, stop, _BATCH):
        n = min(_BATCH, stop - first)
        for i in range(k):
            for j in range(i + 1):
                high, low = max(terms[i], terms[j]), min(terms[i], terms[j])
                source, into = moments[high * (high + 1) // 2 + low, first:], work[i, j]
                for b in range(n):
                    into[b] = source[b]
            for b in range(n):
                floor[i, b] = _SINGULAR * work[i, i, b]
        for p in range(x):
            pivot = work[p, p]
            for b in range(n):
                inverse[b] = 1 / pivot[b] if pivot[b] > floor[p, b] else 0.0
            for i in range(p + 1, k):
                for b in range(n):
                    factor[b] = work[i, p, b] * inverse[b]
                for j in range(p + 1, i + 1):
                    source, into = work[j, p], work[i, j]
                    for b in range(n):
                        into[b] -= factor[b] * source[b]
        for b in range(n):
            xx, yy, at = work[x, x, b], work[y, y, b], first - start + b
            if moments[-1, first + b] > k + 1 and xx > floor[x, b] and yy > floor[y, b]:
                r = min(max(work[y, x, b] / np.sqrt(xx * yy), -_MAX_CORRELATION), _MAX_CORRELATION)
                z[at] = 0.5 * np.log((1 + r) / (1 - r))
            else:
                z[at] = np.nan
            variance[0, at], variance[1, at] = xx / work[0, 0, b], yy / work[0, 0, b]
    if reference >= 0:
        least_x, least_y = _DEAD * variance[:, reference - start]
        for at in range(len(z)):
            if variance[0, at] < least_x or variance[1, at] < least_y:
                z[at] = np.nan
    return z, variance[0] / variance[1]

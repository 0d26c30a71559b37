"""The kernel that sums cross-products of terms into blocks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._passes.compile import REORDER, kernel

# Samples multiplied at once: with 16 terms they fill a 32 kB L1 cache.
BATCH = 256
# Batches are padded with zeros to whole SIMD vectors (AVX-512), to avoid a scalar remainder.
LANES = 8


@kernel(fastmath=REORDER)
def add_moments(
    strip: Floats,
    factors: NDArray[np.intp],
    selected: NDArray[np.bool_],
    blocks: NDArray[np.intp],
    patches: NDArray[np.intp],
    root_area: Floats,
    table: Floats,
) -> None:
    """Add a strip (step, series, channel) to a table (entry, block, patch).

    The strip starts `max_lag` steps before the targets that `selected` (step, series) and `blocks`
    describe. Series of one patch are adjacent. Where a channel is missing, `selected` is cleared.
    `factors` holds the channel and lag of each term's two factors; a channel of -1 is none.
    """
    n_rows, n_series, n_channels = strip.shape
    n_steps = len(blocks)
    max_lag = n_rows - n_steps
    n_terms = 1 + len(factors)
    padded = (n_terms + 3) // 4 * 4
    design, products = np.zeros((padded, BATCH)), np.zeros((padded, padded))
    # One patch's values, step by step, so that a block is a range and a lag is an offset.
    values = np.empty((n_channels, n_rows * n_series))
    weights = np.empty(n_steps * n_series)
    streak = np.empty(n_series, np.intp)
    last = 0
    while last < n_series:
        first, patch = last, patches[last]
        while last < n_series and patches[last] == patch:
            streak[last] = 0
            last += 1
        width = last - first
        _lay_out(strip, first, last, root_area, selected, streak, values, weights)
        stop = 0
        while patch >= 0 and stop < n_steps:
            start, block = stop, blocks[stop]
            while stop < n_steps and blocks[stop] == block:
                stop += 1
            if block < 0:
                continue
            count = 0
            for begin in range(start * width, stop * width, BATCH):
                size = min(BATCH, stop * width - begin)
                used = _fill_design(values, factors, weights, begin, size, width, max_lag, design)
                if used:
                    _multiply(design, (size + LANES - 1) // LANES * LANES, count > 0, products)
                    count += used
            if count:
                entry = 0
                for i in range(n_terms):
                    for j in range(i + 1):
                        table[np.uintp(entry + j), block, patch] += products[i, j]
                    entry += i + 1
                table[entry, block, patch] += count


@kernel(fastmath=REORDER)
def _lay_out(
    strip: Floats,
    first: int,
    last: int,
    root_area: Floats,
    selected: NDArray[np.bool_],
    streak: NDArray[np.intp],
    values: Floats,
    weights: Floats,
) -> None:
    """Copy one patch's series, and weight each sample: zero unless all its lags are there."""
    max_lag = len(strip) - len(selected)
    first_, width = np.uintp(first), np.uintp(last - first)
    for t in range(len(strip)):
        for offset in range(width):
            s, place = first_ + offset, np.uintp(t) * width + offset
            complete = True
            for v in range(strip.shape[2]):
                value = strip[t, s, v]
                complete &= not np.isnan(value)
                values[v, place] = 0.0 if np.isnan(value) else value
            streak[s] = streak[s] + 1 if complete else 0
            if t >= max_lag:
                step = np.uintp(t - max_lag)
                counts = selected[step, s] and streak[s] > max_lag
                weights[step * width + offset] = root_area[s] if counts else 0.0
                selected[step, s] &= complete


@kernel(fastmath=REORDER)
def _fill_design(
    values: Floats,
    factors: NDArray[np.intp],
    weights: Floats,
    begin: int,
    size: int,
    width: int,
    max_lag: int,
    design: Floats,
) -> int:
    """Write weighted terms (term, sample), padded with zeros. Return how many samples count."""
    used = 0
    for s in range(size):
        design[0, s] = weights[np.uintp(begin + s)]
        used += weights[np.uintp(begin + s)] > 0
    if not used:
        return 0
    for term in range(len(factors)):
        v, origin = factors[term, 0, 0], begin + (max_lag - factors[term, 0, 1]) * width
        for s in range(size):
            design[term + 1, s] = values[v, np.uintp(origin + s)] * weights[np.uintp(begin + s)]
        v, origin = factors[term, 1, 0], begin + (max_lag - factors[term, 1, 1]) * width
        for s in range(size if v >= 0 else 0):
            design[term + 1, s] *= values[v, np.uintp(origin + s)]
    for s in range(size, (size + LANES - 1) // LANES * LANES):
        for i in range(len(factors) + 1):
            design[i, s] = 0.0
    return used


@kernel(fastmath=REORDER)
def _multiply(design: Floats, size: int, add: bool, products: Floats) -> None:
    """The lower triangle of `design @ design.T`, in 4 x 4 squares that stay in registers."""
    for i in range(0, len(design), 4):
        for j in range(0, i + 1, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = 0.0
            for s in range(size):
                a, b, c, d = design[i, s], design[i + 1, s], design[i + 2, s], design[i + 3, s]
                w, x, y, z = design[j, s], design[j + 1, s], design[j + 2, s], design[j + 3, s]
                a0, a1, a2, a3 = a0 + a * w, a1 + a * x, a2 + a * y, a3 + a * z
                b0, b1, b2, b3 = b0 + b * w, b1 + b * x, b2 + b * y, b3 + b * z
                c0, c1, c2, c3 = c0 + c * w, c1 + c * x, c2 + c * y, c3 + c * z
                d0, d1, d2, d3 = d0 + d * w, d1 + d * x, d2 + d * y, d3 + d * z
            square = ((a0, a1, a2, a3), (b0, b1, b2, b3), (c0, c1, c2, c3), (d0, d1, d2, d3))
            for row in range(4):
                for column in range(4):
                    place = np.uintp(i + row), np.uintp(j + column)
                    products[place] = square[row][column] + (products[place] if add else 0.0)

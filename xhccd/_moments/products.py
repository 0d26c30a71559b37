"""The kernel that sums cross-products of terms into blocks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Bools, Floats, Indices, Labels
from xhccd._passes.compile import REORDER, kernel
from xhccd._passes.strips import as_planes

# Samples multiplied at once: with 16 terms they fill a 32 kB L1 cache.
BATCH = 256
# Batches are padded with zeros to whole SIMD vectors (AVX-512), to avoid a scalar remainder.
LANES = 8
# Products are summed in squares of this side, which with their factors fill 16 registers.
_SIDE = 3


def add_moments(
    strip: Floats,
    factors: Indices,
    selected: Bools,
    blocks: Labels,
    patches: Labels,
    root_area: Floats,
    table: Floats,
) -> None:
    """Add a strip (step, series, channel) to a table (entry, block, patch).

    The strip starts `max_lag` steps before the targets that `selected` (step, series) and `blocks`
    describe. Series of one patch are adjacent. Where a channel is missing, `selected` is cleared.
    `factors` holds the channel and lag of each term's two factors; a channel of -1 is none.
    """
    planes = np.ascontiguousarray(as_planes(strip))
    n_channels, n_rows, n_series = planes.shape
    max_lag, counts = n_rows - len(blocks), selected
    if np.isnan(planes.max()):
        complete = ~np.isnan(planes).any(axis=0)
        selected &= complete[max_lag:]
        counts = selected.copy()
        for start in range(max_lag):
            counts &= complete[start : start + len(blocks)]
    patch_runs, block_runs = _runs(patches), _runs(blocks)
    if not (len(patch_runs) and len(block_runs)):
        return
    room = n_rows * int((patch_runs[:, 1] - patch_runs[:, 0]).max()) + LANES
    # The last channel is all ones, and stands for a factor that is none.
    values, weights = np.ones((n_channels + 1, room)), np.zeros(room)
    starts = np.stack([factors[..., 0] % len(values), max_lag - np.maximum(factors[..., 1], 0)], -1)
    padded = -(-len(factors) // _SIDE) * _SIDE
    design, products = _aligned(padded + 1, BATCH + LANES), np.zeros((padded, padded + 1))
    flat = planes.reshape(n_channels, -1), (counts * root_area).ravel(), n_series
    places: NDArray[np.uintp] = np.empty(room, np.uintp)
    scratch = values, weights, design, products
    _add_blocks(*flat, patch_runs, block_runs, starts, places, *scratch, table)


def _runs(labels: Labels) -> Indices:
    """The start, stop and label of each run of one label other than -1."""
    edges = np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [len(labels)]])
    runs = np.stack([edges[:-1], edges[1:], labels[edges[:-1]]], axis=1)
    return runs[runs[:, 2] >= 0]


def _aligned(n_rows: int, length: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(n_rows * length + LANES)
    first = -memory.ctypes.data // memory.itemsize % LANES
    return memory[first : first + n_rows * length].reshape(n_rows, length)


# One function, because numba compiles a callee again within its caller. Unsigned indices spare
# the check for a negative one, without which no loop is vectorised.
@kernel(in_place=True, fastmath=REORDER)
def _add_blocks(
    planes: Floats,
    roots: Floats,
    n_series: int,
    patch_runs: Indices,
    block_runs: Indices,
    starts: Indices,
    places: NDArray[np.uintp],
    values: Floats,
    weights: Floats,
    design: Floats,
    products: Floats,
    table: Floats,
) -> None:
    """Steps and series are flattened, in the planes and in the roots of the samples' weights.

    `starts` holds the channel and first step of each factor. The next five are scratch.
    """
    n_terms, last, n_rows = len(starts), len(products), planes.shape[1] // n_series
    for p in range(len(patch_runs)):
        # One patch's values, step by step, so that a block is a range and a lag is an offset.
        width, patch = patch_runs[p, 1] - patch_runs[p, 0], np.uintp(patch_runs[p, 2])
        for t in range(n_rows):
            for offset in range(width):
                places[np.uintp(t * width + offset)] = t * n_series + patch_runs[p, 0] + offset
        for v in range(len(planes)):
            for n in range(n_rows * width):
                value = planes[v, places[n]]
                values[v, n] = value if value == value else 0.0
        for n in range(len(roots) // n_series * width):
            weights[n] = roots[places[n]]

        for r in range(len(block_runs)):
            stop, block = block_runs[r, 1] * width, np.uintp(block_runs[r, 2])
            for begin in range(block_runs[r, 0] * width, stop, BATCH):
                size = stop - begin if stop - begin < BATCH else BATCH
                padded, used, total = (size + LANES - 1) // LANES * LANES, 0, 0.0
                for n in range(padded):
                    design[last, n] = root = weights[np.uintp(begin + n)] * (n < size)
                    used, total = used + (root > 0), total + root * root
                if not used:
                    continue
                table[0, block, patch] += total
                table[len(table) - 1, block, patch] += used

                # The weighted terms, and their products with the intercept.
                for i in range(n_terms):
                    v1, one = np.uintp(starts[i, 0, 0]), begin + starts[i, 0, 1] * width
                    v2, two = np.uintp(starts[i, 1, 0]), begin + starts[i, 1, 1] * width
                    total = 0.0
                    for n in range(padded):
                        value = values[v1, np.uintp(one + n)] * values[v2, np.uintp(two + n)]
                        design[i, n] = value = value * design[last, n]
                        total += value * design[last, n]
                    products[i, 0] = total

                # The lower triangle of their products with each other.
                for i in range(0, last, _SIDE):
                    a, b, c = design[i], design[i + 1], design[i + 2]
                    for j in range(0, i + 1, _SIDE):
                        x, y, z = design[j], design[j + 1], design[j + 2]
                        ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
                        for n in range(padded):
                            ax, ay, az = ax + a[n] * x[n], ay + a[n] * y[n], az + a[n] * z[n]
                            bx, by, bz = bx + b[n] * x[n], by + b[n] * y[n], bz + b[n] * z[n]
                            cx, cy, cz = cx + c[n] * x[n], cy + c[n] * y[n], cz + c[n] * z[n]
                        square = products[i:, j + 1 :]
                        square[0, 0], square[0, 1], square[0, 2] = ax, ay, az
                        square[1, 0], square[1, 1], square[1, 2] = bx, by, bz
                        square[2, 0], square[2, 1], square[2, 2] = cx, cy, cz
                for i in range(n_terms):
                    for j in range(i + 2):
                        table[np.uintp((i + 1) * (i + 2) // 2 + j), block, patch] += products[i, j]

"""The kernel that sums cross-products of terms into blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xhccd._arrays import Bools, Floats, Indices, Labels
from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import WIDTH, each, get, if_above, pick, plus, plus_product, put, times
from xhccd._passes.strips import as_planes

# Samples that each lane multiplies at once: with 16 terms they fill a 32 kB L1 cache.
_BATCH = 32
# Adding a lane's sums to the table costs about as much as so many more series in it.
_LANE_COST = 3


class Seating(NamedTuple):
    """Some series, dealt out to lanes. A lane holds a part of one patch, and sums it by itself."""

    series: Indices
    """Shape (group, seat, lane)."""
    root_area: Floats
    """Likewise. Zero in an empty seat."""
    patches: Labels
    """Of each lane that is in use."""

    @classmethod
    def of(cls, patches: Labels, root_area: Floats) -> Seating:
        """Series of one patch are adjacent. Those of the patch -1 are left out."""
        starts, stops, labels = _runs(patches).T
        sizes = stops - starts
        choices = np.arange(1, min(sizes.max(initial=1), _BATCH) + 1)
        n_groups = -((-sizes[:, None] // choices).sum(axis=0) // WIDTH)
        best = np.argmin(n_groups * (choices + _LANE_COST))
        n_seats, n_lanes = choices[best], -(-sizes // choices[best])
        run = np.repeat(np.arange(len(sizes)), n_lanes)
        first = starts[run] + n_seats * (np.arange(len(run)) - (np.cumsum(n_lanes) - n_lanes)[run])
        own = first[:, None] + np.arange(n_seats)
        series = np.full((n_groups[best] * WIDTH, n_seats), -1)
        series[: len(run)] = np.where(own < stops[run, None], own, -1)
        series = np.ascontiguousarray(series.reshape(-1, WIDTH, n_seats).swapaxes(1, 2))
        return cls(np.maximum(series, 0), root_area[series] * (series >= 0), labels[run])


def add_moments(
    strip: Floats,
    factors: Indices,
    selected: Bools,
    blocks: Labels,
    seating: Seating,
    table: Floats,
) -> None:
    """Add a strip (step, series, channel) to a table (entry, block, patch).

    The strip starts `max_lag` steps before the targets that `selected` (step, series) and `blocks`
    describe. Where a channel is missing, `selected` is cleared.
    `factors` holds the channel and lag of each term's two factors; a channel of -1 is none.
    """
    planes = np.ascontiguousarray(as_planes(strip))
    _, n_rows, n_series = planes.shape
    max_lag, counts = n_rows - len(blocks), selected
    if np.isnan(planes.max()):
        complete = ~np.isnan(planes).any(axis=0)
        selected &= complete[max_lag:]
        counts = selected.copy()
        for start in range(max_lag):
            counts &= complete[start : start + len(blocks)]
    starts = (factors @ (n_rows, -1) + max_lag) * n_series
    starts[factors[..., 0] < 0] = -1
    side = len(factors) // 2 * 2 + 2
    design, sums = lanes.slots(side * _BATCH), lanes.slots(side * side)
    design[:] = sums[:] = 0
    if table.shape[2] == n_series == len(seating.patches) == 1:
        # One series would fill one lane, so its time blocks are seated in place of patches.
        seating = Seating.of(blocks, np.full(len(blocks), seating.root_area.max()))
        blocks, table = np.zeros(1, np.intp), table.reshape(len(table), 1, -1)
    _add_blocks(planes, counts, *seating, _runs(blocks), starts, design, sums, table)


def _runs(labels: Labels) -> Indices:
    """The start, stop and label of each run of one label other than -1."""
    edges = np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [len(labels)]])
    runs = np.array([edges[:-1], edges[1:], labels[edges[:-1]]]).T
    return np.ascontiguousarray(runs[runs[:, 2] >= 0])


# One function, because numba compiles a callee again within its caller.
@kernel(in_place=True)
def _add_blocks(
    planes: Floats,
    counts: Bools,
    series: Indices,
    root_area: Floats,
    patches: Labels,
    runs: Indices,
    starts: Indices,
    design: Floats,
    sums: Floats,
    table: Floats,
) -> None:
    """`starts` holds the place in `planes` of each factor's first value, or -1.

    `design` and `sums` are scratch, with the intercept and the terms padded to an even number.
    """
    lanes.keep_loops()
    n_terms, n_seats, n_series = len(starts), series.shape[1], planes.shape[2]
    side, zero = n_terms // 2 * 2 + 2, each(0.0)
    for group in range(len(series)):
        for run in range(len(runs)):
            used, stop = zero, runs[run, 1] * n_seats
            for begin in range(runs[run, 0] * n_seats, stop, _BATCH):
                end = (stop - begin if stop - begin < _BATCH else _BATCH) * side
                for n in range(0, end, side):
                    step, seat = divmod(np.uintp(begin + n // side), np.uintp(n_seats))
                    row, place = np.intp(step) * n_series, (group * n_seats + np.intp(seat)) * WIDTH
                    own = lanes.group(series, place)
                    root = times(lanes.load(root_area, place), pick(counts, row, own))
                    used = if_above(root, zero, plus(used, each(1.0)), used)
                    put(design, n, root)
                    for i in range(n_terms):
                        value = times(root, pick(planes, row + starts[i, 0], own))
                        if starts[i, 1] >= 0:
                            value = times(value, pick(planes, row + starts[i, 1], own))
                        put(design, n + i + 1, if_above(root, zero, value, zero))

                # The lower triangle of the products, in squares of two by two.
                for i in range(0, side, 2):
                    for j in range(0, i + 1, 2):
                        at = i * side + j
                        ax, ay = get(sums, at), get(sums, at + 1)
                        bx, by = get(sums, at + side), get(sums, at + side + 1)
                        for n in range(0, end, side):
                            a, b = get(design, n + i), get(design, n + i + 1)
                            x, y = get(design, n + j), get(design, n + j + 1)
                            ax, ay = plus_product(ax, a, x), plus_product(ay, a, y)
                            bx, by = plus_product(bx, b, x), plus_product(by, b, y)
                        put(sums, at, ax)
                        put(sums, at + 1, ay)
                        put(sums, at + side, bx)
                        put(sums, at + side + 1, by)

            i = j = 0
            block, n_lanes = np.uintp(runs[run, 2]), len(patches) - group * WIDTH
            for entry in range(len(table)):
                total = used
                if i <= n_terms:
                    total = get(sums, i * side + j)
                    put(sums, i * side + j, zero)
                for k in range(n_lanes if n_lanes < WIDTH else WIDTH):
                    patch = np.uintp(patches[np.uintp(group * WIDTH + k)])
                    table[entry, block, patch] += lanes.lane(total, k)
                i, j = i + (i == j), (j + 1) * (i != j)

"""Look at a dependence close up: in the finest patches, over short runs of time.

A shift of both means, or another link's switch, correlates x and y in any block that straddles
it. Few of the smallest blocks do, so a dependence that is not found in them is none.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Labels
from xhccd._marked import tuning
from xhccd._marked.scores import block_scores
from xhccd._moments import MomentTable
from xhccd._moments.terms import entries
from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import get, put


def finest_block_mean(
    table: MomentTable, rows: Labels, steps: Floats, where: NDArray[np.bool_]
) -> float:
    """The mean correlation within a region of finest blocks, or NaN if it is too short.

    `steps` is the length of each finest time block.
    """
    length = max(tuning.RUN_STEPS, tuning.STEPS_PER_TERM * len(rows))
    total, weight = table.map_patches(partial(_sums, rows, steps / length), where).sum(axis=1)
    return total / weight if weight > 0 else np.nan


def _sums(rows: Labels, lengths: Floats, slab: Floats, where: NDArray[np.bool_]) -> Floats:
    used = np.append(entries(rows)[np.tri(len(rows), dtype=bool)], len(slab) - 1)
    run = np.empty(where.shape, np.intp)
    _number_runs(lengths, np.ascontiguousarray(where), run)
    # Only the runs that there are get a column: most patches have few, or none.
    counts, chosen = run.max(axis=0) + 1, np.flatnonzero(run >= 0)
    places = (run + (np.cumsum(counts) - counts)).take(chosen)
    starts = lanes.in_groups(used) * where.size
    runs = np.empty((len(starts), counts.sum()))
    _add_up(slab, starts, chosen, places, lanes.slots(runs.shape[1]), runs)
    r = np.tanh(block_scores(runs[: len(used)], np.arange(len(rows)), 0, runs.shape[1])[0])
    scored = np.flatnonzero(np.isfinite(r))
    patches, weight = np.repeat(np.arange(len(counts)), counts)[scored], runs[0, scored]
    return np.array(
        [np.bincount(patches, own, len(counts)) for own in (weight * r[scored], weight)]
    )


@kernel(in_place=True)
def _number_runs(lengths: Floats, where: NDArray[np.bool_], run: Labels) -> None:
    """Gather each patch's chosen blocks into runs of length one. A remainder joins the last."""
    n_blocks, n_patches = where.shape
    for patch in range(n_patches):
        count, filled = 0, 0.0
        for block in range(n_blocks):
            run[block, patch] = count if where[block, patch] else -1
            filled += lengths[block] * where[block, patch]
            if filled >= 1:
                count, filled = count + 1, 0.0
        for block in range(n_blocks):
            run[block, patch] -= run[block, patch] == count


@kernel(in_place=True)
def _add_up(
    slab: Floats, starts: Labels, chosen: Labels, places: Labels, work: Floats, sums: Floats
) -> None:
    """The lanes are entries, which begin at the `starts`."""
    lanes.keep_loops()
    for first in range(0, len(starts), lanes.WIDTH):
        own = lanes.group(starts, first)
        for place in range(sums.shape[1]):
            put(work, place, lanes.each(0.0))
        for j in range(len(chosen)):
            put(work, places[j], lanes.plus(get(work, places[j]), lanes.pick(slab, chosen[j], own)))
        for k in range(lanes.WIDTH):
            for place in range(sums.shape[1]):
                sums[np.uintp(first + k), place] = lanes.lane(get(work, place), k)

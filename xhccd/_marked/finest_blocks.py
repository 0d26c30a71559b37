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
from xhccd._passes.compile import kernel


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
    used = entries(rows)[np.tril_indices(len(rows))]
    run = np.empty(where.shape, np.intp)
    _number_runs(lengths, np.ascontiguousarray(where), run)
    chosen = np.flatnonzero(run >= 0)
    places = run.ravel()[chosen] * slab.shape[2] + chosen % slab.shape[2]
    runs = np.zeros((len(used) + 1, run.max(initial=0) + 1, slab.shape[2]))
    used = np.append(used, len(slab) - 1)
    _add_up(slab.reshape(len(slab), -1), used, chosen, places, runs.reshape(len(runs), -1))
    z = block_scores(runs.reshape(len(runs), -1), np.arange(len(rows)), 0, runs[0].size, -1)[0]
    scored = np.isfinite(z).reshape(runs[0].shape)
    weight = runs[0] * scored
    correlation = np.tanh(np.where(scored, z.reshape(scored.shape), 0))
    return np.array([weight * correlation, weight]).sum(axis=1)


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
def _add_up(source: Floats, used: Labels, chosen: Labels, places: Labels, sums: Floats) -> None:
    for i in range(len(used)):
        entry = np.uintp(used[i])
        for j in range(len(chosen)):
            sums[i, np.uintp(places[j])] += source[entry, np.uintp(chosen[j])]

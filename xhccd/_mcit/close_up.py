"""Look at a dependence close up: in the finest tiles, over short runs of time.

A shift of both means, or another link's switch, correlates x and y in any block that straddles
it. Few of the smallest blocks do, so a dependence that is not found in them is none.
"""

from __future__ import annotations

from functools import partial

import numba
import numpy as np
from numpy.typing import NDArray

from xhccd._blocks.partition import Labels
from xhccd._mcit.scores import Floats, block_scores, moment_matrix
from xhccd._moments import MomentTable

# A run has this many steps, and this many a term, which keeps the bias of its regression small.
_RUN_STEPS = 24
_STEPS_PER_TERM = 4


def close_up(table: MomentTable, terms: Labels, steps: Floats, region: NDArray[np.bool_]) -> float:
    """The mean correlation within a region of finest blocks, or NaN if it is too short.

    `steps` is the length of each finest time block.
    """
    length = max(_RUN_STEPS, _STEPS_PER_TERM * len(terms))
    total, weight = table.map_tiles(partial(_sums, terms, steps / length), region).sum(axis=1)
    return total / weight if weight > 0 else np.nan


def _sums(terms: Labels, lengths: Floats, slab: Floats, region: NDArray[np.bool_]) -> Floats:
    entries = moment_matrix(np.arange(len(slab)), terms)[np.tril_indices(len(terms))]
    runs = _runs(slab, np.append(entries, len(slab) - 1), lengths, np.ascontiguousarray(region))
    z = block_scores(runs.reshape(len(runs), -1), np.arange(len(terms)), 0, runs[0].size, -1)[0]
    scored = np.isfinite(z).reshape(runs[0].shape)
    weight = runs[0] * scored
    correlation = np.tanh(np.where(scored, z.reshape(scored.shape), 0))
    return np.array([weight * correlation, weight]).sum(axis=1)


@numba.njit(cache=True, nogil=True)
def _runs(slab: Floats, entries: Labels, lengths: Floats, region: NDArray[np.bool_]) -> Floats:
    """Sum each tile's chosen time blocks into runs of length one. A remainder joins the last."""
    n_blocks, n_tiles = region.shape
    run = np.full(region.shape, -1)
    for tile in range(n_tiles):
        count, filled = 0, 0.0
        for block in range(n_blocks):
            if region[block, tile]:
                run[block, tile] = count
                filled += lengths[block]
                if filled >= 1:
                    count, filled = count + 1, 0.0
        for block in range(n_blocks):
            run[block, tile] = min(run[block, tile], count - 1)
    sums = np.zeros((len(entries), int(lengths.sum()) + 1, n_tiles))
    for i in range(len(entries)):
        source, into = slab[entries[i]], sums[i]
        for block in range(n_blocks):
            for tile in range(n_tiles):
                if run[block, tile] >= 0:
                    into[run[block, tile], tile] += source[block, tile]
    return sums

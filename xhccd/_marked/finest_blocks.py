"""Look at a dependence close up: in the finest patches, over short runs of time.

A shift of both means, or another link's switch, correlates x and y in any block that straddles
it. Few of the smallest blocks do, so a dependence that is not found in them is none.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Labels
from xhccd._marked.scores import block_scores
from xhccd._moments import MomentTable
from xhccd._moments.terms import entries
from xhccd._passes.compile import kernel

# A run has this many steps, and this many a term, which keeps the bias of its regression small.
_RUN_STEPS = 24
_STEPS_PER_TERM = 4


def finest_block_mean(
    table: MomentTable, terms: Labels, steps: Floats, where: NDArray[np.bool_]
) -> float:
    """The mean correlation within a region of finest blocks, or NaN if it is too short.

    `steps` is the length of each finest time block.
    """
    length = max(_RUN_STEPS, _STEPS_PER_TERM * len(terms))
    total, weight = table.map_patches(partial(_sums, terms, steps / length), where).sum(axis=1)
    return total / weight if weight > 0 else np.nan


def _sums(terms: Labels, lengths: Floats, slab: Floats, where: NDArray[np.bool_]) -> Floats:
    used = entries(terms)[np.tril_indices(len(terms))]
    runs = _runs(slab, np.append(used, len(slab) - 1), lengths, np.ascontiguousarray(where))
    z = block_scores(runs.reshape(len(runs), -1), np.arange(len(terms)), 0, runs[0].size, -1)[0]
    scored = np.isfinite(z).reshape(runs[0].shape)
    weight = runs[0] * scored
    correlation = np.tanh(np.where(scored, z.reshape(scored.shape), 0))
    return np.array([weight * correlation, weight]).sum(axis=1)


@kernel()
def _runs(slab: Floats, used: Labels, lengths: Floats, where: NDArray[np.bool_]) -> Floats:
    """Sum each patch's chosen time blocks into runs of length one. A remainder joins the last."""
    n_blocks, n_patches = where.shape
    run = np.full(where.shape, -1)
    for patch in range(n_patches):
        count, filled = 0, 0.0
        for block in range(n_blocks):
            if where[block, patch]:
                run[block, patch] = count
                filled += lengths[block]
                if filled >= 1:
                    count, filled = count + 1, 0.0
        for block in range(n_blocks):
            run[block, patch] = min(run[block, patch], count - 1)
    sums = np.zeros((len(used), int(lengths.sum()) + 1, n_patches))
    for i in range(len(used)):
        source, into = slab[used[i]], sums[i]
        for block in range(n_blocks):
            for patch in range(n_patches):
                if run[block, patch] >= 0:
                    into[run[block, patch], patch] += source[block, patch]
    return sums

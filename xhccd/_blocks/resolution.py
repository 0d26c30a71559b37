"""Choose how fine the finest blocks are, so that the moment table stays small."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Labels
from xhccd._blocks.partition import Partition, make_partition
from xhccd.patterns import Layout, Pattern

# These bound the work of the indicators, which smooth over all of them.
_MAX_TIME_BLOCKS = 2048
_MAX_PATCHES = 4096
_MAX_BLOCKS = 200_000
# Data that take long to read anyway may have more blocks, of this many samples.
_SAMPLES_PER_BLOCK = 1000
# A grid gets about this many stretches of time, and the rest of the budget goes to space.
_TIME_BLOCKS_ON_GRIDS = 192
_MIN_TIME_BLOCKS = 48
# Fewer samples than this say next to nothing about a correlation.
_MIN_SAMPLES = 8


def fit_partition(
    pattern: Pattern | None,
    layout: Layout,
    usable: NDArray[np.bool_],
    *,
    max_blocks: int,
    tiles: Labels | None = None,
    stretches: Labels | None = None,
    min_samples: int = 1,
) -> Partition:
    """Return the finest partition of about `max_blocks` blocks or fewer."""
    n_cells, n_steps = int(usable.sum()), layout.n_steps
    max_blocks = min(max_blocks, max(_MAX_BLOCKS, n_cells * n_steps // _SAMPLES_PER_BLOCK))
    wanted = min(max(max_blocks // n_cells, _TIME_BLOCKS_ON_GRIDS), _MAX_TIME_BLOCKS)
    wanted = max(min(wanted, max_blocks // min(n_cells, 16)), _MIN_TIME_BLOCKS)
    shortest = min(math.ceil(_MIN_SAMPLES / n_cells**0.25), max(n_steps // 64, 1))
    min_steps = max(math.ceil(n_steps / wanted), shortest, min(min_samples, n_steps // 8))
    min_cells = math.ceil(max(n_cells / _MAX_PATCHES, min_samples / min_steps))
    layout = replace(layout, min_steps=min_steps, min_cells=min_cells)

    def build() -> Partition:
        tilings = pattern.tilings(layout) if pattern else []
        return make_partition(tilings, layout, usable, tiles, stretches)

    partition = build()
    # Calendar blocks cut the stretches further, so patches are sized once their number is known.
    n_patches = max(max_blocks // partition.shape[0], 1)
    if partition.shape[1] > n_patches:
        layout = replace(layout, min_cells=max(math.ceil(n_cells / n_patches), min_cells))
        partition = build()
    return partition

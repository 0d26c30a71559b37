"""Choose how fine the finest blocks are, so that the moment table stays small."""

from __future__ import annotations

import math
from collections.abc import Callable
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
# However small the budget, time leaves room for a map of 4 x 4 patches.
_MIN_PATCHES = 16
# Fewer samples than this say next to nothing about a correlation. Cells add to them only as their
# fourth root, because neighbours are alike.
_MIN_SAMPLES = 8
_CELLS_POWER = 0.25
# A short record is still cut into this many stretches, twice the replicates that the tests use.
_SHORT_RECORD_BLOCKS = 64
# A small grid may overdraw its memory by this factor if that gives each cell a patch of its own. It
# takes the smallest table, of 64 MiB, to the 160 MiB that a large one gets.
_OVERDRAFT = 2.5
# Small is up to this many cells, where a map of merged ones would have only 11 x 11 patches. The
# price is time: four variables on 768 cells took 2.5 times as long with a patch for each.
_SMALL_GRID = 512
# A preset's smallest block must leave at least this many stretches.
_FEWEST_STRETCHES = 8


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
    """Return the finest partition of about `max_blocks` blocks or fewer.

    A small grid gets more, if that saves merging its cells.
    """
    n_cells, n_steps = int(usable.sum()), layout.n_steps
    unmerged_blocks = int(max_blocks * (_OVERDRAFT if n_cells <= _SMALL_GRID else 1))
    max_blocks = min(max_blocks, max(_MAX_BLOCKS, n_cells * n_steps // _SAMPLES_PER_BLOCK))
    wanted = min(max(max_blocks // n_cells, _TIME_BLOCKS_ON_GRIDS), _MAX_TIME_BLOCKS)
    wanted = max(min(wanted, max_blocks // min(n_cells, _MIN_PATCHES)), _MIN_TIME_BLOCKS)
    shortest = min(
        math.ceil(_MIN_SAMPLES / n_cells**_CELLS_POWER), max(n_steps // _SHORT_RECORD_BLOCKS, 1)
    )
    min_steps = max(
        math.ceil(n_steps / wanted), shortest, min(min_samples, n_steps // _FEWEST_STRETCHES)
    )
    min_cells = math.ceil(max(n_cells / _MAX_PATCHES, min_samples / min_steps))

    def build(steps: int, cells: int) -> Partition:
        sized = replace(layout, min_steps=steps, min_cells=cells)
        tilings = pattern.tilings(sized) if pattern else []
        return make_partition(tilings, sized, usable, tiles, stretches)

    partition = build(min_steps, min_cells)
    if math.prod(partition.shape) <= max_blocks:
        return partition
    if min_cells == 1:
        room = min(unmerged_blocks, int(_OVERDRAFT * max_blocks)) // partition.shape[1]
        if unmerged := _lengthened(lambda steps: build(steps, 1), min_steps, n_steps, room):
            return unmerged
    # Calendar blocks cut the stretches further, so patches are sized once their number is known.
    n_patches = max(max_blocks // partition.shape[0], 1)
    return build(min_steps, max(math.ceil(n_cells / n_patches), min_cells))


def _lengthened(
    build: Callable[[int], Partition], steps: int, n_steps: int, room: int
) -> Partition | None:
    """Lengthen the stretches until there are `room` time blocks, unless that leaves too few."""
    longest = max(math.ceil(n_steps / _MIN_TIME_BLOCKS), steps)
    if room < min(_TIME_BLOCKS_ON_GRIDS, n_steps):
        return None
    while (partition := build(steps)).shape[0] > room:
        if steps == longest:
            return None
        steps = min(math.ceil(steps * partition.shape[0] / room), longest)
    return partition

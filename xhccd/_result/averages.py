"""Means of an indicator over groups of steps and of cells, taken at block resolution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._coords.areas import cell_areas
from xhccd._result.indicator import CHUNK_SAMPLES, gather, sizes_of
from xhccd._result.record import BlockIndex


def average(
    table: NDArray[Any],
    blocks: BlockIndex,
    step_groups: NDArray[Any],
    cell_groups: NDArray[Any],
) -> NDArray[np.float64]:
    """Give the mean for each group of steps (rows) and each group of cells (columns).

    Groups are numbered from 0, one per step and per flattened cell; -1 leaves it out. Samples
    without data and NaNs in the table do not count, and a group with none left gets NaN.
    """
    shape = (max(step_groups.max() + 1, 1), max(cell_groups.max() + 1, 1))
    total, weight = np.zeros(shape), np.zeros(shape)
    for over_steps, values, over_cells in _pieces(table, blocks, step_groups, cell_groups):
        known = np.isfinite(values)
        for sums, terms in ((total, np.where(known, values, 0)), (weight, known.astype(float))):
            # Shrink the table first along the axis with fewer groups.
            if shape[0] < shape[1]:
                sums += (over_cells @ (over_steps @ terms).T).T
            else:
                sums += over_steps @ (over_cells @ terms.T).T
    return np.divide(total, weight, out=np.full(shape, np.nan), where=weight > 0)


def flat_labels(blocks: BlockIndex) -> tuple[NDArray[Any], NDArray[Any]]:
    """Give each step's time block and each cell's patch. A missing axis counts as one of them."""
    time, cells = (
        np.zeros(1, int) if labels is None else labels.values.ravel()
        for labels in (blocks.time, blocks.cells)
    )
    return time, cells


def _pieces(
    table: NDArray[Any],
    blocks: BlockIndex,
    step_groups: NDArray[Any],
    cell_groups: NDArray[Any],
) -> Iterator[tuple[Any, NDArray[Any], Any]]:
    """Yield values, between the sparse matrices that sum their rows and their columns."""
    time, cells = flat_labels(blocks)
    area = 1.0 if blocks.cells is None else cell_areas(blocks.cells).values.ravel()
    if blocks.present is None:
        rows, columns = (
            np.minimum(labels, size - 1)
            for labels, size in zip((time, cells), table.shape, strict=True)
        )
        over_steps = _summing(step_groups, rows, len(table))
        yield over_steps, table, _summing(cell_groups, columns, table.shape[1], area)
        return

    # Scattered gaps give each sample its own weight, so the table is spread a stretch at a time.
    present = blocks.present.variable.set_dims(sizes_of(blocks)).values.reshape(
        len(time), len(cells)
    )
    over_steps = _summing(step_groups, np.arange(len(time)), len(time)).tocsc()
    over_cells = _summing(cell_groups, np.arange(len(cells)), len(cells), area)
    used = np.flatnonzero(step_groups >= 0)
    for steps in np.array_split(used, 1 + used.size * len(cells) // CHUNK_SAMPLES):
        values = np.where(present[steps], gather(table, time[steps], cells), np.nan)
        yield over_steps[:, steps], values, over_cells


def _summing(
    groups: NDArray[Any], labels: NDArray[Any], size: int, weights: NDArray[Any] | float = 1.0
) -> Any:
    """Give the (group, label) matrix of summed weights."""
    from scipy.sparse import csr_array

    used = (groups >= 0) & (labels >= 0)
    entries = np.broadcast_to(weights, groups.shape)[used], (groups[used], labels[used])
    return csr_array(entries, shape=(max(groups.max() + 1, 1), size))

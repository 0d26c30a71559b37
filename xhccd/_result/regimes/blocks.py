"""The blocks as things to cluster: how much data each holds, and which lie side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

from xhccd._result.averages import _pieces, flat_labels
from xhccd._result.dates import time_axis
from xhccd._result.record import BlockIndex, LinkRecord, Record
from xhccd._result.regimes.clusters import Values


@dataclass(frozen=True, eq=False)
class BlockGrid:
    """Rows of time by patches. Time blocks with equal strengths, as in a season, share a row."""

    block_weight: Values
    """The share of the data in each time block and patch, by area."""
    row_of_block: NDArray[np.intp]
    weight: Values
    """The same in each row and patch."""
    neighbours: tuple[Any, Any]
    """For the rows and for the patches, a sparse matrix of which touch."""

    def flat(self, table: NDArray[Any]) -> Values:
        """Give a link's table as one value for each row and patch."""
        first = np.unique(self.row_of_block, return_index=True)[1]
        rows = table[np.minimum(first, len(table) - 1)]
        return np.nan_to_num(np.broadcast_to(rows, self.weight.shape)).ravel()

    def averaging(self, points: Values) -> Callable[[Values], Values]:
        """Give a function that averages rows of flat values over each block and its neighbours.

        An axis counts only if neighbours along it have similar `points`. They do not where the
        blocks are classes of an index, say, which follow each other at random.
        """
        has_data = (self.weight > 0).astype(np.float32)
        weights = self.weight.ravel()
        anomalies = (points - weights @ points).T.reshape(-1, *has_data.shape) * has_data
        alone = [eye_array(size, dtype=np.float32, format="csr") for size in has_data.shape]

        def summed(tables: Values, rows: Any, patches: Any) -> Values:
            return np.array([(patches @ (rows @ table).T).T for table in tables])

        used = list(alone)
        for axis, touching in enumerate(self.neighbours):
            beside = summed(anomalies, *(touching if i == axis else alone[i] for i in (0, 1)))
            if np.sum(self.weight * anomalies * beside) > 0:
                used[axis] = alone[axis] + touching
        count = np.maximum(summed(has_data[None], *used), 1)

        def around(values: Values) -> Values:
            tables = values.reshape(-1, *has_data.shape) * has_data
            return (summed(tables, *used) / count).reshape(values.shape)

        return around


def block_grid(record: Record, links: Sequence[LinkRecord]) -> BlockGrid:
    """Lay out a record's blocks, with as many rows as the strengths of `links` tell apart."""
    blocks = record.blocks
    time, cells = flat_labels(blocks)
    shapes = (link.block_strength.shape for link in record.links)
    n_blocks, n_patches = np.broadcast_shapes((1, 1), *shapes)
    timed = [link.block_strength for link in links if len(link.block_strength) > 1]
    seen: dict[bytes, int] = {}
    keys = (b"".join(table[block].tobytes() for table in timed) for block in range(n_blocks))
    row_of_block = np.array([seen.setdefault(key, len(seen)) for key in keys])
    time, patches = np.minimum(time, n_blocks - 1), np.minimum(cells, n_patches - 1)
    rows = np.where(time < 0, -1, row_of_block[time])
    weight = np.zeros((n_blocks, n_patches))
    sums = amounts(blocks, time, patches)
    weight[: sums.shape[0], : sums.shape[1]] = sums / sums.sum()

    in_order = rows if blocks.time is None else rows[np.argsort(time_axis(blocks.time).position)]
    # The order of a list of stations says nothing of which are neighbours.
    shape = () if blocks.cells is None else blocks.cells.shape
    on_map = patches.reshape(shape) if len(shape) > 1 else patches[:1]
    return BlockGrid(
        weight,
        row_of_block,
        csr_array((np.ones(n_blocks), (row_of_block, np.arange(n_blocks)))) @ weight,
        (_touching(in_order, len(seen)), _touching(on_map, n_patches)),
    )


def amounts(blocks: BlockIndex, step_groups: NDArray[Any], cell_groups: NDArray[Any]) -> Any:
    """Count the samples with data, by area, in each group of steps (rows) and of cells."""
    return sum(
        over_steps @ (over_cells @ np.nan_to_num(ones).T).T
        for over_steps, ones, over_cells in _pieces(
            np.ones((1, 1)), blocks, step_groups, cell_groups
        )
    )


def _touching(labels: NDArray[Any], n: int) -> Any:
    lines = [np.moveaxis(labels, axis, 0) for axis in range(labels.ndim)]
    pairs = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
    pairs = pairs[:, (pairs[0] != pairs[1]) & (pairs.min(axis=0) >= 0)]
    touching = csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(n, n))
    return (touching + touching.T).sign().astype(np.float32)

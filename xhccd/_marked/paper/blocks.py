"""The samples in memory, and blocks of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Labels
from xhccd._links import Query


@dataclass(frozen=True, eq=False)
class SampleBlocks:
    """The first ``counts[0]`` samples in `order` form a block, the next ``counts[1]`` another."""

    order: Labels
    counts: Labels

    @property
    def edges(self) -> Labels:
        return np.r_[0, np.cumsum(self.counts)]

    def split(self, size: int) -> tuple[SampleBlocks, Labels]:
        """Cut each block into as many even pieces as can hold `size`, and give their parents."""
        pieces = np.maximum(self.counts // size, 1)
        parent = np.repeat(np.arange(len(pieces)), pieces)
        counts = (self.counts[parent] + _ranks(pieces)) // pieces[parent]
        return SampleBlocks(self.order, counts), parent

    def trimmed(self, counts: Labels) -> SampleBlocks:
        """Keep the first `counts` samples of each block, and drop the blocks that keep none."""
        kept = _ranks(self.counts) < np.repeat(counts, self.counts)
        return SampleBlocks(self.order[kept], counts[counts > 0])

    def equalised(self) -> SampleBlocks:
        """Trim the blocks to the one size that keeps the most samples."""
        sizes = np.sort(self.counts)[::-1]
        size = sizes[np.argmax(sizes * np.arange(1, len(sizes) + 1))]
        return self.trimmed(np.where(self.counts >= size, size, 0))


@dataclass(frozen=True, eq=False)
class Samples:
    """Anomalies (variable, member, step, cell), and which of them serve as targets."""

    values: Floats
    targets: Labels
    """Flat indices into (member, step, cell) of the selected samples that have all their lags."""

    @classmethod
    def select(
        cls, values: Floats, selected: NDArray[np.bool_], step: Labels, max_lag: int
    ) -> Samples:
        complete = np.logical_and.reduce(np.isfinite(values))
        usable = complete & selected
        for lag in range(1, max_lag + 1):
            usable[:, :lag] = False
            usable[:, lag:] &= complete[:, :-lag] & (step[lag:] - step[:-lag] == lag)[:, None]
        return cls(values, np.flatnonzero(usable))

    def offsets(self, query: Query) -> Labels:
        """What to add to a target's index to find the conditions, x and y in the flat values."""
        nodes = (*query.given, query.x, query.y)
        return np.array([v * self.values[0].size - lag * self.values.shape[-1] for v, lag in nodes])

    def table(self, query: Query, targets: Labels) -> Floats:
        """A row for each target, with the conditions, x and y as columns."""
        return self.values.reshape(-1)[targets[:, None] + self.offsets(query)]

    def patches(self, time: Labels, cells: Labels) -> Labels:
        """The patch of each target under a time labelling times a cell labelling, or -1."""
        _, step, cell = np.unravel_index(self.targets, self.values.shape[1:])
        outside = (time[step] < 0) | (cells[cell] < 0)
        return np.where(outside, -1, time[step] * (cells.max() + 1) + cells[cell])

    def grouped(self, patches: Labels) -> tuple[SampleBlocks, Labels]:
        """One block for each patch, sorted by cell and then by time, and the label of each."""
        _, step, cell = np.unravel_index(self.targets, self.values.shape[1:])
        order = np.lexsort((step, cell, patches))
        order = order[patches[order] >= 0]
        labels, counts = np.unique(patches[order], return_counts=True)
        return SampleBlocks(self.targets[order], counts), labels


def _ranks(counts: Labels) -> Labels:
    """Number the members of each group from zero."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)

"""Blocks of the samples in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Labels
from xhccd._moments import Samples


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


def grouped(samples: Samples, blocks: Labels) -> tuple[SampleBlocks, Labels]:
    """One block for each label, sorted by cell and then by time, and the label of each."""
    _, step, cell = np.unravel_index(samples.targets, samples.values.shape[1:])
    order = np.lexsort((step, cell, blocks))
    order = order[blocks[order] >= 0]
    labels, counts = np.unique(blocks[order], return_counts=True)
    return SampleBlocks(samples.targets[order], counts), labels


def _ranks(counts: Labels) -> Labels:
    """Number the members of each group from zero."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)

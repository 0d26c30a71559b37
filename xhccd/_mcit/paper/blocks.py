"""Cut the samples into blocks of about one size, as a pattern prescribes."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._blocks.partition import Labels
from xhccd._mcit.scores import Floats
from xhccd._mcit.verdict import Query
from xhccd.patterns import Labelling, Layout, Pattern, Tiling

# A block may fall short of the size asked for by this factor, as at a coast or a gap.
_SHORTFALL = 0.75


class Blocks(NamedTuple):
    """Block b holds the samples ``order[edges[b]:edges[b + 1]]``."""

    order: Labels
    edges: Labels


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

    def grouped(
        self, time: Labels, cells: Labels, size: int | None = None
    ) -> tuple[Blocks, Labels]:
        """Blocks of a tiling, cut into pieces of `size` if given, and the label of each."""
        _, step, cell = np.unravel_index(self.targets, self.values.shape[1:])
        labels = np.where(
            (time[step] < 0) | (cells[cell] < 0), -1, time[step] * (cells.max() + 1) + cells[cell]
        )
        order = np.lexsort((step, cell, labels))
        order = order[labels[order] >= 0]
        names, starts, counts = np.unique(labels[order], return_index=True, return_counts=True)
        pieces = np.ones_like(counts)
        if size is not None:
            pieces = np.maximum(counts // size, counts >= _SHORTFALL * size)
        order = order[np.repeat(pieces > 0, counts)]
        counts = np.where(pieces > 0, counts, 0)
        starts = np.cumsum(counts) - counts
        block = np.repeat(np.arange(len(names)), pieces)
        piece = np.arange(len(block)) - (np.cumsum(pieces) - pieces)[block]
        edges = np.r_[starts[block] + counts[block] * piece // pieces[block], len(order)]
        return Blocks(self.targets[order], edges), names[block]


def cut_blocks(samples: Samples, pattern: Pattern, layout: Layout, size: int) -> list[Blocks]:
    """One set of blocks for each kind of tiling that the pattern offers."""
    n_members = samples.values.shape[1]
    layout = replace(
        layout,
        min_steps=math.ceil(size / (n_members * layout.n_cells)),
        min_cells=math.ceil(size / (n_members * layout.n_steps)),
    )
    ladders: dict[tuple[int, int], list[Tiling]] = defaultdict(list)
    for tiling in pattern.tilings(layout):
        ladders[_family(tiling.time), _family(tiling.cells)].append(tiling)

    def misfit(tiling: Tiling) -> tuple[bool, float]:
        counts = (len(np.unique(cut.labels)) for cut in (tiling.time, tiling.cells) if cut)
        mean = n_members * layout.n_steps * layout.n_cells / math.prod(counts)
        return mean < _SHORTFALL * size, abs(mean - size)

    chosen = (min(ladder, key=misfit) for ladder in ladders.values())
    return [
        samples.grouped(
            _labels(tiling.time, layout.n_steps), _labels(tiling.cells, layout.n_cells), size
        )[0]
        for tiling in chosen
    ]


def _family(cut: Labelling | None) -> int:
    return id(cut if cut is None or cut.position is None else cut.position)


def _labels(cut: Labelling | None, length: int) -> Labels:
    return np.zeros(length, np.int64) if cut is None else np.asarray(cut.labels, np.int64)

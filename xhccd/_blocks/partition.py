"""The common refinement of a pattern's tilings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Labels
from xhccd._errors import InputError
from xhccd.patterns import Labelling, Layout, Tiling
from xhccd.patterns._protocol import doublings, runs

# The record is always cut into this many stretches or more, which serve as replicates.
_STRETCHES = 32
# With fewer of them holding data, errors are so uncertain that even strong links are missed.
_FEW_STRETCHES = 10
_LARGEST_CODE = 2**62
MIN_PARTS = 4
"""Replicates that a block needs before its noise can be measured."""


@dataclass(frozen=True, eq=False)
class BlockLabelling:
    """A labelling of the finest time blocks, or of the finest patches."""

    labels: Labels
    """From 0 to ``count - 1``, or -1."""
    count: int
    over: str
    position: NDArray[np.float64] | None
    """Shared by all the sizes of one ladder."""

    @property
    def family(self) -> int:
        return id(self if self.position is None else self.position)


@dataclass(frozen=True, eq=False)
class Partition:
    """The finest blocks, and each tiling in terms of them."""

    time_blocks: Labels
    """Block of each step, numbered in order of first appearance."""
    patches: Labels
    """Tile of each cell, or -1."""
    tilings: tuple[tuple[BlockLabelling | None, BlockLabelling | None], ...]
    """Pairs of a cut in time and a cut among the patches."""

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.time_blocks.max()) + 1, int(self.patches.max()) + 1

    def take(self, patches: slice) -> Partition:
        """Keep a range of patches."""
        positions: dict[int, NDArray[np.float64] | None] = {}
        cuts: dict[BlockLabelling | None, BlockLabelling | None] = {None: None}
        for cut in {cells for _, cells in self.tilings if cells}:
            own = None if cut.position is None else cut.position[patches]
            cuts[cut] = _cut(cut.labels[patches], cut.over, positions.setdefault(cut.family, own))
        inside = (self.patches >= patches.start) & (self.patches < patches.stop)
        return replace(
            self,
            patches=np.where(inside, self.patches - patches.start, -1),
            tilings=_distinct((time, cuts[cells]) for time, cells in self.tilings),
        )


def make_partition(
    tilings: Sequence[Tiling],
    layout: Layout,
    usable: NDArray[np.bool_],
    tiles: Labels | None = None,
    stretches: Labels | None = None,
) -> Partition:
    """Find the largest blocks that no tiling cuts. The patches of one tile are consecutive.

    No block crosses the edge of one of the `stretches`, which label the steps.
    """
    if not all(isinstance(tiling, Tiling) for tiling in tilings):
        raise InputError("A pattern's tilings() must return a list of xhccd.patterns.Tiling.")
    in_time = list(dict.fromkeys(tiling.time for tiling in tilings if tiling.time))
    in_space = list(dict.fromkeys(tiling.cells for tiling in tilings if tiling.cells))
    time_labels = [_checked(cut, layout.n_steps, "time") for cut in in_time]
    cell_labels = [_checked(cut, layout.n_cells, "cells") for cut in in_space]

    time_blocks, first_steps = _time_blocks(time_labels, layout, stretches)
    used = np.flatnonzero(usable)
    keys = [np.zeros(layout.n_cells, int) if tiles is None else tiles, *cell_labels]
    patches = np.full(layout.n_cells, -1)
    patches[used], first_cells = _refine([key[used] for key in keys])

    cuts: dict[Labelling | None, BlockLabelling | None] = {None: None}
    positions: dict[int, NDArray[np.float64] | None] = {}
    for labellings, labels, blocks, first, axis in (
        (in_time, time_labels, time_blocks, first_steps, "time"),
        (in_space, cell_labels, patches, used[first_cells], "space"),
    ):
        for cut, values in zip(labellings, labels, strict=True):
            if id(cut.position) not in positions:
                positions[id(cut.position)] = (
                    None if cut.position is None else block_centres(cut.position, blocks)
                )
            over = "season" if cut.seasonal and axis == "time" else axis
            cuts[cut] = _cut(values[first], over, positions[id(cut.position)])
    pairs = ((cuts[tiling.time], cuts[tiling.cells]) for tiling in tilings)
    return Partition(time_blocks, patches, _distinct(pairs))


def finer_stretches(partition: Partition, filled: NDArray[np.bool_], least: int) -> Labels | None:
    """Cut the steps with data into stretches of `least` or more, if they fill too few blocks."""
    n_filled = int(filled.sum())
    n_blocks = np.count_nonzero(np.bincount(partition.time_blocks[filled]))
    size = max(n_filled // _STRETCHES, least)
    if n_blocks >= _FEW_STRETCHES or n_filled // size < 2 * n_blocks or not n_filled:
        return None
    return np.maximum(np.cumsum(filled) - 1, 0) // size


def _time_blocks(
    labellings: list[Labels], layout: Layout, stretches: Labels | None
) -> tuple[Labels, Labels]:
    """Refine the labellings, and cut further wherever a block would have too few replicates."""
    n = layout.n_steps
    size = max(doublings(layout.min_steps, 1.5 * n / _STRETCHES), default=layout.min_steps)
    keys = [runs(n, size), *labellings]
    if stretches is not None:
        keys.append(stretches)
    blocks, first = _refine(keys)
    for labels in labellings:
        own = labels[first]
        count = len(np.unique(own[own >= 0]))
        if count * MIN_PARTS > len(first) + MIN_PARTS and n >= count * MIN_PARTS * layout.min_steps:
            blocks, first = _refine([blocks, runs(n, n / (count * MIN_PARTS))])
    order = np.argsort(first)
    return np.argsort(order)[blocks], first[order]


def _refine(keys: list[Labels]) -> tuple[Labels, Labels]:
    """Label equal combinations, in order of the first key. Also return where each first occurs."""
    # Labels come in long runs, so only the start of each run is sorted.
    starts = np.zeros(len(keys[0]), bool)
    starts[0] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    index = np.flatnonzero(starts)
    # The keys become the digits of one number, which is renumbered before it could overflow.
    code, size = np.zeros(len(index), np.int64), 1
    for key in keys:
        digits = key[index].astype(np.int64)
        digits -= digits.min()
        if (base := int(digits.max()) + 1) > len(index):
            digits, base = np.unique(digits, return_inverse=True)[1], len(index)
        if size * base > _LARGEST_CODE:
            code, size = np.unique(code, return_inverse=True)[1], len(index)
        code, size = code * base + digits, size * base
    _, first, labels = np.unique(code, return_index=True, return_inverse=True)
    return labels[np.cumsum(starts) - 1], index[first]


def _cut(labels: Labels, over: str, position: NDArray[np.float64] | None) -> BlockLabelling | None:
    """Renumber the labels. One block alone is no cut."""
    values = np.unique(labels[labels >= 0])
    if len(values) < 2:
        return None
    dense = np.where(labels >= 0, np.searchsorted(values, labels), -1)
    return BlockLabelling(dense, len(values), over, position)


def _distinct(
    pairs: Iterable[tuple[BlockLabelling | None, BlockLabelling | None]],
) -> tuple[tuple[BlockLabelling | None, BlockLabelling | None], ...]:
    return tuple(pair for pair in dict.fromkeys(pairs) if pair != (None, None))


def block_centres(position: NDArray[np.number], blocks: Labels) -> NDArray[np.float64]:
    """The mean of the rows of `position` in each block. Negative labels are skipped."""
    inside = blocks >= 0
    counts = np.bincount(blocks[inside])
    axes = np.reshape(position, (len(blocks), -1))[inside].T
    return np.column_stack([np.bincount(blocks[inside], axis) / counts for axis in axes])


def _checked(labelling: Labelling, length: int, axis: str) -> Labels:
    labels = np.asarray(getattr(labelling, "labels", None))
    if labels.shape != (length,) or labels.dtype.kind not in "biu":
        raise InputError(
            f"A pattern's Tiling({axis}=...) must be a Labelling of {length} integers, one for "
            f"each {'step' if axis == 'time' else 'cell'}; got {labels.dtype} of shape "
            f"{labels.shape}."
        )
    position = labelling.position
    if position is not None and (len(position) != length or not np.isfinite(position).all()):
        raise InputError(f"A Labelling's position must hold {length} rows of finite numbers.")
    return labels if labels.dtype.kind == "i" else labels.astype(np.int64)

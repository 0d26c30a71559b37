"""The block sizes that the calibrated test tries, and their moments."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Labels
from xhccd._blocks import BlockLabelling, Partition
from xhccd._blocks.partition import MIN_PARTS
from xhccd._marked import tuning
from xhccd._moments import MomentTable


@dataclass(frozen=True, eq=False)
class Level:
    """One tiling. Each time block is split into parts, which serve as its replicates."""

    time: BlockLabelling | None
    cells: BlockLabelling | None
    n_parts: int
    """Zero on a single map, which has no replicates."""

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """Time blocks; each part left out in turn, then none; patches."""
        return _count(self.time), self.n_parts + 1, _count(self.cells)

    @property
    def size(self) -> int:
        return _count(self.time) * (self.n_parts + 1) * _count(self.cells)


@dataclass(frozen=True, eq=False)
class Scales:
    """Levels side by side in one table, so that one call scores them all. The first is pooled."""

    levels: tuple[Level, ...]
    starts: Labels
    """First column of each level, and the end of the last."""
    moments: Floats
    """Shape (entries, columns)."""
    parts: tuple[Labels, ...]
    """Per level, ``time block * n_parts + part`` of each finest time block, or -1."""
    partition: Partition
    _members: dict[int, tuple[Labels, Labels]] = field(default_factory=dict)
    """Per level, the part of each finest block, and the number of them in each part."""

    @property
    def pooled(self) -> int:
        """The column of all samples together."""
        return int(self.starts[1]) - 1

    @property
    def whole(self) -> Floats:
        """The moments of all samples together."""
        return self.moments[:, self.pooled]

    @cached_property
    def wholes(self) -> tuple[Floats, Labels]:
        """The moments of the whole blocks alone, and the first of each level among them."""
        columns = np.arange(self.starts[-1])
        own = [self.of(columns, level)[:, -1].ravel() for level in range(len(self.levels))]
        return self.moments.take(np.concatenate(own), axis=1), np.cumsum([0, *map(len, own[:-1])])

    def blocks_of(self, chosen: NDArray[np.bool_], level: int) -> NDArray[np.bool_]:
        """The finest blocks that lie in some of a level's parts (times, patches)."""
        times, patches = self.parts[level], self.patches(level)
        # The label -1 finds the last row or column, which is empty.
        padded = np.zeros((len(chosen) + 1, chosen.shape[1] + 1), bool)
        padded[:-1, :-1] = chosen
        return padded.take(patches, axis=1).take(times, axis=0)

    def of(self, values: NDArray[Any], level: int) -> NDArray[Any]:
        """Shape one level's share of the columns as (time blocks, parts + 1, patches)."""
        columns = values[self.starts[level] : self.starts[level + 1]]
        return columns.reshape(self.levels[level].shape)

    def patches(self, level: int) -> Labels:
        """The level's patch of each finest patch."""
        return _labels(self.levels[level].cells, self.partition.shape[1])

    def share_of(self, region: NDArray[np.bool_], level: int) -> Floats:
        """The share of each of a level's parts (times, patches) that lies in some finest blocks."""
        if level not in self._members:
            n_time, _, n_patches = self.levels[level].shape
            size = n_time * max(self.levels[level].n_parts, 1) * n_patches
            times, patches = self.parts[level][:, None], self.patches(level)
            part = np.where(
                (times >= 0) & (patches >= 0), times * n_patches + patches, size
            ).ravel()
            counts = np.maximum(np.bincount(part, None, size + 1)[:size], 1)
            self._members[level] = part, counts.reshape(-1, n_patches)
        part, counts = self._members[level]
        inside = np.bincount(part.compress(region.ravel()), None, counts.size)[: counts.size]
        return inside.reshape(counts.shape) / counts


def build_scales(table: MomentTable, partition: Partition) -> Scales:
    """Sum the finest moments into every level's blocks, whole and with each part left out."""
    n_blocks, n_patches = partition.shape
    steps = np.bincount(partition.time_blocks, table.step_has_data, n_blocks).astype(float)
    levels = _choose(
        partition, steps, min(tuning.MAX_COLUMNS, tuning.MAX_BYTES // (8 * table.shape[0]))
    )
    parts = tuple(_parts(level, steps) for level in levels)
    starts = np.cumsum([0, *(level.size for level in levels)])
    moments = np.empty((table.shape[0], starts[-1]))

    def fill(entries: slice, sums: list[Floats]) -> None:
        for place, (level, own) in enumerate(zip(levels, sums, strict=True)):
            columns = moments[entries, starts[place] : starts[place + 1]].reshape(-1, *level.shape)
            # The last parts may be missing.
            n_time, per_block = level.shape[0], max(level.n_parts, 1)
            if lacking := n_time * per_block - own.shape[1]:
                own = np.pad(own, ((0, 0), (0, lacking), (0, 0)))
            own = own.reshape(len(own), n_time, per_block, -1)
            columns[:, :, -1] = whole = np.einsum("etpc->etc", own)
            np.subtract(whole[:, :, None], own[:, :, : level.n_parts], out=columns[:, :, :-1])

    patches = (_labels(level.cells, n_patches) for level in levels)
    table.pool_in_turns(list(zip(parts, patches, strict=True)), fill)
    return Scales(tuple(levels), starts, moments, parts, partition)


def _choose(partition: Partition, steps: Floats, max_columns: int) -> list[Level]:
    def level(time: BlockLabelling | None, cells: BlockLabelling | None) -> Level:
        if len(steps) == 1:
            return Level(None, cells, 0)
        total, most = tuning.PARTS_OF_PATCHES if cells else tuning.PARTS_OF_SERIES
        if not (time or cells):
            total = most = tuning.PARTS_OF_RECORD
        labels = _labels(time, len(steps))
        pieces = np.bincount(labels[(labels >= 0) & (steps > 0)], minlength=1)
        pieces = np.sort(pieces[pieces > 0])
        typical = int(pieces[len(pieces) // 2]) if len(pieces) else 1
        return Level(time, cells, min(max(total // _count(time), MIN_PARTS), most, typical))

    kept: list[Level] = []
    candidates = (level(time, cells) for time, cells in partition.tilings)
    for candidate in sorted(candidates, key=lambda level: -level.size):
        replicated = candidate.n_parts == 0 or candidate.n_parts >= MIN_PARTS
        crowded = any(_too_alike(candidate, other) for other in kept)
        if replicated and candidate.size <= tuning.MAX_LEVEL_COLUMNS and not crowded:
            kept.append(candidate)
    while sum(level.size for level in kept) > max_columns:
        kept.pop(0)
    return [level(None, None), *kept]


def _too_alike(one: Level, other: Level) -> bool:
    return all(
        a is not None
        and b is not None
        and a.family == b.family
        and max(a.count, b.count) < tuning.PRODUCT_SPACING * min(a.count, b.count)
        for a, b in ((one.time, other.time), (one.cells, other.cells))
    )


def _parts(level: Level, steps: Floats) -> Labels:
    """Split each time block into consecutive parts of about equally many steps."""
    labels = _labels(level.time, len(steps))
    inside = np.flatnonzero(labels >= 0)
    order = inside[np.argsort(labels[inside], kind="stable")]
    block, length = labels[order], steps[order]
    total = np.bincount(block, length)
    before = np.cumsum(length) - length / 2 - (np.cumsum(total) - total)[block]
    n_parts = max(level.n_parts, 1)
    part = np.minimum(n_parts * before / np.maximum(total, 1)[block], n_parts - 1).astype(int)
    parts = np.full(len(steps), -1)
    parts[order] = block * n_parts + part
    return parts


def _count(cut: BlockLabelling | None) -> int:
    return cut.count if cut else 1


def _labels(cut: BlockLabelling | None, length: int) -> Labels:
    return cut.labels if cut else np.zeros(length, np.int64)

"""The block sizes that the calibrated test tries, and their moments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Labels
from xhccd._blocks import BlockLabelling, Partition
from xhccd._blocks.partition import MIN_PARTS
from xhccd._moments import MomentTable
from xhccd._passes.compile import kernel

# Replicates over all the time blocks of a level, and their most per block. More give the F test
# more degrees of freedom, but each costs a score per patch.
_PARTS_OF_SERIES = (192, 32)
_PARTS_OF_PATCHES = (64, 16)
# Scores per level and per test, which set the cost of a test to a few milliseconds.
_MAX_LEVEL_COLUMNS = 4608
_MAX_COLUMNS = 24_000
_MAX_BYTES = 2**28
# Of the many products of two ladders, only those this far apart in size are kept.
_PRODUCT_SPACING = 2.9


@dataclass(frozen=True, eq=False)
class Level:
    """One tiling. Each time block is split into parts, which serve as its replicates."""

    time: BlockLabelling | None
    cells: BlockLabelling | None
    n_parts: int
    """Zero on a single map, which has no replicates."""

    @property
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
    units: tuple[Labels, ...]
    """Per level, ``time block * n_parts + part`` of each finest time block, or -1."""
    partition: Partition

    @property
    def pooled(self) -> int:
        """The column of all samples together."""
        return int(self.starts[1]) - 1

    @property
    def whole(self) -> Floats:
        """The moments of all samples together."""
        return self.moments[:, self.pooled]

    def blocks_of(self, units: NDArray[np.bool_], level: int) -> NDArray[np.bool_]:
        """The finest blocks that lie in some of a level's units (times, patches)."""
        times, patches = self.units[level], self.patches(level)
        return units[times][:, patches] & (times >= 0)[:, None] & (patches >= 0)

    def of(self, values: Floats, level: int) -> Floats:
        """Shape one level's share of the columns as (time blocks, parts + 1, patches)."""
        columns = values[self.starts[level] : self.starts[level + 1]]
        return columns.reshape(self.levels[level].shape)

    def patches(self, level: int) -> Labels:
        """The level's patch of each finest patch."""
        return _labels(self.levels[level].cells, self.partition.shape[1])

    def share_of(self, region: NDArray[np.bool_], level: int) -> Floats:
        """The share of each of a level's units (times, patches) that lies in some finest blocks."""
        n_time, _, n_patches = self.levels[level].shape
        size = n_time * max(self.levels[level].n_parts, 1) * n_patches
        times, patches = self.units[level][:, None], self.patches(level)
        inside = (times >= 0) & (patches >= 0)
        unit = (times * n_patches + patches)[inside]
        share = np.bincount(unit, region[inside], size) / np.maximum(
            np.bincount(unit, None, size), 1
        )
        return share.reshape(-1, n_patches)


def build_scales(table: MomentTable, partition: Partition) -> Scales:
    """Sum the finest moments into every level's blocks, whole and with each part left out."""
    n_blocks, n_patches = partition.shape
    steps = np.bincount(partition.time_blocks, table.step_has_data, n_blocks).astype(float)
    levels = _choose(partition, steps, min(_MAX_COLUMNS, _MAX_BYTES // (8 * table.shape[0])))
    units = tuple(_units(level, steps) for level in levels)
    sums = table.pool(
        [(unit, _labels(level.cells, n_patches)) for level, unit in zip(levels, units, strict=True)]
    )
    starts = np.cumsum([0, *(level.size for level in levels)])
    moments = np.zeros((table.shape[0], starts[-1]))
    for level, start, parts in zip(levels, starts, sums, strict=False):
        _leave_out(np.ascontiguousarray(parts), level.shape[0], level.n_parts, start, moments)
    return Scales(tuple(levels), starts, moments, units, partition)


@kernel()
def _leave_out(parts: Floats, n_time: int, n_parts: int, start: int, moments: Floats) -> None:
    """Fill a level's columns from the sums of its units. The last units may be missing."""
    n_units, n_patches, per_block = parts.shape[1], parts.shape[2], max(n_parts, 1)
    for entry in range(len(parts)):
        source, into = parts[entry].ravel(), moments[entry, start:]
        for block in range(n_time):
            first, columns = block * per_block, block * (n_parts + 1) * n_patches
            filled = min(per_block, n_units - first)
            for patch in range(n_patches):
                whole = 0.0
                for part in range(filled):
                    whole += source[(first + part) * n_patches + patch]
                for part in range(n_parts + 1):
                    left_out = part < min(filled, n_parts)
                    own = source[(first + part) * n_patches + patch] if left_out else 0.0
                    into[columns + part * n_patches + patch] = whole - own


def _choose(partition: Partition, steps: Floats, max_columns: int) -> list[Level]:
    def level(time: BlockLabelling | None, cells: BlockLabelling | None) -> Level:
        if len(steps) == 1:
            return Level(None, cells, 0)
        total, most = _PARTS_OF_PATCHES if cells else _PARTS_OF_SERIES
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
        if replicated and candidate.size <= _MAX_LEVEL_COLUMNS and not crowded:
            kept.append(candidate)
    while sum(level.size for level in kept) > max_columns:
        kept.pop(0)
    return [level(None, None), *kept]


def _too_alike(one: Level, other: Level) -> bool:
    return all(
        a is not None
        and b is not None
        and a.family == b.family
        and max(a.count, b.count) < _PRODUCT_SPACING * min(a.count, b.count)
        for a, b in ((one.time, other.time), (one.cells, other.cells))
    )


def _units(level: Level, steps: Floats) -> Labels:
    """Split each time block into consecutive parts of about equally many steps."""
    labels = _labels(level.time, len(steps))
    inside = np.flatnonzero(labels >= 0)
    order = inside[np.argsort(labels[inside], kind="stable")]
    block, length = labels[order], steps[order]
    total = np.bincount(block, length)
    before = np.cumsum(length) - length / 2 - (np.cumsum(total) - total)[block]
    n_parts = max(level.n_parts, 1)
    part = np.minimum(n_parts * before / np.maximum(total, 1)[block], n_parts - 1).astype(int)
    units = np.full(len(steps), -1)
    units[order] = block * n_parts + part
    return units


def _count(cut: BlockLabelling | None) -> int:
    return cut.count if cut else 1


def _labels(cut: BlockLabelling | None, length: int) -> Labels:
    return cut.labels if cut else np.zeros(length, np.int64)

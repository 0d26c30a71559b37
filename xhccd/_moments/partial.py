"""Add up parts of the moment table, and sum its finest blocks into coarser groups."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._passes.compile import kernel


@dataclass(frozen=True, eq=False)
class Partial:
    """Sums (entry, block, patch) for sorted labels of blocks and patches."""

    blocks: Labels
    patches: Labels
    sums: Floats


def add_partials(parts: Sequence[Partial]) -> Partial:
    blocks = np.unique(np.concatenate([part.blocks for part in parts]))
    return _added(parts, blocks, np.unique(np.concatenate([part.patches for part in parts])))


def spread_out(n_blocks: int, patches: slice, part: Partial) -> Floats:
    """The sums of all time blocks in a range of patches, zero where the part has none."""
    if part.sums.shape[1:] == (n_blocks, patches.stop - patches.start):
        return part.sums
    return _added([part], np.arange(n_blocks), np.arange(patches.start, patches.stop)).sums


def _added(parts: Sequence[Partial], blocks: Labels, patches: Labels) -> Partial:
    sums = np.zeros((len(parts[0].sums), len(blocks), len(patches)))
    for part in parts:
        rows, columns = blocks.searchsorted(part.blocks), patches.searchsorted(part.patches)
        scatter(part.sums, rows, columns, sums)
    return Partial(blocks, patches, sums)


def touched(labels: Labels) -> tuple[Labels, Labels]:
    """The distinct labels other than -1, and each label's place among them, or -1."""
    seen = np.bincount(labels + 1) > 0
    seen[0] = False
    return np.flatnonzero(seen) - 1, (np.cumsum(seen, dtype=np.intp) - 1)[labels + 1]


def restrict(patches: slice, part: Partial) -> Partial:
    """The part's sums for a range of patch labels."""
    own = slice(*part.patches.searchsorted([patches.start, patches.stop]))
    return Partial(part.blocks, part.patches[own], np.ascontiguousarray(part.sums[..., own]))


@kernel(in_place=True)
def scatter(sums: Floats, rows: Labels, columns: Labels, out: Floats) -> None:
    """Add `sums[:, a, c]` to `out[:, rows[a], columns[c]]`, skipping labels of -1."""
    n = len(columns)
    in_order = n > 0 and columns[0] >= 0
    for c in range(n):
        in_order &= columns[c] == columns[0] + c
    for e in range(len(sums)):
        for a in range(len(rows)):
            if rows[a] < 0:
                continue
            row = np.uintp(rows[a])
            if n == 1 and in_order:
                out[e, row, np.uintp(columns[0])] += sums[e, a, 0]
            elif in_order:
                first = columns[0]
                for c in range(n):
                    out[e, row, np.uintp(first + c)] += sums[e, a, c]
            else:
                for c in range(n):
                    if columns[c] >= 0:
                        out[e, row, np.uintp(columns[c])] += sums[e, a, c]


Grouping = tuple[Labels, Labels]


class Pooling:
    """Sums slabs (entry, block, patch) per grouping, from the smallest sums that nest in it."""

    def __init__(self, groupings: Sequence[Grouping]) -> None:
        all_times, all_patches = (np.arange(len(labels)) for labels in groupings[0])
        # Adding patches is the slow direction, so it is done once for groupings that share it.
        uses = Counter(patches.tobytes() for _, patches in groupings)
        del uses[all_patches.tobytes()]
        shared = [(all_times, np.frombuffer(key, np.intp)) for key, n in uses.items() if n > 1]
        # The first stands for the slab itself.
        wanted = [(all_times, all_patches), *shared, *groupings]
        self._shapes = [(n_groups(times), n_groups(patches)) for times, patches in wanted]
        self._first_asked = 1 + len(shared)
        self._steps: list[tuple[int, Labels, Labels, int]] = []
        known = [0]
        for g in sorted(range(1, len(wanted)), key=lambda g: -math.prod(self._shapes[g])):
            for source in reversed(known):
                (times, patches), (n_times, n_patches) = wanted[source], self._shapes[source]
                rows = _coarsening(times, wanted[g][0], n_times)
                columns = None if rows is None else _coarsening(patches, wanted[g][1], n_patches)
                if rows is not None and columns is not None:
                    self._steps.append((source, rows, columns, g))
                    break
            known.append(g)

    def __call__(self, slab: Floats) -> list[Floats]:
        pooled = [slab, *(np.zeros((len(slab), *shape)) for shape in self._shapes[1:])]
        for source, rows, columns, g in self._steps:
            scatter(pooled[source], rows, columns, pooled[g])
        return pooled[self._first_asked :]


def n_groups(labels: Labels) -> int:
    """One more than the largest label."""
    return int(labels.max(initial=-1)) + 1


def _coarsening(fine: Labels, coarse: Labels, n_fine: int) -> Labels | None:
    """The coarse label of each fine group, or None if the groups do not nest."""
    mapping = np.full(n_fine + 1, -1, np.intp)
    mapping[fine] = coarse
    mapping[-1] = -1
    return mapping[:-1] if (mapping[fine] == coarse).all() else None

"""Add up parts of the moment table, and sum its finest blocks into coarser groups."""

from __future__ import annotations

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


def pool_slab(groupings: Sequence[Grouping], slab: Floats) -> list[Floats]:
    """Sum a slab (entry, block, patch) per grouping, from the smallest sums that nest in it."""
    all_times, all_patches = np.arange(slab.shape[1]), np.arange(slab.shape[2])
    # Adding patches is the slow direction, so it is done once for groupings that share it.
    uses = Counter(patches.tobytes() for _, patches in groupings)
    del uses[all_patches.tobytes()]
    shared = [(all_times, np.frombuffer(key, np.intp)) for key, n in uses.items() if n > 1]
    wanted = [*shared, *groupings]
    shapes = [(n_groups(times), n_groups(patches)) for times, patches in wanted]
    known, pooled = [(all_times, all_patches, slab)], {}
    for g in sorted(range(len(wanted)), key=lambda g: -shapes[g][0] * shapes[g][1]):
        times, patches = wanted[g]
        for fine_times, fine_patches, sums in reversed(known):
            rows = _coarsening(fine_times, times, sums.shape[1])
            columns = None if rows is None else _coarsening(fine_patches, patches, sums.shape[2])
            if rows is not None and columns is not None:
                pooled[g] = np.zeros((len(sums), *shapes[g]))
                scatter(sums, rows, columns, pooled[g])
                break
        known.append((times, patches, pooled[g]))
    return [pooled[g] for g in range(len(shared), len(wanted))]


def n_groups(labels: Labels) -> int:
    """One more than the largest label."""
    return int(labels.max(initial=-1)) + 1


def _coarsening(fine: Labels, coarse: Labels, n_fine: int) -> Labels | None:
    """The coarse label of each fine group, or None if the groups do not nest."""
    mapping = np.full(n_fine + 1, -1, np.intp)
    mapping[fine] = coarse
    mapping[-1] = -1
    return mapping[:-1] if (mapping[fine] == coarse).all() else None

"""Sum the finest blocks into coarser groups."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xhccd._fields.anomalies.algebra import Floats
from xhccd._moments.partial import Labels, scatter

Grouping = tuple[Labels, Labels]


def pool_slab(groupings: Sequence[Grouping], slab: Floats) -> list[Floats]:
    """Sum a slab (entry, block, tile) for each grouping, from the smallest sums that nest in it."""
    known = [(np.arange(slab.shape[1]), np.arange(slab.shape[2]), slab)]
    shapes = [(n_groups(times), n_groups(tiles)) for times, tiles in groupings]
    pooled = {}
    for g in sorted(range(len(groupings)), key=lambda g: -shapes[g][0] * shapes[g][1]):
        times, tiles = groupings[g]
        for fine_times, fine_tiles, sums in reversed(known):
            rows = _coarsening(fine_times, times, sums.shape[1])
            columns = None if rows is None else _coarsening(fine_tiles, tiles, sums.shape[2])
            if rows is not None and columns is not None:
                pooled[g] = _pooled(sums, rows, columns, shapes[g])
                break
        known.append((times, tiles, pooled[g]))
    return [pooled[g] for g in range(len(groupings))]


def n_groups(labels: Labels) -> int:
    """One more than the largest label."""
    return int(labels.max(initial=-1)) + 1


def _coarsening(fine: Labels, coarse: Labels, n_fine: int) -> Labels | None:
    """The coarse label of each fine group, or None if the groups do not nest."""
    mapping = np.full(n_fine + 1, -1, np.intp)
    mapping[fine] = coarse
    mapping[-1] = -1
    return mapping[:-1] if (mapping[fine] == coarse).all() else None


def _pooled(sums: Floats, rows: Labels, columns: Labels, shape: tuple[int, int]) -> Floats:
    out = np.zeros((len(sums), *shape))
    scatter(sums, rows, columns, out)
    return out

"""Sum the finest blocks into coarser groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from xhccd._fields.anomalies.algebra import Floats
from xhccd._moments.partial import Labels, scatter

Grouping = tuple[Labels, Labels]


def pool_slab(groupings: Sequence[Grouping], slab: Floats) -> list[Floats]:
    """Sum a slab (entry, block, tile) for each grouping, from the smallest sums that nest in it."""
    all_times, all_tiles = np.arange(slab.shape[1]), np.arange(slab.shape[2])
    # Adding tiles is the slow direction, so it is done once for groupings that share it.
    uses = Counter(tiles.tobytes() for _, tiles in groupings)
    del uses[all_tiles.tobytes()]
    shared = [(all_times, np.frombuffer(key, np.intp)) for key, n in uses.items() if n > 1]
    wanted = [*shared, *groupings]
    shapes = [(n_groups(times), n_groups(tiles)) for times, tiles in wanted]
    known, pooled = [(all_times, all_tiles, slab)], {}
    for g in sorted(range(len(wanted)), key=lambda g: -shapes[g][0] * shapes[g][1]):
        times, tiles = wanted[g]
        for fine_times, fine_tiles, sums in reversed(known):
            rows = _coarsening(fine_times, times, sums.shape[1])
            columns = None if rows is None else _coarsening(fine_tiles, tiles, sums.shape[2])
            if rows is not None and columns is not None:
                pooled[g] = np.zeros((len(sums), *shapes[g]))
                scatter(sums, rows, columns, pooled[g])
                break
        known.append((times, tiles, pooled[g]))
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

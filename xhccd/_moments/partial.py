"""Parts of a moment table, which hold only the blocks that some pieces touch."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from xhccd._fields.anomalies.algebra import Floats

Labels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Partial:
    """Sums (entry, block, tile) for sorted labels of blocks and tiles."""

    blocks: Labels
    tiles: Labels
    sums: Floats


def add_partials(
    n_entries: int, blocks: Labels, tiles: Labels, parts: Iterable[Partial]
) -> Partial:
    """Add parts whose labels are among `blocks` and `tiles`."""
    sums = np.zeros((n_entries, len(blocks), len(tiles)))
    for part in parts:
        scatter(part.sums, blocks.searchsorted(part.blocks), tiles.searchsorted(part.tiles), sums)
    return Partial(blocks, tiles, sums)


def restrict(tiles: slice, part: Partial) -> Partial:
    """The part's sums for a range of tile labels."""
    own = slice(*part.tiles.searchsorted([tiles.start, tiles.stop]))
    return Partial(part.blocks, part.tiles[own], np.ascontiguousarray(part.sums[..., own]))


@njit(cache=True, nogil=True)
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

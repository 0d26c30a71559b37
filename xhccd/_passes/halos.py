"""What a piece needs of its neighbours: the steps before it, and the cells around it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xhccd._passes.pieces import TIME, Box, Chunking
from xhccd._passes.strips import as_float

_BEFORE_SPACE = (slice(None), slice(None))


def last_steps(count: int, arrays: Sequence[Any]) -> list[Any]:
    """Copy the end of a piece, so that the piece itself can be released."""
    end = (slice(None),) * TIME + (slice(-count, None),)
    return [np.array(array[end], subok=True) for array in arrays]


class Overlap(NamedTuple):
    """The cells that a box gives to a widened one."""

    box: Box
    taken: tuple[slice, ...]
    placed: tuple[slice, ...]
    """Where they lie in the first, and in the second."""


@dataclass(frozen=True)
class Margin:
    """Cells on either side of a box."""

    cells: tuple[int, ...]
    """Along each space axis."""
    space: tuple[int, ...]
    """The shape of the grid."""
    wraps: bool
    """The last axis goes round the globe."""

    def around(self, box: Box) -> Box:
        """The widened box. It ends at the grid's edges, but runs on across a seam."""
        sides = [box.sides[0]]
        for axis, (side, more, n) in enumerate(
            zip(box.sides[1:], self.cells, self.space, strict=True)
        ):
            start, stop = side.start - more, side.stop + more
            runs_on = self.wraps and axis == len(self.space) - 1
            sides.append(slice(start, stop) if runs_on else slice(max(start, 0), min(stop, n)))
        return Box(box.position, tuple(sides))

    def overlaps(self, box: Box, chunking: Chunking) -> list[Overlap]:
        """The parts that make up the widened box."""
        axes = zip(self.around(box).sides[1:], chunking.chunks[TIME + 1 :], strict=True)
        found = []
        for runs in itertools.product(*itertools.starmap(_runs, axes)):
            position, taken, placed = zip(*runs, strict=True)
            found.append(Overlap(chunking.box_at((box.position[0], *position)), taken, placed))
        return found


def trim(overlap: Overlap, arrays: Sequence[Any]) -> list[Any]:
    """Copy a box's share of a widened one, so that the box itself can be released."""
    space = overlap.box.shape[1:]
    full = (np.broadcast_to(as_float(array), (*array.shape[:2], *space)) for array in arrays)
    return [array[_BEFORE_SPACE + overlap.taken].copy() for array in full]


def join_parts(overlaps: Sequence[Overlap], parts: Sequence[Sequence[Any]]) -> list[Any]:
    """The arrays of a widened box, from what `trim` took."""
    space = [side.stop for side in overlaps[-1].placed]
    whole = [np.empty((*array.shape[:2], *space), array.dtype) for array in parts[0]]
    for overlap, arrays in zip(overlaps, parts, strict=True):
        for into, array in zip(whole, arrays, strict=True):
            into[_BEFORE_SPACE + overlap.placed] = array
    return whole


def _runs(side: slice, lengths: Sequence[int]) -> list[tuple[int, slice, slice]]:
    """Along one axis: each chunk that a side crosses, what is taken of it, and where that goes."""
    edges, runs, at = np.cumsum([0, *lengths]), [], side.start
    while at < side.stop:
        chunk = int(edges.searchsorted(at % edges[-1], "right")) - 1
        first = int(at % edges[-1] - edges[chunk])
        count, place = min(lengths[chunk] - first, side.stop - at), at - side.start
        runs.append((chunk, slice(first, first + count), slice(place, place + count)))
        at += count
    return runs

"""Cut the data into pieces, each of which is what one task reads."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._input.fields import Fields


@dataclass(frozen=True)
class Sizes:
    """Counts of values and series are over all variables."""

    small_piece: int = 2**22
    """Chunks are merged up to this many values, so that a task far outlasts its scheduling."""
    large_piece: int = 2**25
    """They are split above this, to keep several cores busy and answer Ctrl-C within a second."""
    min_steps: int = 6
    """A series' sums are as large as 30 float32 values, so shorter chunks are merged. At 0.25
    degrees, 12 steps took 150 MB more and were no faster."""
    max_series: int = 2**19
    """Keeps the sums of one piece near 50 MB. Below 32 MB glibc holds on to them once they are
    freed, which at 0.25 degrees raised the peak by 0.7 GB."""
    max_fitted: int = 2**21
    """With more series than this, the first pass reads one variable after another, and keeps their
    fits in single precision. For four variables at 0.25 degrees that saves 0.4 GB."""
    max_carried: int = 2**24
    """The first pass carries the sample for robust fits up to this many values (128 MB). On a
    finer grid the chunks that hold it are read again, and only if a variable is ranked."""
    remote_bytes: int = 2**28
    """A larger table stays on a cluster's workers. For a smaller one, the round trips of hundreds
    of batches of tests would cost more than they save."""
    slab_bytes: int = 2**25
    """A slab of this size is scored in tens of milliseconds, well above the cost of a task."""
    merge_bytes: int = 2**26
    """One task adds this many bytes of partial tables, which bounds what waits in memory."""
    merge_parts: int = 32
    """And at most this many parts, so that a cluster shares the adding."""


DEFAULT_SIZES = Sizes()


TIME = 1


@dataclass(frozen=True)
class Box:
    """A box of members and cells. Its series are its (member, cell) pairs, in C order."""

    position: tuple[int, ...]
    sides: tuple[slice, ...]
    """The last may run past either end of the grid, and on round the globe."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(side.stop - side.start for side in self.sides)

    def select(self, array: NDArray[Any]) -> NDArray[Any]:
        """From an array (member, *space, ...), the box's part as (series, ...)."""
        axis, last = len(self.sides) - 1, self.sides[-1]
        if last.start < 0 or last.stop > array.shape[axis]:
            part = array[self.sides[:-1]].take(range(last.start, last.stop), axis, mode="wrap")
        else:
            part = np.ascontiguousarray(array[self.sides])
        return part.reshape(-1, *array.shape[len(self.sides) :])

    def find(
        self, series: NDArray[np.intp], shape: tuple[int, ...]
    ) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """For series counted over (member, *space): which lie in the box, and its own numbers."""
        inside, own = np.ones(len(series), bool), np.zeros_like(series)
        for position, side in zip(np.unravel_index(series, shape), self.sides, strict=True):
            inside &= (side.start <= position) & (position < side.stop)
            own = own * (side.stop - side.start) + position - side.start
        return inside, own

    def locate(self, inner: Box, offset: tuple[int, ...]) -> NDArray[np.intp]:
        """For each series of a box within this one, the series so many cells away, or -1."""
        flat, inside = np.zeros(1, np.intp), np.ones(1, bool)
        shifts = (0, *offset) if offset else (0,) * len(self.sides)
        for side, own, shift, n in zip(inner.sides, self.sides, shifts, self.shape, strict=True):
            along = np.arange(side.start, side.stop) + shift - own.start
            flat = (flat[:, None] * n + along).ravel()
            inside = (inside[:, None] & (along >= 0) & (along < n)).ravel()
        return np.where(inside, flat, -1)

    def cells(self, space: tuple[int, ...]) -> NDArray[np.intp]:
        """The flat index on the whole grid of each cell."""
        flat = np.zeros(1, np.intp)
        for side, length in zip(self.sides[1:], space, strict=True):
            flat = (flat[:, None] * length + np.arange(side.start, side.stop)).ravel()
        return flat


@dataclass(frozen=True)
class Chunking:
    """Piece lengths along (member, time, *space). A piece is a box during a span of steps."""

    chunks: tuple[tuple[int, ...], ...]

    @property
    def series_shape(self) -> tuple[int, ...]:
        return tuple(sum(sizes) for axis, sizes in enumerate(self.chunks) if axis != TIME)

    @cached_property
    def spans(self) -> list[slice]:
        return _slices(self.chunks[TIME])

    @cached_property
    def boxes(self) -> list[Box]:
        axes = [list(enumerate(_slices(sizes))) for sizes in self.chunks]
        del axes[TIME]
        return [Box(*zip(*sides, strict=True)) for sides in itertools.product(*axes)]

    def box_at(self, position: tuple[int, ...]) -> Box:
        counts = [len(sizes) for axis, sizes in enumerate(self.chunks) if axis != TIME]
        return self.boxes[int(np.ravel_multi_index(position, counts))]

    def assemble(self, parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Put each box's array (series, ...) into one array (member, *space, ...)."""
        rest = parts[0].shape[1:]
        whole = np.empty(self.series_shape + rest, parts[0].dtype)
        for box, part in zip(self.boxes, parts, strict=True):
            whole[box.sides] = part.reshape(box.shape + rest)
        return whole


def is_lazy(array: Any) -> bool:
    """Tell a dask array without importing dask."""
    return hasattr(array, "__dask_graph__")


def on_cluster(arrays: Sequence[Any]) -> bool:
    """Whether a pass over these arrays would run on a dask.distributed cluster."""
    if "distributed" not in sys.modules or not any(map(is_lazy, arrays)):
        return False
    from xhccd._passes.cluster import client_of

    return client_of(list(filter(is_lazy, arrays))) is not None


def full_shape(fields: Fields) -> tuple[int, ...]:
    """The shape that every variable broadcasts to."""
    return (fields.n_members, len(fields.steps), *fields.cells.shape)


def cut(array: Any, box: Box, span: slice) -> Any:
    """The part of an array in one piece. Axes of length one are kept whole, to be broadcast."""
    sides = (box.sides[0], span, *box.sides[1:])
    pairs = zip(sides, array.shape, strict=True)
    return array[tuple(side if length > 1 else slice(None) for side, length in pairs)]


def plan_chunking(
    arrays: Sequence[Any], shape: tuple[int, ...], sizes: Sizes, halo: int = 0
) -> Chunking:
    """Follow the chunks of the largest lazy array, merging the tiny and splitting the huge.

    Every span but the last has at least `halo` steps, so that lags reach only the one before.
    """
    lazy = sorted(filter(is_lazy, arrays), key=lambda array: -array.size)
    chunks = [
        next((tuple(filter(None, a.chunks[axis])) for a in lazy if a.shape[axis] == n), (n,))
        for axis, n in enumerate(shape)
    ]

    def room(axis: int, budget: int, ignore: int | None = None) -> int:
        others = (max(own) for i, own in enumerate(chunks) if i not in (axis, ignore))
        return max(1, budget // (len(arrays) * math.prod(others)))

    shortest = max(sizes.min_steps, halo)
    chunks[TIME] = _merged(chunks[TIME], shortest, 0)
    series_axes = [0, *range(2, len(shape))]
    for axis in (*reversed(series_axes), TIME):
        chunks[axis] = _merged(chunks[axis], 1, room(axis, sizes.small_piece))
    for axis in series_axes:
        chunks[axis] = _split(chunks[axis], room(axis, sizes.max_series, ignore=TIME))
    chunks[TIME] = _split(chunks[TIME], max(2 * shortest, room(TIME, sizes.large_piece)))
    return Chunking(tuple(chunks))


def even_slices(length: int, longest: int) -> list[slice]:
    """Cut a range into the fewest parts of nearly equal length, none longer than `longest`."""
    return _slices(_split((length,), longest))


def _slices(sizes: Sequence[int]) -> list[slice]:
    edges = itertools.accumulate(sizes, initial=0)
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def _merged(sizes: Sequence[int], at_least: int, up_to: int) -> tuple[int, ...]:
    merged = [sizes[0]]
    for size in sizes[1:]:
        if merged[-1] < at_least or merged[-1] + size <= up_to:
            merged[-1] += size
        else:
            merged.append(size)
    return tuple(merged)


def _split(sizes: Sequence[int], longest: int) -> tuple[int, ...]:
    parts: list[int] = []
    for size in sizes:
        n = -(-size // longest)
        parts += [size // n + (i < size % n) for i in range(n)]
    return tuple(parts)

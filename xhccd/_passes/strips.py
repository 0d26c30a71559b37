"""Copy strips of a piece into float64 buffers that fit the cache.

A strip is indexed (step, series, variable), but in memory each variable is a plane of its own, so
that loops run along the series, or along the steps if there is only one series.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.pieces import TIME, even_slices

# netCDF's default fill value is 9.97e36, and files often fail to declare it.
FILL_THRESHOLD = 9e36
# Values in a strip: 2 MB stay in a cache, and with fewer the calls' overhead shows (measured).
STRIP_VALUES = 2**18
# Steps in a strip of a grid. Long rows are read from memory two or three times faster than short
# ones (measured), but with fewer steps the lags' halo and each series' set-up take over.
STRIP_STEPS = 96
# Bits of the flags of a `StripReader`.
HAS_FILL, HAS_INFINITY = 1, 2


@dataclass(frozen=True, eq=False)
class StridedView:
    """An array addressed by hand, so that any order, view or broadcast is read without a copy."""

    memory: NDArray[Any]
    starts: NDArray[np.intp]
    """Where each series starts in `memory`."""
    stride: int
    """Distance from one step to the next."""


def open_views(chunks: Sequence[Any], shape: tuple[int, ...]) -> list[StridedView]:
    """Address arrays laid out (member, time, *space) as series of a box of this shape."""
    views = []
    starts: dict[tuple[int, ...], NDArray[np.intp]] = {}
    for chunk in chunks:
        array = as_float(chunk)
        strides = [
            stride // array.itemsize if n > 1 else 0
            for stride, n in zip(array.strides, array.shape, strict=True)
        ]
        memory, origin = _flat_memory(array, strides)
        step = strides.pop(TIME)
        key = (origin, *strides)
        if key not in starts:
            flat = np.array([origin], np.intp)
            for stride, n in zip(strides, shape, strict=True):
                flat = (flat[:, None] + stride * np.arange(n)).ravel()
            starts[key] = flat
        views.append(StridedView(memory, starts[key], step))
    return views


class StripReader:
    """Reads a piece one strip at a time: a window of its steps for a batch of its series."""

    def __init__(
        self,
        arrays: Sequence[Any],
        shape: tuple[int, ...],
        n_steps: int,
        earlier: Sequence[Any] = (),
        halo: int = 0,
    ) -> None:
        """`shape` is that of the box. `earlier` holds the `halo` steps before, if there are any."""
        self.views, self._earlier = open_views(arrays, shape), open_views(earlier, shape)
        self._seen: set[tuple[int, int]] = set()
        self._n_series, self._halo = math.prod(shape), halo
        per_step = self._n_series * len(arrays)
        self.windows = even_slices(n_steps, max(STRIP_STEPS, STRIP_VALUES // per_step))
        self._width = max(1, STRIP_VALUES // (self.windows[0].stop * len(arrays)))
        widest = min(self._width, self._n_series)
        self._room = (self.windows[0].stop + halo) * widest * len(arrays)
        self._own = threading.local()

    @property
    def flags(self) -> NDArray[np.int64]:
        """For each variable: HAS_FILL and HAS_INFINITY, in all that was read."""
        flags = np.zeros(len(self.views), np.int64)
        for variable, found in self._seen:
            flags[variable] |= found
        return flags

    def batches(self, n_series: int | None = None) -> list[slice]:
        """Cut the box's series, or a list of so many of them."""
        return even_slices(n_series or self._n_series, self._width)

    def read(self, series: Any, window: slice) -> NDArray[np.float64]:
        """The halo and the window, with NaN for what is missing. A thread's next call reuses it."""
        count = series.stop - series.start if isinstance(series, slice) else len(series)
        shape = (len(self.views), self._halo + window.stop - window.start, count)
        if not hasattr(self._own, "buffer"):
            self._own.buffer = np.empty(self._room)
        planes = self._own.buffer[: math.prod(shape)].reshape(shape)
        before = max(0, self._halo - window.start)
        planes[:, :before] = np.nan
        for views, first, steps in (
            (self._earlier if before else (), window.start, slice(before)),
            (self.views, window.start + before - self._halo, slice(before, None)),
        ):
            for variable, view in enumerate(views):
                starts, out = view.starts[series] + first * view.stride, planes[variable, steps]
                self._seen.add((variable, _gather(view.memory, starts, view.stride, out)))
        return planes.transpose(1, 2, 0)


def as_planes(strip: NDArray[Any]) -> NDArray[Any]:
    """A view (variable, step, series), which is contiguous if a `StripReader` made the strip."""
    return strip.transpose(2, 0, 1)


@lru_cache(maxsize=16)
def columns_of(shape: tuple[int, ...], n_entries: int) -> NDArray[np.intp]:
    """Where each variable of each series starts, in groups for the lanes.

    The first row is for planes of this shape, and the second for (series, variable, entry).
    """
    n_variables, n_steps, n_series = shape
    variable, series = np.divmod(lanes.in_groups(np.arange(n_variables * n_series)), n_series)
    return np.array(
        [variable * n_steps * n_series + series, (series * n_variables + variable) * n_entries]
    )


def read_points(views: Sequence[StridedView], series: Any, steps: Any) -> NDArray[np.float64]:
    """The values (..., variable) at series and steps that broadcast together."""
    shape = np.broadcast_shapes(series.shape, steps.shape)
    out = np.empty((len(views), 1, math.prod(shape)))
    for s, plane in zip(views if out.size else (), out, strict=False):
        _gather(s.memory, (s.starts[series] + steps * s.stride).ravel(), 0, plane)
    return np.ascontiguousarray(out[:, 0].T).reshape(*shape, len(views))


def as_float(chunk: Any) -> NDArray[Any]:
    """The chunk itself if the kernels can read it, else a copy that they can."""
    if isinstance(chunk, np.ma.MaskedArray):
        return np.ma.filled(chunk.astype(np.float64), np.nan)
    array = np.asarray(chunk)
    if array.dtype in (np.float32, np.float64) and array.flags.aligned:
        return array
    return array.astype(np.float32 if array.itemsize <= 2 else np.float64)


def _flat_memory(array: NDArray[Any], strides: list[int]) -> tuple[NDArray[Any], int]:
    """A flat, read-only view of all memory that the array spans, and its first value's place."""
    if array.flags.c_contiguous:
        memory = array.reshape(-1)
        memory.flags.writeable = False
        return memory, 0
    reach = [stride * (n - 1) for stride, n in zip(strides, array.shape, strict=True)]
    ascending = array[tuple(slice(None, None, -1 if r < 0 else 1) for r in reach)]
    memory = as_strided(ascending, (1 + sum(map(abs, reach)),), (array.itemsize,), writeable=False)
    return memory, -sum(r for r in reach if r < 0)


@kernel(in_place=True)
def _gather(memory: NDArray[Any], starts: NDArray[np.intp], stride: int, out: NDArray[Any]) -> int:
    flags = 0
    for t in range(out.shape[0]):
        suspect = False
        for s in range(0, out.shape[1], 4):
            lanes.expect(memory, starts[s] + (t + 2) * stride)
        for s in range(out.shape[1]):
            # An unsigned index spares the check for a negative one.
            out[t, s] = value = memory[np.uintp(starts[s] + t * stride)]
            suspect |= abs(value) > FILL_THRESHOLD
        for s in range(out.shape[1] if suspect else 0):
            if abs(out[t, s]) > FILL_THRESHOLD:
                flags |= HAS_INFINITY if abs(out[t, s]) == np.inf else HAS_FILL
                out[t, s] = np.nan
    return flags

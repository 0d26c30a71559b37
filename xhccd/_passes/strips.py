"""Copy strips of a piece into float64 buffers that fit the cache: (step, series, variable)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from xhccd._passes.pieces import TIME, even_slices

# netCDF's default fill value is 9.97e36, and files often fail to declare it.
FILL_THRESHOLD = 9e36
# Values in a strip: 1 MB, the size of a common L2 cache.
STRIP_VALUES = 2**17
# Steps in a strip of a grid. Long rows are read from memory two or three times faster than short
# ones (measured), but with fewer steps the lags' halo and each series' set-up take over.
STRIP_STEPS = 48
# Bits of the flags that `read_strip` returns.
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
        array = _as_float(chunk)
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


def plan_strips(n_steps: int, n_series: int, n_variables: int) -> tuple[list[slice], list[slice]]:
    """Cut a piece into windows of steps and batches of series."""
    windows = even_slices(n_steps, max(STRIP_STEPS, STRIP_VALUES // (n_series * n_variables)))
    return windows, even_slices(n_series, max(1, STRIP_VALUES // (windows[0].stop * n_variables)))


def read_strip(
    views: Sequence[StridedView], series: Any, first_step: int, out: NDArray[np.float64]
) -> list[int]:
    """Fill `out`, with NaN for fill values and infinities. Return each variable's flags."""
    return [
        _gather(s.memory, s.starts[series] + first_step * s.stride, s.stride, variable, out)
        for variable, s in enumerate(views)
    ]


def read_points(views: Sequence[StridedView], series: Any, steps: Any) -> NDArray[np.float64]:
    """The values (..., variable) at series and steps that broadcast together."""
    shape = np.broadcast_shapes(series.shape, steps.shape)
    out = np.empty((1, math.prod(shape), len(views)))
    for variable, s in enumerate(views if out.size else ()):
        _gather(s.memory, (s.starts[series] + steps * s.stride).ravel(), 0, variable, out)
    return out.reshape(*shape, len(views))


def _as_float(chunk: Any) -> NDArray[Any]:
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


@njit(cache=True, nogil=True)
def _gather(
    memory: NDArray[Any], starts: NDArray[np.intp], stride: int, variable: int, out: NDArray[Any]
) -> int:
    flags = 0
    for t in range(out.shape[0]):
        for s in range(out.shape[1]):
            # An unsigned index spares the check for a negative one.
            value = np.float64(memory[np.uintp(starts[s] + t * stride)])
            if abs(value) > FILL_THRESHOLD:
                flags |= HAS_INFINITY if np.isinf(value) else HAS_FILL
                value = np.float64(np.nan)
            out[t, s, variable] = value
    return flags

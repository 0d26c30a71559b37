"""Apply --sel, --missing and --mask."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xhccd._coords.places import is_geographic
from xhccd._coords.stamps import is_dated, time_coordinate
from xhccd._errors import InputError, unknown
from xhccd._input.missing import Allowed
from xhccd._result.dates import time_axis

RANGE = ".."
# A typed number stands for a float32 coordinate within this relative error.
ROUNDING = 1e-6

Data = xr.Dataset | dict[Any, xr.DataArray]


def select(data: Data, selections: Sequence[str]) -> Data:
    """Apply each DIM=VALUE or DIM=FIRST..LAST to the variables that have that dimension."""
    for selection in selections:
        dim, equals, text = selection.partition("=")
        if not (equals and text):
            raise InputError(f"--sel takes DIM=VALUE or DIM=FIRST..LAST, not {selection!r}.")
        known = {each: None for array in data.values() for each in array.dims}
        if dim not in known:
            raise unknown("dimension", dim, known)
        if isinstance(data, xr.Dataset):
            data = data.isel({dim: _indices(data[dim], text)})
        else:
            data = {
                name: array.isel({dim: _indices(array[dim], text)}) if dim in array.dims else array
                for name, array in data.items()
            }
    return data


def without_codes(data: Data, codes: Sequence[float]) -> Data:
    """Take the given values as missing, in every variable."""
    data = data.copy()
    for name, array in list(data.items()) if codes else ():
        if array.dtype.kind in "iuf":
            data[name] = array.copy(deep=False, data=Allowed(codes=codes).mask(array.data))
    return data


def as_mask(data: Mapping[Hashable, xr.DataArray], name: str) -> xr.DataArray:
    """Read a variable of zeros and ones as a mask. Missing values count as zero."""
    if name not in data:
        raise unknown("mask variable", name, data)
    array = data[name]
    if not (array.isin([0, 1]) | array.isnull()).all():
        raise InputError(
            f"The mask {name!r} holds values other than 0 and 1. "
            "Apply a threshold and save that as a variable."
        )
    return array == 1


def _indices(coordinate: xr.DataArray, text: str) -> Any:
    first, is_range, last = text.partition(RANGE)
    try:
        chosen = _between(coordinate, first, last if is_range else first)
    except (ValueError, KeyError, TypeError):
        chosen = np.zeros(coordinate.size, dtype=bool)
    if not chosen.any():
        values = coordinate.values
        raise InputError(
            f"--sel {coordinate.name}={text} selects nothing: the coordinate has {len(values)} "
            f"values from {values[0]} to {values[-1]}."
        )
    return np.flatnonzero(chosen)


def _between(coordinate: xr.DataArray, first: str, last: str) -> Any:
    values = coordinate.values
    stamps = time_coordinate(coordinate, coordinate.dims[0])
    if stamps is not None and is_dated(coordinate[stamps].variable):
        dates = time_axis(coordinate).stamps
        ascending = dates.sort_values()
        return dates.isin(ascending[ascending.slice_indexer(first or None, last or None)])
    if values.dtype.kind not in "iuf":
        return np.isin(values.astype(str), [first] if first == last else [])
    low, high = float(first or values.min()), float(last or values.max())
    slack = ROUNDING * np.abs(values).max() if values.dtype.kind == "f" else 0
    if is_geographic("longitude", coordinate.name, coordinate.variable) and high - low < 360:
        return (values - low + slack) % 360 <= (high - low) % 360 + 2 * slack
    return (values >= min(low, high) - slack) & (values <= max(low, high) + slack)

"""Label an array with the input's own coordinates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._fields.stamps import time_coordinate

# These attributes name variables that are not carried along.
_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping")


def on_coordinates(
    values: NDArray[Any],
    dims: Sequence[Hashable],
    data: xr.Dataset,
    geographic: Mapping[Hashable, xr.Variable] | None = None,
) -> xr.DataArray:
    """Attach every coordinate on `dims`, with the detected latitude and longitude marked."""
    coords = {
        name: variable
        for name, variable in data.coords.variables.items()
        if variable.dims and set(variable.dims) <= set(dims)
    }
    for name, degrees in (geographic or {}).items():
        # An index keeps its own type and values, so that results align with the input.
        index = name in dims
        coords[name] = xr.Variable(
            degrees.dims, coords[name].values if index else degrees.values, degrees.attrs
        )
    order = input_order(dims, data)
    return _labelled(np.transpose(values, [dims.index(dim) for dim in order]), order, coords)


def on_time(values: NDArray[Any], dim: Hashable, data: xr.Dataset) -> xr.DataArray:
    """Attach the time coordinate only. Others, such as ERA5's `expver`, describe the files."""
    names = (name for name in (dim, time_coordinate(data, dim)) if name in data.coords)
    return _labelled(values, [dim], {name: data.variables[name] for name in names})


def input_order(dims: Sequence[Hashable], data: xr.Dataset) -> list[Hashable]:
    """Order dimensions as the input's variables do."""
    fullest_first = sorted(data.variables.values(), key=lambda variable: -variable.ndim)
    seen = dict.fromkeys(dim for variable in fullest_first for dim in variable.dims)
    return [dim for dim in seen if dim in dims]


def _labelled(
    values: NDArray[Any], dims: Sequence[Hashable], coords: Mapping[Hashable, xr.Variable]
) -> xr.DataArray:
    plain = {}
    for name, variable in coords.items():
        # A stacked index cannot be saved, but its levels can.
        if name in dims and isinstance(variable.to_index(), pd.MultiIndex):
            continue
        attrs = {key: value for key, value in variable.attrs.items() if key not in _REFERENCES}
        plain[name] = (variable.dims, variable.values, attrs)
    return xr.DataArray(values, dims=dims, coords=plain)

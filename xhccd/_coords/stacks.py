"""Stacked dimensions. Their index cannot be saved, but its levels can, and they are marked."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeVar

import pandas as pd
import xarray as xr

# The attribute that gives a coordinate's place among the levels of its dimension.
LEVEL = "stacked_level"

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def levels_of(data: xr.Dataset | xr.DataArray, dim: Hashable) -> list[Hashable]:
    """Name the coordinates that were stacked into a dimension, if any."""
    if dim in data.xindexes and isinstance(index := data.indexes[dim], pd.MultiIndex):
        return list(index.names)
    marked = {
        name: variable.attrs[LEVEL]
        for name, variable in data.coords.variables.items()
        if variable.dims == (dim,) and LEVEL in variable.attrs
    }
    return sorted(marked, key=marked.__getitem__)


def plain_levels(data: Data) -> Data:
    """Turn each stacked index into plain coordinates, which `restacked` can find."""
    for dim in data.dims:
        if dim in data.xindexes and (levels := levels_of(data, dim)):
            data = data.reset_index(dim)
            data = data.assign_coords(
                {
                    name: (dim, data[name].values, {**data[name].attrs, LEVEL: place})
                    for place, name in enumerate(levels)
                }
            )
    return data


def restacked(data: Data) -> Data:
    """Give an output the stacked indexes that the input had, so that it can be unstacked."""
    for dim in data.dims:
        if dim not in data.coords and len(levels := levels_of(data, dim)) > 1:
            data = data.set_xindex(levels)
    return data

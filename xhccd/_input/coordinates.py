"""Label an array with the input's own coordinates."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.stamps import time_coordinate

# These attributes name variables that are not carried along.
_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping")


def on_coordinates(
    values: xr.Variable,
    data: xr.Dataset,
    order: Iterable[Hashable],
    geographic: Mapping[Hashable, xr.Variable] | None = None,
) -> xr.DataArray:
    """Transpose to `order` and attach all coordinates, with latitude and longitude marked."""
    dims = [dim for dim in order if dim in values.dims]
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
    plain = {name: (var.dims, var.values, _own_attrs(var)) for name, var in coords.items()}
    return xr.DataArray(values.transpose(*dims), coords=plain)


def on_time(values: NDArray[Any], dim: Hashable, data: xr.Dataset) -> xr.DataArray:
    """Attach the time coordinate only. Others, such as ERA5's `expver`, describe the files."""
    coords = {}
    for name in dict.fromkeys((dim, time_coordinate(data, dim))):
        if name in data.coords:
            coords[name] = variable = data.variables[name].copy(deep=False)
            variable.attrs, variable.encoding = _own_attrs(variable), {}
    # Building the index again would take longer than everything else on a short series.
    indexes = {dim: data.xindexes[dim]} if dim in data.xindexes else {}
    return xr.DataArray(values, dims=[dim], coords=xr.Coordinates(coords, indexes))


def _own_attrs(variable: xr.Variable) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key not in _REFERENCES}

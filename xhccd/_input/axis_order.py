"""Into the canonical layout, (member, time, *space), without reading; and the way back out."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.stamps import time_coordinate

# These attributes name variables that are not carried along.
_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping")


@dataclass(frozen=True, eq=False)
class AxisOrder:
    """Which of the input's dimensions make up each canonical axis."""

    members: tuple[Hashable, ...]
    steps: tuple[Hashable, ...]
    space: tuple[Hashable, ...]
    sizes: Mapping[Hashable, int]
    orders: Mapping[Hashable, NDArray[np.intp]]
    """The indices that sort a dimension."""


def arrange(variable: xr.Variable, layout: AxisOrder) -> Any:
    """Give a NumPy or dask array, of length one on the axes that the variable lacks."""
    wanted = (*layout.members, *layout.steps, *layout.space)
    array = variable.values if variable.chunks is None else variable.data
    dims = [dim for dim in variable.dims if dim in wanted]
    if len(dims) < variable.ndim:
        array = array[tuple(slice(None) if dim in wanted else 0 for dim in variable.dims)]
    permutation = [dims.index(dim) for dim in wanted if dim in dims]
    if permutation != sorted(permutation):
        array = array.transpose(permutation)
    if len(dims) < len(wanted):
        array = array[tuple(slice(None) if dim in dims else None for dim in wanted)]
    for axis, dim in enumerate(wanted):
        if dim in dims and dim in layout.orders:
            array = take(array, layout.orders[dim], axis)
    for axis, group in enumerate((layout.members, layout.steps)):
        array = _merge(array, axis, tuple(layout.sizes[dim] for dim in group))
    return array


def take(array: Any, order: NDArray[np.intp], axis: int) -> Any:
    """Index along one axis, with slices where possible: they keep views and dask's chunks."""
    before = (slice(None),) * axis
    strides = np.diff(order)
    if len(order) > 1 and strides[0] and (strides == strides[0]).all():
        stride, stop = int(strides[0]), int(order[-1] + strides[0])
        if stride == 1 and len(order) == array.shape[axis]:
            return array
        return array[(*before, slice(int(order[0]), stop if stop >= 0 else None, stride))]
    seams = np.flatnonzero(strides != 1)
    if len(seams) == 1 and len(order) == array.shape[axis]:
        first, second = np.split(order, seams + 1)
        parts = [array[(*before, slice(int(run[0]), int(run[-1]) + 1))] for run in (first, second)]
        rolled: Any = np.concatenate(parts, axis=axis)
        in_memory = isinstance(rolled, np.ndarray)
        return rolled if in_memory else rolled.rechunk({axis: array.chunks[axis]})
    return np.take(array, order, axis=axis)


def _merge(array: Any, axis: int, sizes: tuple[int, ...]) -> Any:
    """Turn the `len(sizes)` axes from `axis` on into one."""
    if len(sizes) == 1:
        return array
    if not sizes:
        return array[(*(slice(None),) * axis, None)]
    before, after = array.shape[:axis], array.shape[axis + len(sizes) :]
    if math.prod(array.shape[axis : axis + len(sizes)]) > 1:
        array = np.broadcast_to(array, (*before, *sizes, *after))
    return array.reshape((*before, -1, *after))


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

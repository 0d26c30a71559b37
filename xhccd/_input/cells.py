"""Put cells in an order that does not depend on how the input stores them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.areas import CELL_AREA, Areas, weigh_cells
from xhccd._coords.places import (
    DEGREE_DECIMALS,
    degrees_from_west,
    east_of,
    from_greenwich,
    goes_round,
    matches,
    read_degrees,
)
from xhccd._coords.stacks import levels_of
from xhccd._errors import InputError, listing
from xhccd._input.axes import MESH_NAMES, Axes, Role, role_by_name
from xhccd._input.axis_order import on_coordinates
from xhccd._input.fields import Cells

# A lone axis is a transect if its widest spacing is within this factor of its narrowest.
TRANSECT_SPREAD = 3.0

Order = NDArray[np.intp]


def read_cells(data: xr.Dataset, axes: Axes) -> tuple[Cells, dict[Hashable, Order], list[str]]:
    """Describe the cells, and give the indices that sort each space dimension, and notes."""
    found = {
        kind: each for kind, each in read_degrees(data, axes.space).items() if _fits(each[1], axes)
    }
    latitude, longitude = (found[k][1] if k in found else None for k in ("latitude", "longitude"))
    if not axes.space:
        north, east = (None if v is None else v.values.reshape(1) for v in (latitude, longitude))
        return Cells((), False, np.ones(1), north, east), {}, []

    orders, ranks = {}, []
    for dim in axes.space:
        key = _sort_key(data, dim, axes.roles[dim], latitude, longitude)
        _, orders[dim], rank = np.unique(key, return_index=True, return_inverse=True)
        ranks.append(rank)
    sizes = {dim: len(order) for dim, order in orders.items()}
    shape = tuple(sizes.values())

    def on_cells(degrees: xr.Variable | None) -> Any:
        if degrees is None:
            return None
        return degrees.isel({dim: orders[dim] for dim in degrees.dims}).set_dims(sizes).values

    lat, lon = on_cells(latitude), on_cells(longitude)
    along = {kind: each[1].dims for kind, each in found.items()}
    structured = _is_structured(data, axes, orders, lon if along.get("longitude") else None)
    wraps = False
    if lon is not None:
        lon = east_of(lon, 0)
        if structured and along["longitude"] == axes.space[-1:]:
            lon = np.unwrap(lon, period=360)
        middle_row = lon[tuple(size // 2 for size in shape[:-1])]
        wraps = structured and goes_round(middle_row)

    geographic = dict(each for each in found.values() if each[1].ndim)
    flat_index = xr.Variable(axes.space, np.ravel_multi_index(np.ix_(*ranks), shape))
    mesh = any(_is_mesh(data, dim) for dim in axes.space)
    position, areas = weigh_cells(
        on_coordinates(flat_index, data, axes.roles, geographic), data, mesh=mesh
    )
    area = np.empty(math.prod(shape))
    area[position.values] = areas.values
    cells = Cells(
        shape,
        structured,
        area / area.mean(),
        None if lat is None else lat.ravel(),
        None if lon is None else lon.ravel(),
        wraps,
        position,
    )
    return cells, orders, _notes(data, sizes, cells, areas)


def _fits(degrees: xr.Variable, axes: Axes) -> bool:
    """Curvilinear grids mark land with fill values. On an axis, such values are not degrees."""
    is_axis = degrees.ndim == 1 and axes.roles[degrees.dims[0]] is not Role.PLACES
    return not is_axis or np.ptp(degrees.values).round(DEGREE_DECIMALS) <= 360


def _is_mesh(data: xr.Dataset, dim: Hashable) -> bool:
    return matches(MESH_NAMES, dim) or Role.X in map(role_by_name, levels_of(data, dim))


def _sort_key(
    data: xr.Dataset,
    dim: Hashable,
    role: Role,
    latitude: xr.Variable | None,
    longitude: xr.Variable | None,
) -> NDArray[Any]:
    """Values that increase in canonical order. They tie only at a repeated meridian."""
    labels = data.variables[dim].values if dim in data.variables else None
    lat, lon = (v if v is not None and dim in v.dims else None for v in (latitude, longitude))
    if role is Role.PLACES:
        if labels is not None and labels.dtype == object:
            labels = np.array([str(label) for label in labels])
        keys = [] if labels is None else [labels]
        keys += [from_greenwich(v.values) for v in (lon,) if v is not None and v.ndim == 1]
        keys += [v.values for v in (lat,) if v is not None and v.ndim == 1]
        return np.argsort(np.lexsort(keys)) if keys else np.arange(data.sizes[dim])

    own = next((v for v in (lon, lat) if v is not None and v.ndim == 1), None)
    if own is not None:
        labels = own.values
    if labels is None or labels.dtype.kind not in "iuf":
        return np.arange(data.sizes[dim]) * _direction(dim, lon if role is Role.X else lat)
    if not np.isfinite(labels).all():
        raise InputError(
            f"The coordinate of {dim!r} has missing values, so those cells have no place. "
            f"Drop them with ds.isel({{{dim!r}: np.isfinite(ds[{dim!r}])}})."
        )
    if len(np.unique(labels)) < len(labels):
        raise InputError(
            f"The coordinate of {dim!r} repeats some values. If tiles overlap, use "
            f"ds.drop_duplicates({dim!r}); if these are stations, rename it to 'station'."
        )
    return degrees_from_west(labels) if own is not None and own is lon else labels


def _direction(dim: Hashable, degrees: xr.Variable | None) -> int:
    """Whether a curvilinear axis mostly runs north or east (1), or the other way (-1)."""
    if degrees is None:
        return 1
    change = east_of(np.diff(degrees.values, axis=degrees.dims.index(dim)), 0)
    return -1 if np.nansum(change) < 0 else 1


def _is_structured(
    data: xr.Dataset, axes: Axes, orders: dict[Hashable, Order], longitude: NDArray[Any] | None
) -> bool:
    if any(axes.roles[dim] is Role.PLACES for dim in axes.space):
        return False
    dim = axes.space[0]
    if len(axes.space) > 1 or dim not in data.variables:
        return True
    labels = data.variables[dim].values[orders[dim]]
    if labels.dtype.kind not in "iuf":
        return False
    spacing = np.diff(labels) if longitude is None else np.diff(longitude) % 360
    return bool(spacing.max() <= TRANSECT_SPREAD * spacing.min())


def _notes(data: xr.Dataset, sizes: dict[Hashable, int], cells: Cells, areas: Areas) -> list[str]:
    if cells.structured:
        what = f"{' x '.join(map(str, cells.shape))} cells"
    else:
        what = f"{math.prod(cells.shape)} separate places"
    notes = [f"Space is {listing(sizes)}: {what}{', round the globe' if cells.wraps else ''}."]
    if areas.source:
        notes.append(f"Cells count by their area, which is taken from {areas.source}.")
    else:
        notes.append(
            f"All {'cells' if cells.structured else 'places'} count equally, as their areas are "
            f"unknown. To weight them, add a variable named {CELL_AREA!r}."
        )
    notes += [
        f"{dim!r} holds the same meridian twice; it is used once."
        for dim, size in sizes.items()
        if size < data.sizes[dim]
    ]
    return notes

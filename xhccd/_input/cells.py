"""Put cells in an order that does not depend on how the input stores them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._errors import InputError, listing
from xhccd._input.axes import Axes, Role, find_geographic
from xhccd._input.coordinates import on_coordinates
from xhccd._input.fields import Cells

# Degrees are compared at this many decimals, which float32 still resolves at 360.
DEGREE_DECIMALS = 4
# A spacing this many times the usual one is a hole in the grid: a missing row doubles it.
WIDE_GAP = 1.5
# A lone axis is a transect if its widest spacing is within this factor of its narrowest.
TRANSECT_SPREAD = 3.0
_LIMITS = {"latitude": 90.001, "longitude": 720.0}
_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}

Order = NDArray[np.intp]


def read_cells(data: xr.Dataset, axes: Axes) -> tuple[Cells, dict[Hashable, Order], list[str]]:
    """Describe the cells, and give the indices that sort each space dimension, and notes."""
    found = {kind: _degrees(kind, data, axes) for kind in _LIMITS}
    latitude, longitude = (each[1] if each else None for each in found.values())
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
    along = {kind: each[1].dims for kind, each in found.items() if each}
    structured = _is_structured(data, axes, orders, lon if along.get("longitude") else None)
    wraps = False
    if lon is not None:
        lon = (lon + 180) % 360 - 180
        if structured and along["longitude"] == axes.space[-1:]:
            lon = np.unwrap(lon, period=360)
        middle_row = lon[tuple(size // 2 for size in shape[:-1])]
        wraps = structured and _goes_round(middle_row)

    area = np.ones(shape)
    if structured and lat is not None and len(along["latitude"]) == 1:
        area = area * _band_area(lat, axes.space.index(along["latitude"][0]))
        if along.get("longitude") == axes.space[-1:]:
            area = area * _widths(lon, -1)

    geographic = dict(each for each in found.values() if each and each[1].ndim)
    flat_index = np.ravel_multi_index(np.ix_(*ranks), shape)
    cells = Cells(
        shape,
        structured,
        (area / area.mean()).ravel(),
        None if lat is None else lat.ravel(),
        None if lon is None else lon.ravel(),
        wraps,
        on_coordinates(xr.Variable(axes.space, flat_index), data, axes.roles, geographic),
    )
    return cells, orders, _notes(data, sizes, cells)


def _degrees(kind: str, data: xr.Dataset, axes: Axes) -> tuple[Hashable, xr.Variable] | None:
    """Find latitude or longitude, in degrees and on space dimensions only."""
    name = find_geographic(kind, data, axes.space)
    if name is None:
        return None
    variable = data.variables[name].to_base_variable()
    # Concatenating files can repeat a fixed grid along time.
    variable = variable.isel({dim: 0 for dim in variable.dims if dim not in axes.space})
    values = variable.values.astype(float)
    if str(variable.attrs.get("units")).startswith("rad"):
        values = np.degrees(values)
    # Curvilinear grids mark land with fill values. On an axis, such values are not degrees.
    values = np.where(np.abs(values) <= _LIMITS[kind], values, np.nan)
    is_axis = variable.ndim == 1 and axes.roles[variable.dims[0]] is not Role.PLACES
    if np.isnan(values).all() or (is_axis and not np.ptp(values).round(DEGREE_DECIMALS) <= 360):
        return None
    attrs = {**variable.attrs, "standard_name": kind, "units": _UNITS[kind]}
    return name, xr.Variable(variable.dims, values, attrs)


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
        keys += [_round_the_globe(v.values) for v in (lon,) if v is not None and v.ndim == 1]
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
    return _east_of_widest_gap(labels) if own is not None and own is lon else labels


def _round_the_globe(longitude: NDArray[Any]) -> NDArray[np.float64]:
    return np.round(longitude % 360, DEGREE_DECIMALS) % 360


def _east_of_widest_gap(longitude: NDArray[Any]) -> NDArray[np.float64]:
    """Count longitudes from a region's western edge, or from Greenwich if it has none."""
    if np.ptp(longitude) < 180:
        return longitude  # no seam, and rounding could merge the cells of a very fine grid
    east = _round_the_globe(longitude)
    meridians = np.unique(east)
    if _goes_round(meridians):
        return east
    edge = meridians[np.argmax(np.diff(meridians, prepend=meridians[-1] - 360))]
    return (east - edge) % 360


def _goes_round(longitude: NDArray[Any]) -> bool:
    gaps = np.diff(longitude, append=longitude[0]) % 360
    once = len(gaps) > 2 and np.isclose(gaps.sum(), 360)
    return bool(once and gaps.max() < WIDE_GAP * np.median(gaps))


def _direction(dim: Hashable, degrees: xr.Variable | None) -> int:
    """Whether a curvilinear axis mostly runs north or east (1), or the other way (-1)."""
    if degrees is None:
        return 1
    change = (np.diff(degrees.values, axis=degrees.dims.index(dim)) + 180) % 360 - 180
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


def _widths(centres: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
    """Cell widths along an axis. The gap between two selected bands widens neither."""
    spacing = np.diff(np.moveaxis(centres, axis, 0), axis=0)
    before, after = np.concatenate([spacing[:1], spacing]), np.concatenate([spacing, spacing[-1:]])
    mean, narrower = (before + after) / 2, np.minimum(before, after)
    return np.moveaxis(np.where(mean < WIDE_GAP * narrower, mean, narrower), 0, axis)


def _band_area(latitude: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
    radians = np.radians(latitude)
    spacing = _widths(radians, axis)
    # A row on a pole stands for a cap, whose area is spacing**2 / 8 and not zero.
    return np.maximum(np.cos(radians), spacing / 8) * spacing


def _notes(data: xr.Dataset, sizes: dict[Hashable, int], cells: Cells) -> list[str]:
    if cells.structured:
        what = f"{' x '.join(map(str, cells.shape))} cells"
    else:
        what = f"{math.prod(cells.shape)} separate places"
    notes = [f"Space is {listing(sizes)}: {what}{', round the globe' if cells.wraps else ''}."]
    notes += [
        f"{dim!r} holds the same meridian twice; it is used once."
        for dim, size in sizes.items()
        if size < data.sizes[dim]
    ]
    return notes

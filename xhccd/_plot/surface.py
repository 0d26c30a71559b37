"""Where a result's cells go in a figure: a mesh, points or a row, on the globe or off it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.places import central_longitude, east_of, geographic, on_sphere
from xhccd._plot.geo import Domain

# Neighbours this many times further apart than usual mean that a 2-D grid has fill values.
BROKEN_GRID = 20
# Points get a margin of this share of their extent, and at least these degrees.
MARGIN = 0.12
LEAST_MARGIN = 1.0


@dataclass(frozen=True, eq=False)
class Surface:
    """The places to draw. On the globe, x is in degrees from the domain's centre."""

    place: NDArray[np.intp]
    """The place of each flattened cell. Cells that share one, such as levels, are averaged."""
    x: NDArray[Any]
    """Centres: 2-D for a mesh, 1-D otherwise."""
    y: NDArray[Any]
    outline: tuple[NDArray[Any], NDArray[Any]]
    """A mesh's corners, or a box around points."""
    domain: Domain | None
    axes: tuple[xr.DataArray, ...]
    """The coordinates along x and y. A row of places has only the first."""
    averaged: tuple[Hashable, ...]


def surface_of(cells: xr.DataArray) -> Surface:
    latitude, longitude = geographic(cells, "latitude"), geographic(cells, "longitude")
    if latitude is not None and longitude is not None:
        return _on_globe(cells, latitude, longitude)
    dims = cells.dims[-2:]
    first = cells[dims[0]]
    if str(first.name).lower() in ("x", "rlon") or first.attrs.get("axis") == "X":
        dims = dims[::-1]
    lines = [axis_line(cells, dim) for dim in dims]
    place = places(cells, dims, [order for order, _ in lines])
    axes = tuple(cells[dim][order] for dim, (order, _) in zip(dims, lines, strict=True))[::-1]
    averaged = tuple(dim for dim in cells.dims if dim not in dims)
    if len(dims) == 1:
        x = lines[0][1]
        return Surface(place, x, np.zeros(len(x)), (edges(x), np.zeros(1)), None, axes, averaged)
    x, y = np.meshgrid(lines[1][1], lines[0][1])
    corners = np.meshgrid(edges(lines[1][1]), edges(lines[0][1]))
    return Surface(place, x, y, (corners[0], corners[1]), None, axes, averaged)


def axis_line(cells: xr.DataArray, dim: Hashable) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """Give the order in which to draw a dimension, and the positions in that order."""
    values = cells[dim].values
    longitude = geographic(cells, "longitude")
    if values.dtype.kind not in "iuf":
        values = np.arange(len(values))
    elif longitude is not None and longitude.name == dim:
        centre = central_longitude(values)
        values = centre + east_of(values, centre)
    order = np.argsort(values)
    return order, values[order].astype(float)


def places(
    cells: xr.DataArray, dims: tuple[Hashable, ...], orders: list[NDArray[np.intp]]
) -> NDArray[np.intp]:
    """Number each flattened cell by its position along `dims`, each taken in the given order."""
    ranks = np.ix_(*(np.argsort(order) for order in orders))
    place = np.ravel_multi_index(ranks, [len(order) for order in orders])
    return xr.Variable(dims, place).set_dims(cells.sizes).values.ravel()


def edges(centres: NDArray[Any], axis: int = 0) -> NDArray[np.float64]:
    """Give the boundaries halfway between centres, and as far again beyond the outer ones."""
    along = np.moveaxis(centres, axis, 0)
    half = np.diff(along, axis=0) / 2 if len(along) > 1 else np.full(along.shape, 0.5)
    inner = along[:-1] + half[: len(along) - 1]
    joined = np.concatenate([along[:1] - half[:1], inner, along[-1:] + half[-1:]])
    return np.moveaxis(joined, 0, axis)


def _on_globe(cells: xr.DataArray, latitude: xr.DataArray, longitude: xr.DataArray) -> Surface:
    dims = tuple(dict.fromkeys((*latitude.dims, *longitude.dims))) or cells.dims
    regular = len(dims) == 2 and latitude.ndim == longitude.ndim == 1
    centre = central_longitude(longitude.values)
    sizes = {dim: cells.sizes[dim] for dim in dims}
    x = east_of(longitude.variable.set_dims(sizes).values, centre)
    y = latitude.variable.set_dims(sizes).values.astype(float)
    orders = [np.arange(size) for size in sizes.values()]

    outline = None
    if regular:
        orders = [np.argsort(y[:, 0]), np.argsort(x[0])]
        x, y = x[np.ix_(*orders)], y[np.ix_(*orders)]
        east, north = np.meshgrid(edges(x[0]).clip(-180, 180), edges(y[:, 0]).clip(-90, 90))
        outline = east, north
    elif len(dims) == 2 and min(x.shape) > 1:
        outline = _curved_corners(x, y)
    curved = not regular and outline is not None
    if outline is None:
        x, y = x.ravel(), y.ravel()
        outline = _box_around(x, y)
    (west, east), (south, north) = ((part.min(), part.max()) for part in outline)
    domain = Domain(centre, west, east, south, north, curved)
    averaged = tuple(dim for dim in cells.dims if dim not in dims)
    axes = tuple(cells[dim] for dim in dims)
    return Surface(places(cells, dims, orders), x, y, outline, domain, axes, averaged)


def _curved_corners(x: NDArray[Any], y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """Interpolate corners in three dimensions, where there is no seam and no pole."""
    points = np.moveaxis(on_sphere(y, x), -1, 0)
    for axis in (1, 2):
        spacing = np.linalg.norm(np.diff(points, axis=axis), axis=0)
        if not spacing.max() <= BROKEN_GRID * np.median(spacing):
            return None
    a, b, c = edges(edges(points, 1), 2)
    return np.degrees(np.arctan2(b, a)), np.degrees(np.arctan2(c, np.hypot(a, b)))


def _box_around(x: NDArray[Any], y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    extent = max(np.nanmax(part) - np.nanmin(part) for part in (x, y))
    margin = max(MARGIN * extent, LEAST_MARGIN)
    east, north = np.meshgrid(
        *(
            np.linspace(np.nanmin(part) - margin, np.nanmax(part) + margin, 25).clip(-limit, limit)
            for part, limit in ((x, 180), (y, 90))
        )
    )
    return east, north

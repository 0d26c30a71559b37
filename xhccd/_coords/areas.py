"""The area of each cell, which is its weight in the analysis and in every mean of a result."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._coords.places import (
    WIDE_GAP,
    degrees_from_west,
    east_of,
    geographic,
    in_degrees,
    matches,
    on_sphere,
    only_on,
)

# The coordinate that carries areas which latitude and longitude alone would not give again.
CELL_AREA = "cell_area"
_MARK = {"standard_name": CELL_AREA, "long_name": "weight of the cell, with mean one", "units": "1"}
# The names of CMIP, CF, MPAS, CESM's ocean, MOM and SCRIP. A plain "area" can be a catchment's.
_AREA_NAMES = r"areacell[aor]?|cell_?area|tarea|area_t|grid_area"
# Stated areas that move less than this share of the weight are the spacing's, up to rounding.
_SAME_WEIGHTS = 0.01
# Points are cells of a latitude-longitude grid if they fill this share of it. Land fills 0.3.
_LATTICE_FILL = 0.1
# Neighbours among which a mesh cell finds two directions: enough for cells 5 times as long as wide.
_NEIGHBOURS = 12
_MESH_BATCH = 2**16


@dataclass(frozen=True, eq=False)
class Areas:
    """The weights of cells."""

    values: Floats
    """Shaped like the cells, with mean one."""
    source: str | None
    """What they come from, in words. None if all cells count equally for want of any."""


def cell_areas(cells: xr.DataArray) -> Areas:
    """Weigh cells by the coordinates that reading the input gave them, as a result has them."""
    if CELL_AREA in cells.coords and cells[CELL_AREA].attrs == _MARK:
        return Areas(_spread(cells[CELL_AREA].variable, cells.sizes), repr(CELL_AREA))
    area = _from_spacing(cells)
    return Areas(np.ones(cells.shape), None) if area is None else _relative(area, "their spacing")


def weigh_cells(cells: xr.DataArray, data: xr.Dataset, *, mesh: bool) -> tuple[xr.DataArray, Areas]:
    """Find the cells' areas, and give the cells what `cell_areas` needs to find them again.

    The data's own cell measure comes first, then the cells' bounds, then their spacing. `mesh` says
    that places along one dimension are cells which cover the ground, and not stations.
    """
    spaced = cell_areas(cells)
    best = _from_measure(cells, data, mesh or cells.ndim > 1) or _from_bounds(cells, data)
    if best is None and spaced.source is None and mesh:
        best = _from_neighbours(cells)
    if best is None:
        return cells, spaced
    if np.abs(best.values - spaced.values).mean() < _SAME_WEIGHTS:
        return cells, Areas(spaced.values, spaced.source or best.source)
    return cells.assign_coords({CELL_AREA: (cells.dims, best.values, _MARK)}), best


def is_area(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable says of itself that it holds the areas of cells."""
    return variable.attrs.get("standard_name") == CELL_AREA or matches(_AREA_NAMES, name)


def _spread(variable: xr.Variable, sizes: Mapping[Any, int]) -> Floats:
    return variable.to_base_variable().set_dims(dict(sizes)).values.astype(float)


def _relative(area: Floats, source: str) -> Areas:
    """Scale to mean one. Cells without an area, such as the land of an ocean grid, are typical."""
    known = np.isfinite(area) & (area > 0)
    if not known.any():
        return Areas(np.ones(area.shape), None)
    area = np.where(known, area, np.median(area[known]))
    return Areas(area / area.mean(), source)


def _from_measure(cells: xr.DataArray, data: xr.Dataset, covers_ground: bool) -> Areas | None:
    variables = data.variables
    measures = (
        v.attrs.get("cell_measures", v.encoding.get("cell_measures")) for v in variables.values()
    )
    names: list[Hashable] = re.findall(r"area:\s*(\S+)", " ".join(map(str, measures)))
    names += [
        name
        for name, variable in variables.items()
        if is_area(name, variable)
        or (covers_ground and matches("area", name) and set(variable.dims) == set(cells.dims))
    ]
    for name in names:
        if name in variables and set(cells.dims) <= set(variables[name].dims):
            area = _spread(only_on(variables[name], cells.dims), cells.sizes)
            if (found := _relative(area, repr(name))).source:
                return found
    return None


def _from_bounds(cells: xr.DataArray, data: xr.Dataset) -> Areas | None:
    corners = []
    for kind in ("latitude", "longitude"):
        if (centres := geographic(cells, kind)) is None:
            return None
        own = data.variables[centres.name]
        bounds = data.variables.get(str(own.attrs.get("bounds", own.encoding.get("bounds"))))
        if bounds is None or not set(centres.dims) < set(bounds.dims):
            return None
        around = [dim for dim in bounds.dims if dim not in centres.dims][-1]
        bounds = only_on(bounds, (*centres.dims, around))
        values = _spread(bounds, {**cells.sizes, around: bounds.sizes[around]})
        corners.append(in_degrees(values, centres.name, own))
    north, east = corners
    if north.shape != east.shape:
        return None
    if north.shape[-1] == 2:
        height = np.abs(np.diff(np.sin(np.radians(north))))
        area = (height * np.abs(east_of(east[..., 1:], east[..., :1])))[..., 0]
    else:
        # Half the length of the sum of the sides' cross products is a flat polygon's area.
        points = on_sphere(north, east)
        spokes = points - points[..., :1, :]
        area = np.linalg.norm(np.cross(spokes[..., :-1, :], spokes[..., 1:, :]).sum(-2), axis=-1)
    found = _relative(area, "their bounds")
    return found if found.source else None


def _from_spacing(cells: xr.DataArray) -> Floats | None:
    latitude, longitude = (geographic(cells, kind) for kind in ("latitude", "longitude"))
    if latitude is None or not latitude.ndim:
        return None
    north, east = latitude.variable, None if longitude is None else longitude.variable
    if north.ndim == 2 and east is not None and set(east.dims) == set(north.dims):
        area = _curvilinear(north.values, east.transpose(*north.dims).values)
        return _spread(xr.Variable(north.dims, area), cells.sizes)
    if north.ndim != 1 or not all(
        np.isfinite(v.values).all() for v in (north, east) if v is not None
    ):
        return None
    if east is not None and east.dims == north.dims:
        rows = _rows_of_points(north.values, east.values)
        return None if rows is None else _spread(xr.Variable(north.dims, rows), cells.sizes)
    if latitude.name not in cells.dims and len(np.unique(np.sign(np.diff(north.values)))) > 1:
        return None  # stations that lack a longitude
    area = _spread(xr.Variable(north.dims, _band_areas(north.values)), cells.sizes)
    if east is not None and east.ndim == 1:
        widths = _widths(degrees_from_west(east.values.astype(float)))
        area *= _spread(xr.Variable(east.dims, widths), cells.sizes)
    return area


def _widths(centres: NDArray[Any]) -> Floats:
    """Cell widths along an axis in any order. The gap between two selected bands widens neither."""
    distinct, index = np.unique(centres, return_inverse=True)
    spacing = np.diff(distinct) if len(distinct) > 1 else np.ones(1)
    before, after = np.append(spacing[0], spacing), np.append(spacing, spacing[-1])
    mean, narrower = (before + after) / 2, np.minimum(before, after)
    return np.where(mean < WIDE_GAP * narrower, mean, narrower)[index]


def _band_areas(latitude: NDArray[Any]) -> Floats:
    radians = np.radians(latitude, dtype=float)
    spacing = _widths(radians)
    # A row on a pole stands for a cap, whose area is spacing**2 / 8 and not zero.
    return np.maximum(np.cos(radians), spacing / 8) * spacing


def _rows_of_points(latitude: NDArray[Any], longitude: NDArray[Any]) -> Floats | None:
    """The areas of a stacked latitude-longitude grid, or of some of its cells."""
    rows, columns, count = len(np.unique(latitude)), len(np.unique(longitude)), len(latitude)
    if 2 * max(rows, columns) > count or not _LATTICE_FILL <= count / (rows * columns) <= 1:
        return None
    east = degrees_from_west(longitude.astype(float))
    # A reduced Gaussian grid has its own spacing in each row, and so no common columns.
    spacing = np.diff(np.unique(east))
    if np.median(spacing) > WIDE_GAP * spacing.min():
        return None
    return _band_areas(latitude) * _widths(east)


def _curvilinear(latitude: NDArray[Any], longitude: NDArray[Any]) -> Floats:
    """The parallelogram of the steps to the neighbours along both axes."""
    points = on_sphere(latitude, longitude)
    sides = []
    for axis in (0, 1):
        steps = np.diff(points, axis=axis)
        edge = np.full_like(points.take([0], axis), np.nan)
        before, after = np.concatenate([edge, steps], axis), np.concatenate([steps, edge], axis)
        back, ahead = (np.linalg.norm(step, axis=-1, keepdims=True) for step in (before, after))
        # An edge, a cell without a place and the seam of a mosaic each leave one good step.
        shorter = np.where((back < ahead) | np.isnan(ahead), before, after)
        even = (back + ahead) / 2 < WIDE_GAP * np.minimum(back, ahead)
        sides.append(np.where(even, (before + after) / 2, shorter))
    area = np.linalg.norm(np.cross(sides[0], sides[1]), axis=-1)
    # Cells on a pole have no width, but must not pass for cells without a place.
    return np.maximum(area, 1e-6 * np.nanmax(area, initial=0))


def _from_neighbours(cells: xr.DataArray) -> Areas | None:
    """Span each cell of a mesh by its nearest neighbour, and the nearest in another direction.

    That is exact on any regular lattice, even at a coast. A mean over the neighbours then evens
    out the scatter of an irregular mesh.
    """
    from scipy.spatial import KDTree

    latitude, longitude = (geographic(cells, kind) for kind in ("latitude", "longitude"))
    if (
        latitude is None
        or longitude is None
        or latitude.ndim != 1
        or latitude.dims != longitude.dims
    ):
        return None
    points = on_sphere(latitude.values, longitude.values)
    placed = np.isfinite(points).all(axis=-1)
    distinct, index = np.unique(points[placed], axis=0, return_inverse=True)
    if len(distinct) <= _NEIGHBOURS:
        return None
    tree, spans, nearest = KDTree(distinct), [], []
    for batch in np.array_split(distinct, 1 + len(distinct) // _MESH_BATCH):
        distance, near = tree.query(batch, _NEIGHBOURS + 1)
        steps = distinct[near[:, 1:]] - batch[:, None]
        span = np.linalg.norm(np.cross(steps[:, :1], steps), axis=-1)
        aside = span > distance[:, 1:2] * distance[:, 1:] / 2  # by 30 degrees or more
        first = span[np.arange(len(batch)), aside.argmax(axis=1)]
        spans.append(np.where(aside.any(axis=1), first, distance[:, 1] * distance[:, -1]))
        nearest.append(near[:, : _NEIGHBOURS // 2 + 1])
    area = np.full(len(points), np.nan)
    area[placed] = np.concatenate(spans)[np.concatenate(nearest)].mean(axis=1)[index.ravel()]
    return _relative(_spread(xr.Variable(latitude.dims, area), cells.sizes), "their spacing")

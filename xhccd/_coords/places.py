"""Where cells lie on the globe: latitude, longitude, and the seam between east and west."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._arrays import Bools, Floats

UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
# Names must match in full, in lower case, apart from a numeric suffix such as "lat_2".
LATITUDE = r"(nav_|grid_?|geo|[xyctu])?lat(itude)?s?(_rho|cell)?|gphit"
LONGITUDE = r"(nav_|grid_?|geo|[xyctu])?lon(g|gitude)?s?(_rho|cell)?|glamt"
# Degrees are compared at this many decimals, which float32 still resolves at 360.
DEGREE_DECIMALS = 4
# A spacing this many times the usual one is a hole in the grid: a missing row doubles it.
WIDE_GAP = 1.5
_PATTERNS = {
    "latitude": (LATITUDE, r"degrees?_?n(orth)?"),
    "longitude": (LONGITUDE, r"degrees?_?e(ast)?"),
}
_STANDARD_NAMES = r"time|realization|(grid_)?(latitude|longitude)|projection_[xy]_coordinate"
_LIMITS = {"latitude": 90.001, "longitude": 720.0}
# The halo and the fold of a tripolar grid hold a true place up to this many times.
_MOST_COPIES = 4


@functools.lru_cache(maxsize=4096)
def matches(pattern: str, name: Hashable) -> bool:
    """Whether a name fits a pattern, in any letter case and with any numeric suffix."""
    return re.fullmatch(rf"({pattern})(_?\d+)?", str(name).lower()) is not None


def is_geographic(kind: str, name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable holds the true "latitude" or "longitude", and not a rotated one."""
    if variable.dtype.kind not in "iuf":
        return False
    standard_name = str(variable.attrs.get("standard_name"))
    if matches(_STANDARD_NAMES, standard_name):
        return standard_name == kind
    names, units = _PATTERNS[kind]
    return matches(names, name) or matches(units, str(variable.attrs.get("units")))


def find_geographic(kind: str, data: xr.Dataset, dims: Iterable[Hashable]) -> Hashable | None:
    """Name the latitude or longitude that best describes the given dimensions."""
    wanted = set(dims)

    def fit(name: Hashable) -> tuple[int, int, bool]:
        own = {dim for dim, size in data.variables[name].sizes.items() if size > 1}
        return len(own & wanted), -len(own - wanted), name in data.coords

    found = [name for name, var in data.variables.items() if is_geographic(kind, name, var)]
    usable = [name for name in sorted(found, key=str) if fit(name)[0] or not fit(name)[1]]
    return max(usable, key=fit, default=None)


def read_degrees(
    data: xr.Dataset, dims: tuple[Hashable, ...]
) -> dict[str, tuple[Hashable, xr.Variable]]:
    """Give the name and the values of latitude and longitude, as far as the data have them.

    They are in degrees, on `dims` only, NaN where a cell has no place, and marked for `geographic`.
    """
    found = {}
    for kind, limit in _LIMITS.items():
        if (name := find_geographic(kind, data, dims)) is None:
            continue
        variable = only_on(data.variables[name], dims)
        values = in_degrees(variable.values, name, variable)
        values = np.where(np.abs(values) <= limit, values, np.nan)
        attrs = {**variable.attrs, "standard_name": kind, "units": UNITS[kind]}
        if not np.isnan(values).all():
            found[kind] = name, xr.Variable(variable.dims, values, attrs)
    if len(found) == 2:
        (_, north), (_, east) = found.values()
        if north.ndim and north.dims == east.dims:
            dummy = _is_dummy(north.values, east.values, on_grid=north.ndim > 1)
            north.values[dummy] = east.values[dummy] = np.nan
    return found


def only_on(variable: xr.Variable, dims: Iterable[Hashable]) -> xr.Variable:
    """Drop other dimensions: concatenating files can repeat a fixed grid along time."""
    return variable.to_base_variable().isel(dict.fromkeys(set(variable.dims) - set(dims), 0))


def in_degrees(values: NDArray[Any], name: Hashable, coordinate: xr.Variable) -> Floats:
    """Convert the values of a coordinate, or of its bounds."""
    # MPAS gives radians, and its older files do not say so.
    units = coordinate.attrs.get("units", "radians" if name in ("latCell", "lonCell") else "")
    return np.degrees(values, dtype=float) if str(units).startswith("rad") else values.astype(float)


def geographic(cells: xr.DataArray, kind: str) -> xr.DataArray | None:
    """Give the "latitude" or "longitude" coordinate, as it was marked when the input was read."""
    for name, coord in cells.coords.variables.items():
        marks = (str(coord.attrs.get("standard_name")), str(coord.attrs.get("units")))
        if marks == (kind, UNITS[kind]):
            return cells[name]
    return None


def on_sphere(latitude: Any, longitude: Any) -> Floats:
    """Unit vectors, along a new last axis. In three dimensions there is no seam and no pole."""
    north, east = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def east_of(longitude: Any, centre: Any) -> Floats:
    """Give longitudes relative to `centre`, from -180 up to 180."""
    return (np.asarray(longitude, np.float64) - centre + 180) % 360 - 180


def from_greenwich(longitude: NDArray[Any]) -> Floats:
    """Give longitudes from 0 up to 360, rounded so that both conventions agree."""
    return np.round(longitude % 360, DEGREE_DECIMALS) % 360


def goes_round(longitude: NDArray[Any]) -> bool:
    """Whether longitudes, in their order, circle the globe once with no hole."""
    gaps = np.diff(longitude, append=longitude[0]) % 360
    once = len(gaps) > 2 and np.isclose(gaps.sum(), 360)
    return bool(once and gaps.max() < WIDE_GAP * np.median(gaps))


def degrees_from_west(longitude: NDArray[Any]) -> Floats:
    """Count longitudes from a region's western edge, or from Greenwich if they go round."""
    if np.ptp(longitude) < 180:
        # There is no seam, and rounding could merge the cells of a very fine grid.
        return longitude - longitude.min()
    east = from_greenwich(longitude)
    meridians = np.unique(east)
    if goes_round(meridians):
        return east
    edge = meridians[np.argmax(np.diff(meridians, prepend=meridians[-1] - 360))]
    return (east - edge) % 360


def central_longitude(longitude: NDArray[Any]) -> float:
    """Find the middle of the shortest arc that holds every longitude, in the input's own range."""
    known = np.unique(np.asarray(longitude, np.float64)[np.isfinite(longitude)])
    offsets = degrees_from_west(known)
    # A global grid has no gap to speak of, and stays cut where its file cuts it.
    own = (known - known[0]) % 360
    if 360 - own.max() >= (360 - np.ptp(offsets)) / 1.01 or goes_round(np.unique(offsets)):
        return float(known[0] + own.max() / 2)
    # Across a seam, this puts Europe near 0 and the Pacific near 180.
    return float(90 + east_of(known[offsets.argmin()] + offsets.max() / 2, 90))


def _is_dummy(latitude: Floats, longitude: Floats, *, on_grid: bool) -> Bools:
    """Find the cells that share a made-up place, as the land of an ocean grid does."""
    places = latitude + 1j * longitude
    # A pole is the one true place that a whole row can share.
    candidates = (np.abs(latitude) < 90) & (on_grid | (latitude == longitude))
    distinct, counts = np.unique(places[candidates & np.isfinite(longitude)], return_counts=True)
    most = np.where((distinct.real == distinct.imag) & on_grid, 1, _MOST_COPIES)
    dummy = np.isin(places, distinct[counts > most])
    return dummy if not dummy.all() else ~dummy

"""Decide which dimensions are time, space and samples."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import xarray as xr

from xhccd._coords.notations import is_age
from xhccd._coords.places import LATITUDE, LONGITUDE, is_geographic, matches
from xhccd._coords.stacks import levels_of
from xhccd._coords.stamps import is_dated, time_coordinate
from xhccd._errors import InputError, listing, unknown


class Role(Enum):
    """What a dimension stands for."""

    TIME = auto()
    SAMPLE = auto()
    Y = auto()
    X = auto()
    PLACES = auto()
    """Stations, regions or the cells of a mesh, whose order means nothing."""
    SPACE = auto()
    """Some other direction in space."""
    LEVEL = auto()
    UNKNOWN = auto()


SPATIAL = (Role.PLACES, Role.SPACE, Role.Y, Role.X)  # in canonical order
UNUSABLE = (Role.LEVEL, Role.UNKNOWN)
DIMS_KEYS = {"time": Role.TIME, "space": Role.SPACE, "sample": Role.SAMPLE}

# Cells that cover the ground, and so count by their area. Stations count equally.
MESH_NAMES = (
    r"(n_?|n?mesh\w*_)?(cell|gridcell|node|face|elem(ent)?|pixel|landpoint|grid_?point)s?"
    r"(_?(id|name))?|ncol|values|rgrid|lndgrid|nod2"
)
_NAMES = {
    Role.TIME: r"t|\w*times?|time_\w+|(date|hour|day|week|month|year|step)s?|lead"
    r"|(\w*_)?time_?stamp\w*|\w+_date|date_(start|end|utc)|yyyymm\w*",
    Role.SAMPLE: r"(ens|ensemble)(_?members?)?|(member|sample|run|replicate|draw|trial)s?(_id)?"
    r"|number|reali[sz]ations?",
    Role.Y: rf"{LATITUDE}|n?[yj]|y[cthq]|[rn]lat|rows?|south_north|northing|eta_rho|yt_ocean",
    Role.X: rf"{LONGITUDE}|n?[xi]|x[cthq]|[rn]lon|col(umn)?s?|west_east|easting|xi_rho|xt_ocean",
    Role.PLACES: r"n?_?(station|stn|site|loc|location|place|point|region|basin|catchment|gauge"
    rf"|buoy)s?(_?(id|name))?|city|cities|space|{MESH_NAMES}",
    Role.LEVEL: r"z|\w*lev(el)?s?|(depth|height|alt|pres|isobaric|sigma|layer)\w*"
    r"|bottom_top(_stag)?",
}
# The faces of staggered grids, and the names of their centres: WRF, ROMS, MOM, MITgcm, CAM, COSMO.
_STAGGERED = {
    r"(south_north|west_east)_stag": r"\1",
    r"(xi|eta)_(?:u|v|psi)": r"\1_rho",
    r"([xy])q": r"\1h",
    r"([xy])u_ocean": r"\1t_ocean",
    r"([ijXY])(?:_g|p1)": r"\1",
    r"([XY])G": r"\1C",
    r"s(r?lat|r?lon)": r"\1",
    r"(lat|lon|latitude|longitude|x|y)_(?:u|v|stag)": r"\1",
}
_STANDARD_NAMES = {
    "time": Role.TIME,
    "realization": Role.SAMPLE,
    "latitude": Role.Y,
    "grid_latitude": Role.Y,
    "projection_y_coordinate": Role.Y,
    "longitude": Role.X,
    "grid_longitude": Role.X,
    "projection_x_coordinate": Role.X,
}
_CF_AXES = {"T": Role.TIME, "Y": Role.Y, "X": Role.X, "Z": Role.LEVEL, "E": Role.SAMPLE}
# Where GFDL, GrADS and netCDF-Java name an axis, and the words of the last.
_AXIS_ATTRIBUTES = ("cartesian_axis", "grads_dim", "_CoordinateAxisType")
_COORDINATE_TYPES = {
    "Time": Role.TIME,
    "Ensemble": Role.SAMPLE,
    **dict.fromkeys(("GeoY", "Lat"), Role.Y),
    **dict.fromkeys(("GeoX", "Lon"), Role.X),
    **dict.fromkeys(("GeoZ", "Height", "Pressure"), Role.LEVEL),
}
# Units that only a vertical coordinate has.
_PRESSURE = r"[hk]?pa|(milli|m|deci|d)?bars?|mb|levels?|layers?|sigma_level"


@dataclass(frozen=True)
class Axes:
    """The dimensions longer than one, by what they stand for."""

    time: Hashable | None
    samples: tuple[Hashable, ...]
    space: tuple[Hashable, ...]
    """In canonical order: y before x, and anything else before both."""
    roles: Mapping[Hashable, Role]
    """In the input's order."""
    notes: tuple[str, ...]


def declared_roles(
    dims: Any, known: Iterable[Hashable], *, strict: bool = True
) -> dict[Hashable, Role]:
    """Check the user's `dims`, and give the role of each dimension that it names."""
    if dims is None:
        return {}
    if not isinstance(dims, Mapping):
        raise InputError(
            f'dims must be a mapping such as {{"time": "step", "sample": "member"}}, not {dims!r}.'
        )
    known = list(known)
    roles: dict[Hashable, Role] = {}
    for key, value in dims.items():
        if key not in DIMS_KEYS:
            raise unknown("dims key", key, DIMS_KEYS)
        names = value if isinstance(value, list | tuple) else [] if value is None else [value]
        if key == "time" and len(names) > 1:
            raise InputError(f"dims names several time dimensions, {listing(names)}. Name one.")
        for name in names:
            if strict and name not in known:
                raise unknown("dimension", name, known)
            if name in roles:
                raise InputError(f"dims names {name!r} twice. Give each dimension one meaning.")
            roles[name] = DIMS_KEYS[key]
    return roles


def detect_roles(
    data: xr.Dataset, declared: Mapping[Hashable, Role], names: Iterable[Hashable] | None = None
) -> dict[Hashable, Role]:
    """Give a role to every dimension longer than one, of the named variables or of all."""
    variables = data.variables.values() if names is None else (data.variables[n] for n in names)
    roles = {}
    for dim in dict.fromkeys(dim for variable in variables for dim in variable.dims):
        if data.sizes[dim] == 1:
            continue
        told = declared.get(dim)
        role = told if told in (Role.TIME, Role.SAMPLE) else detect_role(data, dim)
        if told is Role.SPACE and role not in SPATIAL:
            numeric = dim in data.variables and data.variables[dim].dtype.kind in "iuf"
            several = sum(other is Role.SPACE for other in declared.values()) > 1
            role = Role.SPACE if several or (numeric and role is Role.LEVEL) else Role.PLACES
        roles[dim] = role
    # The user's word, and then dates, outrank a name such as a climatology's "month".
    times = [dim for dim, role in roles.items() if role is Role.TIME]
    dated = [dim for dim in times if dim in data.variables and is_dated(data.variables[dim])]
    best = [dim for dim, role in declared.items() if role is Role.TIME and dim in data.dims]
    best = best or dated or times
    return roles | {dim: Role.UNKNOWN for dim in times if dim not in best}


def find_axes(variables: Mapping[str, xr.Variable], roles: Mapping[Hashable, Role]) -> Axes:
    """Sort the variables' dimensions by role, and refuse those that are ambiguous."""
    fullest_first = sorted(variables.values(), key=lambda variable: -variable.ndim)
    used = {dim: roles[dim] for var in fullest_first for dim in var.dims if dim in roles}
    if not used:
        raise InputError(
            f"There is only one value of {listing(variables)}. Select a series or a map."
        )
    notes = []
    if list(used.values()) == [Role.UNKNOWN]:
        (dim,) = used
        used[dim] = Role.SAMPLE
        notes.append(
            f"The only dimension, {dim!r}, is taken to hold independent samples. "
            f'If it is time, pass dims={{"time": "{dim}"}}.'
        )

    def having(*wanted: Role) -> tuple[Hashable, ...]:
        return tuple(d for role in wanted for d in sorted(used, key=str) if used[d] is role)

    times, space = having(Role.TIME), having(*SPATIAL)
    for dim in having(*UNUSABLE):
        raise _unusable(variables, dim, used[dim], space)
    if len(times) > 1:
        raise _several_times(variables, times)
    _check_one_grid(variables, space)
    return Axes(times[0] if times else None, having(Role.SAMPLE), space, used, tuple(notes))


def detect_role(data: xr.Dataset, dim: Hashable) -> Role:
    """What one dimension stands for, by its coordinates, their attributes, or its name."""
    if levels_of(data, dim):
        return stacked_role(data, dim) or Role.UNKNOWN
    coordinate = data.variables.get(dim)
    if coordinate is not None and is_dated(coordinate):
        return Role.TIME
    attrs = {} if coordinate is None else coordinate.attrs
    if " since " in str(attrs.get("units")) or (coordinate is not None and is_age(dim, attrs)):
        return Role.TIME
    role = _STANDARD_NAMES.get(str(attrs.get("standard_name")))
    role = role or _CF_AXES.get(str(attrs.get("axis")).upper()) or role_by_name(dim)
    # A bare "z" is also what xarray's manual calls a stacked grid.
    if role in (Role.TIME, Role.SAMPLE, Role.LEVEL) and (dim != "z" or coordinate is not None):
        return role

    latitude, longitude = (
        [
            var
            for name, var in data.variables.items()
            if dim in var.dims and is_geographic(kind, name, var)
        ]
        for kind in ("latitude", "longitude")
    )
    along_y, along_x = (any(var.ndim == 1 for var in found) for found in (latitude, longitude))
    if along_y and along_x:
        return Role.PLACES
    if role is not None:
        return role
    if along_y or along_x:
        return Role.Y if along_y else Role.X
    if any(var.ndim == 2 for var in latitude):
        return Role.SPACE
    if any(var.dims == (dim,) and is_dated(var) for var in data.coords.variables.values()):
        return Role.TIME
    if time_coordinate(data, dim) not in (dim, None):
        return Role.TIME
    if "positive" in attrs or matches(_PRESSURE, str(attrs.get("units"))):
        return Role.LEVEL
    said = (str(attrs.get(key)) for key in _AXIS_ATTRIBUTES)
    found = (_CF_AXES.get(word.upper()) or _COORDINATE_TYPES.get(word) for word in said)
    return next(filter(None, found), Role.UNKNOWN)


def role_by_name(name: Hashable) -> Role | None:
    """What a dimension of this name usually is."""
    centre = centre_dimension(name) or name
    return next((role for role, names in _NAMES.items() if matches(names, centre)), None)


def centre_dimension(name: Hashable, among: Iterable[Hashable] | None = None) -> str | None:
    """Name the centres of the cells, if `name` is that of their faces on a staggered grid."""
    for faces, centres in _STAGGERED.items():
        if match := re.fullmatch(faces, str(name)):
            centre = match.expand(centres)
            return centre if among is None or centre in among else None
    return None


def stacked_role(data: xr.Dataset, dim: Hashable) -> Role | None:
    """The role of a stacked dimension. None if it mixes time, space and samples."""
    if (own := role_by_name(dim)) in (Role.TIME, Role.SAMPLE, Role.PLACES):
        return own
    roles = {
        Role.TIME if is_dated(data.variables[level]) else role_by_name(level)
        for level in levels_of(data, dim)
    }
    if not roles & {Role.TIME, Role.SAMPLE, Role.LEVEL}:
        return Role.PLACES
    return roles.pop() if len(roles) == 1 else None


def _unusable(
    variables: Mapping[str, xr.Variable], dim: Hashable, role: Role, space: Sequence[Hashable]
) -> InputError:
    name = next(name for name, var in variables.items() if dim in var.dims)
    as_space = ", ".join(f'"{each}"' for each in (dim, *space))
    pick, other = "a level", ""
    if role is Role.UNKNOWN:
        pick, other = "one", f', dims={{"sample": "{dim}"}} or dims={{"time": "{dim}"}}'
    return InputError(
        f"{name!r} has a dimension {dim!r} ({variables[name].sizes[dim]} values) that is not "
        f"time, space or an ensemble.\nPick {pick} with ds.sel({dim}=...), or say what it is: "
        f'dims={{"space": [{as_space}]}}{other}.'
    )


def _several_times(variables: Mapping[str, xr.Variable], times: Sequence[Hashable]) -> InputError:
    if any(set(times[:2]) <= set(var.dims) for var in variables.values()):
        fix = (
            "Select along all but one, or say what they are, for example "
            f'dims={{"time": "{times[0]}", "sample": "{times[1]}"}}.'
        )
    else:
        fix = "Pass the variables as a mapping of DataArrays, which pairs their stamps."
    return InputError(f"Several dimensions look like time: {listing(times)}. {fix}")


def _check_one_grid(variables: Mapping[str, xr.Variable], space: Sequence[Hashable]) -> None:
    grids = {name: [dim for dim in space if dim in var.dims] for name, var in variables.items()}
    widest = max(grids, key=lambda name: len(grids[name]))
    for name, grid in grids.items():
        if not set(grid) <= set(grids[widest]):
            raise InputError(
                f"The grids do not match: {widest!r} lies on ({listing(grids[widest])}) and "
                f"{name!r} on ({listing(grid)}). Regrid one to the other, for example with "
                "interp, or select variables on one grid. Average a staggered one to the centres."
            )

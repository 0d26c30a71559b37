"""Join a mapping of DataArrays into one Dataset, on the cells and periods that all have."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xhccd._arrays import Indices
from xhccd._coords.areas import is_area
from xhccd._coords.places import east_of, find_geographic
from xhccd._coords.stacks import plain_levels
from xhccd._coords.stamps import read_stamps, time_coordinate
from xhccd._errors import InputError, listing
from xhccd._input.axes import Role, centre_dimension, detect_roles
from xhccd._input.matching import locate_labels
from xhccd._input.pairing import pair_stamps
from xhccd._input.storage import chunk_large
from xhccd._input.variables import check_not_empty, requested_names

# Two-dimensional or station coordinates describe the same place within this many degrees.
SAME_PLACE_DEGREES = 0.01
_SHARED_ROLES = (Role.TIME, Role.Y, Role.X)

Parts = dict[str, xr.Dataset]


def join(
    arrays: Mapping[Any, Any], variables: Any, declared: Mapping[Hashable, Role]
) -> tuple[xr.Dataset, list[str]]:
    """Give one Dataset, on the coordinates of the array with the most dimensions, and notes."""
    names: list[Any] = requested_names(list(arrays) if variables is None else variables, arrays)
    for name in names:
        if not isinstance(arrays[name], xr.DataArray):
            raise InputError(
                f"{name!r} is a {type(arrays[name]).__name__}, not a DataArray. "
                "Wrap it, for example as xr.DataArray(values, dims='time')."
            )
        check_not_empty(name, arrays[name].variable)
        if name in arrays[name].dims:
            raise InputError(f"{name!r} names both a variable and a dimension. Use another key.")
    names += [
        name
        for name, array in arrays.items()
        if name not in names and isinstance(array, xr.DataArray) and is_area(name, array.variable)
    ]
    names.sort(key=lambda name: (-arrays[name].ndim, str(name)))
    parts = {name: _as_dataset(name, arrays[name]) for name in names}
    parts, roles = _same_dimension_names(parts, declared)

    notes = []
    indexers: dict[str, dict[Hashable, Indices]] = {name: {} for name in parts}
    for dim, role in roles.items():
        having = {name: part for name, part in parts.items() if dim in part.dims}
        if len(having) < 2:
            continue
        labels = (time_coordinate(p, dim) if role is Role.TIME else dim for p in having.values())
        if not all(name in part.coords for name, part in zip(labels, having.values(), strict=True)):
            _check_sizes(having, dim)
            continue
        if role is Role.TIME:
            found, said = pair_stamps({name: read_stamps(p, dim) for name, p in having.items()})
        else:
            found, said = _common_labels(having, dim, role)
        notes += said
        for name, indices in found.items():
            if not np.array_equal(indices, np.arange(parts[name].sizes[dim])):
                indexers[name][dim] = indices

    space = [dim for dim, role in roles.items() if role not in (Role.TIME, Role.SAMPLE)]
    values = chunk_large({name: part.variables[name] for name, part in parts.items()}, space)
    parts = {n: part.assign({n: values[n]}).isel(indexers[n]) for n, part in parts.items()}
    _check_same_places(parts, space)
    coords: dict[Hashable, xr.Variable] = {}
    for part in parts.values():
        for name, variable in part.coords.variables.items():
            if name not in parts and (variable.dims or name not in roles):
                coords.setdefault(name, variable)
    return xr.Dataset({name: part.variables[name] for name, part in parts.items()}, coords), notes


def _as_dataset(name: Hashable, array: xr.DataArray) -> xr.Dataset:
    return plain_levels(array).squeeze().drop_vars([name], errors="ignore").to_dataset(name=name)


def _same_dimension_names(
    parts: Parts, declared: Mapping[Hashable, Role]
) -> tuple[Parts, dict[Hashable, Role]]:
    """Call time, y and x in every array what the first array to have them calls them."""
    renamed = {}
    roles: dict[Hashable, Role] = {}
    for name, part in parts.items():
        own = detect_roles(part, {dim: role for dim, role in declared.items() if dim in part.dims})
        for dim, role in own.items():
            known = [other for other in roles if roles[other] is role]
            alone = list(own.values()).count(role) == 1
            shared = role in _SHARED_ROLES and not any(map(centre_dimension, (dim, *known)))
            if shared and alone and len(known) == 1 and known[0] not in part.dims:
                part = part.drop_vars(known, errors="ignore").rename({dim: known[0]})
            else:
                roles.setdefault(dim, role)
        renamed[name] = part
    return renamed, roles


def _check_sizes(parts: Parts, dim: Hashable) -> None:
    """Without labels on all arrays, values are paired by position."""
    labelled = [part.variables[dim] for part in parts.values() if dim in part.coords]
    sizes = {name: part.sizes[dim] for name, part in parts.items()}
    if len(set(sizes.values())) > 1 or not all(labelled[0].equals(each) for each in labelled):
        raise InputError(
            f"The arrays do not match along {dim!r} (lengths {sizes}), and some have no "
            "coordinate there to match them by. Give them coordinates, or the same grid."
        )


def _common_labels(parts: Parts, dim: Hashable, role: Role) -> tuple[dict[str, Indices], list[str]]:
    labels = {name: part.variables[dim] for name, part in parts.items()}
    lead = next(iter(labels.values()))
    found = {name: locate_labels(lead, have, dim) for name, have in labels.items()}
    shared = np.all([indices >= 0 for indices in found.values()], axis=0)
    found = {name: indices[shared] for name, indices in found.items()}
    # Grids of different spacing can coincide here and there, which is no common grid.
    if not shared.any() or (role in (Role.Y, Role.X) and not any(map(_is_run, found.values()))):
        spans = "; ".join(
            f"{name!r} has {v.size} values from {v.values[0]} to {v.values[-1]}"
            for name, v in labels.items()
        )
        raise InputError(
            f"The grids do not match along {dim!r}: {spans}. "
            "Regrid one to the other, for example with interp_like."
        )
    cut = [name for name, have in labels.items() if have.size > shared.sum()]
    note = f"Cut {listing(cut)} to the {shared.sum()} values of {dim!r} that all variables have."
    return found, [note] if cut else []


def _is_run(indices: Indices) -> bool:
    return len(indices) > 1 and bool(np.median(np.diff(np.sort(indices))) == 1)


def _check_same_places(parts: Parts, space: list[Hashable]) -> None:
    """Cells matched by number must also agree in latitude and longitude."""
    for kind in ("latitude", "longitude"):
        seen: dict[frozenset[Hashable], tuple[str, xr.Variable]] = {}
        for name, part in parts.items():
            found = find_geographic(kind, part, space)
            if found is None or found in part.dims or not (here := part.variables[found]).ndim:
                continue
            if any(part[dim].dtype.kind in "OUS" for dim in here.dims):
                continue
            first, there = seen.setdefault(frozenset(here.dims), (name, here))
            if (np.abs(east_of(here - there, 0)) > SAME_PLACE_DEGREES).any():
                raise InputError(
                    f"The grids do not match: {first!r} and {name!r} differ in {kind}. "
                    "Regrid one to the other."
                )

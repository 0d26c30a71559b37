"""Combine files that are split by time, by variable or by region."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence

import numpy as np
import xarray as xr

from xhccd._coords.areas import is_area
from xhccd._coords.stamps import is_dated, time_coordinate
from xhccd._errors import InputError, listing
from xhccd._input.axes import Role, detect_roles
from xhccd._input.containers import as_arrays
from xhccd._input.matching import locate_labels
from xhccd._input.variables import requested_names


def combine(
    datasets: Sequence[xr.Dataset], wanted: Collection[str] | None, time_dim: str | None
) -> dict[Hashable, xr.DataArray]:
    """Give each variable whole. `discover` then pairs their stamps and cells, and says so."""
    pieces: dict[Hashable, list[xr.DataArray]] = {}
    for dataset in datasets:
        for name, array in as_arrays(dataset, wanted or ()).items():
            pieces.setdefault(name, []).append(array)
    names = list(pieces) if wanted is None else requested_names(wanted, pieces)
    names += [n for n in pieces if n not in names and is_area(n, pieces[n][0].variable)]
    return {name: _whole(name, pieces[name], time_dim) for name in names}


def _whole(name: Hashable, pieces: list[xr.DataArray], time_dim: str | None) -> xr.DataArray:
    first = pieces[0]
    if all(piece.equals(first) for piece in pieces[1:]):
        return first
    units = {str(piece.attrs["units"]) for piece in pieces if "units" in piece.attrs}
    if len(units) > 1:
        raise InputError(
            f"The files give {name!r} in different units, {listing(sorted(units))}. Convert them."
        )
    time = time_dim or _time_name(first)
    try:
        if time is not None and all(_same_cells(first, piece, time) for piece in pieces):
            # Scalars and labels such as ERA5's expver come and go between downloads.
            shared = set.intersection(*(set(piece.coords) for piece in pieces))
            pieces = [piece.drop_vars(set(piece.coords) - shared) for piece in pieces]
            return xr.concat(pieces, time, coords="minimal", compat="override", join="override")
        tiles = [piece.to_dataset(name=name) for piece in pieces]
        return xr.combine_by_coords(
            tiles, join="exact", compat="equals", coords="different", combine_attrs="override"
        )[name]
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Several files hold {name!r}, but they are neither periods on one grid nor tiles of "
            "one field. Check that they share a grid, a level and a calendar."
        ) from error


def _time_name(array: xr.DataArray) -> Hashable | None:
    """The time dimension, or the scalar date of a file that holds one step."""
    roles = detect_roles(array.coords.to_dataset(), {})
    dated = [name for name, var in array.coords.variables.items() if is_dated(var)]
    candidates = [
        *(dim for dim, role in roles.items() if role is Role.TIME),
        *(array[name].dims[0] for name in dated if array[name].ndim == 1),
        *(name for name in ("valid_time", *dated) if name in dated and not array[name].ndim),
    ]
    return next(iter(candidates), None)


def _same_cells(first: xr.DataArray, other: xr.DataArray, time: Hashable) -> bool:
    sizes = [{dim: n for dim, n in each.sizes.items() if dim != time} for each in (first, other)]
    if not (time in other.coords or time_coordinate(other, time)) or sizes[0] != sizes[1]:
        return False
    for dim, size in sizes[0].items():
        found = locate_labels(first[dim].variable, other[dim].variable, dim)
        if not np.array_equal(found, np.arange(size)):
            return False
    return True

"""Bring variables onto one grid where they differ only by staggering or by rounding."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xhccd._arrays import Indices
from xhccd._errors import InputError, listing
from xhccd._input.axes import Role, centre_dimension
from xhccd._input.matching import COORDINATE_TOLERANCE
from xhccd._notes import mend

Variables = dict[str, xr.Variable]

# Two values of an axis are one value in two precisions within this share of its largest value.
_SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)


def to_cell_centres(variables: Variables, data: xr.Dataset) -> tuple[Variables, list[str]]:
    """Average variables on the faces of a staggered grid to its centres, unless all are alike."""
    variables = dict(variables)
    notes: list[str] = []
    dims = dict.fromkeys(dim for variable in variables.values() for dim in variable.dims)
    centres = {dim: centre_dimension(dim, data.dims) for dim in dims}
    for faces, centre in centres.items():
        mixed = centre in dims or list(centres.values()).count(centre) > 1
        if centre is None or not mixed:
            continue
        names = [name for name, variable in variables.items() if faces in variable.dims]
        sides = _sides(data, faces, centre, names[0])
        for name in names:
            variables[name] = _between(variables[name], faces, centre, sides)
        if not np.array_equal(*sides):
            notes.append(
                mend(f"Averaged {listing(names)} from the staggered {faces!r} to {centre!r}.")
            )
    return variables, notes


def merge_twins(
    variables: Variables, data: xr.Dataset, roles: Mapping[Hashable, Role]
) -> tuple[Variables, xr.Dataset, list[str]]:
    """Undo an outer merge of one grid in float32 and float64, which doubles rows and columns."""
    notes: list[str] = []
    for dim, role in roles.items():
        if role not in (Role.Y, Role.X) or dim not in data.coords or data[dim].dtype.kind != "f":
            continue
        labels = data.variables[dim].values
        order = np.argsort(labels)
        gaps = np.diff(labels[order])
        rounding = min(_SINGLE_PRECISION * np.abs(labels).max(), COORDINATE_TOLERANCE * gaps.max())
        twin = (gaps > 0) & (gaps <= rounding)
        if not twin.any() or (twin[1:] & twin[:-1]).any():
            continue
        first, second = order[np.append(True, ~twin)], order[np.append(~twin, True)]
        variables = {
            name: _either(variable, dim, first, second) if dim in variable.dims else variable
            for name, variable in variables.items()
        }
        data = data.drop_vars(list(variables), errors="ignore").isel({dim: first})
        notes.append(
            mend(
                f"{dim!r} holds {twin.sum()} values twice, apart from rounding, as after a merge "
                "of float32 and float64 coordinates. Each pair is used as one."
            )
        )
    return variables, data, notes


def _either(variable: xr.Variable, dim: Hashable, first: Indices, second: Indices) -> xr.Variable:
    one, other = (variable.isel({dim: indices}) for indices in (first, second))
    return one.copy(deep=False, data=np.fmax(one.data, other.data))


def _sides(
    data: xr.Dataset, faces: Hashable, centre: Hashable, name: str
) -> tuple[Indices, Indices]:
    """The faces before and after each centre. Those outside the grid lie outside the range."""
    own, extra = np.arange(data.sizes[centre]), data.sizes[faces] - data.sizes[centre]
    shift = data[faces].attrs.get("c_grid_axis_shift", 0)
    if not extra and re.fullmatch("eta_u|xi_v", str(faces)):
        return own, own
    if not (extra or shift) and faces in data.coords and centre in data.coords:
        offset = np.median(data[faces].values - data[centre].values)
        shift = round(2 * offset / np.median(np.diff(data[centre].values))) / 2
        if offset == 0 and data[faces].dtype.kind == "f":
            return own, own
    if extra == 1 or (not extra and shift == -0.5):
        return own, own + 1
    if extra == -1 or (not extra and shift == 0.5):
        return own - 1, own
    raise InputError(
        f"{name!r} lies on the staggered dimension {faces!r}, and it is not clear where its points "
        f"lie among those of {centre!r}. If each is half a cell before its centre, set "
        f"ds[{faces!r}].attrs['c_grid_axis_shift'] = -0.5, and if after, 0.5. If the two "
        "were cut to a region, cut both alike."
    )


def _between(
    variable: xr.Variable, faces: Hashable, centre: Hashable, sides: tuple[Indices, Indices]
) -> xr.Variable:
    dims = [centre if dim == faces else dim for dim in variable.dims]
    values = variable.astype(np.promote_types(variable.dtype, np.float32))
    before, after = max(-sides[0][0], 0), max(sides[1][-1] + 1 - variable.sizes[faces], 0)
    if before or after:
        values = values.pad({faces: (int(before), int(after))})
    one, other = (
        values.isel({faces: slice(s[0] + before, s[-1] + before + 1)}).data for s in sides
    )
    return xr.Variable(dims, (one + other) / 2, variable.attrs)

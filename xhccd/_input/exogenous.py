"""Line up a user's mask or other array with the data, and name the cells."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._arrays import Indices
from xhccd._coords.stamps import is_dated, read_stamps
from xhccd._errors import InputError, listing
from xhccd._input.axis_order import AxisOrder, arrange
from xhccd._input.fields import Fields, Steps
from xhccd._input.matching import locate_labels, locate_periods


def read_mask(mask: Any, data: xr.Dataset, layout: AxisOrder, steps: Steps) -> Any:
    """Lay a mask out like the variables."""
    if not isinstance(mask, xr.DataArray):
        raise InputError(
            f"mask must be a boolean DataArray, such as ds.lsm > 0.5. Got {type(mask).__name__}."
        )
    if mask.dtype != bool:
        raise InputError(
            f"mask must be boolean, with True for samples to use, but it holds {mask.dtype}. "
            "Compare it with something, for example mask == 1 or mask > 0.5."
        )
    dims = (*layout.members, *layout.steps, *layout.space)
    mask = _without_extra_dims(mask, dims, "The mask")
    indexers = {}
    for dim in mask.dims:
        if steps.ordered and dim in layout.steps:
            assert steps.position is not None
            indexers[dim] = _locate_steps(mask, dim, steps, "the mask")[steps.position.values]
        else:
            indexers[dim] = _locate(mask, data, dim, "The mask")
    array = arrange(_select(mask.variable, indexers), layout)
    if isinstance(array, np.ndarray) and not array.any():
        raise InputError("The mask is False everywhere, so it selects nothing. True means 'use'.")
    return array


def align(fields: Fields, array: xr.DataArray) -> NDArray[Any]:
    """Give an array's values in canonical order, with shape (n_steps or 1, n_cells or 1)."""
    if not isinstance(array, xr.DataArray):
        raise InputError(
            f"Expected a DataArray on the data's coordinates, but got {type(array).__name__}."
        )
    what = "The array" if array.name is None else repr(array.name)
    array = _without_extra_dims(array, fields.dims, what)
    variable = array.variable.to_base_variable()
    for axis, position in (("step", fields.steps.position), ("cell", fields.cells.position)):
        flat = (axis,)  # a name that no dimension of the user's has
        dims = [] if position is None else [dim for dim in position.dims if dim in array.dims]
        if position is None or not dims:
            variable = variable.set_dims((flat, *variable.dims))
        elif axis == "step" and fields.steps.ordered:
            found = _locate_steps(array, dims[0], fields.steps, what)
            variable = variable.isel({dims[0]: xr.Variable([flat], found)})
        else:
            where = dict(zip(position.dims, _first_occurrence(position), strict=True))
            found_at = {dim: _locate(array, position, dim, what)[where[dim]] for dim in dims}
            variable = variable.isel({d: xr.Variable([flat], at) for d, at in found_at.items()})
    return variable.transpose(("step",), ("cell",)).values


def cell_labels(fields: Fields) -> list[Any]:
    """Give each cell's coordinate value, or a tuple of them in the input's dimension order."""
    position = fields.cells.position
    if position is None:
        return [()]
    per_dim = (position[dim].values.tolist() for dim in position.dims)
    labels = list(itertools.product(*per_dim)) if position.ndim > 1 else next(per_dim)
    return [labels[i] for i in np.ravel_multi_index(_first_occurrence(position), position.shape)]


def _first_occurrence(position: xr.DataArray) -> tuple[Indices, ...]:
    """The input's indices of each canonical cell or step."""
    _, first = np.unique(position.values, return_index=True)
    return np.unravel_index(first, position.shape)


def _without_extra_dims(array: xr.DataArray, dims: tuple[Hashable, ...], what: str) -> xr.DataArray:
    extra = [dim for dim in array.dims if dim not in dims]
    for dim in extra:
        if array.sizes[dim] != 1:
            raise InputError(
                f"{what} has a dimension {dim!r} that is not among those analysed "
                f"({listing(dims)}). Rename it, or select along it."
            )
    # A field cut from one time step, as land-sea masks often are, holds for all of them.
    single = [d for d in array.dims if d in extra or (array.sizes[d] == 1 and _is_time(array, d))]
    return array.isel(dict.fromkeys(single, 0), drop=True)


def _is_time(array: xr.DataArray, dim: Hashable) -> bool:
    return dim in array.coords and is_dated(array.coords.variables[dim])


def _locate(
    array: xr.DataArray, data: xr.Dataset | xr.DataArray, dim: Hashable, what: str
) -> Indices:
    """The index in `array` of each of the data's labels along a dimension."""
    if dim not in array.coords or dim not in data.coords:
        if array.sizes[dim] != data.sizes[dim]:
            raise InputError(
                f"{what} has {array.sizes[dim]} values along {dim!r} and the data have "
                f"{data.sizes[dim]}. Put it on the data's coordinates."
            )
        return np.arange(data.sizes[dim])
    want = data.coords.variables[dim]
    found = locate_labels(want, array.coords.variables[dim], dim)
    if (missing := found < 0).any():
        raise InputError(
            f"{what} does not match the data along {dim!r}: it lacks {missing.sum()} of the "
            f"{len(found)} values, such as {want.values[missing][0]}. Put it on the data's "
            "coordinates, for example with reindex_like(ds, method='nearest')."
        )
    return found


def _locate_steps(array: xr.DataArray, dim: Hashable, steps: Steps, what: str) -> Indices:
    """The index in `array` of each step: at the same stamp, or else in the same period."""
    assert steps.position is not None and steps.stamps is not None
    position = steps.position.values
    if dim in array.coords and dim in steps.position.coords:
        stamps = read_stamps(array, dim)
        exact = pd.Index(stamps.labels).get_indexer(read_stamps(steps.position, dim).labels)
    else:
        stamps, exact = None, _locate(array, steps.position, dim, what)
    usable = np.flatnonzero((exact >= 0) & (position >= 0))
    if len(usable) > len(steps):
        # Of several stamps paired into one step, the one that holds values is written last.
        holds = array.notnull().any([other for other in array.dims if other != dim]).values
        usable = usable[np.argsort(holds[exact[usable]], kind="stable")]
    found = np.full(len(steps), -1)
    found[position[usable]] = exact[usable]
    if (found < 0).any() and stamps is not None and len(stamps) > 1:
        found = locate_periods(steps.stamps, stamps, ("the time axis", what))
    if (missing := found < 0).any():
        raise InputError(
            f"Along {dim!r}, {what} lacks {missing.sum()} of the data's {len(found)} steps, such "
            f"as {steps.stamps.show(np.argmax(missing))}. Select the period that both cover."
        )
    return found


def _select(variable: xr.Variable, indexers: dict[Hashable, Indices]) -> xr.Variable:
    needed = {
        dim: found
        for dim, found in indexers.items()
        if not np.array_equal(found, np.arange(variable.sizes[dim]))
    }
    return variable.to_base_variable().isel(needed)

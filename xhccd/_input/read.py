"""Turn the user's data into `Fields`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xhccd._coords.stacks import plain_levels
from xhccd._coords.stamps import mark_period_ends, read_stamps
from xhccd._errors import InputError, listing
from xhccd._input.axes import Axes, declared_roles, detect_roles, find_axes
from xhccd._input.axis_order import AxisOrder, arrange
from xhccd._input.cells import Order, read_cells
from xhccd._input.coordinates import on_coordinates, on_time
from xhccd._input.exogenous import read_mask
from xhccd._input.fields import Fields, Steps
from xhccd._input.join import join
from xhccd._input.steps import time_steps
from xhccd._input.storage import chunk_large, unpack
from xhccd._input.variables import choose_variables, requested_names


def read_fields(
    data: xr.Dataset | Mapping[Any, xr.DataArray],
    variables: Iterable[Hashable] | None = None,
    *,
    dims: Mapping[str, Any] | None = None,
    mask: xr.DataArray | None = None,
) -> Fields:
    """Detect the axes, check the input, and lay it out as (member, time, *space)."""
    join_notes: list[str] = []
    if not isinstance(data, Mapping):
        raise _not_a_dataset(data)
    if not data:
        raise InputError("The data hold no variables.")
    if not isinstance(data, xr.Dataset):
        declared = declared_roles(dims, _all_dims(data))
        data, join_notes = join(data, variables, declared)
        variables = None if variables is None else list(data.data_vars)
    else:
        declared = declared_roles(dims, data.dims)
        data = mark_period_ends(plain_levels(data))

    names = None if variables is None else requested_names(variables, data.data_vars)
    roles = detect_roles(data, declared, names)
    chosen, choice_notes = choose_variables(data, names, roles)
    axes = find_axes(chosen, roles)
    chosen, packing_notes = unpack(chunk_large(chosen, axes.space))
    steps, time_order = _read_steps(data, axes)
    cells, space_orders, space_notes = read_cells(data, axes)
    members, along = (axes.samples, (axes.time,)) if steps.ordered else ((), axes.samples)
    layout = AxisOrder(members, along, axes.space, data.sizes, time_order | space_orders)
    n_members = math.prod(data.sizes[dim] for dim in members)

    notes = [*steps.notes, *space_notes, *axes.notes]
    if members:
        notes.append(f"The {n_members} members along {listing(members)} are replicates.")
    for dim in axes.roles:
        if lacking := [name for name, variable in chosen.items() if dim not in variable.dims]:
            notes.append(f"Repeated {listing(lacking)} along {dim!r}.")
    return Fields(
        names=tuple(chosen),
        arrays=tuple(arrange(variable, layout) for variable in chosen.values()),
        mask=None if mask is None else read_mask(mask, data, layout, steps),
        n_members=n_members,
        steps=steps,
        cells=cells,
        dims=tuple(str(dim) for dim in axes.roles if dim not in members),
        notes=(*notes, *join_notes, *choice_notes, *packing_notes),
    )


def _all_dims(arrays: Mapping[Any, Any]) -> Iterable[Hashable]:
    return {dim: None for array in arrays.values() for dim in getattr(array, "dims", ())}


def _read_steps(data: xr.Dataset, axes: Axes) -> tuple[Steps, dict[Hashable, Order]]:
    if axes.time is not None:
        stamps = read_stamps(data, axes.time)
        order = np.argsort(stamps.elapsed, kind="stable")
        position = on_time(np.argsort(order, kind="stable"), axes.time, data)
        return time_steps(stamps.take(order), axes.time, position), {axes.time: order}
    shape = [data.sizes[dim] for dim in axes.samples]
    index = np.arange(math.prod(shape))
    if not axes.samples:
        return Steps(index, ordered=False, notes=("There is no time axis, so no lags.",)), {}
    position = on_coordinates(xr.Variable(axes.samples, index.reshape(shape)), data, axes.roles)
    note = f"There is no time axis, so no lags: {len(index)} samples along {listing(axes.samples)}."
    return Steps(index, ordered=False, position=position, notes=(note,)), {}


def _not_a_dataset(data: Any) -> InputError:
    if isinstance(data, xr.DataArray):
        fix = "Combine arrays as {'a': a, 'b': b}, or split one with array.to_dataset(dim=...)."
    elif isinstance(data, str) or hasattr(data, "__fspath__"):
        fix = "Open the file first, with xr.open_dataset or xr.open_mfdataset."
    elif hasattr(data, "to_xarray"):
        fix = "Convert it with data.to_xarray()."
    else:
        fix = "Build one, for example xr.Dataset({'a': ('time', a), 'b': ('time', b)})."
    return InputError(
        f"Expected an xarray Dataset or a mapping of DataArrays, but got {type(data).__name__}. "
        + fix
    )

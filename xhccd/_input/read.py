"""Turn the user's data into `Fields`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xhccd._coords.stamps import Stamps, read_stamps
from xhccd._errors import listing
from xhccd._input.axes import SPATIAL, Axes, Role, declared_roles, detect_roles, find_axes
from xhccd._input.axis_order import AxisOrder, arrange, on_coordinates, on_time
from xhccd._input.cells import Order, read_cells
from xhccd._input.containers import as_dataset
from xhccd._input.exogenous import read_mask
from xhccd._input.fields import Fields, Steps
from xhccd._input.forecasts import (
    VALID_TIME,
    Forecasts,
    dated_leads,
    find_forecasts,
    start_functions,
)
from xhccd._input.grids import Variables, merge_twins, to_cell_centres
from xhccd._input.missing import unpack
from xhccd._input.steps import time_steps
from xhccd._input.storage import chunk_large
from xhccd._input.variables import choose_variables, requested_names
from xhccd._notes import warning


def read_fields(
    data: Any,
    variables: Iterable[Hashable] | None = None,
    *,
    dims: Mapping[str, Any] | None = None,
    mask: xr.DataArray | None = None,
) -> Fields:
    """Detect the axes, check the input, and lay it out as (member, time, *space)."""
    variables = list(variables) if isinstance(variables, Iterator) else variables
    data, container_notes = as_dataset(data, variables, dims)
    names = None if variables is None else requested_names(variables, data.data_vars)
    declared = declared_roles(dims, data.dims, strict=False)
    forecasts = find_forecasts(data, (data.variables[n] for n in names or data.data_vars), declared)
    told = declared | (
        {forecasts.start: Role.SAMPLE, forecasts.lead: Role.TIME} if forecasts else {}
    )
    roles = detect_roles(data, told, names)

    chosen, choice_notes = choose_variables(data, names, roles)
    space = [dim for dim, role in roles.items() if role in SPATIAL]
    chosen, packing_notes = unpack(chunk_large(chosen, space))
    chosen, stagger_notes = to_cell_centres(chosen, data)
    if new := {dim for variable in chosen.values() for dim in variable.dims} - set(roles):
        roles |= {dim: role for dim, role in detect_roles(data, told).items() if dim in new}
    chosen, data, twin_notes = merge_twins(chosen, data, roles)
    joined = None
    if forecasts and not {forecasts.start, forecasts.lead} & set(declared) and forecasts.follow_on:
        chosen, data, mask = _end_to_end(forecasts, chosen, data, mask)
        joined, forecasts, roles = forecasts, None, {VALID_TIME: Role.TIME} | roles

    axes = find_axes(chosen, roles)
    starts, start_notes = _member_starts(forecasts, data, axes)
    steps, time_order = _read_steps(data, axes, None if starts else forecasts, joined)
    cells, space_orders, space_notes = read_cells(data, axes)
    members, along = (axes.samples, (axes.time,)) if steps.ordered else ((), axes.samples)
    layout = AxisOrder(members, along, axes.space, data.sizes, time_order | space_orders)
    n_members = math.prod(data.sizes[dim] for dim in members)

    notes = [*steps.notes, *space_notes, *axes.notes, *start_notes]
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
        notes=(
            *notes,
            *container_notes,
            *choice_notes,
            *packing_notes,
            *stagger_notes,
            *twin_notes,
        ),
        attrs=tuple(variable.attrs for variable in chosen.values()),
        encodings=tuple(variable.encoding for variable in chosen.values()),
        starts=starts,
    )


def _read_steps(
    data: xr.Dataset, axes: Axes, hindcasts: Forecasts | None, joined: Forecasts | None
) -> tuple[Steps, dict[Hashable, Order]]:
    if axes.time is None:
        return _samples_as_steps(data, axes), {}
    stamps = read_stamps(data, axes.time)
    if hindcasts and hindcasts.valid is not None and axes.time == hindcasts.lead:
        stamps = dated_leads(hindcasts, stamps)
    order = np.argsort(stamps.elapsed, kind="stable")
    position = on_time(np.argsort(order, kind="stable"), axes.time, data)
    steps = time_steps(stamps.take(order), axes.time, position)
    if joined and joined.valid is not None:
        note = (
            f"The forecasts along {joined.start!r} and {joined.lead!r} follow on from each other, "
            f"and are joined into one series along {VALID_TIME!r}."
        )
        in_forecast = order % joined.valid.shape[1]
        steps = replace(steps, forecast_step=in_forecast, notes=(*steps.notes, note))
    return steps, {axes.time: order}


def _samples_as_steps(data: xr.Dataset, axes: Axes) -> Steps:
    shape = [data.sizes[dim] for dim in axes.samples]
    index = np.arange(math.prod(shape))
    if not axes.samples:
        return Steps(index, ordered=False, notes=("There is no time axis, so no lags.",))
    position = on_coordinates(xr.Variable(axes.samples, index.reshape(shape)), data, axes.roles)
    note = f"There is no time axis, so no lags: {len(index)} samples along {listing(axes.samples)}."
    return Steps(index, ordered=False, position=position, notes=(note,))


def _end_to_end(
    forecasts: Forecasts, chosen: Variables, data: xr.Dataset, mask: Any
) -> tuple[Variables, xr.Dataset, Any]:
    assert forecasts.valid is not None
    both, valid = [forecasts.start, forecasts.lead], {VALID_TIME: forecasts.valid.ravel()}
    if isinstance(mask, xr.DataArray) and set(both) & set(mask.dims):
        own = {dim: data[dim].values for dim in both if dim in mask.coords and dim in mask.dims}
        mask = mask.reindex(own, fill_value=False)
        rest = {name: c.variable for name, c in mask.coords.items() if not set(both) & set(c.dims)}
        mask = xr.DataArray(forecasts.join(mask.variable), rest | valid)
    joined = {name: forecasts.join(variable) for name, variable in chosen.items()}
    return joined, data.drop_dims(both).assign(joined).assign_coords(valid), mask


def _member_starts(
    forecasts: Forecasts | None, data: xr.Dataset, axes: Axes
) -> tuple[Stamps | None, list[str]]:
    """Each member's start, if there are enough of them to give a climatology."""
    if forecasts is None or forecasts.start not in axes.samples or axes.time != forecasts.lead:
        return None, []
    own = xr.Variable([forecasts.start], np.arange(len(forecasts.starts)))
    which = own.set_dims({dim: data.sizes[dim] for dim in axes.samples}).values.ravel()
    if start_functions(starts := forecasts.starts.take(which)) is not None:
        return starts, []
    return None, [
        warning(
            f"The starts along {forecasts.start!r} are too few for a climatology at each lead, so "
            "a drift that the variables share, or a cycle longer than a forecast, may look like a "
            "link. Subtract the model's own climatology first."
        )
    ]

"""Where a link comes from, and the flow that carries a field."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._errors import InputError, unknown
from xhccd._result.indicator import on_grid, spread
from xhccd._result.links import find_link
from xhccd._result.record import Record

COMPONENTS = {
    "east": {"long_name": "cells moved towards the east in a step", "units": "1"},
    "north": {"long_name": "cells moved towards the north in a step", "units": "1"},
    "u": {"long_name": "eastward speed of the patterns", "units": "m s-1"},
    "v": {"long_name": "northward speed of the patterns", "units": "m s-1"},
}


def stencil(record: Record, source: str, target: str, lag: int | None) -> xr.DataArray:
    for name in (source, target):
        if name not in record.variables:
            raise unknown("variable", name, record.variables)
    first, last = record.settings["tau_min"], record.settings["tau_max"]
    if lag is None:
        lag = find_link(record, source, target, None).edge.lag
    elif isinstance(lag, bool) or not isinstance(lag, Integral) or not first <= lag <= last:
        raise InputError(f"Got lag={lag!r}, but lags {first} to {last} were searched.")

    radius = max((len(x.stencil) // 2 for x in record.links if x.stencil is not None), default=1)
    values = np.zeros((2 * radius + 1,) * 2, np.float32)
    ends = {(source, target), (target, source)} if lag == 0 else {(source, target)}
    for link in record.links:
        if link.edge.lag != lag or link.edge[:2] not in ends:
            continue
        if link.stencil is None:
            values[radius, radius] = link.strength
        else:
            values[:] = link.stencil
    offsets = np.arange(-radius, radius + 1)
    coords = {
        dim: (dim, offsets, {"long_name": f"cells {dim} of the target", "units": "1"})
        for dim in ("north", "east")
    }
    about = {"source": source, "target": target, "lag": int(lag)}
    attrs = {"long_name": "strength", "units": "1", **about}
    return xr.DataArray(values, coords, tuple(coords), "strength", attrs)


def flow_table(record: Record, variable: str) -> NDArray[np.float32]:
    if variable not in record.variables:
        raise unknown("variable", variable, record.variables)
    if record.flows is None:
        raise InputError(
            "This result holds no transport, as its links were kept within a cell. Transport "
            "needs a grid, a time axis and a lag, under the default preset and without radius=0."
        )
    return record.flows[variable]


def transport(record: Record, variable: str) -> xr.Dataset:
    components = {}
    for (name, attrs), table in zip(COMPONENTS.items(), flow_table(record, variable), strict=False):
        components[name] = spread(table, record.blocks)
        components[name].attrs = attrs
    if taken := components.keys() & set(record.blocks.dims):
        raise InputError(f"The input has its own dimension {min(taken)!r}. Rename it first.")
    return on_grid(xr.Dataset(components, attrs={"variable": variable}), record.blocks, components)

"""Prepare variables that still sit in a file, or are still packed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import xarray as xr

from xhccd._errors import listing

# Above this total, variables opened without chunks are streamed from their files.
LOAD_LIMIT_BYTES = 256 * 2**20
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def chunk_large(
    variables: Mapping[str, xr.Variable], space: Sequence[Hashable]
) -> dict[str, xr.Variable]:
    """Wrap unread variables in dask, in whole maps, if they are too large to load."""
    unread = {n: var for n, var in variables.items() if var.chunks is None and not var._in_memory}
    if sum(variable.nbytes for variable in unread.values()) <= LOAD_LIMIT_BYTES:
        return dict(variables)
    chunked = {
        name: variable.chunk({dim: -1 if dim in space else "auto" for dim in variable.dims})
        for name, variable in unread.items()
    }
    return {**variables, **chunked}


def unpack(variables: Mapping[str, xr.Variable]) -> tuple[dict[str, xr.Variable], list[str]]:
    """Apply fill values and scales that are still attributes, as with mask_and_scale=False."""
    packed = {}
    for name, variable in variables.items():
        if attrs := {key: variable.attrs[key] for key in _PACKING if key in variable.attrs}:
            packed[name] = xr.Variable(variable.dims, variable.data, attrs)
    if not packed:
        return dict(variables), []
    decoded = xr.decode_cf(xr.Dataset(packed)).variables
    note = f"Applied the fill value and scale in the attributes of {listing(packed)}."
    return {**variables, **{name: decoded[name] for name in packed}}, [note]

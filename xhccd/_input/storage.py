"""Stream variables that still sit in a file. This is the one use of xarray's private parts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import xarray as xr

# Above this total, variables opened without chunks are streamed from their files.
LOAD_LIMIT_BYTES = 256 * 2**20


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

"""Indicators on the input's coordinates, gathered lazily from their blocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._result.links import ACTIVE_ABOVE, label
from xhccd._result.record import Blocks, Edge, LinkRecord

# A chunk spans both time and space, so that one map and one cell's series are both cheap.
CHUNK_SAMPLES = 2**21
CHUNK_CELLS = 2**13

ATTRS: dict[str, dict[str, str]] = {
    "strength": {"long_name": "local partial correlation", "units": "1"},
    "probability": {"long_name": "probability that the link is active", "units": "1"},
    "active": {"long_name": "link is active"},
}


def indicator(link: LinkRecord, blocks: Blocks) -> xr.Dataset:
    strength = _expand(link.block_strength, blocks)
    probability = _expand(link.block_probability, blocks)
    about = {**link.edge._asdict(), "kind": link.kind}
    return _dataset(blocks.dims, strength, probability, blocks).assign_attrs(about)


def stacked_indicators(links: Sequence[LinkRecord], blocks: Blocks) -> xr.Dataset:
    import dask.array as da

    def stack(tables: list[NDArray[np.float32]]) -> Any:
        if not tables:
            return _expand(np.zeros((1, 1), np.float32), blocks)[None][:0]
        return da.stack([_expand(table, blocks) for table in tables])

    strength = stack([link.block_strength for link in links])
    probability = stack([link.block_probability for link in links])
    stacked = _dataset(("link", *blocks.dims), strength, probability, blocks)
    edges = [link.edge for link in links]
    return stacked.assign_coords(
        link=np.array([label(edge) for edge in edges], dtype=str),
        **link_coords(edges),
        mark=("link", np.array([edge.mark for edge in edges], dtype=str)),
        kind=("link", np.array([link.kind for link in links], dtype=str)),
    )


def link_coords(edges: Sequence[Edge]) -> dict[str, Any]:
    """Give the coordinates that name each entry of a ``link`` dimension."""
    return {
        "source": ("link", np.array([edge.source for edge in edges], dtype=str)),
        "target": ("link", np.array([edge.target for edge in edges], dtype=str)),
        "lag": ("link", np.array([edge.lag for edge in edges], dtype=np.int64)),
    }


def gather(table: NDArray[Any], rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[Any]:
    """Look up every row label against every column label. A label of -1 gives NaN."""
    # Each distinct row is looked up once and then copied, which is far faster.
    distinct, repeats = np.unique(rows, return_inverse=True)
    return _take(_take(table, distinct, axis=0), columns, axis=1)[repeats]


def _take(table: NDArray[Any], labels: NDArray[Any], axis: int) -> NDArray[Any]:
    # A table has length one on an axis along which it is constant.
    taken = table.take(labels if table.shape[axis] > 1 else np.zeros_like(labels), axis)
    taken[(slice(None),) * axis + (labels < 0,)] = np.nan
    return taken


def _dataset(dims: tuple[str, ...], strength: Any, probability: Any, blocks: Blocks) -> xr.Dataset:
    arrays = {
        "strength": strength,
        "probability": probability,
        "active": probability > ACTIVE_ABOVE,
    }
    coords = {
        name: coord.variable.copy()
        for labels in (blocks.time, blocks.cells)
        if labels is not None
        for name, coord in labels.coords.items()
    }
    return xr.Dataset({name: (dims, arrays[name], ATTRS[name]) for name in arrays}, coords)


def _expand(table: NDArray[np.float32], blocks: Blocks) -> Any:
    """Spread a table over the input's samples, as a dask array on `blocks.dims`."""
    import dask.array as da

    time, cells = (
        xr.DataArray(0) if labels is None else labels for labels in (blocks.time, blocks.cells)
    )
    cell_budget = max(CHUNK_CELLS, CHUNK_SAMPLES // max(time.size, 1))
    cell_chunks = _even_chunks(cells.shape, cell_budget)
    time_chunks = _even_chunks(time.shape, CHUNK_SAMPLES // math.prod(cell_chunks))
    spread = da.blockwise(
        _gather_chunk,
        blocks.dims,
        da.from_array(table, chunks=-1),
        ("_block", "_tile"),
        da.from_array(time.values, chunks=time_chunks),
        time.dims,
        da.from_array(cells.values, chunks=cell_chunks),
        cells.dims,
        order=[(*time.dims, *cells.dims).index(dim) for dim in blocks.dims],
        concatenate=True,
        meta=np.empty((0,) * len(blocks.dims), np.float32),
    )
    if blocks.present is None:
        return spread
    present = blocks.present.variable.set_dims(dict(zip(blocks.dims, spread.shape, strict=True)))
    return da.where(da.asarray(present.data).rechunk(spread.chunks), spread, np.float32("nan"))


def _even_chunks(shape: tuple[int, ...], budget: int) -> tuple[int, ...]:
    """Choose chunks of about `budget` elements, as near to square as the shape allows."""
    chunks = list(shape)
    for done, axis in enumerate(np.argsort(shape)):
        chunks[axis] = max(1, min(shape[axis], round(budget ** (1 / (len(shape) - done)))))
        budget = max(1, budget // chunks[axis])
    return tuple(chunks)


def _gather_chunk(
    table: NDArray[np.float32], time: NDArray[Any], cells: NDArray[Any], order: list[int]
) -> NDArray[np.float32]:
    return (
        gather(table, time.ravel(), cells.ravel())
        .reshape(time.shape + cells.shape)
        .transpose(order)
    )

"""Indicators on the input's coordinates, gathered lazily from their blocks."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.stacks import restacked
from xhccd._errors import InputError
from xhccd._links import ACTIVE_ABOVE
from xhccd._result.links import label
from xhccd._result.record import ARRAYS, BlockIndex, LinkRecord, NamedLink

# A chunk spans both time and space, so that one map and one cell's series both touch few chunks.
CHUNK_SAMPLES = 2**23
CHUNK_CELLS = 2**15

ATTRS: dict[str, dict[str, str]] = {
    "strength": ARRAYS["block_strength"].attrs,
    "probability": ARRAYS["block_probability"].attrs,
    "active": {"long_name": "link is active"},
}


def indicator(link: LinkRecord, blocks: BlockIndex) -> xr.Dataset:
    about = {**link.edge._asdict(), "kind": link.kind}
    return _dataset([link], blocks, stacked=False).assign_attrs(about)


def stacked_indicators(links: Sequence[LinkRecord], blocks: BlockIndex) -> xr.Dataset:
    edges = [link.edge for link in links]
    if "link" in blocks.dims:
        raise InputError("The input has its own dimension 'link'. Use indicator() for each link.")
    stacked = _dataset(links, blocks, stacked=True)
    return stacked.assign_coords(
        link=np.array([label(edge) for edge in edges], dtype=str),
        **link_coords(edges),
        mark=("link", np.array([edge.mark for edge in edges], dtype=str)),
        kind=("link", np.array([link.kind for link in links], dtype=str)),
    )


def link_coords(edges: Sequence[NamedLink]) -> dict[str, Any]:
    """Give the coordinates that name each entry of a ``link`` dimension."""
    return {
        "source": ("link", np.array([edge.source for edge in edges], dtype=str)),
        "target": ("link", np.array([edge.target for edge in edges], dtype=str)),
        "lag": ("link", np.array([edge.lag for edge in edges], dtype=np.int64)),
    }


def sizes_of(blocks: BlockIndex) -> dict[Hashable, int]:
    """Give the size of each of the input's dimensions, with time first."""
    both = (labels for labels in (blocks.time, blocks.cells) if labels is not None)
    return {dim: size for labels in both for dim, size in labels.sizes.items()}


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


@dataclass(frozen=True, eq=False)
class _Spread:
    """Block tables as an array on the input's grid. Dask passes on a slice; only that is made."""

    tables: Sequence[NDArray[np.float32]]
    stacked: bool
    """True if a first axis runs over the tables. Otherwise there is only one."""
    time: xr.Variable
    cells: xr.Variable
    present: xr.Variable | None
    dims: tuple[str, ...]
    finish: Callable[[NDArray[np.float32]], NDArray[Any]]
    """Turns the values, which are NaN where there are no data, into those wanted."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.finish(np.zeros(1, np.float32)).dtype

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = {**self.time.sizes, **self.cells.sizes}
        return (len(self.tables),) * self.stacked + tuple(sizes[dim] for dim in self.dims)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> NDArray[Any]:
        which, *within = key if self.stacked else (0, *key)
        chosen: dict[Hashable, Any] = dict(zip(self.dims, within, strict=True))
        time, cells = (v.isel(chosen, missing_dims="ignore") for v in (self.time, self.cells))
        links = np.arange(len(self.tables))[which]
        gathered = [
            gather(self.tables[link], time.values.ravel(), cells.values.ravel())
            for link in links.ravel().tolist()
        ]
        values = xr.Variable(
            ("_table",) * links.ndim + time.dims + cells.dims,
            np.array(gathered, np.float32).reshape(links.shape + time.shape + cells.shape),
        )
        if self.present is not None:
            values = values.where(self.present.isel(chosen, missing_dims="ignore"))
        ordered = values.transpose(..., *self.dims, missing_dims="ignore").values
        return self.finish(ordered)


def spread(
    tables: NDArray[np.float32] | list[NDArray[np.float32]],
    blocks: BlockIndex,
    finish: Callable[[NDArray[np.float32]], NDArray[Any]] = np.asarray,
) -> xr.Variable:
    """Put a table of blocks lazily on the input's grid, or a list of them along ``link``."""
    import dask.array as da

    time, cells = (
        xr.Variable((), 0) if labels is None else labels.variable.compute()
        for labels in (blocks.time, blocks.cells)
    )
    present = None if blocks.present is None else blocks.present.variable
    chunks = _even_chunks(cells, max(CHUNK_CELLS, CHUNK_SAMPLES // time.size))
    chunks |= _even_chunks(time, CHUNK_SAMPLES // math.prod(chunks.values()))
    stacked = isinstance(tables, list)
    listed = tables if isinstance(tables, list) else [tables]
    source = _Spread(listed, stacked, time, cells, present, blocks.dims, finish)
    data = da.from_array(
        source,
        chunks=(1,) * stacked + tuple(chunks[dim] for dim in blocks.dims),
        name=f"blocks-{uuid.uuid4().hex}",
        meta=np.empty((0,) * source.ndim, source.dtype),
    )
    return xr.Variable(("link",) * stacked + blocks.dims, data)


def on_grid(dataset: xr.Dataset, blocks: BlockIndex, taken: Collection[str]) -> xr.Dataset:
    """Add the input's coordinates, but for those whose names are `taken`."""
    for labels in (blocks.time, blocks.cells):
        if labels is not None:
            dataset = dataset.assign_coords(labels.drop_vars(list(taken), errors="ignore").coords)
    # A copy, so that editing a coordinate leaves the result alone.
    return restacked(dataset.copy(deep=True))


def _dataset(links: Sequence[LinkRecord], blocks: BlockIndex, *, stacked: bool) -> xr.Dataset:
    def lazy(field: str, finish: Callable[..., NDArray[Any]] = np.asarray) -> xr.Variable:
        tables = [getattr(link, field) for link in links]
        return spread(tables if stacked else tables[0], blocks, finish)

    variables = {
        "strength": lazy("block_strength"),
        "probability": lazy("block_probability"),
        "active": lazy("block_probability", _is_active),
    }
    for name, variable in variables.items():
        variable.attrs = ATTRS[name]
    return on_grid(xr.Dataset(variables), blocks, [*ATTRS, *["link"] * stacked])


def _is_active(probability: NDArray[np.float32]) -> NDArray[np.bool_]:
    return probability > ACTIVE_ABOVE


def _even_chunks(labels: xr.Variable, budget: int) -> dict[Hashable, int]:
    """Choose chunks of about `budget` elements, as near to square as the shape allows."""
    chunks: dict[Hashable, int] = {}
    for dim, size in sorted(labels.sizes.items(), key=lambda item: item[1]):
        side = round(budget ** (1 / (labels.ndim - len(chunks))))
        chunks[dim] = max(1, min(size, side))
        budget = max(1, budget // chunks[dim])
    return chunks

"""Sort the samples into the groups of ``by=``, and leave out those that the discovery masked."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xhccd._errors import InputError
from xhccd._input import Fields, align
from xhccd._passes.pieces import TIME, is_lazy
from xhccd._passes.subsample import MIN_SAMPLE_STEPS, spread_evenly
from xhccd._result.indicator import gather
from xhccd._result.record import BlockIndex, LinkRecord

CALENDAR = ("season", "month", "hour")
KEYWORDS = (*CALENDAR, "regime", "active")
SEASONS = ("DJF", "MAM", "JJA", "SON")
TERCILES = ("low", "middle", "high")
# More distinct labels than this are surely measurements. Weeks of the year fit.
_MOST_GROUPS = 64
# Values that are read into memory to find terciles, or to lay labels out: 128 MB.
_MOST_VALUES = 2**24


@dataclass(frozen=True, eq=False)
class Labelling:
    values: Any
    """From 0 to ``count - 1``, laid out like the fields. NaN leaves a sample out."""
    count: int
    lag: int = 0
    """A sample has the label of so many steps before its target."""

    @property
    def by_step(self) -> bool:
        """The labels are the same in all cells, and in memory."""
        return self.values.size == self.values.shape[TIME] and not is_lazy(self.values)


@dataclass(frozen=True, eq=False)
class Groups:
    labelling: Labelling
    coordinate: xr.Variable | None = None
    """Along the dimension that the groups add. None without groups."""


def one_group(fields: Fields) -> Groups:
    return Groups(Labelling(_along_steps(fields, np.zeros(1)), 1))


def calendar_groups(fields: Fields, part: str) -> Groups:
    """By the date of the target."""
    steps = fields.steps
    dates = steps.stamps.dates if steps.stamps else None
    if dates is None or (steps.day_phase if part == "hour" else steps.year_phase) is None:
        raise InputError(
            f"by={part!r} needs dates, at steps shorter than a "
            f"{'day' if part == 'hour' else 'year'}. Give the time axis dates, or pass a "
            "DataArray of labels."
        )
    names, labels = np.unique(dates.part(part), return_inverse=True)
    names = np.array(SEASONS)[names] if part == "season" else names
    return Groups(Labelling(_along_steps(fields, labels), len(names)), xr.Variable(part, names))


def tercile_groups(values: Any, name: str, lag: int) -> Groups:
    """By each cell's own terciles of a variable's values, `lag` steps before the target."""
    n_members, n_steps, *space = values.shape
    if n_steps == 1:
        sample, axes = np.asarray(values), None
    else:
        steps = spread_evenly(
            n_steps, max(_MOST_VALUES // (n_members * math.prod(space)), MIN_SAMPLE_STEPS)
        )
        sample, axes = np.asarray(values[:, steps]), (0, TIME)
    edges = _terciles(sample, axes)
    labels = ((values > edges[0]).astype(np.float32) + (values > edges[1])).astype(np.float32)
    labels = np.where(np.isnan(values), np.float32(np.nan), labels)
    about = {"long_name": f"tercile of {name}" + f" at lag {lag}" * (n_steps > 1)}
    return Groups(
        Labelling(
            np.asarray(labels) if labels.size == n_steps else labels,
            len(TERCILES),
            lag * (n_steps > 1),
        ),
        xr.Variable(name, np.array(TERCILES), about),
    )


def _terciles(sample: Any, axes: tuple[int, int] | None) -> list[Any]:
    # np.nanquantile would loop over the cells in Python.
    shape = (1, 1, *sample.shape[2:]) if axes else (1,) * sample.ndim
    ordered = np.sort(sample.reshape(-1, math.prod(shape)), axis=0)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0) - 1, 0)
    return [np.take_along_axis(ordered, last[None] * i // 3, 0).reshape(shape) for i in (1, 2)]


def label_groups(fields: Fields, labels: xr.DataArray, dim: Hashable) -> Groups:
    """One group for each distinct label. A missing label leaves its samples out."""
    if not (is_lazy(labels.data) and labels.size > _MOST_VALUES and labels.dtype.kind in "biuf"):
        labels = labels.compute()
    names = _distinct(labels.data)
    if not 0 < len(names) <= _MOST_GROUPS:
        many = f"more than {_MOST_GROUPS}" if len(names) else "no"
        raise InputError(
            f"by= holds {many} distinct labels. Give a few, such as index > 0, or the name of a "
            "variable, which is cut into terciles."
        )

    def numbered(values: Any) -> Any:
        found = pd.Index(names).get_indexer(values.ravel()).reshape(values.shape)
        return np.where(found < 0, np.float32(np.nan), found.astype(np.float32))

    codes = xr.apply_ufunc(numbered, labels, dask="parallelized", output_dtypes=[np.float32])
    names = names.astype(str) if all(isinstance(name, str) for name in names) else names
    return Groups(Labelling(lay_out(fields, codes), len(names)), xr.Variable((dim,), names))


def _distinct(data: Any) -> Any:
    """The sorted labels. Of too many, it gives only enough to show that."""
    if is_lazy(data):
        import dask

        found = dask.compute(*map(dask.delayed(_distinct), data.to_delayed().ravel()))
        return _distinct(np.concatenate(found))
    found = pd.unique(data.ravel())
    found = found[~pd.isna(found)][: _MOST_GROUPS + 1]
    return found[np.argsort(found.astype(str) if found.dtype == object else found)]


def active_groups(fields: Fields, link: LinkRecord, blocks: BlockIndex) -> Groups:
    """Where the link's indicator is off, and where it is on."""
    labelling = Labelling(block_labels(fields, link.block_active, blocks), 2)
    return Groups(labelling, xr.Variable("active", np.array([False, True])))


def block_labels(fields: Fields, table: Any, blocks: BlockIndex) -> Any:
    """Lay out a table (time blocks, patches). Along an axis of length one, any data will do."""
    rows, columns = (
        np.zeros(1, np.intp) if length == 1 or labels is None else align(fields, labels).ravel()
        for labels, length in zip((blocks.time, blocks.cells), table.shape, strict=True)
    )
    table, space = table.astype(np.float32), (1,) * len(fields.cells.shape)
    shape = (1, len(rows), *(fields.cells.shape if len(columns) > 1 else space))
    if min(len(rows), len(columns)) == 1 or math.prod(shape) <= _MOST_VALUES:
        return gather(table, rows, columns).reshape(shape)

    import dask.array as da

    def piece(own: Any) -> Any:
        return gather(table, own, columns).reshape(1, len(own), *shape[2:])

    steps = da.from_array(rows, chunks=max(_MOST_VALUES // 4 // len(columns), 1))
    chunks = (1, *steps.chunks, *shape[2:])
    new_axes = [0, *range(2, len(shape))]
    return steps.map_blocks(piece, chunks=chunks, new_axis=new_axes, meta=np.empty(0, np.float32))


def lay_out(fields: Fields, array: xr.DataArray) -> Any:
    """Put an array on the data's coordinates into the fields' layout. A large one stays lazy."""
    steps, cells = fields.steps.position, fields.cells.position
    own = [[] if at is None else [d for d in at.dims if d in array.dims] for at in (steps, cells)]
    if (
        is_lazy(array.data)
        and array.size > _MOST_VALUES
        and all(own)
        and sum(map(len, own)) == array.ndim
    ):
        # Only the positions are aligned, and the values then follow them chunk by chunk.
        values = array.transpose(*own[0], *own[1]).data
        values = values.reshape(math.prod(values.shape[: len(own[0])]), -1)
        for axis, dims in enumerate(own):
            like = array.isel(dict.fromkeys(own[1 - axis], 0), drop=True).transpose(*dims)
            found = align(fields, like.copy(data=np.arange(like.size).reshape(like.shape))).ravel()
            if not np.array_equal(found, np.arange(like.size)):
                values = np.take(values, found, axis=axis)
    else:
        values = align(fields, array)
    space = fields.cells.shape if values.shape[1] > 1 else (1,) * len(fields.cells.shape)
    return values.reshape(1, len(values), *space)


def _along_steps(fields: Fields, labels: Any) -> Any:
    return labels.astype(np.float32).reshape(1, -1, *(1,) * len(fields.cells.shape))

"""A separate discovery in each tile, from one pair of passes over the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from xhccd._arrays import Labels
from xhccd._blocks import make_layout
from xhccd._errors import InputError, unknown
from xhccd._input import Fields
from xhccd._passes.progress import progress_bar
from xhccd._pipeline.analysis import analyse, blocks_on_input, on_input
from xhccd._pipeline.limits import affordable_lags
from xhccd._pipeline.options import Options
from xhccd._pipeline.prepared import Prepared, Question
from xhccd._pipeline.presets import Preset
from xhccd._pipeline.search import plan_search
from xhccd._result.record import BlockIndex, Record
from xhccd._result.tiles import tiles_dataset
from xhccd._search.backends import Search
from xhccd.patterns import Rectangles
from xhccd.patterns._protocol import runs

# Each tile takes about a second, and holds a slice of the moment table.
MAX_TILES = 10_000
# Tiles are handed to the scheduler in rounds, which bounds memory and moves the progress bar.
_ROUND = 32


def ask_for_tiles(
    size: Any, fields: Fields, options: Options, preset: Preset
) -> Question[xr.Dataset]:
    """The question of `discover_tiles`."""
    search, tiles = plan_search(fields, options, preset), _tiles(fields, size)
    max_lag = affordable_lags(fields, 2 * search.tau_max)
    return Question(max_lag, partial(_analyse_tiles, tiles, search, options), tiles, search.lags)


def _analyse_tiles(
    tiles: Labels, search: Search, options: Options, fields: Fields, prepared: Prepared
) -> xr.Dataset:
    """Analyse each tile on the active dask scheduler."""
    import dask

    from xhccd._passes.cluster import as_arguments

    blocks = blocks_on_input(fields, prepared)
    patches = prepared.partition.patches
    # The patches are numbered tile by tile, so each tile is a range of them.
    tile_of_patch = np.zeros(prepared.partition.shape[1], np.int64)
    tile_of_patch[patches[patches >= 0]] = tiles[patches >= 0]
    used = (patches >= 0) & prepared.table.cell_has_data
    kept = np.unique(tiles[used])
    ranges = [slice(*np.searchsorted(tile_of_patch, [i, i + 1]).tolist()) for i in kept]

    # A mask may lead back to the data, which must not travel to the workers.
    mask = None if options.mask is None else xr.DataArray(True)
    quiet = replace(options, progress=False, mask=mask)
    # A table that is on the workers is scored there, from threads of this process.
    scheduler = "threads" if prepared.table.slabs[0].is_remote else None
    found: list[Record | str] = []
    title = "Tiles" if options.shows_progress else None
    with progress_bar(title, len(ranges), "tile") as advance:
        for start in range(0, len(ranges), _ROUND):
            jobs = [
                _Job(prepared.take(own), search, quiet) for own in ranges[start : start + _ROUND]
            ]
            tasks = [
                dask.delayed(_Job.run, pure=False)(job) for job in as_arguments(jobs, scheduler)
            ]
            for record in dask.compute(*tasks, scheduler=scheduler):
                found.append(record)
                advance()
    if all(isinstance(record, str) for record in found):
        raise InputError(found[0] if found else "The mask selects no sample. Widen it.")

    records = [
        record if isinstance(record, str) else replace(record, blocks=_within(blocks, own))
        for record, own in zip(found, ranges, strict=True)
    ]
    numbers = on_input(fields.cells.position, np.where(used, np.searchsorted(kept, tiles), -1))
    assert numbers is not None
    return tiles_dataset(records, numbers, fields.names)


class _Job:
    """One tile's work. Not a dataclass, which dask would take apart."""

    def __init__(self, prepared: Prepared, search: Search, options: Options) -> None:
        self._arguments = prepared, search, options

    def run(self) -> Record | str:
        try:
            return analyse(*self._arguments, BlockIndex(None, None, ()), scheduler="sync")
        except InputError as error:
            return str(error)


def _within(blocks: BlockIndex, patches: slice) -> BlockIndex:
    assert blocks.cells is not None
    labels = blocks.cells.values
    own = np.where((labels >= patches.start) & (labels < patches.stop), labels - patches.start, -1)
    # Each tile would otherwise store its own copy of the whole grid's missing samples.
    return replace(blocks, cells=blocks.cells.copy(deep=False, data=own), present=None)


def _tiles(fields: Fields, size: Any) -> Labels:
    cells = fields.cells
    if cells.position is None:
        raise InputError("discover_tiles needs a grid or stations. For one series, use discover.")
    dims = cells.position.dims
    sizes = dict(size) if isinstance(size, Mapping) else dict.fromkeys(dims, size)
    for dim, length in sizes.items():
        if dim not in dims:
            raise unknown("space dimension", dim, dims)
        if isinstance(length, bool) or not isinstance(length, Integral) or length < 1:
            raise InputError(
                f"size counts cells along each side, as size=10 or size={{{dims[0]!r}: 10}}; "
                f"got {size!r}."
            )
    if cells.structured:
        # Each of the input's dimensions runs along one canonical axis.
        corner = np.unravel_index(cells.position.values[(0,) * len(dims)], cells.shape)
        lengths = list(cells.shape)
        for axis, dim in enumerate(dims):
            beside = cells.position.values[tuple(int(i == axis) for i in range(len(dims)))]
            own = int(np.argmax(np.not_equal(np.unravel_index(beside, cells.shape), corner)))
            lengths[own] = sizes.get(dim, lengths[own])
        cuts = [runs(n, length) for n, length in zip(cells.shape, lengths, strict=True)]
        tiles = np.ravel_multi_index(np.ix_(*cuts), cells.shape).ravel()
    else:
        groups = Rectangles(int(np.prod(list(sizes.values())))).tilings(make_layout(fields))
        finest = groups[0].cells if groups else None
        tiles = np.asarray(finest.labels if finest else np.zeros(len(cells)), np.int64)
    if (count := len(np.unique(tiles))) > MAX_TILES:
        raise InputError(
            f"size={size!r} makes {count:,} tiles, above the limit of {MAX_TILES:,}: that is "
            f"about {count / 3600:.1f} core-hours of tests. Choose a larger size."
        )
    return tiles

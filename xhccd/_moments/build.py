"""The second pass, which makes the moment table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from xhccd._anomalies import Anomalies
from xhccd._arrays import Bools, Indices, Labels
from xhccd._input.fields import Fields
from xhccd._moments.partial import Partial, add_partials, n_groups, restrict, spread_out, touched
from xhccd._moments.piece import When, Where, piece_moments
from xhccd._moments.presence import MAX_MAP, Presence, join_presence
from xhccd._moments.stencils import plane_of
from xhccd._moments.table import MomentTable, Slab
from xhccd._moments.terms import Terms
from xhccd._passes.halos import Margin
from xhccd._passes.pieces import (
    DEFAULT_SIZES,
    Box,
    Sizes,
    even_slices,
    full_shape,
    on_cluster,
    plan_chunking,
)
from xhccd._passes.run import Pass, Reduction, run_pass

# The kernel tells a sample that counts by its positive weight, and a pole has no area.
_SMALLEST_ROOT_AREA = 1e-100


def moment_table(
    fields: Fields,
    anomalies: Anomalies,
    terms: Terms,
    *,
    time_blocks: Labels,
    patches: Labels,
    progress: bool,
    sizes: Sizes = DEFAULT_SIZES,
) -> MomentTable:
    """Read the data once, and sum the cross-products of all terms in each block.

    `time_blocks` labels the steps and `patches` the cells; -1 skips. Members share blocks. A sample
    counts if the mask selects its target, its lags bridge no gap, and every channel of the terms
    has a value at all those lags.
    """
    n_steps, n_cells, halo = len(fields.steps), len(fields.cells), terms.max_lag
    shape = (terms.n_entries, n_groups(time_blocks), n_groups(patches))
    time_blocks = np.where(target_steps(fields.steps.index, halo), time_blocks, -1)
    arrays = fields.arrays if fields.mask is None else (*fields.arrays, fields.mask)
    chunking = plan_chunking(arrays, full_shape(fields), sizes, halo)
    margin = _margin(fields, terms)
    wheres = [_where(fields, anomalies, terms, patches, box, margin) for box in chunking.boxes]
    whens = [When.of(anomalies.clock, time_blocks, span, halo) for span in chunking.spans]

    remote = 8 * math.prod(shape) > sizes.remote_bytes and on_cluster(arrays)
    per_slab = max(1, sizes.slab_bytes // (8 * shape[0] * shape[1])) if remote else shape[2]
    slabs = even_slices(shape[2], per_slab)
    sums = [_slab_reduction(shape, own, wheres, whens, sizes, remote) for own in slabs]
    presence = Reduction(range(len(wheres)), _concatenate, select=_presence)
    chunk = partial(piece_moments, terms, n_steps * n_cells <= MAX_MAP)
    declared = Pass(chunk, [*sums, presence], wheres, dict(enumerate(whens)), halo, margin)
    *values, found = run_pass(declared, arrays, chunking, "Moments" if progress else None)

    cells = [box.cells(fields.cells.shape) for box in chunking.boxes]
    pieces = zip(itertools.product(chunking.spans, cells), found, strict=True)
    seen = join_presence([(*piece, part) for piece, part in pieces], n_steps, n_cells)
    return MomentTable(
        shape, terms, tuple(map(Slab, slabs, values)), seen.steps, seen.cells, seen.both
    )


def target_steps(index: Indices, max_lag: int) -> Bools:
    """The steps that are preceded by `max_lag` others without a gap."""
    targets = np.zeros(len(index), bool)
    targets[max_lag:] = index[max_lag:] - index[: max(0, len(index) - max_lag)] == max_lag
    return targets


def _margin(fields: Fields, terms: Terms) -> Margin | None:
    offsets = [channel.offset for channel in terms.channels if channel.offset]
    n_axes = len(fields.cells.shape)
    offsets += [
        (*(0,) * n_axes, *term.stencil.reach(term.lag))[-n_axes:]
        for term in terms.terms
        if term.stencil
    ]
    if not offsets:
        return None
    reach = tuple(np.abs(offsets).max(axis=0).tolist())
    return Margin(reach, fields.cells.shape, fields.cells.wraps)


def _where(
    fields: Fields,
    anomalies: Anomalies,
    terms: Terms,
    patches: Labels,
    box: Box,
    margin: Margin | None,
) -> Where:
    cells = np.tile(box.cells(fields.cells.shape), box.shape[0])
    own, places = touched(patches[cells])
    order = np.argsort(places, kind="stable")
    root_area = np.maximum(np.sqrt(fields.cells.area.ravel()[cells[order]]), _SMALLEST_ROOT_AREA)
    read = margin.around(box) if margin else box
    offsets = {(), *(channel.offset for channel in terms.channels)}
    series = {offset: read.locate(box, offset)[order] if margin else order for offset in offsets}
    on_grid = None
    if terms.stencils:
        height, width = plane_of(fields.cells.shape)
        on_grid = np.array([cells[order] // width % height, cells[order] % width])
    model = anomalies.model.within(read)
    return Where(read.shape, model, own, order, series, places[order], root_area, on_grid)


def _slab_reduction(
    shape: tuple[int, int, int],
    own: slice,
    wheres: Sequence[Where],
    whens: Sequence[When],
    sizes: Sizes,
    remote: bool,
) -> Reduction:
    """Add the pieces in a tree, whose root is the array of all blocks for a range of patches."""
    counts = [np.ptp(where.patches.searchsorted([own.start, own.stop])) for where in wheres]
    whole = 8 * shape[0] * shape[1] * (own.stop - own.start)
    size = max(8 * shape[0] * max(len(when.blocks) for when in whens) * int(max(counts)), 1)
    fan_in: list[int] = []
    while not fan_in or size < whole:
        size = min(size * math.prod(fan_in[-1:]), whole)
        fan_in.append(min(max(sizes.merge_bytes // size, 2), sizes.merge_parts))
    return Reduction(
        boxes=np.flatnonzero(counts).tolist() or [0],
        combine=add_partials,
        finalize=partial(spread_out, shape[1], own),
        select=partial(_sums_within, own),
        fan_in=tuple(fan_in),
        remote=remote,
    )


def _sums_within(patches: slice, result: tuple[Partial, Presence]) -> Partial:
    return restrict(patches, result[0])


def _presence(result: tuple[Partial, Presence]) -> list[Presence]:
    return [result[1]]


def _concatenate(lists: list[list[Any]]) -> list[Any]:
    return list(itertools.chain.from_iterable(lists))

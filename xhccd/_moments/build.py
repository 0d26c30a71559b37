"""Run the second pass."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies import Anomalies
from xhccd._input.fields import Fields
from xhccd._moments.partial import Partial, add_partials
from xhccd._moments.piece import piece_moments
from xhccd._moments.plan import Plan, plan_pass
from xhccd._moments.presence import Presence, join_presence
from xhccd._moments.table import MomentTable, Slab
from xhccd._passes.pieces import DEFAULT_SIZES, Sizes, cut, is_lazy
from xhccd._passes.progress import progress_bar


def moment_table(
    fields: Fields,
    anomalies: Anomalies,
    *,
    time_blocks: NDArray[Any],
    patches: NDArray[Any],
    max_lag: int,
    progress: bool,
    sizes: Sizes = DEFAULT_SIZES,
) -> MomentTable:
    """Read the data once, and sum the cross-products of all lagged variables in each block.

    `time_blocks` labels the steps and `patches` the cells; -1 skips. Members share blocks. A sample
    counts if the mask selects its target, all its terms are there, and its lags bridge no gap.
    """
    plan = plan_pass(fields, anomalies, time_blocks, patches, max_lag, sizes)
    title = "Moments" if progress else None
    if any(map(is_lazy, plan.arrays)):
        from xhccd._moments.lazy import sum_lazily

        slabs, found = sum_lazily(plan, sizes, title)
    else:
        slabs, found = _sum_in_memory(plan, title)
    pieces = itertools.product(plan.chunking.spans, plan.cells)
    parts = [(span, cells, part) for (span, cells), part in zip(pieces, found, strict=True)]
    presence = join_presence(parts, len(fields.steps), len(fields.cells))
    return MomentTable(
        plan.shape,
        plan.n_variables,
        max_lag,
        tuple(slabs),
        presence.steps,
        presence.cells,
        presence.both,
    )


def _sum_in_memory(plan: Plan, title: str | None) -> tuple[list[Slab], list[Presence]]:
    found: list[Presence] = []
    n_pieces = len(plan.whens) * len(plan.wheres)

    def parts() -> Iterator[Partial]:
        for span, when in zip(plan.chunking.spans, plan.whens, strict=True):
            before = slice(span.start - when.max_lag, span.start)
            lagged = plan.arrays[: plan.n_variables] if span.start and when.max_lag else ()
            for box, where in zip(plan.chunking.boxes, plan.wheres, strict=True):
                blocks = [cut(array, box, span) for array in plan.arrays]
                halo = [cut(array, box, before) for array in lagged]
                part, presence = piece_moments(plan.keep_map, where, when, blocks, halo)
                found.append(presence)
                advance()
                yield part

    entries, n_blocks, n_patches = plan.shape
    with progress_bar(title, n_pieces) as advance:
        total = add_partials(entries, np.arange(n_blocks), np.arange(n_patches), parts())
    return [Slab(slice(0, n_patches), total.sums)], found

"""The moments of one piece of the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.model import Model
from xhccd._arrays import Floats, Labels
from xhccd._moments.partial import Partial
from xhccd._moments.presence import Presence, summarise_presence
from xhccd._moments.products import add_moments, n_entries
from xhccd._passes.strips import open_views, plan_strips, read_strip


@dataclass(frozen=True, eq=False)
class Where:
    """What a piece needs to know about its box."""

    shape: tuple[int, ...]
    model: Model
    patches: Labels
    """The patches that the box touches."""
    order: Labels
    """The series, sorted by patch."""
    places: Labels
    """In that order: each series' place in `patches`, or -1."""
    root_area: Floats
    """In that order: the root of each series' weight."""


@dataclass(frozen=True, eq=False)
class When:
    """What a piece needs to know about its span of steps."""

    max_lag: int
    basis: Floats
    """Starts `max_lag` steps before the span."""
    blocks: Labels
    """The time blocks that the span touches."""
    places: Labels
    """Each step's place in `blocks`, or -1."""


def piece_moments(
    keep_map: bool, where: Where, when: When, blocks: Sequence[Any], halo: Sequence[Any] = ()
) -> tuple[Partial, Presence]:
    """Sum one piece. `blocks` holds the variables, then the mask if there is one.

    `halo` holds the variables' `max_lag` steps before the piece, except at the record's start.
    """
    n_steps, n_series, max_lag = len(when.places), len(where.order), when.max_lag
    n_variables = where.model.curves.shape[-2]
    views = open_views(blocks[:n_variables], where.shape)
    earlier = open_views(halo, where.shape)
    selected = np.ones((n_steps, n_series), bool)
    if len(blocks) > n_variables:
        selected.reshape(n_steps, *where.shape)[:] = np.swapaxes(blocks[-1], 0, 1)
        selected = selected.take(where.order, axis=1)
    table = np.zeros((n_entries(n_variables, max_lag), len(when.blocks), len(where.patches)))
    windows, batches = plan_strips(n_steps, n_series, n_variables)
    buffer = np.empty((windows[0].stop + max_lag) * batches[0].stop * n_variables)
    for batch in batches:
        series = where.order[batch]
        for window in windows:
            n_rows = window.stop - window.start + max_lag
            strip = buffer[: n_rows * len(series) * n_variables].reshape(n_rows, len(series), -1)
            before = max(0, max_lag - window.start)
            strip[:before] = np.nan
            read_strip(earlier, series, window.start, strip[:before])
            read_strip(views, series, window.start + before - max_lag, strip[before:])
            where.model.standardise(strip, series, when.basis[window.start : window.stop + max_lag])
            chosen = np.ascontiguousarray(selected[window, batch])
            add_moments(
                strip,
                chosen,
                when.places[window],
                where.places[batch],
                where.root_area[batch],
                table,
            )
            selected[window, batch] = chosen
    presence = summarise_presence(selected, where.order, where.shape[0], keep_map)
    return Partial(when.blocks, where.patches, table), presence


def touched(labels: NDArray[np.integer]) -> tuple[Labels, Labels]:
    """The distinct labels other than -1, and each label's place among them, or -1."""
    seen = np.bincount(labels + 1) > 0
    seen[0] = False
    return np.flatnonzero(seen) - 1, (np.cumsum(seen, dtype=np.intp) - 1)[labels + 1]

"""Where and when there are samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Bools

# Elements of the largest (step, cell) map that is kept: 50 MB.
MAX_MAP = 50_000_000


@dataclass(frozen=True, eq=False)
class Presence:
    """Which steps and cells have a selected sample with all variables."""

    steps: Bools
    cells: Bools
    both: Bools | None
    """Shape (step, cell). None if it is the outer product of the other two, or too large."""


def summarise_presence(
    present: Bools, order: NDArray[np.intp], n_members: int, keep_map: bool
) -> Presence:
    """Summarise a piece's samples (step, series), whose series are in the given order."""
    n_steps, n_series = present.shape
    if present.all():
        return Presence(np.ones(n_steps, bool), np.broadcast_to(True, n_series // n_members), None)
    place = np.empty_like(order)
    place[order] = np.arange(n_series)
    steps, series = np.asarray(present.any(axis=1)), np.asarray(present.any(axis=0))
    both = None
    if keep_map and not _is_product(present, steps, series):
        both = np.logical_or.reduce(present.take(place, 1).reshape(n_steps, n_members, -1), 1)
    return Presence(steps, np.logical_or.reduce(series[place].reshape(n_members, -1)), both)


def join_presence(
    parts: Sequence[tuple[slice, NDArray[np.intp], Presence]], n_steps: int, n_cells: int
) -> Presence:
    """Put together pieces, each given with its steps and its cells."""
    if len(parts) == 1 and parts[0][2].both is None:
        return Presence(parts[0][2].steps, parts[0][2].cells.copy(), None)
    steps, cells = np.zeros(n_steps, bool), np.zeros(n_cells, bool)
    for span, own, part in parts:
        steps[span] |= part.steps
        cells[own] |= part.cells
    if n_steps * n_cells > MAX_MAP or all(
        part.both is None and (part.steps == steps[span]).all() and (part.cells == cells[own]).all()
        for span, own, part in parts
    ):
        return Presence(steps, cells, None)
    both = np.zeros((n_steps, n_cells), bool)
    for span, own, part in parts:
        both[span, own] |= np.outer(part.steps, part.cells) if part.both is None else part.both
    return Presence(steps, cells, None if _is_product(both, steps, cells) else both)


def _is_product(both: Bools, rows: Bools, columns: Bools) -> bool:
    return np.count_nonzero(both) == np.count_nonzero(rows) * np.count_nonzero(columns)

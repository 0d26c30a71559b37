"""Bricks: some series at some steps, chosen by coordinate so that chunking does not matter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._passes.pieces import Box, Chunking
from xhccd._passes.run import Pass, Piece, per_box, run_pass
from xhccd._passes.strips import StridedView, open_views, read_points


@dataclass(frozen=True, eq=False)
class Brick:
    """Its values are (step, series, variable)."""

    series: Indices
    """Counted over (member, *space), sorted."""
    steps: Indices
    """Sorted."""

    def within(self, box: Box, shape: tuple[int, ...]) -> tuple[Indices, Indices]:
        """The series that lie in a box: their places in the brick, and the box's own numbers."""
        inside, own = box.find(self.series, shape)
        return np.flatnonzero(inside), own[inside]

    def during(self, span: slice) -> Indices:
        """The steps that lie in a span, counted from its start."""
        return self.steps[slice(*self.steps.searchsorted([span.start, span.stop]))] - span.start

    def holds(self, other: Brick) -> bool:
        same_steps = np.array_equal(self.steps, other.steps)
        return same_steps and bool(np.isin(other.series, self.series).all())

    def assemble(self, parts: Sequence[Floats], chunking: Chunking) -> Floats:
        """Put together what each box holds."""
        if len(parts) == 1:
            return parts[0]
        values = np.empty((len(self.steps), len(self.series), parts[0].shape[-1]))
        for box, part in zip(chunking.boxes, parts, strict=True):
            values[:, self.within(box, chunking.series_shape)[0]] = part
        return values


def read_part(views: Sequence[StridedView], series: Indices, steps: Indices) -> Floats:
    """A piece's share of a brick."""
    return read_points(views, series, steps[:, None])


def read_brick(
    brick: Brick, arrays: Sequence[Any], chunking: Chunking, title: str | None
) -> Floats:
    """Read only the pieces that hold some of a brick."""
    own = [brick.within(box, chunking.series_shape)[1] for box in chunking.boxes]
    steps = {number: brick.during(span) for number, span in enumerate(chunking.spans)}
    when = {number: each for number, each in steps.items() if len(each)}
    reductions = per_box(chunking, np.concatenate, fan_in=(len(when) + 1,))
    declared = Pass(
        _read,
        [reduction for reduction, series in zip(reductions, own, strict=True) if len(series)],
        [_Where(box.shape, series) for box, series in zip(chunking.boxes, own, strict=True)],
        when,
    )
    found = iter(run_pass(declared, arrays, chunking, title))
    nothing = np.empty((len(brick.steps), 0, len(arrays)))
    return brick.assemble([next(found) if len(series) else nothing for series in own], chunking)


@dataclass(frozen=True, eq=False)
class _Where:
    shape: tuple[int, ...]
    series: Indices


def _read(piece: Piece) -> Floats:
    return read_part(open_views(piece.arrays, piece.where.shape), piece.where.series, piece.when)

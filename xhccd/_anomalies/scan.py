"""A pass that fits a basis to every series, and picks up subsamples on its way."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.basis import gram_of
from xhccd._anomalies.least_squares import (
    COUNT,
    Fit,
    Sums,
    accumulate,
    empty_rows,
    fit_columns,
    hole_grams,
    merge_sums,
    partly_filled,
)
from xhccd._anomalies.model import Ranking
from xhccd._arrays import Floats, Indices
from xhccd._passes.bricks import Brick, read_part
from xhccd._passes.pieces import Chunking
from xhccd._passes.run import Pass, Piece, per_box, run_pass
from xhccd._passes.strips import StripReader, as_planes, read_points
from xhccd._passes.subsample import NO_POINTS, NO_SAMPLE_STEPS, Points, sample_steps_during
from xhccd._passes.threads import in_threads


@dataclass(frozen=True, eq=False)
class Scan:
    """What the pass found."""

    fit: Fit
    filled: NDArray[np.bool_]
    """Shape (step, variable): there is any data."""
    flags: NDArray[np.int64]
    """For each variable, the flags of `StripReader`."""
    sample: Floats
    """Shape (point, variable)."""
    step_samples: list[Floats]
    """For each box, its values (step, series, variable)."""
    selected: NDArray[np.bool_]
    """For each step: the mask selects any sample."""
    bricks: dict[Brick, Floats]


@dataclass(frozen=True, eq=False)
class _Where:
    shape: tuple[int, ...]
    points: Points
    ranking: Ranking | None
    bricks: list[Indices]


@dataclass(frozen=True, eq=False)
class _When:
    span: slice
    basis: Floats
    sample_steps: Indices
    bricks: list[Indices]


@dataclass(frozen=True, eq=False)
class _Seen:
    """What some pieces of one box hold, apart from their sums."""

    filled: NDArray[np.bool_]
    places: Indices
    sample: Floats
    step_sample: Floats
    selected: NDArray[np.bool_]
    flags: NDArray[np.int64]
    bricks: list[list[Floats]]
    """For each piece, its share of each brick."""


def scan(
    arrays: Sequence[Any],
    chunking: Chunking,
    basis: Floats,
    title: str | None,
    *,
    mask: Any = None,
    points: Points = NO_POINTS,
    sample_steps: Indices = NO_SAMPLE_STEPS,
    ranking: Ranking | None = None,
    bricks: Sequence[Brick] = (),
) -> Scan:
    """Fit the basis to the arrays' values, or to their scores if a ranking is given."""
    kinds = [a.dtype if a.dtype.kind == "f" and not ranking else np.float64 for a in arrays]
    precision = np.array([np.finfo(kind).eps for kind in kinds], np.float64)
    reach = np.array([np.abs(function).max() for function in basis.T])
    declared = Pass(
        partial(_visit, len(arrays)),
        per_box(chunking, _join, partial(_finish, precision, reach)),
        where=[
            _Where(
                box.shape,
                points.within(box, chunking.series_shape),
                ranking and ranking.within(box),
                [brick.within(box, chunking.series_shape)[1] for brick in bricks],
            )
            for box in chunking.boxes
        ],
        when={
            number: _When(
                span,
                basis[span],
                sample_steps_during(sample_steps, span),
                [brick.during(span) for brick in bricks],
            )
            for number, span in enumerate(chunking.spans)
        },
    )
    read = arrays if mask is None else (*arrays, mask)
    fits, seen = zip(*run_pass(declared, read, chunking, title), strict=True)
    sample = np.empty((len(points.places), len(arrays)))
    for part in seen:
        sample[part.places] = part.sample
    return Scan(
        Fit(*map(chunking.assemble, zip(*(vars(fit).values() for fit in fits), strict=True))),
        np.logical_or.reduce([part.filled for part in seen]),
        np.bitwise_or.reduce([part.flags for part in seen]),
        sample,
        [part.step_sample for part in seen],
        np.logical_or.reduce([part.selected for part in seen]),
        {
            brick: brick.assemble(
                [np.concatenate([p[i] for p in box.bricks]) for box in seen], chunking
            )
            for i, brick in enumerate(bricks)
        },
    )


def join_variables(scans: Sequence[Scan]) -> Scan:
    """Join the scans of different variables. The first has read the mask."""

    def joined(arrays: Iterable[NDArray[Any]], axis: int = -1) -> Any:
        return np.concatenate(list(arrays), axis)

    axis = scans[0].fit.status.ndim - 1
    fits = zip(*(vars(each.fit).values() for each in scans), strict=True)
    return Scan(
        Fit(*(joined(own, axis) for own in fits)),
        joined(each.filled for each in scans),
        joined(each.flags for each in scans),
        joined(each.sample for each in scans),
        list(map(joined, zip(*(each.step_samples for each in scans), strict=True))),
        scans[0].selected,
        {brick: joined(each.bricks[brick] for each in scans) for brick in scans[0].bricks},
    )


def _visit(n_variables: int, piece: Piece) -> tuple[Sums, _Seen]:
    where, when = piece.where, piece.when
    shape, ranking, basis = where.shape, where.ranking, when.basis
    (n_steps, n_functions), n_series = basis.shape, math.prod(shape)
    reader = StripReader(piece.arrays[:n_variables], shape, n_steps)
    views, windows = reader.views, reader.windows
    gram = gram_of(basis)
    rows = empty_rows(n_series * n_variables, n_functions)
    filled = np.zeros((n_steps, n_variables), bool)

    def add_batch(batch: slice) -> tuple[Indices, Floats]:
        own = rows[batch.start * n_variables : batch.stop * n_variables]
        count = batch.stop - batch.start
        missing = np.zeros((n_variables, n_steps, count), bool)
        for window in windows:
            strip = reader.read(batch, window)
            if ranking is not None:
                ranking.score(strip, batch, basis[window])
            accumulate(as_planes(strip), basis[window], own)
            if own[:, COUNT].min() < window.stop:
                np.isnan(as_planes(strip), out=missing[:, window])
        filled[:, (own[:, COUNT] == n_steps).reshape(-1, n_variables).any(axis=0)] = True
        columns = partly_filled(own, n_steps)
        if not len(columns):
            return columns, np.empty((0, n_functions * (n_functions + 1) // 2))
        if not filled.all():
            filled[~missing.all(axis=2).T] = True
        holes = hole_grams(missing, columns, basis.astype(np.float64, copy=False))
        return columns + batch.start * n_variables, holes

    holey, holes = zip(*in_threads(add_batch, reader.batches()), strict=True)
    points = where.points.during(when.span)
    sample = read_points(views, points.series, points.steps)
    step_sample = read_part(views, np.arange(n_series), when.sample_steps)
    sums = Sums(rows, gram, np.concatenate(holey), np.concatenate(holes))
    selected = np.ones(n_steps, bool)
    for mask in piece.arrays[n_variables:]:
        selected &= np.swapaxes(mask, 0, 1).any(axis=tuple(range(1, mask.ndim)))
    bricks = [read_part(views, *own) for own in zip(where.bricks, when.bricks, strict=True)]
    return sums, _Seen(filled, points.places, sample, step_sample, selected, reader.flags, [bricks])


def _join(results: list[tuple[Sums, _Seen]]) -> tuple[Sums, _Seen]:
    first, second = results
    early, late = first[1], second[1]
    along = ("filled", "places", "sample", "step_sample", "selected")
    joined = {name: np.concatenate([getattr(early, name), getattr(late, name)]) for name in along}
    seen = _Seen(**joined, flags=early.flags | late.flags, bricks=early.bricks + late.bricks)
    return merge_sums(first[0], second[0]), seen


def _finish(precision: Floats, reach: Floats, total: tuple[Sums, _Seen]) -> tuple[Fit, _Seen]:
    return fit_columns(total[0], precision, reach), total[1]

"""A pass that fits a basis to every series, and picks up subsamples on its way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
from xhccd._passes.pieces import Chunking
from xhccd._passes.run import Sweep, run_sweep
from xhccd._passes.strips import open_views, plan_strips, read_points, read_strip
from xhccd._passes.subsample import NO_POINTS, NO_SAMPLE_STEPS, Points, sample_steps_during


@dataclass(frozen=True, eq=False)
class Scan:
    """What the pass found."""

    fit: Fit
    filled: NDArray[np.bool_]
    """Shape (step, variable): there is any data."""
    flags: NDArray[np.int64]
    """For each variable, the flags of `read_strip`."""
    sample: Floats
    """Shape (point, variable)."""
    step_samples: list[Floats]
    """For each box, its values (step, series, variable)."""


@dataclass(frozen=True, eq=False)
class _Where:
    shape: tuple[int, ...]
    points: Points
    ranking: Ranking | None


@dataclass(frozen=True, eq=False)
class _When:
    span: slice
    basis: Floats
    sample_steps: Indices


@dataclass(frozen=True, eq=False)
class _Seen:
    """What some pieces of one box hold, apart from their sums."""

    filled: NDArray[np.bool_]
    places: Indices
    sample: Floats
    step_sample: Floats
    flags: NDArray[np.int64]


def scan(
    arrays: Sequence[Any],
    chunking: Chunking,
    basis: Floats,
    title: str | None,
    *,
    points: Points = NO_POINTS,
    sample_steps: Indices = NO_SAMPLE_STEPS,
    ranking: Ranking | None = None,
) -> Scan:
    """Fit the basis to the arrays' values, or to their scores if a ranking is given."""
    kinds = [a.dtype if a.dtype.kind == "f" and not ranking else np.float64 for a in arrays]
    precision = np.array([np.finfo(kind).eps for kind in kinds], np.float64)
    sweep = Sweep(
        boxes=[
            _Where(r.shape, points.within(r, chunking.series_shape), ranking and ranking.within(r))
            for r in chunking.boxes
        ],
        spans={
            i: _When(s, basis[s], sample_steps_during(sample_steps, s))
            for i, s in enumerate(chunking.spans)
        },
        visit=_visit,
        join=_join,
        finish=partial(_finish, precision, np.abs(basis.T, order="C").max(axis=1)),
    )
    fits, seen = zip(*run_sweep(sweep, arrays, chunking, title), strict=True)
    sample = np.empty((len(points.places), len(arrays)))
    for part in seen:
        sample[part.places] = part.sample
    return Scan(
        Fit(*map(chunking.assemble, zip(*(vars(fit).values() for fit in fits), strict=True))),
        np.logical_or.reduce([part.filled for part in seen]),
        np.bitwise_or.reduce([part.flags for part in seen]),
        sample,
        [part.step_sample for part in seen],
    )


def _visit(where: _Where, when: _When, chunks: Sequence[Any]) -> tuple[Sums, _Seen]:
    shape, ranking, basis = where.shape, where.ranking, when.basis
    (n_steps, n_functions), n_series, n_variables = basis.shape, math.prod(shape), len(chunks)
    views = open_views(chunks, shape)
    windows, batches = plan_strips(n_steps, n_series, n_variables)
    functions = [np.ascontiguousarray(basis[window].T) for window in windows]
    rows = empty_rows(n_series * n_variables, n_functions)
    filled = np.zeros((n_steps, n_variables), bool)
    flags = np.zeros(n_variables, np.int64)
    holey, holes = [np.empty(0, np.intp)], [np.empty((0, n_functions * (n_functions + 1) // 2))]
    buffer = np.empty(windows[0].stop * batches[0].stop * n_variables)
    for batch in batches:
        own = rows[batch.start * n_variables : batch.stop * n_variables]
        missing = np.empty((n_steps, len(own)), bool)
        for window, window_functions in zip(windows, functions, strict=True):
            values = buffer[: (window.stop - window.start) * len(own)].reshape(-1, len(own))
            strip = values.reshape(len(values), -1, n_variables)
            flags |= read_strip(views, batch, window.start, strip)
            if ranking is not None:
                ranking.score(strip, batch, basis[window])
            accumulate(values, window_functions, own, missing[window])
        filled[:, (own[:, COUNT] == n_steps).reshape(-1, n_variables).any(axis=0)] = True
        columns = partly_filled(own, n_steps)
        if len(columns):
            holey.append(columns + batch.start * n_variables)
            holes.append(hole_grams(missing, columns, basis))
            if not filled.all():
                filled |= ~missing.reshape(n_steps, -1, n_variables).all(axis=1)
    gram = np.sum([np.einsum("it,jt->ij", part, part) for part in functions], axis=0)
    points = where.points.during(when.span)
    sample = read_points(views, points.series, points.steps)
    step_sample = read_points(views, np.arange(n_series), when.sample_steps[:, None])
    sums = Sums(rows, gram, np.concatenate(holey), np.concatenate(holes))
    return sums, _Seen(filled, points.places, sample, step_sample, flags)


def _join(first: tuple[Sums, _Seen], second: tuple[Sums, _Seen]) -> tuple[Sums, _Seen]:
    early, late = first[1], second[1]
    pairs = zip(vars(early).values(), vars(late).values(), strict=True)
    seen = replace(_Seen(*map(np.concatenate, pairs)), flags=early.flags | late.flags)
    return merge_sums(first[0], second[0]), seen


def _finish(precision: Floats, reach: Floats, total: tuple[Sums, _Seen]) -> tuple[Fit, _Seen]:
    return fit_columns(total[0], precision, reach), total[1]

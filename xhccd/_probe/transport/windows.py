"""A sample of targets, each with the square of cells around it in the steps before."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies import Anomalies, FirstPass
from xhccd._anomalies.model import Clock, Model
from xhccd._arrays import Bools, Indices
from xhccd._input.fields import Fields
from xhccd._moments import target_steps
from xhccd._moments.stencils import plane_of
from xhccd._passes.bricks import read_part
from xhccd._passes.pieces import full_shape, plan_chunking
from xhccd._passes.run import Pass, Piece, Reduction, run_pass
from xhccd._passes.strips import open_views
from xhccd._passes.subsample import spread_evenly

Singles = NDArray[np.float32]

# Targets: as many as fit into 64 MB, within these bounds. With 16,000, a partial correlation of
# 0.05 is six standard errors, and a flow is known to a tenth of a cell in a hundred parts.
_VALUES, _TARGETS = 2**24, (2**11, 2**15)
# They come in runs of steps at the same cells, since each run is read apart and counts as one
# replicate. This many runs see each day of the year about ten times.
_RUN, _MAX_RUNS = 4, 1024
# Multiples of these, modulo one, cover a square evenly (the plastic number's R2 sequence).
_PLASTIC = np.array([0.7548776662466927, 0.5698402909980532])


@dataclass(frozen=True, eq=False)
class Windows:
    """Standardised anomalies. The targets have all variables, now and at each lag."""

    now: Singles
    """Shape (target, variable)."""
    before: Singles
    """Shape (lag - 1, variable, target, side, side). NaN beyond the edge and without data."""
    runs: Indices
    """Sorted, and numbered from 0."""
    steps: Indices
    rows: Indices
    columns: Indices

    @property
    def radius(self) -> int:
        return self.before.shape[-1] // 2


def neighbours(fields: Fields, series: Indices, radius: int) -> Indices:
    """The series (..., side, side) around some others, or -1 beyond the edge."""
    height, width = plane_of(fields.cells.shape)
    shifts, series = np.arange(-radius, radius + 1), series[..., None, None]
    rows, columns = series // width % height + shifts[:, None], series % width + shifts
    if fields.cells.wraps:
        columns %= width
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return np.where(inside, (series // (width * height) * height + rows) * width + columns, -1)


def scattered(count: int) -> NDArray[np.float64]:
    """Points (count, 2) that fill the unit square evenly, however many are taken in a row."""
    return (0.5 + np.arange(count)[:, None] * _PLASTIC) % 1


def run_starts(fields: Fields, filled: Bools, lags: int, length: int, count: int) -> Indices:
    """The first targets of runs that do not overlap, bridge no gap, and hold some data."""
    ends = np.flatnonzero(target_steps(fields.steps.index, lags + length - 1))
    starts = ends - (length - 1)
    starts = starts[(starts - lags) % length == 0]
    starts = starts[filled[starts[:, None] + np.arange(length)].any(axis=1)]
    return starts[spread_evenly(len(starts), count)]


def read_windows(first: FirstPass, anomalies: Anomalies, radius: int, lags: int) -> Windows | None:
    """Make one more pass, which reads only the sample. It depends on no chunking."""
    fields, n_variables = first.fields, len(first.fields.names)
    starts = run_starts(fields, anomalies.filled, lags, _RUN, _MAX_RUNS)
    if not len(starts):
        return None
    wanted = np.clip(_VALUES // ((2 * radius + 1) ** 2 * lags * n_variables), *_TARGETS)
    starts = starts[spread_evenly(len(starts), wanted // _RUN)]
    targets = _targets(fields, anomalies.usable, len(starts), int(wanted) // (_RUN * len(starts)))
    around = neighbours(fields, targets, radius)
    series = [np.unique(own[own >= 0]) for own in around]
    strips = _read_runs(first, anomalies, starts - lags, lags + _RUN, series)

    now = np.empty((len(starts), _RUN, targets.shape[1], len(strips[0])), np.float32)
    before = np.empty((lags, n_variables, *now.shape[:-1], *around.shape[-2:]), np.float32)
    for run, own in enumerate(series):
        places = np.where(around[run] >= 0, own.searchsorted(around[run]), -1)
        now[run] = np.moveaxis(strips[run][:, lags:, places[:, radius, radius]], 0, -1)
        for lag in range(1, lags + 1):
            before[lag - 1, :, run] = strips[run][:n_variables, lags - lag : -lag].take(places, 2)
        strips[run] = now[:0]

    complete = np.isfinite(now[..., :n_variables]).all(axis=-1)
    complete &= np.isfinite(before[..., radius, radius]).all(axis=(0, 1))
    # A mask that leaves too few of them would hide the flow, so it is then passed over.
    selected = complete & (now[..., n_variables:] > 0).all(axis=-1)
    runs, step, target = np.nonzero(selected if selected.sum() >= _TARGETS[0] else complete)
    if not len(runs):
        return None
    height, width = plane_of(fields.cells.shape)
    whole = len(runs) == complete.size
    return Windows(
        now[runs, step, target, :n_variables],
        before.reshape(lags, n_variables, -1, *around.shape[-2:])
        if whole
        else before[:, :, runs, step, target],
        np.unique(runs, return_inverse=True)[1],
        starts[runs] + step,
        targets[runs, target] // width % height,
        targets[runs, target] % width,
    )


def _targets(fields: Fields, usable: Bools, n_runs: int, per_run: int) -> Indices:
    """Series (run, target): one from each equal part of the usable ones, anew for each run."""
    pool = np.flatnonzero(np.tile(usable, fields.n_members))
    per_run = min(per_run, len(pool))
    edges = np.arange(per_run + 1) * len(pool) // per_run
    # A fixed seed, as a lattice would tie the place to the season.
    within = np.random.default_rng(0).random((n_runs, per_run))
    return pool[edges[:-1] + (within * np.diff(edges)).astype(np.intp)]


@dataclass(frozen=True, eq=False)
class _Where:
    shape: tuple[int, ...]
    model: Model
    series: Indices
    places: Indices
    """The box's own numbers of the series that the runs read, and their places in those runs."""
    edges: Indices
    """Where each run starts in both."""


@dataclass(frozen=True, eq=False)
class _When:
    clock: Clock
    runs: Indices
    firsts: Indices
    """The first step that each run reads, counted from the start of the span."""
    length: int


def _read_runs(
    first: FirstPass, anomalies: Anomalies, firsts: Indices, length: int, series: list[Indices]
) -> list[Singles]:
    """For each run, its anomalies and its mask (variable, step, series), and one series of NaN."""
    fields = first.fields
    arrays = fields.arrays if fields.mask is None else (*fields.arrays, fields.mask)
    chunking = plan_chunking(arrays, full_shape(fields), first.reading.sizes)
    flat, edges = np.concatenate(series), np.cumsum([0, *map(len, series)])
    places = np.arange(len(flat)) - np.repeat(edges[:-1], np.diff(edges))
    wheres = []
    for box in chunking.boxes:
        inside, own = box.find(flat, chunking.series_shape)
        kept, model = np.flatnonzero(inside), anomalies.model.within(box)
        wheres.append(_Where(box.shape, model, own[kept], places[kept], kept.searchsorted(edges)))
    whens = {
        number: _When(anomalies.clock.during(span), runs, firsts[runs] - span.start, length)
        for number, span in enumerate(chunking.spans)
        if len(runs := np.flatnonzero((firsts < span.stop) & (firsts + length > span.start)))
    }
    declared = Pass(_read, [Reduction(range(len(wheres)), _chained, fan_in=(32,))], wheres, whens)
    (parts,) = run_pass(declared, arrays, chunking, first.reading.title("Neighbours"))
    strips = [np.full((len(arrays), length, len(own) + 1), np.nan, np.float32) for own in series]
    for run, steps, own, values in parts:
        strips[run][:, steps, own] = values
    return strips


def _read(piece: Piece) -> list[Any]:
    where, when, parts = piece.where, piece.when, []
    views, n_variables = open_views(piece.arrays, where.shape), where.model.n_variables
    for run, first in zip(when.runs.tolist(), when.firsts.tolist(), strict=True):
        own = slice(*where.edges[run : run + 2])
        if own.stop == own.start:
            continue
        span = slice(max(first, 0), min(first + when.length, len(when.clock)))
        strip = read_part(views, where.series[own], np.arange(span.start, span.stop))
        anomalies = np.ascontiguousarray(strip[..., :n_variables])
        where.model.standardise(anomalies, where.series[own], when.clock.during(span))
        strip[..., :n_variables] = anomalies
        steps = slice(span.start - first, span.stop - first)
        parts.append((run, steps, where.places[own], strip.transpose(2, 0, 1).astype(np.float32)))
    return parts


def _chained(lists: list[list[Any]]) -> list[Any]:
    return list(itertools.chain.from_iterable(lists))


def t_ratio(sums: NDArray[Any]) -> NDArray[Any]:
    """The mean of some replicates (first axis) over its standard error."""
    count, mean = len(sums), sums.mean(axis=0)
    spread = np.sqrt(np.square(sums - mean).sum(axis=0) / max(count - 1, 1))
    return mean * math.sqrt(count) / np.maximum(spread, 1e-20) * (count > 1)

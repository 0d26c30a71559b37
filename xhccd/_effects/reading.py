"""The one pass: a regression for every series and group, and what each stretch of time adds to it.

Errors need the residuals of each stretch, which the final fit would give only on a second reading.
So the regression is solved again whenever a stretch ends. The growth of its residual sums is the
sum of products of that stretch's recursive residuals, and these add up to the final sums exactly.

References
----------
Brown, Durbin & Evans (1975), JRSS B 37, 149-192: recursive residuals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies import Anomalies
from xhccd._anomalies.least_squares import SPREAD
from xhccd._anomalies.model import Clock, Model
from xhccd._arrays import Bools, Floats, Indices
from xhccd._effects.sums import Sums, Tally
from xhccd._passes.bricks import Brick, read_part
from xhccd._passes.pieces import Chunking
from xhccd._passes.run import Pass, Piece, per_box, run_pass
from xhccd._passes.strips import StripReader, read_points
from xhccd._passes.subsample import Points

# Early in the record the cycles are barely told apart. This keeps the sums growing smoothly, and
# is far above their rounding error and far below one sample's weight of 1.
_RIDGE = 1e-5


class Split(NamedTuple):
    """Labels that differ from cell to cell: an array after the variables, read `lag` steps back."""

    lag: int
    n_labels: int


@dataclass(frozen=True, eq=False)
class Plan:
    """Which samples go into which regression. A class is a part of a group with its own fit."""

    terms: Indices
    """The variable, and the lag, of each condition, the source and the target."""
    basis: Floats
    anomalies: Anomalies | None
    """What to subtract from the variables first."""
    classes: Indices
    """Of each step, or -1 to skip it. The `splits` divide these further."""
    splits: tuple[Split, ...]
    stretches: Indices
    """Of each step. They never fall within a class."""
    halves: Indices
    """Of each step: 0 or 1."""

    @property
    def halo(self) -> int:
        return max([*self.terms[1].tolist(), *(split.lag for split in self.splits)])


@dataclass(frozen=True, eq=False)
class Fit:
    """The regression of one class, for the series of a box. It is zero where there is none."""

    stretches: dict[int, NDArray[np.float32]]
    """For each stretch, one sample (x, y) whose products are what the stretch adds to xx and xy.
    It has the data's own units, so single precision has the range for it."""
    between: Floats
    """The part of xx and xy that goes if each half of the record has a fit of its own."""
    count: Floats
    """Samples, also of series without a regression."""
    solved: Bools

    def gains(self, stretch: int) -> Floats:
        x, y = self.stretches[stretch].astype(float) * self.solved
        return np.array([x * x, x * y])


class Seen(NamedTuple):
    """What a box showed of the values themselves, for the checks of the input."""

    filled: Bools
    """Shape (step, variable): there is any data."""
    places: Indices
    sample: Floats
    flags: NDArray[np.int64]
    bricks: list[Floats]


def read(
    plan: Plan,
    arrays: Sequence[Any],
    chunking: Chunking,
    points: Points,
    bricks: Sequence[Brick],
    title: str | None,
) -> list[tuple[dict[int, Fit], Seen]]:
    """Return, for each box, the fit of each class. The last arrays are those of the splits."""
    shape, anomalies = chunking.series_shape, plan.anomalies
    declared = Pass(
        partial(_chunk, plan.terms, plan.splits, plan.halo),
        per_box(chunking, _combine, _finalize),
        where=[
            _Where(
                box.shape,
                points.within(box, shape),
                [brick.within(box, shape)[1] for brick in bricks],
                anomalies.model.within(box) if anomalies else None,
            )
            for box in chunking.boxes
        ],
        when=dict(enumerate(_spans(plan, chunking.spans, bricks))),
        halo=plan.halo,
    )
    return run_pass(declared, arrays, chunking, title)


class _Segment(NamedTuple):
    """The steps of a span that share a class, a stretch and a half."""

    kind: int
    stretch: int
    half: int
    steps: Indices
    closes: bool
    """Nothing more of this stretch follows, for this class."""


@dataclass(frozen=True, eq=False)
class _Where:
    shape: tuple[int, ...]
    points: Points
    bricks: list[Indices]
    model: Model | None


@dataclass(frozen=True, eq=False)
class _When:
    span: slice
    basis: Floats
    segments: list[_Segment]
    bricks: list[Indices]
    clock: Clock | None


def _spans(plan: Plan, spans: Sequence[slice], bricks: Sequence[Brick]) -> list[_When]:
    n_stretches = plan.stretches.max() + 1
    keys = np.where(plan.classes < 0, -1, plan.classes * n_stretches + plan.stretches)
    last = np.zeros(keys.max() + 2, np.intp)
    last[keys] = np.arange(len(keys))
    found = []
    for span in spans:
        own = 2 * keys[span] + plan.halves[span]
        order = np.argsort(own, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(own[order])) + 1)
        segments = []
        for steps in sorted(groups, key=lambda steps: steps[-1]):
            key, half = divmod(int(own[steps[0]]), 2)
            if key >= 0:
                closes = bool(last[key] == span.start + steps[-1])
                segments.append(_Segment(*divmod(key, int(n_stretches)), half, steps, closes))
        clock = plan.anomalies.clock.during(span, plan.halo) if plan.anomalies else None
        kept = [brick.during(span) for brick in bricks]
        found.append(_When(span, plan.basis[span], segments, kept, clock))
    return found


@dataclass(frozen=True, eq=False)
class _Running:
    """A class's regression so far."""

    halves: dict[int, Sums] = field(default_factory=dict)
    reached: Floats | float = 0.0
    """xx and xy when the last stretch ended."""
    stretches: dict[int, NDArray[np.float32]] = field(default_factory=dict)

    def plus(self, segment: _Segment, sums: Sums) -> _Running:
        before = self.halves.get(segment.half)
        halves = self.halves | {segment.half: before + sums if before else sums}
        if not segment.closes:
            return replace(self, halves=halves)
        reached = reduce(add, halves.values()).residuals(_RIDGE)[:2]
        xx, xy = reached - self.reached
        x = np.sqrt(np.maximum(xx, 0))
        sample = np.array([x, np.divide(xy, x, out=np.zeros_like(x), where=x > 0)], np.float32)
        return _Running(halves, reached, self.stretches | {segment.stretch: sample})

    def fit(self) -> Fit:
        whole = reduce(add, self.halves.values())
        xx, _, yy = whole.residuals()
        solved = (xx > 0) & (yy > 0)
        between: Any = np.zeros((2, 1))
        if len(self.halves) > 1:
            between = self.reached - sum(
                half.residuals(_RIDGE)[:2] for half in self.halves.values()
            )
        return Fit(self.stretches, between * solved, whole.count, solved)


@dataclass(frozen=True, eq=False)
class _State:
    """A piece's result has only `waiting` sums, because they mean nothing without earlier ones."""

    seen: tuple[Seen, ...]
    waiting: Sequence[tuple[_Segment, Sums]] = ()
    classes: dict[int, _Running] = field(default_factory=dict)


def _chunk(terms: Indices, splits: tuple[Split, ...], halo: int, piece: Piece) -> _State:
    where, when = piece.where, piece.when
    n_series, n_variables = math.prod(where.shape), len(piece.arrays) - len(splits)
    n_parts = math.prod(split.n_labels for split in splits)
    reader = StripReader(piece.arrays, where.shape, len(when.basis), piece.earlier, halo)
    tallies = [
        [Tally(when.basis[segment.steps], terms, n_series) for _ in range(n_parts)]
        for segment in when.segments
    ]
    filled = np.zeros((len(when.basis), n_variables), bool)
    for batch in reader.batches():
        for window in reader.windows:
            strip = reader.read(batch, window)
            if not filled[window].all():
                _note_data(strip[halo:, :, :n_variables], filled[window])
            if where.model:
                clock = when.clock.during(slice(window.start, window.stop + halo))
                _subtract(where.model, clock, strip[..., :n_variables], batch)
            for segment, own in zip(when.segments, tallies, strict=True):
                steps = slice(*segment.steps.searchsorted([window.start, window.stop]))
                if steps.start == steps.stop:
                    continue
                rows = segment.steps[steps] - window.start + halo
                parts: Any = 0
                for column, split in enumerate(splits, start=n_variables):
                    parts = parts * split.n_labels + strip[rows - split.lag, :, column]
                for part, tally in enumerate(own):
                    tally.add(batch, strip, rows, steps, parts == part)
    points = where.points.during(when.span)
    sample = read_points(reader.views[:n_variables], points.series, points.steps)
    waiting = [
        (segment._replace(kind=segment.kind * n_parts + part), tally.sums())
        for segment, own in zip(when.segments, tallies, strict=True)
        for part, tally in enumerate(own)
    ]
    bricks = [
        read_part(reader.views[:n_variables], *own)
        for own in zip(where.bricks, when.bricks, strict=True)
    ]
    seen = Seen(filled, points.places, sample, reader.flags[:n_variables], bricks)
    return _State((seen,), waiting)


def _note_data(strip: Floats, filled: Bools) -> None:
    filled |= ~np.isnan(strip[:, 0])
    if not filled.all():
        filled |= ~np.isnan(strip).all(axis=1)


def _subtract(model: Model, clock: Clock, strip: Floats, series: slice) -> None:
    """Leave the anomalies, in the variables' own units."""
    standard = strip.copy()
    model.standardise(standard, series, clock)
    strip[:] = standard * model.curves[series, :, SPREAD]


def _combine(states: list[_State]) -> _State:
    classes = dict(states[0].classes)
    for state in states:
        for segment, sums in state.waiting:
            classes[segment.kind] = classes.get(segment.kind, _Running()).plus(segment, sums)
    return _State(tuple(seen for state in states for seen in state.seen), (), classes)


def _finalize(state: _State) -> tuple[dict[int, Fit], Seen]:
    filled, places, sample, flags, bricks = zip(*state.seen, strict=True)
    seen = Seen(
        np.concatenate(filled),
        np.concatenate(places),
        np.concatenate(sample),
        np.bitwise_or.reduce(flags),
        [np.concatenate(parts) for parts in zip(*bricks, strict=True)],
    )
    return {kind: running.fit() for kind, running in _combine([state]).classes.items()}, seen

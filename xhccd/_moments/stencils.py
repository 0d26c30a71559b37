"""Terms that are weighted sums of a field's neighbours, which may lie wherever is upstream."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.model import Clock, Model
from xhccd._arrays import Bools, Floats, Indices
from xhccd._passes.compile import kernel
from xhccd._passes.pieces import even_slices
from xhccd._passes.strips import StripReader

# Anomalies of a whole box that are held at once: 16 MB, but at least as many steps as the
# shortest piece has, since the lags are read again for each window.
_HELD_VALUES, _HELD_STEPS = 2**22, 6


@dataclass(frozen=True, eq=False)
class Flow:
    """The cells that a field moves in a step, along the rows and the columns of its grid."""

    times: Indices
    rows: Indices
    columns: Indices
    """The place in `moves` of each step, row and column."""
    moves: Floats
    """Shape (times, rows, columns, 2), for the step that ends at each time."""

    @property
    def varies(self) -> bool:
        return self.moves.size > 2

    @property
    def typical_speed(self) -> float:
        """The mean distance moved, over all steps and cells."""
        weights = map(np.bincount, (self.times, self.rows, self.columns))
        total = np.einsum("trc,t,r,c", np.linalg.norm(self.moves, axis=-1), *weights)
        return float(total) / (len(self.times) * len(self.rows) * len(self.columns))

    def at(self, steps: Indices, rows: Indices, columns: Indices) -> Floats:
        return self.moves[self.times[steps], self.rows[rows], self.columns[columns]]


@dataclass(frozen=True, eq=False)
class Taps:
    """Some neighbours of the target's cell, or of the point that a flow brings to it."""

    flow: Flow | None
    offsets: Indices
    """Shape (tap, 2): rows and columns."""
    weights: Floats
    stakes: Floats
    """What it costs to lack each tap. A sample that loses more than one in all is left out."""


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum of one field. Points between cells are interpolated bilinearly."""

    taps: tuple[Taps, ...]
    likeness: Floats
    """The field's correlation with each cell around it, as a square. A missing cell is taken to
    be the target's own times this, and no tap reaches beyond the square."""

    @property
    def radius(self) -> int:
        return len(self.likeness) // 2

    def reach(self, lag: int) -> tuple[int, int]:
        """The rows and the columns that it reads on either side."""
        far = np.zeros(2)
        for own in self.taps:
            carried = lag * np.abs(own.flow.moves).max(axis=(0, 1, 2)) if own.flow else 0
            far = np.maximum(far, np.abs(own.offsets).max(axis=0) + np.ceil(carried))
        return min(int(far[0]), self.radius), min(int(far[1]), self.radius)


def plane_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns of a grid: its last two axes. A transect is one row."""
    return (1, *shape)[-2], shape[-1]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The anomalies of all that a piece reads, during one window."""

    values: NDArray[np.float32]
    """Shape (variable, series, step). It starts with the steps that the lags need."""
    plane: tuple[int, int]
    steps: Indices
    """The targets' places in the record."""

    @classmethod
    def read(
        cls,
        reader: StripReader,
        model: Model,
        clock: Clock,
        shape: tuple[int, ...],
        window: slice,
        first_step: int,
    ) -> Surroundings:
        """`clock` covers the window and its lags, and `shape` is (member, *space)."""
        values = np.empty((model.n_variables, math.prod(shape), len(clock)), np.float32)
        for batch in reader.batches():
            strip = reader.read(batch, window)
            model.standardise(strip, batch, clock)
            values[:, batch] = strip.T
        return cls(values, plane_of(shape[1:]), first_step + np.arange(window.start, window.stop))

    def fill(
        self,
        channels: Floats,
        stencils: Mapping[int, tuple[Stencil, int, int]],
        series: Indices,
        places: Indices,
    ) -> Bools:
        """Write each stencil, given with its variable and lag, into its channel of a strip.

        `places` are the rows and columns of the series on the whole grid. Return the targets
        (step, series) that lack too much of some stencil.
        """
        n_steps, halo = len(self.steps), len(channels) - len(self.steps)
        lacking = np.zeros((len(series), n_steps), bool)
        for channel, (stencil, variable, lag) in stencils.items():
            total, lost = np.zeros((2, len(series), n_steps), np.float32)
            for taps in stencil.taps:
                moves, times, patches = _moves(taps.flow, self.steps, places)
                _add_taps(
                    self.values[variable],
                    halo - lag,
                    *self.plane,
                    series,
                    lag * moves,
                    times,
                    patches,
                    taps.offsets,
                    taps.weights,
                    taps.stakes,
                    stencil.likeness,
                    total,
                    lost,
                )
            channels[..., channel] = 0
            channels[halo - lag : halo - lag + n_steps, :, channel] = total.T
            lacking |= lost > 1
        return lacking.T


def short_windows(reader: StripReader, shape: tuple[int, ...]) -> list[slice]:
    """Cut the reader's windows until the surroundings of a box are small."""
    longest = max(_HELD_VALUES // (math.prod(shape) * len(reader.views)), _HELD_STEPS)
    return even_slices(reader.windows[-1].stop, min(longest, reader.windows[0].stop))


def _moves(flow: Flow | None, steps: Indices, places: Indices) -> tuple[Floats, Indices, Indices]:
    """A table (time, patch, 2), and the place in it of each step and each series."""
    if flow is None:
        return np.zeros((1, 1, 2)), np.zeros_like(steps), np.zeros(places.shape[1], np.intp)
    patches = flow.rows[places[0]] * flow.moves.shape[2] + flow.columns[places[1]]
    return flow.moves.reshape(len(flow.moves), -1, 2), flow.times[steps], patches


@kernel(in_place=True)
def _add_taps(
    values: NDArray[np.float32],
    first: int,
    height: int,
    width: int,
    series: Indices,
    moves: Floats,
    times: Indices,
    patches: Indices,
    offsets: Indices,
    weights: Floats,
    stakes: Floats,
    likeness: Floats,
    total: NDArray[np.float32],
    lost: NDArray[np.float32],
) -> None:
    """Add taps of values (series, step), read from step `first` on, to sums (target, step)."""
    radius, n_steps = len(likeness) // 2, len(times)
    for s in range(len(series)):
        own, start = series[s], 0
        row, column = own // width % height, own % width
        for stop in range(1, n_steps + 1):
            if stop < n_steps and times[stop] == times[start]:
                continue
            up, along = -moves[times[start], patches[s], 0], -moves[times[start], patches[s], 1]
            for corner in range(4):
                i, j = math.floor(up) + (corner >> 1), math.floor(along) + (corner & 1)
                share = (1 - abs(up - i)) * (1 - abs(along - j))
                for tap in range(len(offsets) * (share > 0)):
                    # Clipped to the radius, without the calls that would take long to compile.
                    far_i, far_j = i + offsets[tap, 0], j + offsets[tap, 1]
                    di = (abs(far_i + radius) - abs(far_i - radius)) >> 1
                    dj = (abs(far_j + radius) - abs(far_j - radius)) >> 1
                    inside = (row + di >= 0) & (row + di < height)
                    inside &= (column + dj >= 0) & (column + dj < width)
                    there = np.uintp(own + (di * width + dj) * inside)
                    like = np.float32(likeness[radius + di, radius + dj])
                    weight = np.float32(share * weights[tap])
                    stake = np.float32(share * stakes[tap] * (1 - like * like))
                    for t in range(np.uintp(start), np.uintp(stop)):
                        step = np.uintp(first) + t
                        value, guess = values[there, step], like * values[own, step]
                        known = inside & (value == value)
                        total[s, t] += weight * (value if known else guess)
                        lost[s, t] += stake * np.float32(not known)
            start = stop

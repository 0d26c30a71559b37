"""The neighbours among which a stencil is chosen, as columns over a sample of targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats
from xhccd._moments.stencils import Flow
from xhccd._passes.pieces import even_slices
from xhccd._passes.threads import in_threads
from xhccd._probe.transport.windows import Singles, Windows

STILL = -1
"""The frame of a tap that follows no flow."""
# Taps whose products one thread takes at once. From here on BLAS runs near its full speed.
_BAND = 160


class Tap(NamedTuple):
    """A variable at a lag, so many rows and columns from the target or from a point upstream."""

    lag: int
    variable: int
    frame: int
    """The variable whose flow leads to that point, or `STILL`."""
    row: int
    column: int

    @property
    def in_cell(self) -> bool:
        return self[2:] == (STILL, 0, 0)


class Design:
    """Reads taps as `Stencil` will in the second pass, missing cells included."""

    def __init__(
        self, windows: Windows, flows: Mapping[int, Flow], spatial: Sequence[bool]
    ) -> None:
        """`flows` are those that vary: a steady one needs no frame of its own."""
        self.windows, self.flows, self.radius = windows, flows, windows.radius - 1
        self._squares = windows.before[..., 1:-1, 1:-1]
        places = windows.steps, windows.rows, windows.columns
        self._moves = {frame: flow.at(*places) for frame, flow in flows.items()}
        self._read: dict[Tap, tuple[Singles, Singles]] = {}
        self._corners: dict[tuple[int, ...], tuple[np.ndarray, Singles]] = {}
        self.likeness = np.array(in_threads(_likeness, list(self._squares[0])))

        span, ring = range(-self.radius, self.radius + 1), range(-1, 2)
        self._slots = list(product(range(1, len(self._squares) + 1), range(len(spatial))))
        self.taps = [Tap(*slot, STILL, *at) for slot in self._slots for at in product(span, span)]
        self.taps += [
            Tap(lag, variable, frame, *at)
            for (lag, variable), frame in product(self._slots, flows)
            for at in (product(ring, ring) if frame == variable else [(0, 0)])
        ]
        self.exists = np.array([spatial[tap.variable] or tap.in_cell for tap in self.taps])
        """An index has no neighbours."""
        self.products = self._products()
        """The mean products of all taps with one another, and with each variable now."""

    def _products(self) -> tuple[Singles, Singles]:
        count, size = len(self.windows.now), (2 * self.radius + 1) ** 2
        matrix = np.empty((count, len(self.taps)), np.float32)
        gram = np.zeros((len(self.taps),) * 2, np.float32)

        def fill(place: int) -> None:
            lag, variable = self._slots[place]
            square = self._squares[lag - 1, variable].reshape(count, -1)
            guess = square[:, size // 2, None] * self.likeness[variable].ravel().astype(np.float32)
            matrix[:, place * size : (place + 1) * size] = np.where(np.isnan(square), guess, square)

        def multiply(band: slice) -> None:
            gram[band, band] = matrix[:, band].T @ matrix[:, band]
            gram[band, : band.start] = matrix[:, band].T @ matrix[:, : band.start]
            gram[: band.start, band] = gram[band, : band.start].T

        in_threads(fill, range(len(self._slots)))
        if moving := self.taps[len(self._slots) * size :]:
            matrix[:, -len(moving) :] = np.array(
                [own for own, _ in in_threads(self.read, moving)]
            ).T
        in_threads(multiply, even_slices(len(gram), _BAND)[::-1])
        return gram / np.float32(count), matrix.T @ self.windows.now / count

    def read(self, tap: Tap) -> tuple[Singles, Singles]:
        """A tap's values, and the variance that each lacks because cells are missing."""
        if tap not in self._read:
            squares = self.windows.before[tap.lag - 1, tap.variable]
            cells, shares = self.corners(tap)
            places = cells + self.windows.radius
            flat = places[..., 0] * squares.shape[-1] + places[..., 1]
            values = squares.reshape(-1)[flat + np.arange(len(squares)) * squares[0].size]
            like = np.pad(self.likeness[tap.variable], 1).astype(np.float32).ravel()[flat]
            missing = np.isnan(values)
            centre = squares[:, self.windows.radius, self.windows.radius]
            self._read[tap] = (
                (shares * np.where(missing, like * centre, values)).sum(axis=0),
                (shares * missing * (1 - like**2)).sum(axis=0),
            )
        return self._read[tap]

    def columns(self, taps: Sequence[Tap]) -> tuple[Floats, Floats]:
        """`read` for several, each as (tap, target)."""
        shape = (len(taps), len(self.windows.now))
        values, lost = ([self.read(tap)[part] for tap in taps] for part in range(2))
        return np.array(values, float).reshape(shape), np.array(lost, float).reshape(shape)

    def corners(self, tap: Tap) -> tuple[np.ndarray, Singles]:
        """The cells (corner, target, 2) that a tap reads, and their shares (corner, target)."""
        if tap.frame == STILL:
            return np.array([[[tap.row, tap.column]]]), np.ones((1, 1), np.float32)
        if (tap.lag, tap.frame) not in self._corners:
            point = -tap.lag * self._moves[tap.frame]
            cells = np.floor(point).astype(np.intp) + np.array([*np.ndindex(2, 2)])[:, None]
            shares = (1 - np.abs(point - cells)).prod(axis=-1).astype(np.float32)
            self._corners[tap.lag, tap.frame] = cells, shares
        cells, shares = self._corners[tap.lag, tap.frame]
        return (cells + np.array([tap.row, tap.column])).clip(-self.radius, self.radius), shares


def _likeness(squares: Singles) -> Floats:
    """The correlation of the middle of squares (target, side, side) with each of their cells."""
    flat = squares.reshape(len(squares), -1)
    centre, present = flat[:, flat.shape[1] // 2], ~np.isnan(flat)
    slopes = (centre @ np.where(present, flat, 0)) / np.maximum(centre**2 @ present, 1e-20)
    return slopes.astype(float).clip(-1, 1).reshape(squares.shape[1:])

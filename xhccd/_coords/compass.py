"""Which way the rows and columns of a grid run, and how long their steps are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats
from xhccd._coords.places import east_of

EARTH_RADIUS = 6.371e6
# At a pole a step to the east has no length. This keeps its direction.
_LEAST_COSINE = 1e-9


class Compass(NamedTuple):
    """Turns a move by (rows, columns) into one to the (east, north)."""

    cells: Floats
    """Shape (..., 2, 2): the move in cells."""
    metres: Floats | None
    """The same in metres, if the size of the cells is known."""

    @classmethod
    def of(cls, steps: Floats, *, in_metres: bool = True) -> Compass:
        """`steps` (..., 2, 2) lead east and north, to the next row and to the next column."""
        steps = steps.copy()
        for axis, sign in enumerate((1, -1)):
            # A transect has one axis. The other is taken to be at right angles to it.
            if not steps[..., axis].any():
                steps[..., axis] = sign * steps[..., ::-1, 1 - axis] * [-1, 1]
        (a, b), (c, d) = np.moveaxis(steps, (-2, -1), (0, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            widths = np.abs(a * d - b * c)[..., None] / np.stack(
                [np.hypot(c, d), np.hypot(a, b)], -1
            )
            return cls(steps / widths[..., None], steps if in_metres else None)

    def north_up(self, square: Floats) -> Floats:
        """Turn values on (row, column) offsets to (north, east), by the grid's usual bearing."""
        east, north = np.nanmedian(self.cells.reshape(-1, 2, 2), axis=0)
        if abs(east[0]) + abs(north[1]) > abs(east[1]) + abs(north[0]):
            square, east, north = square.T, east[::-1], north[::-1]
        return square[:: -1 if north[0] < 0 else 1, :: -1 if east[1] < 0 else 1]


def steps_on_globe(latitude: Floats, longitude: Floats) -> Floats:
    """The steps of `Compass.of`, from degrees on (..., row, column)."""
    east = axis_steps(longitude, cyclic=True)
    east *= np.maximum(np.cos(np.radians(latitude)), _LEAST_COSINE)[..., None]
    return EARTH_RADIUS * np.radians(np.stack([east, axis_steps(latitude)], axis=-2))


def axis_steps(values: Floats, *, cyclic: bool = False) -> Floats:
    """The change (..., row, column, 2) of some values from row to row and from column to column."""
    steps = np.zeros((*values.shape, 2))
    for axis in (-2, -1):
        if values.shape[axis] > 1:
            change = np.moveaxis(np.diff(values, axis=axis), axis, 0)
            change = east_of(change, 0) if cyclic else change
            change = np.concatenate([change[:1], change, change[-1:]])
            steps[..., axis] = np.moveaxis((change[1:] + change[:-1]) / 2, 0, axis)
    return steps

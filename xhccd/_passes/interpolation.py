"""`np.interp` for many values in no order, at which it is several times as fast."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._passes.compile import kernel

# With many more cells than knots, few values need to search any further.
_CELLS = 512
# Fewer do not repay the cells.
_FEWEST_VALUES = 4096


def interpolate(values: Floats, knots: Floats, heights: Floats) -> Floats:
    """A broken line that is level beyond its ends. The knots rise."""
    step = float(knots[-1] - knots[0]) / _CELLS
    if values.size < _FEWEST_VALUES or not 1e-300 < step < np.inf:
        return np.interp(values, knots, heights)
    flat = np.array(values, float, order="C")
    # Half a cell early, so that no rounding can pass over a knot.
    firsts = knots[1:-1].searchsorted(knots[0] + step * np.arange(-0.5, _CELLS))
    line = np.array([knots, heights, np.append(np.diff(heights) / np.diff(knots), 0)], float)
    _follow(flat.reshape(-1), line, firsts, 1 / step)
    return flat


@kernel(in_place=True)
def _follow(values: Floats, line: Floats, firsts: Indices, cells_per_unit: float) -> None:
    """`line` holds the knots, their heights and the slopes after them."""
    low, high, one = line[0, 0], line[0, -1], np.uintp(1)
    for i in range(len(values)):
        raised = low if values[i] < low else values[i]
        value = high if raised > high else raised
        if value == value:
            knot = np.uintp(firsts[np.uintp((value - low) * cells_per_unit)])
            while line[0, knot + one] < value:
                knot += one
            values[i] = line[1, knot] + line[2, knot] * (value - line[0, knot])

"""What is usual for a series at each step, in the variable's own units."""

from __future__ import annotations

from typing import Any

import numpy as np

from xhccd._anomalies.least_squares import SPREAD
from xhccd._anomalies.model import Clock, Model
from xhccd._arrays import Floats


def usual_values(
    model: Model, series: Any, clock: Clock, variables: Any = slice(None)
) -> tuple[Floats, Floats]:
    """The mean and cycles (step, series, variable) of a box, and the spread about them."""
    curves, means = model.curves[series], None if model.means is None else model.means[series]
    if model.ranking is not None:
        curves = curves.copy()
        curves[:, model.ranked] = model.ranking.curves[series]
        means = None if means is None else means * ~model.ranked[:, None]
    curves, means = curves[:, variables], None if means is None else means[:, variables]
    # The anomaly is a straight line in the value, so that of zero tells where it crosses.
    strip = np.zeros((curves.shape[1], len(clock), len(curves))).transpose(1, 2, 0)
    Model(curves, model.ranked, None, means).standardise(strip, np.arange(len(curves)), clock)
    return -strip * curves[..., SPREAD], curves[..., SPREAD]

"""Keep the values: one mean and one scale for all cells of a variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xhccd._fields.anomalies.regression import (
    CENTRE,
    COEFFICIENTS,
    CONSTANT,
    EMPTY,
    FITTED,
    SPREAD,
    Fit,
)


def pool_fit(fit: Fit, drop_constant: Sequence[bool]) -> Fit:
    """Combine fits of the mean alone. `drop_constant` says where a constant series is useless."""
    curves, status = fit.curves.copy(), fit.status.copy()
    curves[..., SPREAD], curves[..., COEFFICIENTS:] = np.nan, 0.0
    for v, drop in enumerate(drop_constant):
        kept = (status[..., v] != EMPTY) & ~(drop & (status[..., v] == CONSTANT))
        if not kept.any():
            continue
        own, weights = fit.curves[..., v, :][kept], fit.count[..., v][kept]
        offsets = own[:, CENTRE] - own[0, CENTRE]
        mean = np.average(offsets, weights=weights)
        squares = np.nan_to_num(own[:, SPREAD]) ** 2 + (offsets - mean) ** 2
        spread = np.sqrt(np.average(squares, weights=weights))
        status[..., v][kept] = FITTED if spread > 0 else CONSTANT
        curves[..., v, CENTRE] = own[0, CENTRE] + mean
        curves[..., v, SPREAD][kept] = spread if spread > 0 else np.nan
    return replace(fit, curves=curves, status=status)

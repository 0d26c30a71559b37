"""Partial correlations of many blocks at once, from their moments."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._marked import tuning
from xhccd._moments.regression import residual_products

_MAX_CORRELATION = 1 - 1e-9


def block_scores(
    moments: Floats, rows: Indices, start: int, stop: int, reference: int = -1
) -> tuple[Floats, Floats]:
    """Fisher's z of x and y, and their variance ratio, after each block's own regression.

    ``z = artanh(xy / sqrt(xx * yy))`` for the residuals' sums (Fisher, 1924). `moments` is
    (entries, blocks). Blocks without the samples or the variance for it give NaN, as do those with
    next to none of the variance of the block `reference`, unless that is -1.
    """
    xx, xy, yy = residual_products(moments, rows, start, stop)
    weight = moments[0, start:stop]
    scored = moments[-1, start:stop] > len(rows) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        for squares in (xx, yy):
            usual = squares[reference - start] / moments[0, reference] if reference >= 0 else 0
            scored &= squares > tuning.AT_REST * usual * weight
        r = np.where(scored, xy / np.sqrt(xx * yy), np.nan)
        np.minimum(np.maximum(r, -_MAX_CORRELATION, out=r), _MAX_CORRELATION, out=r)
        return np.arctanh(r, out=r), xx / yy

"""Partial correlations of many blocks at once, from their moments."""

from __future__ import annotations

import math

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._marked import tuning
from xhccd._moments.regression import Remainder, residual_products
from xhccd._passes.compile import kernel

_MAX_CORRELATION = 1 - 1e-9


def block_scores(
    moments: Floats,
    rows: Indices,
    start: int,
    stop: int,
    reference: int = -1,
    left: Remainder | None = None,
) -> tuple[Floats, Floats]:
    """Fisher's z of x and y, and their variance ratio, after each block's own regression.

    ``z = artanh(xy / sqrt(xx * yy))`` for the residuals' sums (Fisher, 1924). `moments` is
    (entries, blocks). Blocks without the samples or the variance for it give NaN, as do those with
    next to none of the variance of the block `reference`, which is one of them or -1.
    """
    z, ratio = np.empty(stop - start), np.empty(stop - start)
    products = residual_products(moments, rows, start, stop, left)
    too_few = len(rows) + 1 + (left.n_given if left else 0)
    least_xx = least_yy = 0.0
    if reference >= 0:
        share = tuning.AT_REST / (moments[0, reference] or np.nan)
        least_xx, least_yy = (share * products[own, reference - start] for own in (0, 2))
    sums = products[0], products[1], products[2], moments[0, start:stop], moments[-1, start:stop]
    _fisher(*sums, too_few, least_xx, least_yy, z, ratio)
    return z, ratio


@kernel(in_place=True)
def _fisher(
    xx: Floats,
    xy: Floats,
    yy: Floats,
    weight: Floats,
    count: Floats,
    too_few: int,
    least_xx: float,
    least_yy: float,
    z: Floats,
    ratio: Floats,
) -> None:
    for b in range(len(z)):
        r = xy[b] / math.sqrt(xx[b] * yy[b])
        r = _MAX_CORRELATION if r > _MAX_CORRELATION else r
        r = -_MAX_CORRELATION if r < -_MAX_CORRELATION else r
        varies = (xx[b] > least_xx * weight[b]) & (yy[b] > least_yy * weight[b])
        z[b] = (1 + r) / (1 - r) if varies & (count[b] > too_few) else np.nan
        ratio[b] = xx[b] / yy[b]
    # Apart, since a call would keep the loop above from being vectorised.
    for b in range(len(z)):
        z[b] = math.log(z[b]) / 2

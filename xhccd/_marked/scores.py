"""Partial correlations of many blocks at once, from their moments."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._marked import tuning
from xhccd._moments.regression import residual_products
from xhccd._passes.compile import kernel
from xhccd._passes.pieces import even_slices
from xhccd._passes.threads import in_threads, n_threads

_MAX_CORRELATION = 1 - 1e-9
# Blocks times the square of their terms: about 0.4 ms, thrice the cost of starting a thread.
_WORK_PER_THREAD = 800_000


def block_scores(
    moments: Floats, rows: Indices, start: int, stop: int, reference: int = -1
) -> tuple[Floats, Floats]:
    """Fisher's z of x and y, and their variance ratio, after each block's own regression.

    ``z = artanh(xy / sqrt(xx * yy))`` for the residuals' sums (Fisher, 1924). `moments` is
    (entries, blocks). Blocks without the samples or the variance for it give NaN, as do those with
    next to none of the variance of the block `reference`, unless that is -1.
    """
    z, ratio = np.empty(stop - start), np.empty(stop - start)

    def score(own: slice) -> None:
        first, last = start + own.start, start + own.stop
        products = residual_products(moments, rows, first, last)
        least_xx = least_yy = 0.0
        if reference >= 0:
            known = first <= reference < last
            usual = (
                products[:, reference - first :]
                if known
                else residual_products(moments, rows, reference, reference + 1)
            )
            share = tuning.AT_REST / (moments[0, reference] or np.nan)
            least_xx, least_yy = share * usual[0, 0], share * usual[2, 0]
        sums = (
            products[0],
            products[1],
            products[2],
            moments[0, first:last],
            moments[-1, first:last],
        )
        _fisher(*sums, len(rows) + 1, least_xx, least_yy, z[own], ratio[own])

    n_parts = len(rows) ** 2 * len(z) // _WORK_PER_THREAD
    if n_parts < 2:
        score(slice(0, len(z)))
    else:
        in_threads(score, even_slices(len(z), -(-len(z) // min(n_parts, n_threads()))))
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
        r = xy[b] / np.sqrt(xx[b] * yy[b])
        r = _MAX_CORRELATION if r > _MAX_CORRELATION else r
        r = -_MAX_CORRELATION if r < -_MAX_CORRELATION else r
        varies = (xx[b] > least_xx * weight[b]) & (yy[b] > least_yy * weight[b])
        z[b] = (1 + r) / (1 - r) if varies & (count[b] > too_few) else np.nan
        ratio[b] = xx[b] / yy[b]
    # Apart, since a call would keep the loop above from being vectorised.
    for b in range(len(z)):
        z[b] = np.log(z[b]) / 2

"""Partial correlations of many blocks at once, from their moments."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._moments.regression import residual_products
from xhccd._passes.compile import kernel

_MAX_CORRELATION = 1 - 1e-9
# With less than this share of its usual variance a variable is at rest, as rain in a dry season.
# Its anomaly is then only the fitted cycle, which correlates with anything.
_DEAD = 4e-3


def block_scores(
    moments: Floats, rows: Indices, start: int, stop: int, reference: int = -1
) -> tuple[Floats, Floats]:
    """Fisher's z of x and y, and their variance ratio, after each block's own regression.

    ``z = artanh(xy / sqrt(xx * yy))`` for the residuals' sums (Fisher, 1924). `moments` is
    (entries, blocks). Blocks without the samples or the variance for it give NaN, as do those with
    next to none of the variance of the block `reference`, unless that is -1.
    """
    xx, _, yy = products = residual_products(moments, rows, start, stop)
    with np.errstate(divide="ignore", invalid="ignore"):
        least = np.zeros(3)
        if reference >= 0:
            least = _DEAD * products[:, reference - start] / moments[0, reference]
        ratio = _ratios(products, moments, start, len(rows), least)
        # NumPy's logarithm is vectorised, and numba's is not.
        return 0.5 * np.log(ratio), xx / yy


@kernel(error_model="numpy")
def _ratios(products: Floats, moments: Floats, start: int, n_rows: int, least: Floats) -> Floats:
    """(1 + r) / (1 - r) of each block that can be scored, else NaN."""
    ratios = np.empty(products.shape[1])
    for b in range(len(ratios)):
        xx, xy, yy, weight = products[0, b], products[1, b], products[2, b], moments[0, start + b]
        r = min(max(xy / np.sqrt(xx * yy), -_MAX_CORRELATION), _MAX_CORRELATION)
        varies = xx > least[0] * weight and yy > least[2] * weight
        ratios[b] = (1 + r) / (1 - r) if varies and moments[-1, start + b] > n_rows + 1 else np.nan
    return ratios

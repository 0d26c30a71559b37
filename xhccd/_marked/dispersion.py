"""Jackknife kernels: the noise of block scores, and whether they differ by more than that."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._passes.compile import kernel

# Fewer parts than this give no estimate of how the noise of two patches is related.
_MIN_PARTS = 3
# Samples beyond its terms that a regression needs for its score to be near normal.
_SPARE_SAMPLES = 8


@kernel(error_model="numpy")
def pseudo_values(z: Floats, weight: Floats, count: Floats, n_terms: int) -> tuple[Floats, Floats]:
    """Each part's own share of its block's score, and its weight (Busing et al., 1999).

    Inputs are (time blocks, parts + 1, patches). A block that cannot be scored gets no weight.
    """
    n_time, n_parts, n_patches = z.shape[0], z.shape[1] - 1, z.shape[2]
    values, weights = np.zeros((n_time, n_parts, n_patches)), np.zeros((n_time, n_parts, n_patches))
    for g in range(n_time):
        for c in range(n_patches):
            whole, total, filled, sound = z[g, -1, c], weight[g, -1, c], 0, True
            for r in range(n_parts):
                if count[g, r, c] < count[g, -1, c] and weight[g, r, c] < total:
                    filled += 1
                    sound &= z[g, r, c] == z[g, r, c] and count[g, r, c] >= n_terms + _SPARE_SAMPLES
                    weights[g, r, c] = total - weight[g, r, c]
                    shift = (whole - z[g, r, c]) * weight[g, r, c] / weights[g, r, c]
                    values[g, r, c] = whole + shift
            if not (sound and filled >= _MIN_PARTS and whole == whole):
                weights[g, :, c] = 0
                values[g, :, c] = 0
    return values, weights


@kernel(error_model="numpy")
def _dispersion(z: Floats, values: Floats, weights: Floats, spare: Floats, out: Floats) -> None:
    n_time, n_parts, n_patches = values.shape
    block_weight, filled = np.zeros((n_time, n_patches)), np.zeros((n_time, n_patches))
    total = mean = unbiased = 0.0
    n_blocks = 0
    for g in range(n_time):
        for r in range(n_parts):
            for c in range(n_patches):
                block_weight[g, c] += weights[g, r, c]
                filled[g, c] += weights[g, r, c] > 0
                unbiased += weights[g, r, c] * values[g, r, c]
        for c in range(n_patches):
            if block_weight[g, c] > 0:
                total += block_weight[g, c]
                mean += block_weight[g, c] * z[g, -1, c]
                n_blocks += 1
    if n_blocks == 0:
        return
    mean /= total

    observed = expected = squares = uncertainty = 0.0
    error = np.empty((n_parts, n_patches))
    for g in range(n_time):
        share = 0.0
        for c in range(n_patches):
            if block_weight[g, c] > 0:
                observed += block_weight[g, c] * (z[g, -1, c] - mean) ** 2
                share += block_weight[g, c]
        if share == 0:
            continue
        # Part of the noise that the patches have in common is absorbed by the overall mean.
        absorbed = 1 - np.sqrt(max(1 - share / total, 0.0)) if n_blocks > 1 else 0.0
        trace, dof = 0.0, -1
        for r in range(n_parts):
            common, used = 0.0, False
            for c in range(n_patches):
                own, error[r, c] = weights[g, r, c], 0.0
                if own > 0:
                    share_left_out = own / (block_weight[g, c] - own)
                    scale = np.sqrt(spare[g, r, c] * share_left_out / filled[g, c])
                    error[r, c] = (values[g, r, c] - z[g, -1, c]) * scale
                    common += block_weight[g, c] * error[r, c]
                    used = True
            dof += used
            for c in range(n_patches):
                error[r, c] -= absorbed * common / share
                error[r, c] *= np.sqrt(block_weight[g, c])
                trace += error[r, c] ** 2
        trace_of_square = trace**2 if n_patches == 1 else _sum_of_squared_products(error)
        # The unbiased estimate of the trace of the squared covariance, from a Wishart matrix.
        square = dof**2 / ((dof - 1) * (dof + 2)) * (trace_of_square - trace**2 / dof)
        square = max(square, trace**2 / n_patches * dof / (dof + 2))
        expected += trace
        squares += square
        uncertainty += square / dof

    squared = expected**2 - 2 * uncertainty
    out[0], out[1], out[2] = observed / total, expected / total, unbiased / total
    out[3] = min(max(squared / squares, 1.0), n_blocks - 1)
    out[4] = max(squared / uncertainty, 1.0)


@kernel(fastmath=True)
def _sum_of_squared_products(rows: Floats) -> float:
    total = 0.0
    for r in range(len(rows)):
        for s in range(r + 1):
            product = 0.0
            for c in range(rows.shape[1]):
                product += rows[r, c] * rows[s, c]
            total += product**2 * (1 if r == s else 2)
    return total


@kernel()
def dispersions(z: Floats, moments: Floats, shapes: Labels, n_terms: int) -> Floats:
    """Compare the variance between block scores with the jackknife's, level by level.

    `shapes` has a row (first column, time blocks, parts + 1, patches) per level. Returns five rows:
    the observed and the expected variance, the mean score free of its small-block bias, and
    Satterthwaite's degrees of freedom of the first two. With one block, the expected variance is
    that of its score. Parts are taken as independent; patches may be correlated in any way.
    """
    out = np.full((len(shapes), 5), np.nan)
    for level in range(len(shapes)):
        start, shape = shapes[level, 0], (shapes[level, 1], shapes[level, 2], shapes[level, 3])
        stop = start + shape[0] * shape[1] * shape[2]
        scores = z[start:stop].reshape(shape)
        weight = moments[0, start:stop].reshape(shape)
        count = moments[-1, start:stop].reshape(shape)
        values, weights = pseudo_values(scores, weight, count, n_terms)
        # A regression on fewer samples is noisier by more than their number alone implies.
        spare = 1 - n_terms / np.maximum(count, n_terms + _SPARE_SAMPLES)
        _dispersion(scores, values, weights, spare, out[level])
    return out.T

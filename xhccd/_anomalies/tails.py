"""Decide which variables have tails too heavy for correlations of their values."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.least_squares import CENTRE, COEFFICIENTS, SPREAD, Fit
from xhccd._arrays import Floats, Indices
from xhccd._passes.subsample import WINDOW, Points

# The median kurtosis of a window is 2.7 for Gaussian noise, whatever its variance does between
# windows, 4.0 for Laplace noise and 14 for Cauchy noise. Daily rain lies in between.
HEAVY_KURTOSIS = 4.5
# A window needs this many values to say anything about tails.
MIN_VALUES = 12
# One or two values make nearly all the variance of a window whose kurtosis is this share of its
# length. They matter if such windows hold WILD_SHARE of the variance of all.
WILD_KURTOSIS, WILD_SHARE = 0.6, 0.25
# The windows can miss an outlier, but each series' extremes are known. One counts if it is this
# many standard deviations out, and makes this share of its series' variance.
WILD_PEAK, PEAK_SHARE = 10.0, 0.02


def heavy_tailed(points: Points, values: Floats, basis: Floats, fit: Fit) -> NDArray[np.bool_]:
    """Judge each variable by its `values` (point, variable) in the windows, and by its peaks."""
    n_variables = values.shape[1]
    curves = fit.curves.reshape(-1, *fit.curves.shape[-2:])
    count, squares, kurtosis = _window_moments(
        values, points.series, points.steps, min(WINDOW, len(values)), basis, curves
    )
    peaks = (fit.peak > WILD_PEAK) & (fit.peak**2 > PEAK_SHARE * fit.count)
    heavy = peaks.reshape(-1, n_variables).any(axis=0)
    wild = kurtosis > WILD_KURTOSIS * count
    heavy |= (squares * wild).sum(axis=0) > WILD_SHARE * squares.sum(axis=0)
    return heavy | (2 * (kurtosis > HEAVY_KURTOSIS).sum(axis=0) > (kurtosis > 0).sum(axis=0))


def _window_moments(
    values: Floats, series: Indices, steps: Indices, length: int, basis: Floats, curves: Floats
) -> Floats:
    """Count, sum of squares and kurtosis of the anomalies (window, variable); 0 if too few."""
    # As (step, variable, window), so that the sums over a window's steps add long rows.
    raw = np.ascontiguousarray(values.reshape(-1, length, values.shape[1]).transpose(1, 2, 0))
    series, steps = series.reshape(-1, length), steps.reshape(-1, length)
    own = curves[series[:, 0]]
    usual = basis.take(steps, axis=0) @ own[..., COEFFICIENTS:].swapaxes(1, 2)
    anomalies = (raw - own[..., CENTRE].T.copy()) / own[..., SPREAD].T.copy()
    anomalies -= usual.transpose(1, 2, 0)
    # Some points have run on into another series.
    window, step = np.nonzero(series != series[:, :1])
    own = curves[series[window, step]]
    anomalies[step, :, window] = (raw[step, :, window] - own[..., CENTRE]) / own[..., SPREAD]
    anomalies[step, :, window] -= np.einsum(
        "pk,pvk->pv", basis[steps[window, step]], own[..., COEFFICIENTS:]
    )

    lacking = np.isnan(anomalies)
    count = length - lacking.sum(axis=0)
    raw = np.where(lacking, np.nan, raw) if lacking.any() else raw
    anomalies[lacking] = 0
    anomalies -= anomalies.sum(axis=0) / np.maximum(count, 1)
    anomalies[lacking] = 0
    squares = np.square(anomalies, out=anomalies)
    second, fourth = squares.sum(axis=0), np.einsum("tvw,tvw->vw", squares, squares)
    # In a dry spell the anomalies are only the fitted cycle, which says nothing of tails.
    telling = (count >= MIN_VALUES) & (np.fmin.reduce(raw) < np.fmax.reduce(raw)) & (second**2 > 0)
    kurtosis = count * fourth / np.where(telling, second**2, 1)
    return np.where(telling, [count, second, kurtosis], 0).swapaxes(1, 2)

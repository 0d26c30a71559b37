"""Decide which variables have tails too heavy for correlations of their values."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.least_squares import CENTRE, COEFFICIENTS, SPREAD, Fit
from xhccd._arrays import Floats, Indices
from xhccd._passes.compile import kernel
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


@kernel()
def _window_moments(
    values: Floats, series: Indices, steps: Indices, length: int, basis: Floats, curves: Floats
) -> Floats:
    """Count, sum of squares and kurtosis of the anomalies (window, variable); 0 if too few."""
    out = np.zeros((3, len(values) // length, values.shape[1]))
    anomalies = np.empty(length)
    for w in range(out.shape[1]):
        for v in range(out.shape[2]):
            n, total, low, high = 0, 0.0, np.inf, -np.inf
            for p in range(w * length, (w + 1) * length):
                s, t = series[p], steps[p]
                anomaly = (values[p, v] - curves[s, v, CENTRE]) / curves[s, v, SPREAD]
                for k in range(basis.shape[1]):
                    anomaly -= basis[t, k] * curves[s, v, COEFFICIENTS + k]
                if not np.isnan(anomaly):
                    anomalies[n] = anomaly
                    n, total = n + 1, total + anomaly
                    low, high = min(low, values[p, v]), max(high, values[p, v])
            # In a dry spell the anomalies are only the fitted cycle, which says nothing of tails.
            if n < MIN_VALUES or low == high:
                continue
            second = fourth = 0.0
            for i in range(n):
                square = (anomalies[i] - total / n) ** 2
                second, fourth = second + square, fourth + square * square
            if second * second > 0:
                out[0, w, v], out[1, w, v], out[2, w, v] = n, second, n * fourth / second**2
    return out

"""A rough location and scale for each series, from a subsample, that outliers cannot ruin.

They only make the series alike enough to share a table of normal scores. The exact mean, cycle
and scale are then fitted to the scores.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.least_squares import CENTRE, COEFFICIENTS, SPREAD
from xhccd._anomalies.normal_scores import N_KNOTS, count_at_knots
from xhccd._arrays import Floats
from xhccd._passes.pieces import even_slices

# Kinds of series, each with its own table. An ADDITIVE series loses its cycle before it is ranked.
# The others keep it: subtracting a cycle from rain would break its ties, and rank dry days by date.
ADDITIVE, ONE_SIDED, TIED = KINDS = range(3)
# A series is TIED if one value makes this share of it.
TIED_SHARE = 0.15
# It is ONE_SIDED if, from its median, the TAIL quantile on one side is this many times farther
# than the EDGE quantile on the other (2.4 for exponential noise, about 10 for daily rain).
TAIL, EDGE, LOPSIDED = 0.1, 0.02, 2.0
# A series with fewer sampled values gets no robust fit, with fewer per function no robust cycle.
MIN_VALUES, VALUES_PER_FUNCTION = 8, 3
# Cauchy weights of this width, in median absolute residuals, are 95% efficient on Gaussian noise.
WIDTH = 3.5
# Rounds of reweighting. Starting from the median, each shrinks an outlier's pull many times over.
ROUNDS = 6
# Keeps the normal equations solvable for a series that lacks a whole season.
RIDGE = 1e-6
# Values times functions fitted at once: 32 MB of weighted basis.
BATCH_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class RobustFit:
    """Fits of (series, variable)."""

    curves: Floats
    """As in `Fit`. The centre, or the spread alone, is NaN if the sample does not show it."""
    kinds: NDArray[np.intp]
    counts: NDArray[np.intp]
    """Shape (variable, kind, knot): histograms of the standardised sample."""


def fit_robustly(basis: Floats, sample: Floats) -> RobustFit:
    """Fit a sample (step, series, variable), given the basis at its steps."""
    _, n_series, n_variables = sample.shape
    curves = np.zeros((n_series, n_variables, COEFFICIENTS + basis.shape[1]))
    curves[..., :COEFFICIENTS] = np.nan
    kinds = np.full((n_series, n_variables), ADDITIVE, np.intp)
    counts = np.zeros((n_variables, len(KINDS), N_KNOTS), np.intp)
    for v in range(n_variables):
        for batch in even_slices(n_series, max(1, BATCH_VALUES // basis.size)):
            values = sample[:, batch, v].T
            enough = np.isfinite(values).sum(axis=1) >= MIN_VALUES
            if enough.any():
                series = batch.start + np.flatnonzero(enough)
                curves[series, v], kinds[series, v], scaled = _fit_batch(basis, values[enough])
                counts[v] += [count_at_knots(scaled[kinds[series, v] == kind]) for kind in KINDS]
    return RobustFit(curves, kinds, counts)


def _fit_batch(basis: Floats, values: Floats) -> tuple[Floats, NDArray[np.intp], Floats]:
    """Curves, kinds and standardised values of (series, step)."""
    count = np.isfinite(values).sum(axis=1)
    ordered = np.sort(values, axis=1)
    shares = (EDGE, TAIL, 0.5, 1 - TAIL, 1 - EDGE)
    floor, low, median, high, ceiling = (_quantile(ordered, share) for share in shares)
    mode, repeats = _mode(ordered)
    tied = (repeats >= TIED_SHARE * count) & (repeats > 2)
    rises = high - median > LOPSIDED * (median - floor)
    falls = median - low > LOPSIDED * (ceiling - median)
    kinds = np.select([tied, rises | falls], [TIED, ONE_SIDED], ADDITIVE)
    centre = np.select([tied, rises, falls], [mode, floor, ceiling], median)
    residuals = values - centre[:, None]
    coefficients = np.zeros((len(values), basis.shape[1]))
    cyclic = (kinds == ADDITIVE) & (count >= VALUES_PER_FUNCTION * basis.shape[1])
    if basis.shape[1] > 1 and cyclic.any():
        coefficients[cyclic] = _reweighted_fit(basis, residuals[cyclic])
        residuals -= coefficients @ basis.T
    spread = _typical_size(residuals)[:, None]
    curves = np.empty((len(values), COEFFICIENTS + basis.shape[1]))
    curves[:, CENTRE], curves[:, SPREAD] = centre, spread[:, 0]
    curves[:, COEFFICIENTS:] = np.nan_to_num(coefficients / spread)
    return curves, kinds, residuals / spread


def _reweighted_fit(basis: Floats, values: Floats) -> Floats:
    residuals, known = values, np.nan_to_num(values)[..., None]
    ridge = RIDGE * np.eye(basis.shape[1])
    for _ in range(ROUNDS):
        width = WIDTH * _typical_size(residuals)[:, None]
        weighted = np.nan_to_num(1 / (1 + (residuals / width) ** 2))[:, None, :] * basis.T
        coefficients = np.linalg.solve(weighted @ basis + ridge, weighted @ known)[..., 0]
        residuals = values - coefficients @ basis.T
    return np.asarray(coefficients, np.float64)


def _typical_size(residuals: Floats) -> Floats:
    """The median size of each row's residuals other than zero, or NaN."""
    return _quantile(np.sort(np.where(residuals == 0, np.nan, np.abs(residuals)), axis=1), 0.5)


def _quantile(ordered: Floats, share: float) -> Floats:
    """Of each sorted row, with NaN last."""
    place = share * np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    rows = np.arange(len(ordered))
    return (
        ordered[rows, np.floor(place).astype(int)] + ordered[rows, np.ceil(place).astype(int)]
    ) / 2


def _mode(ordered: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The commonest value of each sorted row, and how often it occurs."""
    place = np.arange(ordered.shape[1])
    starts = np.where(ordered == np.roll(ordered, 1, axis=1), 0, place)
    run = place + 1 - np.maximum.accumulate(starts, axis=1)
    return ordered[np.arange(len(ordered)), run.argmax(axis=1)], run.max(axis=1)

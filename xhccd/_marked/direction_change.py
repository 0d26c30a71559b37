"""Which end of a changing link is the cause, from what stays the same as it changes.

If x drives y and only the slope changes, then the variance of x and that of y given x are the same
in both phases. Those of y, and of x given y, are not.

References
----------
Huang et al. (2020), Causal discovery from heterogeneous/nonstationary data, JMLR 21(89).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from xhccd._arrays import Bools, Floats, Labels
from xhccd._blocks.stretches import Stretches
from xhccd._links import Misfit

# A variance is taken to follow the calendar below this p-value. It is liberal, as a cycle that is
# missed can pass for a change, while one that is fitted in vain only widens the error.
_CYCLE_ALPHA = 0.1
# Steps of Fisher scoring. Each gains about a digit.
_ITERATIONS = 6
# Each phase must have data in this many stretches, or its error cannot be measured.
_MIN_STRETCHES = 3

_UNKNOWN = Misfit(0.0, 0.0, math.inf)


class Sums(NamedTuple):
    """One phase of a link, piece by piece along the last axis."""

    products: Floats
    """The moment matrix of the intercept, the conditions, x and y."""
    samples: Floats
    log_scale: Floats
    """The log of the units of x and y, times the weight."""


class _Change(NamedTuple):
    value: float
    error: float
    p_cycles: float


def change_misfits(
    phases: Sequence[Sums], stretches: Stretches, kept: Bools | None
) -> tuple[Misfit, Misfit]:
    """How much the variances change that x -> y would keep, and those that y -> x would.

    Each misfit is the length of two changes in log variance from one phase to the other, of which
    the better measured counts more.
    """
    used = np.ones(len(stretches.labels), bool) if kept is None else kept[stretches.labels]
    pieces = [np.flatnonzero(used & (phase.samples > 0)) for phase in phases]
    for phase, own in zip(phases, pieces, strict=True):
        few = phase.samples[own].sum() < 2 * len(phase.products)
        if few or len(np.unique(stretches.labels[own])) < _MIN_STRETCHES:
            return _UNKNOWN, _UNKNOWN
    pairs = list(zip(phases, pieces, strict=True))
    variances = np.hstack([_variances(phase, own) for phase, own in pairs])
    if not (np.isfinite(variances).all() and (variances.sum(axis=1) > 0).all()):
        return _UNKNOWN, _UNKNOWN
    weight = np.concatenate([phase.products[0, 0, own] for phase, own in pairs])
    weight *= sum(phase.samples[own].sum() for phase, own in pairs) / weight.sum()
    piece = np.concatenate(pieces)
    on = np.arange(len(piece)) < len(pieces[0])
    design = np.column_stack([on, np.ones(len(piece)), stretches.cycles[piece]])

    def change(variance: Floats) -> _Change:
        cyclic = _log_linear(variance, weight, design, stretches.labels[piece])
        if cyclic.p_cycles < _CYCLE_ALPHA:
            return cyclic
        return _log_linear(variance, weight, design[:, :2], stretches.labels[piece])

    x, y, y_given_x, x_given_y = changes = [change(variance) for variance in variances]
    error = float(np.median([each.error for each in changes]))

    def misfit(*kept: _Change) -> Misfit:
        size = error * math.hypot(*(each.value / each.error for each in kept))
        return Misfit(size, size, error)

    return misfit(x, y_given_x), misfit(y, x_given_y)


def _variances(phase: Sums, pieces: Labels) -> Floats:
    """The residual variances of x, y, y given x and x given y in each piece, in their units."""
    products = phase.products[..., pieces]
    whole, n = products.sum(axis=-1), len(products)
    x, y = n - 2, n - 1
    found = []
    for target, other in ((x, []), (y, []), (y, [x]), (x, [y])):
        given = [*range(x), *other]
        residual = np.eye(n)[target]
        residual[given] = -np.linalg.lstsq(whole[np.ix_(given, given)], whole[given, target])[0]
        # The fit has used up some of the phase's samples.
        spare = 1 - len(given) / phase.samples[pieces].sum()
        squares = np.maximum(residual @ (residual @ products), 0) / spare
        units = np.exp(2 * phase.log_scale[target - x, pieces] / products[0, 0])
        found.append(units * squares / products[0, 0])
    return np.array(found)


def _log_linear(variance: Floats, weight: Floats, design: Floats, stretch: Labels) -> _Change:
    """Fit ``log E[variance] = design @ b``, a gamma regression, and give b[0].

    Errors are the sandwich estimate over the stretches, and at least those of normal samples.
    """
    inverse = np.linalg.pinv(design.T * weight @ design, hermitian=True)
    influence = inverse @ (design.T * weight)
    variance = variance / np.average(variance, weights=weight)
    fit = np.zeros(design.shape[1])
    for _ in range(_ITERATIONS):
        excess = variance * np.exp(-design @ fit) - 1
        step = influence @ excess
        # Scoring overshoots from far below, so no fitted variance moves by more than a factor e.
        fit += step / max(np.abs(design @ step).max(), 1)
    parts = np.array([np.bincount(stretch, row * excess) for row in influence])
    n_stretches, n_cycles = len(np.unique(stretch)), len(fit) - 2
    covariance = parts @ parts.T * n_stretches / max(n_stretches - 2, 1)
    error = math.sqrt(max(covariance[0, 0], 2 * inverse[0, 0]))
    wald = fit[2:] @ np.linalg.pinv(covariance[2:, 2:], hermitian=True) @ fit[2:]
    return _Change(fit[0], error, special.chdtrc(n_cycles, wald) if n_cycles else 1.0)

"""Which taps predict a variable: forward selection, and then pruning with robust errors.

Errors are the sandwich ``(X'X)^-1 (sum over runs of X'e e'X) (X'X)^-1``, so that cells which are
alike count as one. Each tap must pass a test at the probe's rate of false alarms over all taps.
A pair that is given a stencil has thus been shown to depend, and fitting the stencil on a part of
the data that it is tested on cannot make a link of nothing.

References
----------
Liang and Zeger (1986), Longitudinal data analysis using generalized linear models, Biometrika
73, 13-22.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from xhccd._arrays import Bools, Floats
from xhccd._probe.specimen import FALSE_ALARMS
from xhccd._probe.transport.design import STILL, Design, Tap

# The partial correlation with which a tap is taken in. Real fields have hundreds of weaker ones,
# and together those leave false links below the default `min_strength`.
_LEAST = 0.04
# Taps of a variable's own past, and in all. On real pressure the twelfth adds 0.2% of variance.
_MAX_OWN, _MAX_TAPS = 14, 36
# Added to each tap's variance. The first keeps weights from growing large and cancelling. The
# second is for other variables: one that merely repeats the target's neighbours, as its gradient
# does, then leaves them their weight.
_RIDGE_OWN, _RIDGE_OTHER = 1e-3, 2e-2
# A variable is derived from a field if the cells within this distance leave less than this share
# of what the cell itself leaves. For the gradient of real pressure they leave 0.07.
_NEAR, _DERIVED = 2, 0.2
# A target is left out if missing neighbours add more than this share to its unexplained variance.
# Two variables that both lack that much can show a false correlation of the same size, there.
_MAX_LOST = 0.1
# Without this share of the targets the fit would say too little, and it then uses them all.
_MIN_KEPT = 0.1


@dataclass(frozen=True, eq=False)
class Prediction:
    """The regression of one variable on the taps that were chosen for it."""

    taps: list[Tap]
    weights: Floats
    strengths: Floats
    """``w / sqrt(w^2 + noise)``: each tap's correlation with the target, were the others still.
    Unlike a partial correlation, it does not fade where neighbouring taps are alike."""
    stakes: Floats
    """See `Taps.stakes`."""
    kept: Bools
    """The targets that it was fitted on."""
    residuals: Floats

    def from_others(self, design: Design, target: int) -> Floats:
        """What the other variables add to the forecast."""
        others = [tap.variable != target for tap in self.taps]
        return (self.weights * others) @ design.columns(self.taps)[0]


def predict(design: Design, target: int) -> Prediction:
    """Choose the variable's own past first, so that another gets only what that leaves."""
    now, runs = design.windows.now[:, target].astype(float), design.windows.runs
    own = np.array([tap.variable == target for tap in design.taps])
    allowed = design.exists & [tap.frame in (STILL, tap.variable, target) for tap in design.taps]
    allowed &= ~np.isin([tap.variable for tap in design.taps], list(derived_from(design, target)))
    level = FALSE_ALARMS / (2 * allowed.sum())
    least = max(_LEAST, -special.ndtri(level) / np.sqrt(len(now)))
    ridge = np.where(own, _RIDGE_OWN, _RIDGE_OTHER)
    stages = ((allowed & own, _MAX_OWN), (allowed, _MAX_TAPS))
    chosen = _forward(design, target, ridge, stages, least)
    taps, ridge = [design.taps[place] for place in chosen], ridge[chosen]

    critical = -special.stdtrit(max(runs[-1], 1), level)
    values, lost = design.columns(taps)
    kept, alive = np.ones(len(now), bool), np.arange(len(taps))
    for settled in (False, True):
        fit = _Fit(values[:, kept], now[kept], runs[kept], ridge)
        if settled:
            alive = fit.pruned(critical)
        weights, strengths, variance = fit.solve(alive)
        stakes = weights**2 / (_MAX_LOST * variance)
        if not settled and (enough := stakes @ lost <= 1).mean() >= _MIN_KEPT:
            kept = enough
    residuals = now - weights @ values[alive]
    return Prediction([taps[i] for i in alive], weights, strengths, stakes, kept, residuals)


def derived_from(design: Design, target: int) -> dict[int, dict[Tap, float]]:
    """The variables that a variable's neighbours determine, and the weights by which they do.

    A gradient is one. Its neighbours are only more neighbours of the field, so it gets no stencil.
    """
    gram = design.products[0]
    centres = [i for i, tap in enumerate(design.taps) if tap.in_cell and tap.lag == 1]
    near = [
        i
        for i, tap in enumerate(design.taps)
        if tap[:3] == (1, target, STILL) and max(abs(tap.row), abs(tap.column)) <= _NEAR
    ]

    def fitted(given: list[int]) -> tuple[Floats, Floats]:
        crossed = gram[np.ix_(given, centres)].astype(float)
        fit = np.linalg.solve(gram[np.ix_(given, given)] + _RIDGE_OWN * np.eye(len(given)), crossed)
        return fit, gram.diagonal()[centres] - (fit * crossed).sum(axis=0)

    weights, left = fitted(near)
    derived = np.flatnonzero(left < _DERIVED * fitted([centres[target]])[1]).tolist()
    taps = [design.taps[i] for i in near]
    return {v: dict(zip(taps, weights[:, v].tolist(), strict=True)) for v in derived if v != target}


def _forward(
    design: Design,
    target: int,
    ridge: Floats,
    stages: tuple[tuple[Bools, int], ...],
    least: float,
) -> list[int]:
    """Take the tap with the largest partial correlation, by a growing Cholesky factor."""
    gram, crossed = design.products
    unique, shared = gram.diagonal() + ridge, crossed[:, target].astype(float)
    left = float(np.square(design.windows.now[:, target], dtype=float).mean())
    factor, chosen = np.zeros((stages[-1][1], len(gram))), list[int]()
    for allowed, most in stages:
        while len(chosen) < most:
            gains = np.where(allowed, shared**2 / np.maximum(unique, ridge), 0)
            gains[chosen] = 0
            best = int(gains.argmax())
            if gains[best] <= least**2 * left:
                break
            row = (gram[best] - factor[:, best] @ factor) / np.sqrt(unique[best])
            shared = shared - row * shared[best] / np.sqrt(unique[best])
            factor[len(chosen)], unique, left = row, unique - row**2, left - gains[best]
            chosen.append(best)
    return chosen


class _Fit:
    """A ridge regression on any subset of some columns (column, target)."""

    def __init__(self, values: Floats, now: Floats, runs: np.ndarray, ridge: Floats) -> None:
        self._values, self._now = values, now
        self._starts = np.flatnonzero(np.diff(runs, prepend=-1))
        self._gram = values @ values.T / len(now) + np.diag(ridge)
        self._crossed, self._total = values @ now / len(now), now @ now / len(now)

    def solve(self, alive: np.ndarray) -> tuple[Floats, Floats, float]:
        """The weights, their strengths, and the variance that is left."""
        inverse = np.linalg.inv(self._gram[np.ix_(alive, alive)])
        weights = inverse @ self._crossed[alive]
        variance = max(self._total - weights @ self._crossed[alive], 1e-12)
        return weights, weights / np.sqrt(weights**2 + variance), variance

    def pruned(self, critical: float) -> np.ndarray:
        """Drop the least certain column until all are `critical` standard errors from zero."""
        alive, count = np.arange(len(self._gram)), len(self._now)
        residuals = self._now - self.solve(alive)[0] @ self._values
        scores = np.add.reduceat(self._values * residuals, self._starts, axis=1) / count
        scores -= scores.mean(axis=1, keepdims=True)
        while len(alive):
            weights, _, variance = self.solve(alive)
            inverse = np.linalg.inv(self._gram[np.ix_(alive, alive)])
            robust = np.square(inverse @ scores[alive]).sum(axis=1)
            ratios = weights**2 / np.maximum(robust, variance * inverse.diagonal() / count)
            if ratios.min() >= critical**2:
                break
            alive = np.delete(alive, ratios.argmin())
        return alive

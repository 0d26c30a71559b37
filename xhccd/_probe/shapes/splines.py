"""Least squares with one smooth function among the regressors.

The function is a broken line on knots at the quantiles. The squares of its second differences are
penalised, so that it is as smooth as the data allow.

References
----------
Eilers and Marx (1996), Flexible smoothing with B-splines and penalties, Stat. Sci. 11, 89-121.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xhccd._arrays import Floats
from xhccd._passes.interpolation import interpolate

# With the most knots, a broken line leaves 1% of the variance of a step.
_KNOTS = (8, 64)
# The tails, where quantiles lie far apart, get knots of their own.
_TAILS = np.array([0.0, 0.001, 0.004])
# From a straight line to no smoothing at all, per sample.
_PENALTIES = 10.0 ** np.arange(3, -8, -0.75)
# Each degree of freedom must gain this much chi-square. Akaike's 2 follows the noise too often.
_PRICE = 3.0
# What is left of a regressor's squares is rounding error below this share.
_SINGULAR = 1e-9


@dataclass(frozen=True, eq=False)
class Curve:
    """A broken line that is level beyond its ends."""

    knots: Floats
    heights: Floats
    baseline: Curve | None = None
    """Of the usual value, for a curve of values: what the cycles alone make of the curve."""

    def __call__(self, values: Floats, usual: Floats | None = None) -> Floats:
        found = interpolate(values, self.knots, self.heights)
        return found if self.baseline is None or usual is None else found - self.baseline(usual)


@dataclass(frozen=True, eq=False)
class Regressors:
    orthonormal: Floats
    """Shape (regressor, case)."""

    @classmethod
    def of(cls, rows: Floats) -> Regressors:
        """Some rows and an intercept."""
        return cls(np.full((1, rows.shape[1]), rows.shape[1] ** -0.5)).plus(rows)

    def plus(self, *more: Floats) -> Regressors:
        """Append what is new in some rows."""
        rows = np.vstack(more)
        rows /= np.sqrt(np.maximum(np.einsum("kn,kn->k", rows, rows), 1e-300))[:, None]
        rows = self.residual(rows)
        squares, axes = np.linalg.eigh(rows @ rows.T)
        kept = squares > _SINGULAR
        return Regressors(
            np.vstack([self.orthonormal, (axes[:, kept] / squares[kept] ** 0.5).T @ rows])
        )

    def residual(self, values: Floats) -> Floats:
        return values - (values @ self.orthonormal.T) @ self.orthonormal


def choose_knots(values: Floats, count: int | None = None) -> Floats:
    """Quantiles, of which there are at least two."""
    count = count or int(np.clip(math.sqrt(len(values)) / 2, *_KNOTS))
    tails = _TAILS[(_TAILS == 0) | (_TAILS * len(values) >= 5)]
    levels = np.r_[tails, np.arange(1, count) / count, 1 - tails[::-1]]
    knots = np.sort(values)[np.rint(levels * (len(values) - 1)).astype(int)]
    # Ties, such as the zeros of rain, would give knots that only rounding tells apart.
    knots = knots[np.r_[True, np.diff(knots) > 1e-3 * (knots[-2] - knots[1])]]
    return knots if len(knots) > 1 else knots[0] + np.arange(2.0)


def hats(values: Floats, knots: Floats, times: Floats | float = 1.0) -> Any:
    """A sparse matrix (knot, case) that turns heights into the broken line, times a factor."""
    from scipy import sparse

    position = interpolate(values, knots, np.arange(len(knots), dtype=float))
    left = np.minimum(position.astype(np.int32), len(knots) - 2)
    share = position - left
    weights = np.column_stack([(1 - share) * times, share * times]).ravel()
    places = np.column_stack([left, left + 1]).ravel()
    starts = np.arange(0, len(weights) + 1, 2, dtype=np.int32)
    return sparse.csc_array((weights, places, starts), shape=(len(knots), len(values)))


class Smooth(NamedTuple):
    heights: Floats
    covariance: Floats
    """Of the heights, for independent samples (Wahba, 1983)."""
    dof: float
    left: float
    """The sum of squares that remains."""


class Spline:
    """The normal equations of ``target ~ given + times * f(values)``, with `given` eliminated."""

    def __init__(
        self, target: Floats, given: Regressors, values: Floats, times: Floats | float = 1.0
    ) -> None:
        self.knots, self.n_cases = choose_knots(values), len(values)
        design, residual = hats(values, self.knots, times), given.residual(target)
        shared = design @ given.orthonormal.T
        self.gram = (design @ design.T).toarray() - shared @ shared.T
        self.products, self.squares = design @ residual, float(residual @ residual)

    @cached_property
    def smooth(self) -> Smooth:
        knots, identity = self.knots, np.eye(len(self.knots))
        gaps = np.diff(knots) / np.ptp(knots[1:-1] if len(knots) > 3 else knots) * 4
        bends = np.diff(np.diff(identity, axis=0) / gaps[:, None], axis=0)
        roughness = bends.T @ (bends / (gaps[1:] + gaps[:-1])[:, None])
        size = max(float(self.gram.trace()), 1e-300)
        penalised = self.gram + size * (_PENALTIES[:, None, None] * roughness + 1e-7 * identity)
        inverses = np.linalg.inv(penalised)
        heights, dof = inverses @ self.products, np.einsum("lij,ij->l", inverses, self.gram)
        left = self.squares - np.einsum(
            "li,li->l", heights, 2 * self.products - heights @ self.gram
        )
        left = np.maximum(left, _SINGULAR * self.squares + 1e-300)
        best = int(np.argmin(self.n_cases * np.log(left) + _PRICE * dof))
        covariance = inverses[best] * left[best] / self.n_cases
        return Smooth(heights[best], covariance, float(dof[best]), float(left[best]))

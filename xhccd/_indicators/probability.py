"""From smoothed scores and their errors to the probability that a link is active."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from xhccd._indicators.residuals import BlockValues
from xhccd._indicators.smoothers import Smoother
from xhccd._passes.pieces import even_slices

# Strengths on either side of zero that the prior is fitted on, and how it is fitted.
_GRID = 7
_FIT_SAMPLES = 1500
_FIT_ROUNDS = 25
# Blocks that are weighed at once: with all strengths, they fit a common L2 cache.
_BATCH = 4096
# The prior's weakest link lies this many errors from zero; weaker ones look like noise.
_RESOLVED = 2.5
# Its strongest lies at this quantile of the scores, so that a few wild blocks do not stretch it.
_TOP = 0.995
# Its weakest is also this many times the floor: three widths of "no link" from zero.
_ABOVE_FLOOR = 1.5
# An edge is drawn to within this share of the strength beside it; set by the reliability diagram.
_EDGE_BLUR = 0.13
# An edge lies at half of that strength. Smoothing in time and space at once also lowers the peaks,
# so there it lies at a larger share of what is seen; set likewise.
_EDGE_OF_PRODUCT = 0.57
# The strength beside an edge is read this many widths up the ladder: 2.6 times the radius, which
# reaches past the blurred zone.
_WIDER = 2
# A logistic curve of this slope is within 0.01 of the normal one, with more cautious tails.
_PROBIT = 1.7


def probability_active(
    score: BlockValues, error: BlockValues, weight: BlockValues, smoother: Smoother, floor: float
) -> BlockValues:
    """The chance that the link is there, and is not just spilt over from next door."""
    not_zero, size, variance = _posterior(score, error, weight, floor)
    beside = _strength_beside(not_zero * size, weight, smoother)
    edge = _EDGE_OF_PRODUCT if smoother.time and smoother.blurs_space else 0.5
    margin = (size - edge * beside) / np.sqrt(variance + np.square(_EDGE_BLUR * beside) + 1e-12)
    return not_zero * special.expit(_PROBIT * margin)


def _strength_beside(size: BlockValues, weight: BlockValues, smoother: Smoother) -> BlockValues:
    """A soft maximum, weighted by ``size ** 6``, over a neighbourhood wider than the kernel.

    Nothing spills between cells that are kept apart, so a weak link may lie beside a strong one.
    """
    wider = replace(
        smoother,
        time_width=max(smoother.time_width - _WIDER, 0),
        space_width=max(smoother.space_width - _WIDER * smoother.blurs_space, 0),
    )
    emphasis = weight * np.square(np.square(size) * size / max(size.max() ** 3, 1e-30))
    total = wider(emphasis)
    return np.divide(wider(emphasis * size), total, out=size.copy(), where=total > 1e-30)


def _posterior(
    score: BlockValues, error: BlockValues, weight: BlockValues, floor: float
) -> tuple[BlockValues, ...]:
    """The chance of a link, and the mean and variance of its size if there is one.

    The prior is no link or one of several strengths, in shares fitted to all blocks.
    """
    filled = np.flatnonzero(weight)
    sample = filled[np.linspace(0, len(filled) - 1, min(len(filled), _FIT_SAMPLES)).astype(int)]
    top = max(float(np.quantile(np.abs(score.flat[filled]), _TOP)), 2 * floor, 1e-3)
    least = max(
        min(_RESOLVED * float(np.median(error.flat[sample])), top / 2), _ABOVE_FLOOR * floor, 1e-4
    )
    grid = np.linspace(least, top, _GRID, dtype=np.float32)
    centres = np.r_[0, grid, -grid].astype(np.float32)[:, None]
    # The variance about no link, and about each strength.
    widths = np.square(np.array([[floor / 2], [(grid[1] - grid[0]) / 2]], np.float32))

    scores, errors = score.ravel(), np.square(error).ravel() + np.float32(1e-8)

    def densities(own: Any) -> tuple[BlockValues, BlockValues]:
        """Those of some blocks' scores, as (strength, block), and their inverse variance."""
        precision = 1 / (errors[own] + widths)
        logs = np.square(scores[own] - centres)
        logs[0] *= precision[0] / -2
        logs[1:] *= precision[1] / -2
        density = np.exp(logs - logs.max(axis=0))
        density[0] *= np.sqrt(precision[0] / precision[1])
        return density, precision[1]

    fitted, share = densities(sample)[0], weight.flat[sample] / weight.flat[sample].sum()
    prior = np.r_[0.5, np.full(2 * _GRID, 0.25 / _GRID)].astype(np.float32)
    for _ in range(_FIT_ROUNDS):
        prior = prior * (fitted @ (share / (prior @ fitted))) + np.float32(1e-5)

    found = np.empty((3, score.size), np.float32)
    for own in even_slices(score.size, _BATCH):
        density, precision = densities(own)
        links = density[1:] * prior[1:, None] + np.float32(1e-30)
        total = links.sum(axis=0)
        # Within its own step of the grid, a strength is drawn towards the score.
        trust = widths[1] * precision
        sizes = np.abs((1 - trust) * centres[1:] + trust * scores[own])
        size = np.einsum("sb,sb->b", links, sizes) / total
        scatter = np.einsum("sb,sb->b", links, np.square(sizes - size)) / total
        found[:, own] = (
            total / (total + density[0] * prior[0]),
            size,
            scatter + (1 - trust) * widths[1],
        )
    return tuple(found.reshape(3, *score.shape))

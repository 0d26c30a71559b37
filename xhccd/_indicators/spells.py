"""The indicator of a link that changes along one axis: time, the year, or a ranked field."""

from __future__ import annotations

import numpy as np

from xhccd._blocks.partition import Labels
from xhccd._indicators.markov import state_probabilities
from xhccd._indicators.residuals import Image, Residuals, correlation
from xhccd._indicators.smoothers import Line
from xhccd._mcit.verdict import Kind, Verdict

# The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.455


def spells(residuals: Residuals, line: Line, verdict: Verdict) -> tuple[Image, Image]:
    """Each time block's strength, as that of its state, and its probability of being active."""
    order, is_cycle = line
    weight, *sums = (
        np.bincount(order, values.sum(axis=1, dtype=float))
        for values in (residuals.weight, residuals.xx, residuals.xy, residuals.yy)
    )
    score = np.bincount(order, (residuals.weight * residuals.score).sum(axis=1))
    score = np.divide(score, weight, out=np.zeros(len(weight)), where=weight > 0)
    strengths = [0.0, verdict.strength]
    if verdict.kind is Kind.REVERSING:
        strengths.append(verdict.weakest)

    # A cycle has no ends, so it is run three times and the middle is kept.
    laps = 3 if is_cycle else 1
    state = state_probabilities(
        np.tile(score, laps), np.tile(weight, laps), np.array(strengths), _noise(residuals, order)
    )[laps // 2 * len(score) :][: len(score)]
    strength = state @ correlation(*(sums @ state).astype(np.float32))
    active = np.clip(1 - state[:, 0], 0, 1)
    return strength[order, None].astype(np.float32), active[order, None].astype(np.float32)


def _noise(residuals: Residuals, order: Labels) -> float:
    """Variance of a score times its weight, from neighbours, which mostly share their state."""
    weight = residuals.weight.sum(axis=1, dtype=float)
    blocks = np.argsort(order, kind="stable")
    blocks = blocks[weight[blocks] > 0]
    weight = weight[blocks]
    score = (residuals.weight * residuals.score).sum(axis=1)[blocks] / weight
    squares = np.diff(score) ** 2 / (1 / weight[1:] + 1 / weight[:-1])
    if not len(squares):
        return 1.0
    # The few differences across an edge are cut down to size.
    return max(float(np.minimum(squares, 16 * np.median(squares) / _MEDIAN_SQUARE).mean()), 1e-9)

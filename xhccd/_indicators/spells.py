"""The indicator of a link that changes along one axis: time, the year, or a ranked field.

A hidden Markov model keeps the edges sharp.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._indicators.residuals import BlockValues, Residuals, correlation
from xhccd._indicators.smoothers import Sequence1D
from xhccd._links import Kind, Verdict
from xhccd._passes.compile import kernel

# The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.455
# Differences across an edge are cut to this many standard deviations, which noise seldom reaches.
_CUT = 4
# A third state has a strength and four more rates, which Akaike's criterion charges for.
_ADDED_PARAMETERS = 5
# It must last this many blocks at a time, or it holds only those that an edge runs through.
_SHORTEST_SPELL = 3


def spells(
    residuals: Residuals, line: Sequence1D, verdict: Verdict
) -> tuple[BlockValues, BlockValues]:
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

    noise = _noise(residuals, order)

    # A cycle has no ends, so it is run three times and the middle is kept.
    laps = 3 if is_cycle else 1
    fit = partial(state_probabilities, np.tile(score, laps), np.tile(weight, laps), noise)
    state, likelihood = fit(np.array(strengths))
    if verdict.kind is Kind.SWITCHING and not is_cycle:
        # A link that is only weak for a while, as on a calm day, is not off then. A cycle has so
        # few blocks that those on its edges would pass for such a state.
        graded, better = fit(np.array([0, verdict.strength, verdict.strength / 2]))
        weak = graded.argmax(axis=1) == 2
        lasts = weak.sum() >= _SHORTEST_SPELL * np.count_nonzero(weak[1:] > weak[:-1])
        if lasts and better - likelihood > _ADDED_PARAMETERS:
            state = graded
    state = state[laps // 2 * len(score) :][: len(score)]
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
    return max(
        float(np.minimum(squares, _CUT**2 * np.median(squares) / _MEDIAN_SQUARE).mean()), 1e-9
    )


# The fit ends after so many rounds, or once one adds this little to the log likelihood.
_ROUNDS, _SETTLED = 20, 0.01
# The fit starts from this many spells, or from spells of this many blocks if that makes more.
_FIRST_SPELLS, _FIRST_LENGTH = 4, 30
# The test has found each strength somewhere, so the fit may shrink it only to this share.
_LEAST_SHARE = 0.6


def state_probabilities(
    score: Floats, weight: Floats, noise: float, strengths: Floats
) -> tuple[Floats, float]:
    """The chance (blocks, states) of each of some `strengths`, and the log likelihood (Baum-Welch).

    A score has its state's strength as its mean, and `noise` over its weight as its variance.
    """
    n, k = len(score), len(strengths)
    leave = min(max(_FIRST_SPELLS / n, 1 / _FIRST_LENGTH), 0.5)
    moves = np.full((k, k), leave / (k - 1)) + np.eye(k) * (1 - leave * k / (k - 1))
    work, precision = np.empty((3, n, k)), weight / (2 * noise)
    likelihood = _baum_welch(
        score, precision, strengths, strengths.copy(), moves, moves.copy(), work
    )
    return work[2], likelihood


@kernel(in_place=True)
def _baum_welch(
    score: Floats,
    precision: Floats,
    strengths: Floats,
    means: Floats,
    moves: Floats,
    counts: Floats,
    work: Floats,
) -> float:
    """`work` gets each state's chance before a block's score, after it, and given all scores."""
    n, k = len(score), len(means)
    before, after, state = work[0], work[1], work[2]
    likelihood = -math.inf
    for _ in range(_ROUNDS):
        last, likelihood = likelihood, 0.0
        for t in range(n):
            nearest = math.inf
            for j in range(k):
                nearest = min(nearest, (score[t] - means[j]) ** 2)
            total = 0.0
            for j in range(k):
                before[t, j] = 1 / k if t == 0 else 0.0
                for i in range(k if t else 0):
                    before[t, j] += after[t - 1, i] * moves[i, j]
                misfit = precision[t] * ((score[t] - means[j]) ** 2 - nearest)
                after[t, j] = before[t, j] * math.exp(-misfit)
                total += after[t, j]
            for j in range(k):
                after[t, j] /= total
            likelihood += math.log(total) - precision[t] * nearest
        for i in range(k):
            state[n - 1, i] = after[n - 1, i]
            for j in range(k):
                # Half a move of each kind is assumed, so that no rate falls to zero.
                counts[i, j] = 0.5
        for t in range(n - 2, -1, -1):
            for i in range(k):
                state[t, i] = 0
                for j in range(k):
                    both = state[t + 1, j] * after[t, i] * moves[i, j] / before[t + 1, j]
                    state[t, i] += both
                    counts[i, j] += both
        if abs(likelihood - last) < _SETTLED:
            break
        for i in range(k):
            total = sums = weights = 0.0
            for j in range(k):
                total += counts[i, j]
            for j in range(k):
                moves[i, j] = counts[i, j] / total
            for t in range(n if strengths[i] else 0):
                sums += state[t, i] * precision[t] * score[t]
                weights += state[t, i] * precision[t]
            if weights > 0:
                means[i] = strengths[i] * max(sums / weights / strengths[i], _LEAST_SHARE)
    return likelihood

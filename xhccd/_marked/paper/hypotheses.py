"""The paper's three tests, on block scores turned so that their mean is positive."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._arrays import Floats
from xhccd._marked.paper.hyperparameters import MIN_BLOCKS, QUANTILE
from xhccd._marked.paper.scoring import Scores

# Keeps the critical count's p-value below alpha despite rounding.
_JUST_BELOW = 1 - 1e-6


def homogeneity_p_value(scores: Scores, alpha: float, bootstrap: Floats | None = None) -> float:
    """The binomial test: are too many blocks below a low quantile of one common distribution?

    The quantile is that of a normal distribution, or of the `bootstrap` scores of random blocks.
    """
    n_blocks, n_draws = len(scores.values), None if bootstrap is None else len(bootstrap)
    if n_blocks < 2 or n_draws == 0:
        return 1.0
    # Under a user's score, a block that mixes regimes can lie almost as low as one that is off.
    # So the high blocks count too.
    sides = 1 if scores.null is None else 2
    beta = _sharpest_beta(sides * QUANTILE, n_blocks, n_draws, alpha)
    mean = scores.values.mean()
    if bootstrap is None:
        outside = scores.values < mean + special.ndtri(beta) * scores.errors
    else:
        low, high = np.quantile(bootstrap, [beta / sides, 1 - beta / sides], method="weibull")
        # Consecutive samples of a series bias a lagged score, and random ones do not.
        bias = mean - bootstrap.mean()
        outside = scores.values < low + min(bias, 0)
        if sides == 2:
            outside |= scores.values > high + max(bias, 0)
    return float(_tails(n_blocks, n_draws, beta)[np.count_nonzero(outside)])


@dataclass(frozen=True)
class Acceptance:
    """The mean score of some blocks, and the interval in which independence would put it."""

    mean: float
    lower: float
    upper: float

    @property
    def accepted(self) -> bool:
        return self.lower <= self.mean <= self.upper


def weakest_regime(scores: Scores, cutoff: float, alpha: float) -> Acceptance:
    """The weak-regime test: do the blocks below the cutoff look independent?"""
    return _acceptance(scores, scores.values < cutoff, cutoff, alpha, impurity=0.0)


def is_implied(then: Scores, off: NDArray[np.bool_], cutoff: float, alpha: float) -> bool:
    """The implication test: do the blocks in which other tests are `off` look independent too?"""
    # Some blocks are chosen by chance although they are on, and they bring their strength along.
    on, impurity = then.values >= cutoff, 0.0
    if on.any():
        impurity = then.values[on].mean() * special.ndtr(-cutoff / np.median(then.errors))
    return _acceptance(then, off, cutoff, alpha, impurity).accepted


def _acceptance(
    scores: Scores, chosen: NDArray[np.bool_], cutoff: float, alpha: float, impurity: float
) -> Acceptance:
    values = scores.values[chosen]
    if len(values) < MIN_BLOCKS:
        # Too few blocks to show a regime. Nothing is accepted, and no side is taken.
        return Acceptance(values.mean() if len(values) else math.nan, math.nan, math.nan)
    sigma = math.sqrt(np.mean(scores.errors[chosen] ** 2))
    limit, variance = cutoff / sigma, 1 / len(values)
    # Choosing blocks by a cutoff lowers their mean, by at most that of the truncated null.
    if scores.null is None:
        truncated = -math.exp(-(limit**2) / 2) / math.sqrt(2 * math.pi) / special.ndtr(limit)
    else:
        truncated = scores.null[scores.null < limit].mean()
        variance += 1 / len(scores.null)
    margin = sigma * special.ndtri(1 - alpha / 2) * math.sqrt(variance)
    return Acceptance(float(values.mean()), float(sigma * truncated - margin), impurity + margin)


@lru_cache
def _sharpest_beta(start: float, n_blocks: int, n_draws: int | None, alpha: float) -> float:
    """Raise beta as far as the critical count stays the same, so that no power is wasted."""
    level = alpha * _JUST_BELOW
    rare = np.flatnonzero(_tails(n_blocks, n_draws, start) < level)
    if not len(rare):
        return start

    def excess(beta: float) -> float:
        return _tails(n_blocks, n_draws, beta)[rare[0]] - level

    from scipy import optimize

    return float(optimize.brentq(excess, start, _JUST_BELOW))


def _tails(n: int, n_draws: int | None, beta: float) -> Floats:
    """The chance that at least 0, 1, ... n blocks fall below the beta-quantile.

    A quantile from `n_draws` scores is itself uncertain, which makes the count beta-binomial.
    """
    k = np.arange(n + 1)
    ways = -np.log(n + 1) - special.betaln(k + 1, n - k + 1)
    if n_draws is None:
        each = k * math.log(beta) + (n - k) * math.log1p(-beta)
    else:
        a, b = beta * (n_draws + 1), (1 - beta) * (n_draws + 1)
        each = special.betaln(k + a, n - k + b) - special.betaln(a, b)
    return np.minimum(np.cumsum(np.exp(ways + each)[::-1])[::-1], 1)

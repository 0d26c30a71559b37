"""The paper's three tests, on block scores turned so that their mean is positive."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._mcit.paper.hyperparameters import MIN_BLOCKS, QUANTILE
from xhccd._mcit.paper.scoring import Scores
from xhccd._mcit.scores import Floats


def homogeneity_p_value(scores: Scores, alpha: float, bootstrap: Floats | None) -> float:
    """The binomial test: are too many blocks below a low quantile of one common distribution?"""
    n = len(scores.values)
    if n < 2:
        return 1.0
    beta = _sharpest_quantile(n, alpha)
    if bootstrap is None:
        quantile = scores.values.mean() + special.ndtri(beta) * scores.errors
    else:
        quantile = np.quantile(bootstrap, beta)
    below = int(np.count_nonzero(scores.values < quantile))
    return float(special.bdtrc(below - 1, n, beta))


def is_weak_regime(scores: Scores, cutoff: float, alpha: float) -> bool:
    """The acceptance-interval test: do the blocks below the cutoff differ from independence?"""
    below = scores.values < cutoff
    return not _accepts(scores, below, cutoff, alpha, leak=0.0)


def is_implied(then: Scores, off: NDArray[np.bool_], cutoff: float, alpha: float) -> bool:
    """The implication test: do the blocks in which other tests are off look independent too?"""
    below = then.values < cutoff
    if below.all():
        return _accepts(then, off, cutoff, alpha, leak=0.0)
    # Some blocks are chosen by chance although they are on, and they bring their strength along.
    on = float(then.values[~below].mean())
    leak = on * special.ndtr(-cutoff / float(np.median(then.errors)))
    return _accepts(then, off, cutoff, alpha, leak)


def _accepts(
    scores: Scores, chosen: NDArray[np.bool_], cutoff: float, alpha: float, leak: float
) -> bool:
    n = int(np.count_nonzero(chosen))
    if n < MIN_BLOCKS:
        return False
    sigma = float(np.sqrt(np.mean(scores.errors[chosen] ** 2)))
    margin = sigma * special.ndtri(1 - alpha / 2) / math.sqrt(n)
    limit = cutoff / sigma
    if scores.null is None:
        truncated = -math.exp(-(limit**2) / 2) / math.sqrt(2 * math.pi) / special.ndtr(limit)
    else:
        truncated = scores.null[scores.null < limit].mean()
    return bool(sigma * truncated - margin <= scores.values[chosen].mean() <= leak + margin)


@lru_cache
def _sharpest_quantile(n_blocks: int, alpha: float) -> float:
    """Raise beta as far as the critical count stays the same, so that no power is wasted."""
    counts = np.arange(n_blocks)
    rare = counts[special.bdtrc(counts, n_blocks, QUANTILE) <= alpha]
    if not len(rare):
        return QUANTILE
    return float(special.betaincinv(rare[0] + 1, n_blocks - rare[0], alpha * (1 - 1e-9)))

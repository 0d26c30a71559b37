"""Find where a dependence is strongest and weakest, without selection bias."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._marked import tuning
from xhccd._marked.error_model import Parts


class Extreme(NamedTuple):
    """The mean score over the parts whose forecast is most extreme, in one direction."""

    mean: float
    error: float
    bound: float
    """The true mean is at least this extreme."""
    parts: Parts
    chosen: NDArray[np.bool_]

    def times(self, sign: float) -> Extreme:
        return self._replace(mean=sign * self.mean, bound=sign * self.bound)


def lowest(candidates: Sequence[Parts]) -> Extreme | None:
    """The set of parts whose mean score is most surely low."""
    return _search([(parts, parts.at_most, parts.score) for parts in candidates])


def highest(candidates: Sequence[Parts]) -> Extreme | None:
    """The set of parts whose mean score is most surely high."""
    found = _search([(parts, -parts.at_least, -parts.score) for parts in candidates])
    return found and found.times(-1)


def mean_over(parts: Parts, score: Floats, share: Floats) -> tuple[float, float, float]:
    """Mean of `score` over a share of each part, its standard error, and its upper bound."""
    weight = parts.weight * share
    information = float((parts.information * share)[weight > 0].sum())
    sums, weights = (weight * score).sum(axis=1), weight.sum(axis=1)
    found = _estimates(sums[None], weights[None], np.array([information]), parts.inflation)
    mean, error, bound = found[:, 0].tolist()
    return mean, error, bound


def _search(candidates: Sequence[tuple[Parts, Floats, Floats]]) -> Extreme | None:
    best = None
    for parts, forecast, score in candidates:
        usable = np.isfinite(forecast) & (parts.weight > 0)
        order = np.flatnonzero(usable)
        order = order[np.argsort(forecast.ravel()[order])]
        weight = parts.weight.ravel()[order]
        ends = np.cumsum(weight).searchsorted(tuning.SHARES * parts.weight.sum())
        if not len(ends := ends[ends < len(order)]):
            continue
        # Each set holds the one before it, and the rows of each are its replicates.
        order, weight, shape = (
            order[: ends[-1] + 1],
            weight[: ends[-1] + 1],
            (len(ends), len(score)),
        )
        ring = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=-1))
        labels = ring * len(score) + order // score.shape[1]
        sums, weights = (
            np.bincount(labels, each, math.prod(shape)).reshape(shape).cumsum(axis=0)
            for each in (weight * score.ravel()[order], weight)
        )
        known = np.cumsum(parts.information.ravel()[order])[ends]
        found = _estimates(sums, weights, known, parts.inflation)
        surest = int(found[2].argmin())
        mean, error, bound = found[:, surest].tolist()
        if bound < (best.bound if best else math.inf):
            chosen = usable & (forecast <= forecast.flat[order[ends[surest]]])
            best = Extreme(mean, error, bound, parts, chosen)
    return best


def _estimates(sums: Floats, weights: Floats, information: Floats, inflation: float) -> Floats:
    """The mean of each set (set, row), its standard error, and its upper bound."""
    total = weights.sum(axis=1)
    mean, least = sums.sum(axis=1) / total, np.sqrt(tuning.SHARED_NOISE / information)
    if inflation == 0:
        return np.array([mean, least, mean + tuning.CONFIDENCE * least])
    scatter = np.square(sums - mean[:, None] * weights).sum(axis=1)
    replicates = total**2 / np.square(weights).sum(axis=1)
    dof = np.maximum(replicates - 1, 1)
    seen = np.sqrt(tuning.SHARED_NOISE * inflation * scatter * replicates / dof) / total
    seen[replicates <= tuning.FEWEST_ROWS - 0.5] = np.inf
    # Student's quantile, by the first terms of its expansion around the normal one.
    excess = (tuning.CONFIDENCE**2 + 1) / (4 * dof)
    margin = tuning.CONFIDENCE * np.maximum(seen * (1 + excess + 1.5 * excess**2), least)
    return np.array([mean, np.maximum(seen, least), mean + margin])

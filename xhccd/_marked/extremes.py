"""Find where a dependence is strongest and weakest, without selection bias."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._marked.error_model import Parts
from xhccd._passes.compile import kernel

# Shares of the data that are tried as the weakest and as the strongest part.
_SHARES = np.array([0.03, 0.07, 0.14, 0.25, 0.4, 0.6, 0.8])
# Standard errors to a bound. It is wider than one test needs, as the best of many sets is kept.
_CONFIDENCE = 2.5
# Each unit's noise also enters its neighbours' forecasts, which adds about a third to the variance.
_SHARED_NOISE = 1.3
_MIN_REPLICATES = 4


class Extreme(NamedTuple):
    """The mean score over the units whose forecast is most extreme, in one direction."""

    mean: float
    error: float
    bound: float
    """The true mean is at least this extreme."""
    units: Parts
    chosen: NDArray[np.bool_]

    def times(self, sign: float) -> Extreme:
        return self._replace(mean=sign * self.mean, bound=sign * self.bound)


def lowest(candidates: Sequence[Parts]) -> Extreme | None:
    """The set of units whose mean score is most surely low."""
    return _search([(units, units.at_most, units.score) for units in candidates])


def highest(candidates: Sequence[Parts]) -> Extreme | None:
    """The set of units whose mean score is most surely high."""
    found = _search([(units, -units.at_least, -units.score) for units in candidates])
    return found and found.times(-1)


def mean_over(units: Parts, score: Floats, share: Floats) -> tuple[float, float, float]:
    """Mean of `score` over a share of each unit, its standard error, and its upper bound."""
    weight = units.weight * share
    information = float((units.information * share)[weight > 0].sum())
    return _estimate((weight * score).sum(axis=1), weight.sum(axis=1), information, units.inflation)


def _search(candidates: Sequence[tuple[Parts, Floats, Floats]]) -> Extreme | None:
    best = None
    for units, forecast, score in candidates:
        order = np.argsort(forecast, axis=None, kind="stable")
        mean, error, bound, limit = _lowest_set(
            order, forecast, score, units.weight, units.information, units.inflation
        )
        if bound < (best.bound if best else math.inf):
            chosen = np.isfinite(forecast) & (forecast <= limit) & (units.weight > 0)
            best = Extreme(mean, error, bound, units, chosen)
    return best


@kernel()
def _lowest_set(
    order: NDArray[np.int64],
    forecast: Floats,
    score: Floats,
    weight: Floats,
    information: Floats,
    inflation: float,
) -> tuple[float, float, float, float]:
    n_rows, n_patches = score.shape
    row_sum, row_weight = np.zeros(n_rows), np.zeros(n_rows)
    total, taken, known, next_share = weight.sum(), 0.0, 0.0, 0
    best = (np.nan, np.nan, np.inf, np.nan)
    for unit in order:
        row, patch = unit // n_patches, unit % n_patches
        if weight[row, patch] == 0 or not np.isfinite(forecast[row, patch]):
            continue
        row_sum[row] += weight[row, patch] * score[row, patch]
        row_weight[row] += weight[row, patch]
        taken += weight[row, patch]
        known += information[row, patch]
        if taken >= _SHARES[next_share] * total:
            mean, error, bound = _estimate(row_sum, row_weight, known, inflation)
            if bound < best[2]:
                best = (mean, error, bound, forecast[row, patch])
            next_share += 1
            if next_share == len(_SHARES):
                break
    return best


@kernel(error_model="numpy")
def _estimate(
    row_sum: Floats, row_weight: Floats, information: float, inflation: float
) -> tuple[float, float, float]:
    total = row_weight.sum()
    mean = row_sum.sum() / total
    least = math.sqrt(_SHARED_NOISE / information)
    if inflation == 0:
        return mean, least, mean + _CONFIDENCE * least
    scatter = squares = 0.0
    for row in range(len(row_sum)):
        scatter += (row_sum[row] - mean * row_weight[row]) ** 2
        squares += row_weight[row] ** 2
    replicates = total**2 / squares
    if not replicates > _MIN_REPLICATES - 0.5:
        return mean, np.inf, np.inf
    seen = math.sqrt(_SHARED_NOISE * inflation * scatter * replicates / (replicates - 1)) / total
    # Student's quantile, by the first terms of its expansion around the normal one.
    excess = (_CONFIDENCE**2 + 1) / (4 * (replicates - 1))
    margin = _CONFIDENCE * max(seen * (1 + excess + 1.5 * excess**2), least)
    return mean, max(seen, least), mean + margin

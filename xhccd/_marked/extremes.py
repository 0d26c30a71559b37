"""Find where a dependence is strongest and weakest, without selection bias."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Indices
from xhccd._marked import tuning
from xhccd._marked.error_model import Parts
from xhccd._passes.compile import kernel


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


def extremes(candidates: Sequence[Parts]) -> tuple[Extreme, Extreme] | None:
    """The sets of parts whose mean score is most surely low, and most surely high."""
    lows, highs = [], []
    for parts in candidates:
        rising = parts.at_most.argsort(axis=None)
        falling = rising if parts.at_least is parts.at_most else parts.at_least.argsort(axis=None)
        lows += _nested_sets(parts, parts.at_most, rising, 1)
        highs += _nested_sets(parts, parts.at_least, falling[::-1].copy(), -1)
    low, high = _surest(lows, 1), _surest(highs, -1)
    return (low, high) if low and high else None


def mean_over(parts: Parts, score: Floats, share: Floats) -> tuple[float, float, float]:
    """Mean of `score` over a share of each part, its standard error, and its upper bound."""
    weight = parts.weight * share
    information = float(np.vdot(parts.information * share, weight > 0))
    rows = np.array([np.einsum("tp,tp->t", weight, score), weight.sum(axis=1)])
    (squares, shared), (_, weights) = (rows @ rows.T).tolist()
    total, known = rows.sum(axis=1).tolist()
    return _estimate(parts.inflation, total, known, squares, shared, weights, information)


class _Set(NamedTuple):
    """The parts up to some forecast, and their scores' estimate, turned so that low is extreme."""

    bound: float
    mean: float
    error: float
    parts: Parts
    last: float


def _nested_sets(parts: Parts, forecast: Floats, order: Indices, sign: int) -> list[_Set]:
    """One set for each of the shares that are tried."""
    ends, n_rows = tuning.SHARES * parts.weight.sum(), len(forecast)
    flat = forecast.ravel(), parts.score.ravel(), parts.weight.ravel(), parts.information.ravel()
    found = np.empty((len(ends), 7))
    count = _add_in_order(*flat, order, ends, np.zeros((n_rows, 2)), found)
    sets = []
    for last, total, weight, squares, shared, *rest in found[:count].tolist():
        sums = sign * total, weight, squares, sign * shared, *rest
        mean, error, bound = _estimate(parts.inflation, *sums)
        sets.append(_Set(bound, mean, error, parts, last))
    return sets


def _surest(sets: Sequence[_Set], sign: int) -> Extreme | None:
    best = min((own for own in sets if own.bound < math.inf), key=itemgetter(0), default=None)
    if best is None:
        return None
    parts = best.parts
    forecast = parts.at_most if sign > 0 else parts.at_least
    chosen = np.isfinite(forecast) & (parts.weight > 0) & (sign * forecast <= sign * best.last)
    return Extreme(sign * best.mean, best.error, sign * best.bound, parts, chosen)


@kernel(in_place=True)
def _add_in_order(
    forecast: Floats,
    score: Floats,
    weight: Floats,
    information: Floats,
    order: Indices,
    ends: Floats,
    rows: Floats,
    found: Floats,
) -> int:
    """Note the last forecast and the sums of `_estimate` as the weight reaches each of the ends."""
    count, n_patches = 0, np.uintp(len(score) // len(rows))
    total = weights = squares = shared = weight_squares = known = 0.0
    for i in range(len(order)):
        part = np.uintp(order[i])
        if weight[part] > 0 and abs(forecast[part]) < np.inf:
            row, w, s = part // n_patches, weight[part], weight[part] * score[part]
            row_s, row_w = rows[row, 0], rows[row, 1]
            squares += s * (2 * row_s + s)
            shared += s * (row_w + w) + w * row_s
            weight_squares += w * (2 * row_w + w)
            rows[row, 0], rows[row, 1] = row_s + s, row_w + w
            total, weights, known = total + s, weights + w, known + information[part]
        # Equal forecasts enter together, or the order of a sort would have a say.
        tied = i + 1 < len(order) and forecast[np.uintp(order[i + 1])] == forecast[part]
        while not tied and weights >= ends[count]:
            sums = forecast[part], total, weights, squares, shared, weight_squares, known
            for j in range(7):
                found[count, j] = sums[j]
            count += 1
            if count == len(ends):
                return count
    return count


def _estimate(
    inflation: float,
    total: float,
    weight: float,
    squares: float,
    shared: float,
    weight_squares: float,
    information: float,
) -> tuple[float, float, float]:
    """The mean of a set, its standard error, and its upper bound. Its rows are replicates.

    With s and w a row's weighted scores and weight, the sums are of s, w, s^2, s w and w^2.
    """
    mean, least = total / weight, math.sqrt(tuning.SHARED_NOISE / information)
    if inflation == 0:
        return mean, least, mean + tuning.CONFIDENCE * least
    replicates = weight**2 / weight_squares
    if replicates <= tuning.FEWEST_ROWS - 0.5:
        return mean, math.inf, math.inf
    scatter, dof = max(squares - mean * (2 * shared - mean * weight_squares), 0), replicates - 1
    seen = math.sqrt(tuning.SHARED_NOISE * inflation * scatter * replicates / dof) / weight
    # Student's quantile, by the first terms of its expansion around the normal one.
    excess = (tuning.CONFIDENCE**2 + 1) / (4 * dof)
    margin = tuning.CONFIDENCE * max(seen * (1 + excess + 1.5 * excess**2), least)
    return mean, max(seen, least), mean + margin

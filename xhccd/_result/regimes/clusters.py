"""Weighted k-means, a measure of how distinct its clusters are, and the removal of specks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.floating[Any]]

# On the real and the generated cubes, more starts or rounds no longer change the clusters.
_STARTS = 6
_ROUNDS = 25
# What agreeing with all its neighbours is worth to a block, in mean squared distances to a centre.
# From 4 up, two halves of a real record get much the same regimes; clean regimes do not notice.
_COHERENCE = 5.0
# Rounds after which the starts are compared, and further rounds for the best.
_TRIAL_ROUNDS = 3
_FINAL_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Clusters:
    centres: Values
    labels: NDArray[np.intp]
    scatter: float
    """The mean squared distance from a point to its centre."""


def squared_distances(points: Values, centres: Values) -> Values:
    """Give the distance from each point (rows) to each centre (columns)."""
    own = np.einsum("ij,ij->i", points, points)[:, None]
    return np.maximum(own - 2 * points @ centres.T + np.square(centres).sum(axis=1), 0)


def means_by(labels: NDArray[Any], values: Values, weights: Values, n: int) -> Values:
    """Average the rows of `values` under each label. A label without weight gets zeros."""
    members = (labels == np.arange(n)[:, None]) * weights
    return members @ values / np.maximum(members.sum(axis=1, keepdims=True), 1e-30)


def k_means(points: Values, weights: Values, n: int) -> Clusters:
    """Minimise the scatter from seeded k-means++ starts (Arthur and Vassilvitskii, 2007).

    There must be at least `n` distinct points, and the weights must add up to one.
    """
    rng = np.random.default_rng(0)

    def start() -> Values:
        chosen: list[Values] = []
        nearest = np.full(len(points), np.inf)
        for _ in range(n):
            chance = weights * (nearest if chosen else 1)
            chosen.append(points[rng.choice(len(points), p=chance / chance.sum())])
            nearest = np.minimum(nearest, np.square(points - chosen[-1]).sum(axis=1))
        return np.array(chosen)

    runs = (_refined(points, weights, start()) for _ in range(_STARTS))
    return min(runs, key=lambda clusters: clusters.scatter)


def _refined(points: Values, weights: Values, centres: Values) -> Clusters:
    """Run Lloyd's algorithm until it rests, or would empty a cluster."""
    labels = squared_distances(points, centres).argmin(axis=1)
    for _ in range(_ROUNDS):
        centres = means_by(labels, points, weights, len(centres))
        moved = (np.square(centres).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        if (moved == labels).all() or not np.bincount(moved, weights, len(centres)).all():
            break
        labels = moved
    return Clusters(centres, labels, scatter_of(points, weights, centres[labels]))


def scatter_of(points: Values, weights: Values, centres: Values) -> float:
    return float(weights @ np.square(points - centres).sum(axis=1))


def silhouette(points: Values, weights: Values, centres: Values) -> float:
    """Give the mean of 1 - a / b, with a and b the distances to the nearest two centres.

    This is the simplified silhouette (Hruschka, de Castro and Campello, 2004): near 1 for tight
    clusters that lie far apart, and near 0 where the cuts are arbitrary.
    """
    nearest, second = np.sqrt(np.sort(squared_distances(points, centres), axis=1)[:, :2].T)
    return float(weights @ (1 - nearest / np.maximum(second, 1e-30)))


def least_novelty(centres: Values) -> float:
    """Give the least distance from a centre to any mixture of the others.

    The blocks on the edge between regimes hold some of each, so their cluster is such a mixture.
    """
    from scipy.optimize import nnls

    def novelty(offsets: Values) -> float:
        # Shares that add up to s minimise s^2 d^2 + (1 - s)^2, so rescaled they minimise d.
        target = np.append(np.zeros(offsets.shape[1]), 1)
        shares = nnls(np.vstack([offsets.T, np.ones(len(offsets))]), target)[0]
        return float(np.linalg.norm(shares @ offsets) / shares.sum())

    return min(novelty(np.delete(centres, k, axis=0) - own) for k, own in enumerate(centres))


def coherent_labels(
    points: Values,
    weights: Values,
    starts: Sequence[Values],
    scatter: float,
    around: Callable[[Values], Values],
) -> NDArray[np.intp]:
    """Cluster so that a point that fits two centres about equally well sides with its neighbours.

    This lowers the mean of ``|x - centre|^2 - reward * (share of neighbours with x's label) / 2``,
    a Potts model, by damped conditional modes (Besag, 1986) from each of some sets of centres.
    `around` averages each row of its argument over the neighbours.
    """
    reward, n = np.float32(_COHERENCE * scatter), len(starts[0])
    columns, weights = np.ascontiguousarray(points.T, np.float32), weights.astype(np.float32)

    def members(labels: NDArray[Any]) -> Values:
        return (labels == np.arange(n)[:, None]).astype(np.float32)

    def distances(centres: Values) -> Values:
        """Less each point's own square, which no label changes."""
        centres = centres.astype(np.float32)
        return np.square(centres).sum(axis=1, keepdims=True) - 2 * centres @ columns

    def settle(labels: NDArray[Any], rounds: int) -> tuple[float, NDArray[Any]]:
        support = None
        for remaining in range(rounds, -1, -1):
            own = members(labels)
            weighted = own * weights
            if not (totals := weighted.sum(axis=1, keepdims=True)).all():
                return np.inf, labels
            cost, agreeing = distances(weighted @ columns.T / totals), around(own)
            if remaining:
                support = agreeing if support is None else (support + agreeing) / 2
                labels = _smallest(cost - reward * support)
        return float(np.sum(weighted * (cost - reward / 2 * agreeing), dtype=float)), labels

    plain = [_smallest(distances(centres)) for centres in starts]
    trials = [settle(labels, _TRIAL_ROUNDS) for labels in plain]
    best = min(trials, key=lambda trial: trial[0])
    # If a cluster does not survive its neighbours, the labels stay as they were before.
    for energy, labels in (settle(best[1], _FINAL_ROUNDS), best):
        if np.isfinite(energy):
            return labels
    return plain[0]


def _smallest(costs: Values) -> NDArray[np.intp]:
    """The same as ``costs.argmin(axis=0)``, and several times faster for a few long rows."""
    labels, least = np.zeros(costs.shape[1], np.intp), costs[0].copy()
    for label, row in enumerate(costs[1:], 1):
        np.putmask(labels, row < least, label)
        np.minimum(least, row, out=least)
    return labels

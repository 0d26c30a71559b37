"""Cluster the blocks by their links' strengths, and choose how many regimes there are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._errors import InputError
from xhccd._result.links import changing_links
from xhccd._result.record import Record
from xhccd._result.regimes.blocks import BlockGrid, block_grid
from xhccd._result.regimes.clusters import (
    Clusters,
    Values,
    coherent_labels,
    k_means,
    least_novelty,
    means_by,
    scatter_of,
    silhouette,
    squared_distances,
)

MOST_CHOSEN = 8
"""About as many as a reader can tell apart on a map."""
# From Okabe and Ito's and Paul Tol's colour-blind-safe sets; the first differ in lightness.
REGIME_COLOURS = (
    *("#56B4E9", "#D55E00", "#332288", "#E6B800", "#009E73", "#CC79A7"),
    *("#882255", "#999933", "#0072B2", "#44AA99", "#AA4499", "#117733"),
)
MOST_ASKED = len(REGIME_COLOURS)
DISTINCT = 0.5
"""Under this silhouette, clusters are cuts through a continuum (Kaufman and Rousseeuw, 1990)."""
# A regime must explain this share of the variation. On generated cubes with seeds below 300, the
# blurred edge between two regimes explains about half of this, and the last true one twice.
_LEAST_GAIN = 0.05
# A regime is no mixture of the others if it differs from all mixtures by about one whole link: this
# share of a typical strength. On the same cubes edges reach 0.8, and regimes two links apart 0.9.
_NOVEL = 0.85
# Blocks drawn to choose the centres from. Shares are then known to one part in a hundred.
_SAMPLE = 2500
# A block in which every link is a toss-up still counts this much, so that it has a weight.
_LEAST_CERTAINTY = 0.3
# A link belongs to a regime if in most of it the link is active, or has this share of its strength:
# a regime can show a link that single blocks cannot. Set on generated cubes with seeds below 300.
_SUBSTANTIAL = 0.35


@dataclass(frozen=True, eq=False)
class Regimes:
    """The regimes of a record, largest first."""

    label: NDArray[np.int8]
    """Each block's regime, in a table shaped like a link's."""
    share: Values
    strength: Values
    """By regime and link, like `active`."""
    active: NDArray[np.bool_]
    explained: float
    distinct: bool
    """False if the links change by degrees, so that the edges between regimes are a convention."""

    def __len__(self) -> int:
        return len(self.share)


def find_regimes(record: Record, n: int | None = None) -> Regimes:
    """Give `n` regimes, or as many as the data call for."""
    if n is not None and (
        isinstance(n, bool) or not isinstance(n, Integral) or not 1 <= n <= MOST_ASKED
    ):
        raise InputError(
            f"n must be a whole number of regimes from 1 to {MOST_ASKED}, not {n!r}. "
            "Leave it out to have it chosen from the data."
        )
    varying = [link for link in record.links if link.kind == "varying"]
    telling = changing_links(record) or (varying if n else [])
    grid = block_grid(record, telling)
    points = _columns(grid, [link.block_strength for link in telling])
    probability = _columns(grid, [link.block_probability for link in telling])
    certainty = np.abs(2 * probability - 1).sum(axis=1) / max(len(telling), 1)
    weights = grid.weight.ravel() * np.maximum(certainty, _LEAST_CERTAINTY)
    weights /= weights.sum()

    sample = _sample(points, weights)
    ways = len(sample[0])
    if n is not None and n > ways:
        most = "No link changes" if ways == 1 else f"The links behave in only {ways} ways"
        raise InputError(f"{most}, so there cannot be {n} regimes. Lower n, or leave it out.")
    typical = float(np.median([abs(link.strength) for link in telling] or [0]))
    clusters = _choose(*sample, typical) if n is None else k_means(*sample, n)
    return _summarise(record, grid, _label(grid, points, weights, clusters), points)


def _label(grid: BlockGrid, points: Values, weights: Values, plain: Clusters) -> NDArray[Any]:
    """Cluster again, with regard to which blocks are neighbours."""
    n = len(plain.centres)
    if n == 1:
        return np.zeros(len(points), int)
    around = grid.averaging(points)
    # The less the clusters explain, the more of a block's own value is local noise.
    borrowed = min(1, 2 * plain.scatter / scatter_of(points, weights, weights @ points))
    smooth = points + borrowed * (around(points.T).T - points)
    sample = _sample(smooth, weights)
    if len(sample[0]) <= n:
        return squared_distances(points, plain.centres).argmin(axis=1)
    # The tightest clusters need not be the most coherent, so others are tried beside them.
    tightest, finer = (k_means(*sample, number) for number in (n, n + 1))
    starts = [tightest.centres, *(np.delete(finer.centres, i, axis=0) for i in range(n + 1))]
    return coherent_labels(smooth, weights, starts, tightest.scatter, around)


def _columns(grid: BlockGrid, tables: Sequence[NDArray[Any]]) -> Values:
    return np.array([grid.flat(table) for table in tables], float).reshape(-1, grid.weight.size).T


def _sample(points: Values, weights: Values) -> tuple[Values, Values]:
    """Give distinct points that stand for all, and the share each stands for."""
    drawn = np.flatnonzero(weights)
    shares = weights[drawn]
    if len(drawn) > _SAMPLE:
        drawn = np.random.default_rng(0).choice(len(weights), _SAMPLE, p=weights)
        shares = np.full(_SAMPLE, 1 / _SAMPLE)
    # Strengths are printed to two decimals, so finer differences cannot define a regime.
    rounded = np.c_[points[drawn].round(3), np.zeros(len(drawn))]
    _, first, same = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    return points[drawn[first]], np.bincount(same.ravel(), shares).astype(float)


def _choose(points: Values, weights: Values, typical_strength: float) -> Clusters:
    """Add regimes while each explains enough, and keep the most distinct set.

    That set would merge two regimes that differ less than the others do, so a larger distinct one
    wins if none of its regimes is a mixture. Where no set is distinct, the last one describes the
    continuum best.
    """
    sets = [k_means(points, weights, 1)]
    for n in range(2, min(MOST_CHOSEN, len(points)) + 1):
        clusters = k_means(points, weights, n)
        if sets[-1].scatter - clusters.scatter < _LEAST_GAIN * sets[0].scatter:
            break
        sets.append(clusters)
    scores = {clusters: silhouette(points, weights, clusters.centres) for clusters in sets[1:]}
    if max(scores.values(), default=0) < DISTINCT:
        return sets[-1]
    novel = (
        clusters
        for clusters, score in scores.items()
        if score >= DISTINCT and least_novelty(clusters.centres) >= _NOVEL * typical_strength
    )
    return max([max(scores, key=scores.__getitem__), *novel], key=lambda each: len(each.centres))


def _summarise(record: Record, grid: BlockGrid, labels: NDArray[Any], points: Values) -> Regimes:
    weights = grid.weight.ravel()
    shares = np.bincount(labels, weights).astype(float)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    rank = np.zeros(len(shares), np.int8)
    rank[order] = np.arange(len(order))
    labels, n = rank[labels], len(order)

    table = labels.reshape(grid.weight.shape)[grid.row_of_block]

    def mean(values: NDArray[Any]) -> Values:
        weighted = grid.block_weight * np.nan_to_num(values)
        return np.bincount(table.ravel(), weighted.ravel()) / shares[order]

    strength, active = np.zeros((n, len(record.links))), np.ones((n, len(record.links)), bool)
    for column, link in enumerate(record.links):
        strength[:, column] = mean(link.block_strength)
        if link.changing:
            # Counting blocks, unlike averaging them, ignores what spills over the regime's edge.
            sign = np.copysign(1, strength[:, column])[table]
            strong = sign * link.block_strength > _SUBSTANTIAL * abs(link.strength)
            active[:, column] = (
                mean(strong | link.block_active & (sign * link.block_strength > 0)) > 0.5
            )
        elif not link.block_active.all():
            # A link rests while one of its variables is constant, as sunshine is at night.
            active[:, column] = mean(link.block_active) > 0.5
    centres = means_by(labels, points, weights, n)
    total = scatter_of(points, weights, weights @ points)
    explained = 1 - scatter_of(points, weights, centres[labels]) / total if n > 1 else 0.0
    distinct = n == 1 or silhouette(points, weights, centres) >= DISTINCT
    return Regimes(table, shares[order], strength, active, explained, distinct)

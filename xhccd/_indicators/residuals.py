"""Products of the residuals of x and y, in each of the finest blocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats, Indices
from xhccd._links import Query
from xhccd._moments import MomentTable
from xhccd._moments.regression import slopes
from xhccd._moments.terms import entries
from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import each, load, plus_product, store
from xhccd._passes.threads import in_threads

BlockValues = NDArray[np.float32]
"""A value per (time block, patch)."""

# Each patch has its own regression, drawn towards the pooled one by this many samples a term.
_PRIOR_SAMPLES = 30
_LENT_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Residuals:
    """Area-weighted sums, each of shape (time blocks, patches)."""

    weight: BlockValues
    xx: BlockValues
    xy: BlockValues
    yy: BlockValues
    score: BlockValues
    """Each block's correlation on its own variances, so that no change of variance moves it."""

    @classmethod
    def of(
        cls, weight: BlockValues, xx: BlockValues, xy: BlockValues, yy: BlockValues
    ) -> Residuals:
        return cls(weight, xx, xy, yy, correlation(xx, xy, yy))

    def within(self, chosen: NDArray[np.bool_]) -> Residuals:
        """Keep only some blocks."""
        sums = (values * chosen for values in (self.weight, self.xx, self.xy, self.yy))
        weight, xx, xy, yy = sums
        return Residuals(weight, xx, xy, yy, self.score)

    def steadied(self, seasons: NDArray[np.int64] | None) -> Residuals:
        """Lend each block some of the variance of its patch and season.

        On its own variances, a block of one sample would keep only the sign of its product.
        """
        group = np.zeros(len(self.weight), np.int64) if seasons is None else seasons + 1
        members = (group == np.arange(group.max() + 1)[:, None]).astype(np.float32)
        pooled = np.maximum(members @ self.weight, np.float32(1e-12))
        share = self.weight / (self.weight + np.float32(_LENT_SAMPLES))
        xx, yy = (
            share * own + (1 - share) * self.weight * (members @ own / pooled)[group]
            for own in (self.xx, self.yy)
        )
        return replace(self, score=mean_of(self.xy, np.sqrt(xx) * np.sqrt(yy)))


def mean_of(sums: BlockValues, weight: BlockValues) -> BlockValues:
    """Divide, giving zero where there is next to no weight."""
    return np.divide(sums, weight, out=np.zeros_like(sums), where=weight > 1e-12)


def correlation(xx: BlockValues, xy: BlockValues, yy: BlockValues) -> BlockValues:
    """Zero where there is no variance."""
    return np.clip(mean_of(xy, np.sqrt(xx) * np.sqrt(yy)), -1, 1)


def residuals_of(table: MomentTable, pooled: Floats, queries: Sequence[Query]) -> list[Residuals]:
    """Score a batch of queries where the table is. `pooled` is the sum of all its blocks."""
    terms = [table.terms.rows(query) for query in queries]
    per_sample = pooled / pooled[-1]
    return [
        Residuals.of(*sums) for sums in table.map_patches(partial(_products, terms, per_sample))
    ]


def _products(batch: list[NDArray[np.int64]], per_sample: Floats, slab: Floats) -> BlockValues:
    out = np.empty((len(batch), 4, *slab.shape[1:]), np.float32)
    n_patches, size = slab.shape[2], slab[0].size
    flat = lanes.readable(slab, slab.size - size)
    needed = {entry for own in batch for entry in entries(own).ravel().tolist()}
    ones = np.ones(slab.shape[1])
    totals = {entry: ones @ slab[entry] for entry in needed}

    def add(number: int) -> None:
        terms = batch[number]
        rows, columns = np.tril_indices(len(terms))
        used = entries(terms)[rows, columns]
        per_patch = np.array([totals[entry] for entry in used.tolist()])
        per_patch += _PRIOR_SAMPLES * len(terms) * per_sample[used, None]
        fit = slopes(per_patch, np.arange(len(terms)))
        # Each residual is a combination of the terms, so its products are linear in the moments.
        identity = np.broadcast_to(np.eye(2)[..., None], (2, 2, n_patches))
        x, y = np.concatenate([-fit, identity], axis=1)
        half = np.where(rows == columns, 0.5, 1)[:, None]
        pairs = ((x, x), (x, y), (y, y))
        factors = np.stack([half * (a[rows] * b[columns] + a[columns] * b[rows]) for a, b in pairs])
        # The lanes run on from one time block into the next.
        factors = factors.take(np.arange(n_patches + lanes.WIDTH), axis=2, mode="wrap")
        sums = np.empty((3, lanes.padded(size)))
        _combine(flat, used * size, factors, sums)
        out[number, 0], out[number, 1:] = slab[0], sums[:, :size].reshape(3, -1, n_patches)

    in_threads(add, range(len(batch)), slab.size)
    np.maximum(out[:, 1::2], 0, out=out[:, 1::2])
    return out


@kernel(in_place=True)
def _combine(slab: Floats, starts: Indices, factors: Floats, sums: Floats) -> None:
    """Three sums over some entries, with factors (sum, entry, patch)."""
    lanes.keep_loops()
    size, row = sums.shape[1], factors.shape[2]
    plane = len(starts) * row
    for block in range(0, size, lanes.WIDTH):
        xx = xy = yy = each(0.0)
        for e in range(len(starts)):
            moment, place = load(slab, starts[e] + block), e * row + block % (row - lanes.WIDTH)
            xx = plus_product(xx, moment, load(factors, place))
            xy = plus_product(xy, moment, load(factors, plane + place))
            yy = plus_product(yy, moment, load(factors, 2 * plane + place))
        store(sums, block, xx)
        store(sums, size + block, xy)
        store(sums, 2 * size + block, yy)

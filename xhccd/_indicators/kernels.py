"""Weighted sums over nearby blocks, along the first axis. A block has weight one in its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from xhccd._arrays import Floats, Labels
from xhccd._blocks.partition import block_centres
from xhccd._indicators.residuals import BlockValues

# Up to this many blocks or bins, a dense product is the fastest.
_DENSE = 600
# Beyond that, blocks much closer than a kernel's radius are merged, so wide kernels cost little.
_BINS_PER_RADIUS = 8
# What is left of a sum after taking most of it away is rounding error below this share.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class DenseKernel:
    weights: BlockValues
    years: Labels | None

    def __call__(self, values: BlockValues) -> BlockValues:
        return self.weights @ values

    def squared(self) -> DenseKernel:
        return replace(self, weights=np.square(self.weights))

    def held_out(self, values: BlockValues) -> BlockValues:
        """The same sums without each block's own values, or without its own year's."""
        return self._others @ values

    def held_out_weight(self, weight: BlockValues) -> BlockValues:
        return self.held_out(weight)

    @cached_property
    def _others(self) -> BlockValues:
        group = np.arange(len(self.weights)) if self.years is None else self.years
        return self.weights * (group[:, None] != group)


@dataclass(frozen=True, eq=False)
class BinnedKernel:
    bins: Labels
    weights: Any
    """Between bins; a dense or a sparse matrix."""
    years: Labels | None

    def __call__(self, values: BlockValues) -> BlockValues:
        return (self.weights @ (_summing(self.bins, self.weights.shape[0]) @ values))[self.bins]

    def squared(self) -> BinnedKernel:
        return replace(self, weights=self.weights * self.weights)

    def held_out(self, values: BlockValues) -> BlockValues:
        return self(values) - self._own(values)

    def held_out_weight(self, weight: BlockValues) -> BlockValues:
        whole = self(weight)
        rest = whole - self._own(weight)
        return rest * (rest > _ROUNDING * whole)

    def _own(self, values: BlockValues) -> BlockValues:
        if self.years is None:
            return values
        n_bins, n_years = self.weights.shape[0], self.years.max() + 1
        by_year = _summing(self.bins * n_years + self.years, n_bins * n_years) @ values
        smoothed = self.weights @ by_year.reshape(n_bins, -1)
        return smoothed.reshape(n_bins, n_years, -1)[self.bins, self.years]


Kernel = DenseKernel | BinnedKernel


def triweight(position: Floats, years: Labels | None) -> Kernel:
    """The kernel (1 - distance ** 2) ** 3, with `position` in units of its radius."""
    if len(position) <= _DENSE:
        return DenseKernel(_weights(position), years)
    bins = np.zeros(len(position), np.int64)
    for axis in np.floor(_BINS_PER_RADIUS * (position - position.min(axis=0)) + 1e-6).T:
        bins = np.unique(bins * (axis.max() + 1) + axis, return_inverse=True)[1]
    return BinnedKernel(bins, _weights(block_centres(position, bins)), years)


def _weights(points: Floats) -> Any:
    def of(squares: Floats) -> BlockValues:
        inside = np.maximum(1 - squares.astype(np.float32), 0)
        return inside * inside * inside

    if len(points) <= _DENSE:
        return of(np.add.reduce([np.square(axis[:, None] - axis) for axis in points.T]))
    from scipy import spatial

    tree = spatial.KDTree(points)
    near = tree.sparse_distance_matrix(tree, 1, output_type="ndarray")
    return sparse.csr_array((of(near["v"] ** 2), (near["i"], near["j"])))


def _summing(labels: Labels, count: int) -> Any:
    n = len(labels)
    return sparse.csc_array((np.ones(n, np.float32), labels, np.arange(n + 1)), shape=(count, n))

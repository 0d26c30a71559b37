"""Smoothing kernels over the finest blocks, one ladder of widths for each kind of block."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, spatial

from xhccd._blocks import Cut
from xhccd._blocks.partition import Labels, block_centres
from xhccd._indicators.residuals import Image
from xhccd._mcit.scores import Floats

_WIDTH_RATIO = 1.6
_MAX_WIDTHS = 18
# Blocks much closer than a kernel's radius are merged first, so wide kernels cost little.
_BINS_PER_RADIUS = 8
# Up to this many bins, a dense product is faster than a sparse one.
_DENSE_BINS = 800
# What is left of a sum after taking most of it away is rounding error below this share.
_ROUNDING = 1e-4
# The mean position of a block on the unit circle lies up to this far inside it.
_CHORD = 0.1
_PLACES_PER_CUT = 3


@dataclass(frozen=True, eq=False)
class Kernel:
    """Weighted sums along the first axis. Each block has weight one in its own."""

    bins: Labels
    weights: Any
    """Between bins; a dense or a sparse matrix."""
    years: Labels | None

    @classmethod
    def triweight(cls, position: Floats, years: Labels | None) -> Kernel:
        """`position` is in units of the radius."""
        bins = np.zeros(len(position), np.int64)
        for axis in np.floor(_BINS_PER_RADIUS * (position - position.min(axis=0)) + 1e-6).T:
            bins = np.unique(bins * (axis.max() + 1) + axis, return_inverse=True)[1]
        centres = block_centres(position, bins)
        if len(centres) <= _DENSE_BINS:
            squares = spatial.distance.cdist(centres, centres, "sqeuclidean")
            return cls(bins, _triweight(squares), years)
        tree = spatial.KDTree(centres)
        near = tree.sparse_distance_matrix(tree, 1, output_type="ndarray")
        return cls(
            bins, sparse.csr_array((_triweight(near["v"] ** 2), (near["i"], near["j"]))), years
        )

    def __call__(self, values: Image) -> Image:
        return (self.weights @ (self._gather @ values))[self.bins]

    def squared(self) -> Kernel:
        return replace(self, weights=self.weights * self.weights)

    def held_out(self, sums: Image, weight: Image) -> tuple[Image, Image]:
        """The same sums without each block's own values, or without its own year's."""
        whole = self(weight)
        rest = whole - self._own(weight)
        sound = rest > _ROUNDING * whole
        return (self(sums) - self._own(sums)) * sound, rest * sound

    def _own(self, values: Image) -> Image:
        if self.years is None:
            return values
        by_year = (self._gather_years @ values).reshape(self.weights.shape[0], -1)
        return (self.weights @ by_year).reshape(len(by_year), -1, values.shape[1])[
            self.bins, self.years
        ]

    @cached_property
    def _gather(self) -> Any:
        return _summing(self.bins, self.weights.shape[0])

    @cached_property
    def _gather_years(self) -> Any:
        assert self.years is not None
        n_years = self.years.max() + 1
        return _summing(self.bins * n_years + self.years, self.weights.shape[0] * n_years)


class Line(NamedTuple):
    """Time blocks in a row. Several may share a place."""

    places: Labels
    is_cycle: bool


@dataclass(frozen=True, eq=False)
class Family:
    """Blocks along one axis, with a notion of which lie near each other."""

    cut: Cut
    years: Labels | None = None
    """For seasons: each block's year, so that only other years can vouch for it."""
    _kernels: dict[int, Kernel] = field(default_factory=dict)

    @cached_property
    def widths(self) -> Floats:
        """Radii, from the whole extent down to the one that reaches no neighbour."""
        position = self.cut.position
        if position is None:
            return np.ones(1)
        probes = position[:: max(len(position) // 16, 1)]
        distances = np.linalg.norm(probes[:, None] - position, axis=-1)
        widest = distances.max()
        if not widest > 0:
            return np.ones(1)
        spacing = np.median(np.where(distances > 1e-9 * widest, distances, np.inf).min(axis=1))
        if self.cut.over != "space" and (np.diff(position[:, 0]) < 0).any():
            # Blocks of different cycles interleave, so their spacing says nothing of their length.
            spacing = max(spacing, widest / self.cut.count)
        count = min(int(np.log(widest / spacing) / np.log(_WIDTH_RATIO)) + 2, _MAX_WIDTHS)
        return 0.99 * spacing * _WIDTH_RATIO ** np.arange(count)[::-1]

    @cached_property
    def line(self) -> Line | None:
        """None unless the blocks lie along a line or round a circle."""
        position = self.cut.position
        if position is None or position.shape[1] > 2 or (self.cut.labels < 0).any():
            return None
        is_cycle = position.shape[1] == 2
        if is_cycle and not np.allclose(np.hypot(*position.T), 1, atol=_CHORD):
            return None
        along = np.arctan2(*position.T[::-1]) % (2 * np.pi) if is_cycle else position[:, 0]
        if is_cycle or (np.diff(along) < 0).any():
            # Blocks from different times interleave, and cannot be told apart within one cut.
            along = np.round(_PLACES_PER_CUT * self.cut.count * along / np.ptp(along))
        return Line(np.unique(along, return_inverse=True)[1], is_cycle)

    def kernel(self, width: int) -> Kernel:
        if width not in self._kernels:
            labels = self.cut.labels
            position = 2.0 * labels[:, None] if self.cut.position is None else self.cut.position
            position = position / self.widths[width]
            # Blocks without a label are set apart, and share one value.
            position[labels < 0] = position.max(axis=0) + 2
            self._kernels[width] = Kernel.triweight(position, self.years)
        return self._kernels[width]


@dataclass(frozen=True)
class Smoother:
    """A kernel in time times one in space. None pools the whole axis."""

    time: Family | None
    space: Family | None
    time_width: int = 0
    space_width: int = 0

    @property
    def over(self) -> tuple[str, ...]:
        return tuple(family.cut.over for family in (self.time, self.space) if family)

    @property
    def line(self) -> Line | None:
        return self.time.line if self.time and not self.space else None

    def __call__(self, values: Image) -> Image:
        """Weighted sums, of length one on a pooled axis."""
        if self.time is None:
            return self.across(values.sum(axis=0, keepdims=True))
        return self.time.kernel(self.time_width)(self.across(values))

    def across(self, values: Image) -> Image:
        """Smooth in space only."""
        if self.space is None:
            return values.sum(axis=1, keepdims=True)
        return np.ascontiguousarray(self.space.kernel(self.space_width)(values.T).T)

    def collapse(self, values: Image) -> Image:
        """Sum over the pooled axes only."""
        pooled = tuple(axis for axis, family in enumerate((self.time, self.space)) if not family)
        return values.sum(axis=pooled, keepdims=True)


def _triweight(squares: Floats) -> Image:
    inside = np.maximum(1 - squares.astype(np.float32), 0)
    return inside * inside * inside


def _summing(labels: Labels, count: int) -> Any:
    n = len(labels)
    return sparse.csc_array((np.ones(n, np.float32), labels, np.arange(n + 1)), shape=(count, n))

"""Smoothing kernels over the finest blocks, one ladder of widths for each kind of block."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numba
import numpy as np

from xhccd._blocks import Cut
from xhccd._indicators.residuals import Image
from xhccd._mcit.scores import Floats

_WIDTH_RATIO = 1.6
_MAX_WIDTHS = 18
# Kernels of up to this many blocks are kept for the next link.
_CACHED_BLOCKS = 1024


@dataclass(frozen=True, eq=False)
class Family:
    """Blocks along one axis, with a notion of which lie near each other."""

    cut: Cut
    own_spell: Floats | None = None
    """For seasons: the time of each block in years, so that other years can vouch for it."""
    _cache: dict[tuple[int, bool], Image] = field(default_factory=dict)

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
        if self.own_spell is not None:
            # Blocks of different years interleave, so their spacing says nothing of their length.
            spacing = max(spacing, widest / self.cut.count)
        count = min(int(np.log(widest / spacing) / np.log(_WIDTH_RATIO)) + 2, _MAX_WIDTHS)
        return 0.99 * spacing * _WIDTH_RATIO ** np.arange(count)[::-1]

    @cached_property
    def is_sequence(self) -> bool:
        """Whether the blocks simply follow one another in time."""
        position = self.cut.position
        in_line = position is not None and position.shape[1] == 1
        return in_line and self.cut.over == "time" and bool((np.diff(self.cut.labels) >= 0).all())

    def kernel(self, width: int, *, held_out: bool = False) -> Image:
        """Weights (blocks, blocks). Held out, a block gets none from itself or its own spell."""
        if (width, held_out) in self._cache:
            return self._cache[width, held_out]
        labels = self.cut.labels
        position = 2.0 * labels[:, None] if self.cut.position is None else self.cut.position
        weights = _triweight(np.ascontiguousarray(position.T / self.widths[width], np.float32))
        if (outside := labels < 0).any():
            weights[outside] = weights[:, outside] = 0
            weights[np.ix_(outside, outside)] = 1
        if held_out:
            np.fill_diagonal(weights, 0)
            if self.own_spell is not None:
                weights *= np.abs(self.own_spell[:, None] - self.own_spell) > 0.5
        if len(labels) <= _CACHED_BLOCKS:
            self._cache[width, held_out] = weights
        return weights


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

    def __call__(self, values: Image) -> Image:
        """Weighted sums, of length one on a pooled axis."""
        if self.time is None:
            return self.across(values.sum(axis=0, keepdims=True))
        return self.time.kernel(self.time_width) @ self.across(values)

    def across(self, values: Image) -> Image:
        """Smooth in space only."""
        if self.space is None:
            return values.sum(axis=1, keepdims=True)
        return values @ self.space.kernel(self.space_width)

    def collapse(self, values: Image) -> Image:
        """Sum over the pooled axes only."""
        pooled = tuple(axis for axis, family in enumerate((self.time, self.space)) if not family)
        return values.sum(axis=pooled, keepdims=True)


def mean_of(sums: Image, weight: Image) -> Image:
    """Divide, giving zero where there is next to no weight."""
    return np.divide(sums, weight, out=np.zeros_like(sums), where=weight > 1e-12)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _triweight(position: Image) -> Image:
    n = position.shape[1]
    weights = np.ones((n, n), np.float32)
    for i in range(n):
        row = weights[i]
        for axis in position:
            for j in range(n):
                row[j] -= (axis[j] - axis[i]) * (axis[j] - axis[i])
        for j in range(n):
            inside = max(row[j], np.float32(0))
            row[j] = inside * inside * inside
    return weights

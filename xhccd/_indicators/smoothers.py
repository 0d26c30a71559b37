"""Ways to smooth over the finest blocks: a ladder of widths for each kind of block."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._blocks import BlockLabelling
from xhccd._indicators.kernels import Kernel, triweight
from xhccd._indicators.residuals import BlockValues

# Each kernel is this much wider than the next. Near the best width, the skill of a forecast hardly
# changes over such a step. The ladder then spans the 2,048 time blocks that a partition may have.
_WIDTH_RATIO = 1.6
_MAX_WIDTHS = 18
# The mean position of a block on the unit circle lies up to this far inside it.
_CHORD = 0.1
# Places along a line for each block of its finest cut.
_PLACES_PER_CUT = 3


class Sequence1D(NamedTuple):
    """Time blocks in a row. Several may share a place."""

    places: Labels
    is_cycle: bool


@dataclass(frozen=True, eq=False)
class SmoothingAxis:
    """Blocks along one axis, with a notion of which lie near each other."""

    cut: BlockLabelling
    years: Labels | None = None
    """For seasons: each block's year, so that only other years can vouch for it."""
    single_cells: bool = False
    """The blocks are patches of one cell each, so that no edge can run through one."""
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
    def line(self) -> Sequence1D | None:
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
        return Sequence1D(np.unique(along, return_inverse=True)[1], is_cycle)

    def kernel(self, width: int) -> Kernel:
        if width not in self._kernels:
            labels = self.cut.labels
            position = 2.0 * labels[:, None] if self.cut.position is None else self.cut.position
            position = position / self.widths[width]
            # Blocks without a label are set apart, and share one value.
            position[labels < 0] = position.max(axis=0) + 2
            self._kernels[width] = triweight(position, self.years)
        return self._kernels[width]


@dataclass(frozen=True)
class Smoother:
    """A kernel in time times one in space. None pools the whole axis."""

    time: SmoothingAxis | None
    space: SmoothingAxis | None
    time_width: int = 0
    space_width: int = 0

    @property
    def over(self) -> tuple[str, ...]:
        return tuple(family.cut.over for family in (self.time, self.space) if family)

    @property
    def line(self) -> Sequence1D | None:
        return self.time.line if self.time and not self.space else None

    @property
    def blurs_space(self) -> bool:
        """Whether a cell's value holds something of its neighbours'."""
        if self.space is None:
            return False
        return not self.space.single_cells or self.space_width < len(self.space.widths) - 1

    def __call__(self, values: BlockValues) -> BlockValues:
        """Weighted sums, of length one on a pooled axis."""
        if self.time is None:
            return self.across(values.sum(axis=0, keepdims=True))
        return self.time.kernel(self.time_width)(self.across(values))

    def across(self, values: BlockValues) -> BlockValues:
        """Smooth in space only."""
        if self.space is None:
            return values.sum(axis=1, keepdims=True)
        return np.ascontiguousarray(self.space.kernel(self.space_width)(values.T).T)

    def collapse(self, values: BlockValues) -> BlockValues:
        """Sum over the pooled axes only."""
        pooled = tuple(axis for axis, family in enumerate((self.time, self.space)) if not family)
        return values.sum(axis=pooled, keepdims=True)

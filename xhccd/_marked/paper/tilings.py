"""Cut the samples into blocks of about one size, as a pattern prescribes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xhccd._arrays import Labels
from xhccd._marked.paper.blocks import SampleBlocks, grouped
from xhccd._moments import Samples
from xhccd.patterns import Labelling, Layout, Pattern, Tiling

# A block may fall short of the size asked for by this factor, as at a coast or a gap. By judgement.
_SHORTFALL = 0.75
# If short blocks lose more than this share of the samples, larger groups are tried. By judgement.
_MAX_LOSS = 0.2


@dataclass(frozen=True, eq=False)
class Tiled:
    """The samples under one tiling. A large group holds several blocks."""

    groups: Labels
    """The group of each target, or -1."""
    blocks: SampleBlocks


class Tilings:
    """The ways in which a pattern cuts the samples, at any block size."""

    def __init__(
        self, samples: Samples, pattern: Pattern | None, layout: Layout, *, equal: bool
    ) -> None:
        """With `equal`, all blocks of a tiling are trimmed to the same size."""
        self._samples, self._pattern, self._layout, self._equal = samples, pattern, layout, equal
        self._by_size: dict[int, list[Tiled]] = {}
        self._resized: dict[tuple[Tiled, int], Tiled | None] = {}

    def of_size(self, size: int) -> list[Tiled]:
        """One tiling from each of the pattern's ladders, if it has two blocks to compare."""
        if size not in self._by_size:
            fitted = (self._fit(ladder, size) for ladder in self._ladders(size))
            self._by_size[size] = [each for each in fitted if each is not None]
        return self._by_size[size]

    def resized(self, tiled: Tiled, size: int) -> Tiled | None:
        """The same tiling with blocks of another size.

        A pattern may offer more or fewer tilings at that size, so it is recognised by its groups.
        """
        if (tiled, size) not in self._resized:
            self._resized[tiled, size] = max(
                self.of_size(size),
                key=lambda other: _likeness(tiled.groups, other.groups),
                default=None,
            )
        return self._resized[tiled, size]

    def _ladders(self, size: int) -> list[list[Tiling]]:
        n_members = self._samples.values.shape[1]
        layout = replace(
            self._layout,
            min_steps=math.ceil(size / (n_members * self._layout.n_cells)),
            min_cells=math.ceil(size / (n_members * self._layout.n_steps)),
        )
        ladders: dict[tuple[int, int], list[Tiling]] = defaultdict(list)
        for tiling in self._pattern.tilings(layout) if self._pattern else ():
            ladders[_family(tiling.time), _family(tiling.cells)].append(tiling)
        return list(ladders.values())

    def _fit(self, ladder: Sequence[Tiling], size: int) -> Tiled | None:
        """Take the rung nearest to `size` whose groups the mask and the gaps leave full enough."""
        samples, layout = self._samples, self._layout

        def misfit(tiling: Tiling) -> tuple[bool, float]:
            counts = (len(np.unique(cut.labels)) for cut in (tiling.time, tiling.cells) if cut)
            mean = samples.values[0].size / math.prod(counts)
            return mean < _SHORTFALL * size, abs(mean - size)

        best = None
        for tiling in sorted(ladder, key=misfit):
            groups = samples.blocks(
                _labels(tiling.time, layout.n_steps), _labels(tiling.cells, layout.n_cells)
            )
            pieces, _ = grouped(samples, groups)[0].split(size)
            blocks = pieces.trimmed(np.where(pieces.counts >= _SHORTFALL * size, pieces.counts, 0))
            if best is None or len(blocks.order) > len(best.blocks.order):
                best = Tiled(groups, blocks)
            if len(blocks.order) >= (1 - _MAX_LOSS) * len(pieces.order):
                break
        if best is None or len(best.blocks.counts) < 2:
            return None
        return replace(best, blocks=best.blocks.equalised()) if self._equal else best


def _likeness(first: Labels, second: Labels) -> float:
    """Of the pairs of samples that share a group in either tiling, the share that do in both."""
    one, other, both = (
        np.square(np.unique(groups, return_counts=True)[1], dtype=float).sum()
        for groups in (first, second, first * (second.max() + 2) + second)
    )
    return float(both / (one + other - both))


def _family(cut: Labelling | None) -> int:
    return id(cut if cut is None or cut.position is None else cut.position)


def _labels(cut: Labelling | None, length: int) -> Labels:
    return np.zeros(length, np.int64) if cut is None else np.asarray(cut.labels, np.int64)

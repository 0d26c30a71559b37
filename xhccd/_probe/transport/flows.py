"""The flow that carries a field: the shift that best lays one step on the next.

For ``x(t, c) = a * x(t - 1, c - d) + noise``, the covariance of a cell with the step before peaks
at the offset ``-d``. A tree cuts season, time and place wherever that peak moves. It is grown on
half of the runs, and pruned on the others.

References
----------
Leese, Novak and Clark (1971), An automated technique for obtaining cloud motion from
geosynchronous satellite data using cross correlation, J. Appl. Meteor. 10, 118-132.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._input.fields import Fields
from xhccd._moments.stencils import Flow, plane_of
from xhccd._probe.transport.windows import Singles, Windows, t_ratio

# Targets that a part needs to place its peak within about a quarter of a cell.
_MIN_TARGETS = 32
# Cuts are tried between this many bins of each axis, and then moved to the very day or cell.
_BINS = 12
# An offset that most of a part's targets lack, as beyond an edge, cannot be its peak.
_MIN_PRESENT = 0.25
# Standard errors by which held-out runs must favour a cut. The whole tree needs more, as does a
# steady flow over none: each is one claim, and is to be false once in thousands.
_KEEP_CUT, _KEEP_TREE = 2.0, 3.7
# Cuts in a row that may fail before a branch ends. A flow that reverses with the season, and in
# opposite ways in two halves of the grid, gains nothing from the first.
_PATIENCE = 2
# A flow must explain this share of the variance that it leaves, as a link of 0.05 does.
_LEAST_GAIN = 0.05**2


@dataclass(eq=False)
class _Part:
    """A box of season, time and place, which may be cut in two."""

    peak: Floats
    axis: int = -1
    cut: float = 0.0
    halves: tuple[_Part, ...] = ()

    def leaves(self, places: Floats, chosen: Indices) -> Iterator[tuple[_Part, Indices]]:
        """Sort some of the points (axis, point) into the parts that are not cut."""
        if not self.halves:
            yield self, chosen
        for half, own in zip(self.halves, self.sides(places, chosen), strict=False):
            yield from half.leaves(places, own)

    def sides(self, places: Floats, chosen: Indices) -> tuple[Indices, Indices]:
        below = places[self.axis, chosen] < self.cut
        return chosen[below], chosen[~below]

    def peaks(self, places: Floats, chosen: Indices) -> Floats:
        found = np.empty((places.shape[1], 2))
        for leaf, own in self.leaves(places, chosen):
            found[own] = leaf.peak
        return found[chosen]

    def cuts(self, axis: int) -> list[float]:
        own = [self.cut] if self.halves and self.axis == axis else []
        return own + [cut for half in self.halves for cut in half.cuts(axis)]


def find_flow(fields: Fields, windows: Windows, variable: int, now: Singles) -> Flow | None:
    """The flow that takes a variable's last step to `now`, or None if it stays in place."""
    clocks = _clocks(fields)
    places = np.vstack([clocks[:, windows.steps], windows.rows, windows.columns])
    matches = _Matches(now, windows.before[0, variable], places, windows.runs)
    everything = np.arange(len(now))
    grown, held = everything[windows.runs % 2 == 0], everything[windows.runs % 2 == 1]
    if min(len(grown), len(held)) < _MIN_TARGETS:
        return None

    tree = matches.grow(grown, held, matches.peak(grown), _PATIENCE)
    matches.sharpen(tree, grown)
    steady = _Part(tree.peak)
    if not matches.beats(tree, steady, held):
        tree = steady
    if not (matches.beats(tree, _Part(np.zeros(2)), held) and matches.predicts(tree, held)):
        return None
    # A cut that is placed well lets the ones around it be placed better.
    for _ in range(2):
        matches.sharpen(tree, everything)
        for leaf, own in tree.leaves(places, everything):
            leaf.peak = matches.peak(own) if len(own) >= _MIN_TARGETS else leaf.peak
    return _tabulated(tree, clocks, plane_of(fields.cells.shape))


def refitted(flow: Flow, windows: Windows, variable: int, now: Singles) -> Flow:
    """Place the peak of each part of a flow again, for a better `now`."""
    moves, parts = np.unique(flow.moves.reshape(-1, 2), axis=0, return_inverse=True)
    parts = parts.reshape(flow.moves.shape[:-1])
    own = parts[flow.times[windows.steps], flow.rows[windows.rows], flow.columns[windows.columns]]
    matches = _Matches(now, windows.before[0, variable], np.empty(0), windows.runs)
    for part in np.flatnonzero(np.bincount(own) >= _MIN_TARGETS):
        moves[part] = -matches.peak(np.flatnonzero(own == part))
    return replace(flow, moves=moves[parts])


def _clocks(fields: Fields) -> Floats:
    """The ways to tell the time, as (axis, step). Of equally good cuts, the first is taken."""
    steps = fields.steps
    recurs = steps.per_year is not None and np.ptp(steps.index) > 1.5 * steps.per_year
    cycles = (steps.year_phase if recurs else None, steps.day_phase)
    return np.array([*(own for own in cycles if own is not None), steps.index], float)


class _Matches:
    """How much better each offset matches a target than the target's own cell does.

    A match is ``-(y - a * x) ** 2``. Unlike the product ``x * y``, it has next to no noise near
    its peak.
    """

    def __init__(self, now: Singles, before: Singles, places: Floats, runs: Indices) -> None:
        self.places, self.runs, self.radius = places, runs, before.shape[-1] // 2
        side, middle = before.shape[-1], before[0].size // 2
        flat = before.reshape(len(now), -1)
        missing = np.isnan(flat)
        centre, towards = flat[:, middle], now @ np.where(missing, 0, flat)
        slope = np.clip(towards.max() / max(np.nansum(np.square(centre)), 1e-20), 0.3, 1)
        gains = np.float32(slope) * flat
        misses = np.square(np.subtract(now[:, None], gains, out=gains), out=gains)
        self.variance, self.total = float(misses[:, middle].mean()), float(np.square(now).mean())
        self.gains = np.subtract(misses[:, [middle]], misses, out=gains).reshape(before.shape)
        self.sums = np.concatenate([gains, ~missing], axis=1, dtype=np.float32)
        np.copyto(self.sums[:, : flat.shape[1]], 0, where=missing)
        # How the field's likeness falls from one cell away to two: 4 if smooth, 1 if white.
        near, far = (
            np.nansum(np.square(flat[:, cells] - centre[:, None]), axis=0)
            / np.maximum((~missing[:, cells]).sum(axis=0), 1)
            for cells in (middle + k * np.array([side, 1]) for k in (1, min(2, self.radius)))
        )
        self.bend = np.clip(far / np.maximum(near, 1e-20), 1, 4)

    def surface(self, sums: Singles) -> Singles:
        """Mean gains (..., side, side) from sums of `self.sums`, or -inf where too few have one."""
        gains, counts = np.moveaxis(sums.reshape(*sums.shape[:-1], 2, *self.gains.shape[1:]), -3, 0)
        total = counts[..., self.radius, self.radius, None, None]
        return np.where(counts > _MIN_PRESENT * total, gains / np.maximum(counts, 1), -np.inf)

    def summit(self, sums: Singles) -> tuple[Floats, Floats]:
        """The offset (n, 2) and the height of the peak of each of some surfaces.

        Between cells it lies where a bilinear shift of such a field would put it. For a smooth
        field, that is the top of the parabola through three cells.
        """
        surface, each = self.surface(sums), np.arange(len(sums))
        inner = surface[:, 1:-1, 1:-1]
        i, j = np.divmod(inner.reshape(len(sums), -1).argmax(axis=1), inner.shape[-1])
        top = inner[each, i, j]
        low = np.column_stack([surface[each, i, j + 1], surface[each, i + 1, j]])
        high = np.column_stack([surface[each, i + 2, j + 1], surface[each, i + 1, j + 2]])
        with np.errstate(invalid="ignore", divide="ignore"):
            lean = np.abs(high - low) / (top[:, None] - np.minimum(low, high))
            lean = np.where(np.isfinite(lean), lean.clip(0, 1), 0)
            shift = np.where(high > low, 1, -1) * lean / (self.bend - (self.bend - 2) * lean)
            rise = np.where(lean > 0, shift * (high - low) / 4, 0).sum(axis=1)
        return np.column_stack([i, j]) + 1 - self.radius + shift, top + rise

    def peak(self, chosen: Indices) -> Floats:
        return self.summit(self.sums[chosen].sum(axis=0, dtype=float)[None])[0][0]

    def score(self, part: _Part, chosen: Indices) -> Floats:
        """The gain of some targets at their parts' peaks, by a parabola along each axis."""
        peaks = part.peaks(self.places, chosen)
        nearest = np.rint(peaks).clip(1 - self.radius, self.radius - 1).astype(np.intp)
        (i, j), shifts = (nearest + self.radius).T, (peaks - nearest).T
        score = top = self.gains[chosen, i, j]
        for (di, dj), shift in zip(((1, 0), (0, 1)), shifts, strict=True):
            high, low = self.gains[chosen, i + di, j + dj], self.gains[chosen, i - di, j - dj]
            rise = shift * (high - low + shift * (high + low - 2 * top)) / 2
            score = score + np.nan_to_num(rise)
        return score

    def advantage(self, part: _Part, rival: _Part, chosen: Indices) -> Floats:
        """Zero where either looks at a missing cell, so that no edge bends the flow."""
        return np.nan_to_num(self.score(part, chosen) - self.score(rival, chosen))

    def certainty(self, advantage: Floats, chosen: Indices) -> float:
        if not len(chosen):
            return 0.0
        starts = np.flatnonzero(np.diff(self.runs[chosen], prepend=-1))
        return float(t_ratio(np.add.reduceat(advantage, starts)))

    def beats(self, part: _Part, rival: _Part, held: Indices) -> bool:
        advantage = self.advantage(part, rival, held)
        large = advantage.mean() > _LEAST_GAIN * self.variance
        return bool(large and self.certainty(advantage, held) > _KEEP_TREE)

    def predicts(self, part: _Part, held: Indices) -> bool:
        """Whether the match is better than none. Any offset beats a cell that flips its sign."""
        return bool(np.nanmean(self.score(part, held)) > self.variance - self.total)

    def grow(self, grown: Indices, held: Indices, peak: Floats, patience: int) -> _Part:
        whole = _Part(peak)
        if not patience or min(len(grown), len(held)) < 2 * _MIN_TARGETS:
            return whole
        if not (part := self._best_cut(grown, peak)):
            return whole

        def holds() -> bool:
            return self.certainty(self.advantage(part, whole, held), held) > _KEEP_CUT

        patience = _PATIENCE if holds() else patience - 1
        sides = (part.sides(self.places, own) for own in (grown, held))
        part.halves = tuple(
            self.grow(first, second, half.peak, patience)
            for half, first, second in zip(part.halves, *sides, strict=True)
        )
        return part if holds() else whole

    def _best_cut(self, chosen: Indices, peak: Floats) -> _Part | None:
        """Find the stretch of an axis that differs most from the rest, and cut it out."""
        places = self.places[:, chosen]
        edges = np.sort(places, axis=1)[:, np.arange(1, _BINS) * len(chosen) // _BINS]
        below = (places[:, None] < edges[..., None]).astype(np.float32)
        own = self.sums[chosen]
        total, n_axes = own.sum(axis=0), len(places)
        sums = np.zeros((n_axes, _BINS, len(total)), np.float32)
        sums[:, 1:] = (below.reshape(-1, len(chosen)) @ own).reshape(n_axes, _BINS - 1, -1)
        counts = np.column_stack([np.zeros(n_axes), below.sum(axis=-1)])
        axis, start, stop = np.nonzero(np.triu(np.ones((n_axes, _BINS, _BINS), bool), 1))
        inside = counts[axis, stop] - counts[axis, start]
        # A stretch in the middle of an axis ends on every other edge only, which saves time.
        tried = np.minimum(inside, len(chosen) - inside) >= _MIN_TARGETS
        tried &= (start == 0) | (start % 2 == 0) & (stop % 2 == 0)
        if not tried.any():
            return None
        axis, start, stop, inside = (each[tried] for each in (axis, start, stop, inside))
        within = sums[axis, stop] - sums[axis, start]
        heights = inside * self.summit(within)[1]
        heights += (len(chosen) - inside) * self.summit(total - within)[1]
        best = int(np.argmax(heights))
        along, first, last = int(axis[best]), start[best], stop[best]
        stretch, lower = within[best], sums[along, last]
        peaks = self.summit(np.array([stretch, total - stretch, lower, total - lower]))[0]
        inner, outer, before, after = map(_Part, peaks)
        if first:
            before = _Part(before.peak, along, float(edges[along, first - 1]), (outer, inner))
        return _Part(peak, along, float(edges[along, last - 1]), (before, after))

    def sharpen(self, part: _Part, chosen: Indices) -> None:
        """Move each cut to where the one side stops matching better than the other."""
        if not (part.halves and len(chosen)):
            return
        lower, upper = part.halves
        values, bins = np.unique(self.places[part.axis, chosen], return_inverse=True)
        advantage = np.cumsum(np.bincount(bins, self.advantage(lower, upper, chosen)))[:-1]
        if len(advantage):
            best = int(np.argmax(advantage))
            part.cut = float(values[best] + values[best + 1]) / 2
        for half, own in zip(part.halves, part.sides(self.places, chosen), strict=True):
            self.sharpen(half, own)


def _tabulated(tree: _Part, clocks: Floats, plane: tuple[int, int]) -> Flow:
    """Give the tree's answer for each combination of the stretches that its cuts leave."""
    axes = [*clocks, *map(np.arange, plane)]
    *timed, rows, columns = (
        np.searchsorted(np.unique(tree.cuts(axis)), values, "right")
        for axis, values in enumerate(axes)
    )
    distinct = [
        np.unique(labels, axis=0, return_index=True, return_inverse=True)[1:]
        for labels in (np.column_stack(timed), rows, columns)
    ]
    step, row, column = np.meshgrid(*(first for first, _ in distinct), indexing="ij")
    places = np.vstack([clocks[:, step.ravel()], row.ravel(), column.ravel()])
    moves = -tree.peaks(places, np.arange(step.size)).reshape(*step.shape, 2)
    times, rows, columns = (labels.ravel() for _, labels in distinct)
    return Flow(times, rows, columns, moves)

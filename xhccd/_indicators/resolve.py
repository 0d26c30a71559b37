"""Resolve a link's indicator: its local strength, and the probability that it is active."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from xhccd._arrays import Labels
from xhccd._blocks import BlockLabelling, Partition
from xhccd._blocks.partition import block_centres
from xhccd._indicators.estimate import Estimate, estimate, map_smoother
from xhccd._indicators.residuals import BlockValues, Residuals
from xhccd._indicators.selection import CrossValidation, choose_smoother
from xhccd._indicators.separable import separable_estimate
from xhccd._indicators.smoothers import Smoother, SmoothingAxis
from xhccd._indicators.spells import spells
from xhccd._links import Kind, Verdict
from xhccd.patterns import Layout


@dataclass(frozen=True, eq=False)
class Indicator:
    """The images have length one on an axis along which the link does not change."""

    local_strength: BlockValues
    probability: BlockValues
    varies_over: tuple[str, ...]
    strength: float
    active_fraction: float

    @classmethod
    def constant(cls, strength: float) -> Indicator:
        local = np.full((1, 1), strength, np.float32)
        return cls(local, np.ones_like(local), (), strength, 1.0)


class Resolver:
    """Resolves indicators on one partition, sharing the kernels between links."""

    def __init__(self, partition: Partition, layout: Layout, min_strength: float) -> None:
        self._floor = min_strength
        families: dict[int, SmoothingAxis] = {}
        cuts = {cut: None for pair in partition.tilings for cut in pair if cut}
        for cut in sorted(cuts, key=lambda cut: -cut.count):
            if cut.family not in families:
                families[cut.family] = SmoothingAxis(cut, _years(cut, partition, layout))
        shapes = (
            Smoother(
                families[time.family] if time else None, families[cells.family] if cells else None
            )
            for time, cells in partition.tilings
        )
        self._shapes = list(dict.fromkeys(shapes))
        seasons = (family.cut for family in families.values() if family.cut.over == "season")
        self._seasons = next((cut.labels for cut in seasons), None)

    def resolve(self, residuals: Residuals, verdict: Verdict, inflation: float | None) -> Indicator:
        """`inflation` is the number of cells per independent sample, on a single map only."""
        residuals = residuals.steadied(self._seasons)
        only, *others = self._shapes
        if verdict.kind.changing and not others and only.line and not only.line.is_cycle:
            found = Estimate(only, *spells(residuals, only.line, verdict))
            return _summarise(residuals, found, only.over, verdict)

        validation = CrossValidation(residuals)
        if inflation is None:
            smoother, over = choose_smoother(validation, self._shapes)
        else:
            smoother = map_smoother(validation, self._shapes, verdict, inflation)
            over = smoother.over
        local = partial(estimate, verdict=verdict, floor=self._floor, inflation=inflation)
        found = local(residuals, validation, smoother)
        if verdict.kind is Kind.SWITCHING and smoother.time and smoother.space:
            found = separable_estimate(residuals, found, validation, local) or found
        return _summarise(residuals, found, over, verdict)


def _years(cut: BlockLabelling, partition: Partition, layout: Layout) -> Labels | None:
    if cut.over != "season" or not layout.steps_per_year:
        return None
    years = block_centres(layout.step - layout.step[0], partition.time_blocks)[:, 0]
    years /= layout.steps_per_year
    return np.unique(years.astype(int), return_inverse=True)[1] if years.max() > 1.5 else None


def _summarise(
    residuals: Residuals, found: Estimate, over: tuple[str, ...], verdict: Verdict
) -> Indicator:
    strength, fraction = verdict.strength, 1.0
    if verdict.kind.changing:
        active = np.broadcast_to(found.probability > 0.5, residuals.weight.shape)
        fraction = min(float(residuals.weight[active].sum() / residuals.weight.sum()), 1.0)
        xx, yy = float(residuals.xx[active].sum()), float(residuals.yy[active].sum())
        if xx * yy > 0:
            # Where the sign reverses, the size is averaged and takes the sign of the larger part.
            size = (np.sign(found.strength) * residuals.xy)[active].sum() / math.sqrt(xx * yy)
            strength = math.copysign(min(size, 1.0), residuals.xy[active].sum())
    return Indicator(found.strength, found.probability, over, float(strength), fraction)


def state_shares(
    probabilities: Sequence[BlockValues], weight: BlockValues
) -> dict[frozenset[int], float]:
    """Map each set of indicators that are off together to its share, commonest first."""
    if not probabilities:
        return {frozenset(): 1.0}
    filled = weight > 0
    off = np.array([np.broadcast_to(p <= 0.5, weight.shape)[filled] for p in probabilities])
    codes = np.ascontiguousarray(np.packbits(off, axis=0).T)
    keys = codes.view(f"V{codes.shape[1]}" if codes.shape[1] > 1 else np.uint8).ravel()
    _, first, state = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(state, weight[filled])
    shares = sums / sums.sum()
    return {
        frozenset(np.flatnonzero(off[:, first[i]]).tolist()): float(shares[i])
        for i in np.argsort(-shares, kind="stable")
    }

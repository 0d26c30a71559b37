"""Resolve a link's indicator: its local strength, and the probability that it is active."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xhccd._arrays import Bools, Labels
from xhccd._blocks import BlockLabelling, Partition
from xhccd._blocks.partition import block_centres
from xhccd._indicators.estimate import Estimate, estimate, map_smoother
from xhccd._indicators.residuals import BlockValues, Residuals, mean_of
from xhccd._indicators.selection import CrossValidation, Weights, choose_smoother
from xhccd._indicators.separable import separable_estimate
from xhccd._indicators.smoothers import Smoother, SmoothingAxis
from xhccd._indicators.spells import spells
from xhccd._indicators.states import StateShares
from xhccd._links import ACTIVE_ABOVE, Kind, Query, Verdict
from xhccd._passes.threads import in_threads
from xhccd.patterns import Layout

# Links whose residuals are fetched from the table at once: some 25 MB on the largest partition.
_BATCH = 8
# About how often a link's blocks are gone through.
_PASSES = 200
# From so many years on, a held-out year leaves at least half of the seasons to forecast it from.
_FEWEST_YEARS = 1.5
_EVERYWHERE = np.ones((1, 1), np.float32)


@dataclass(frozen=True, eq=False)
class Indicator:
    """The images have length one on an axis along which the link does not change."""

    local_strength: BlockValues
    probability: BlockValues
    varies_over: tuple[str, ...]
    strength: float
    active_fraction: float
    weight: BlockValues
    """Of the samples in each block."""

    @classmethod
    def constant(cls, strength: float) -> Indicator:
        local = np.full((1, 1), strength, np.float32)
        return cls(local, np.ones_like(local), (), strength, 1.0, _EVERYWHERE)


class Indicators:
    """The indicators on one partition. Each is resolved once, and all share their kernels."""

    def __init__(
        self,
        partition: Partition,
        layout: Layout,
        residuals: Callable[[Sequence[Query]], list[Residuals]],
        min_strength: float,
        cells_per_sample: Callable[[Query], float] | None,
        at_rest: Callable[[Query], tuple[Bools, bool] | None],
    ) -> None:
        """`cells_per_sample` is given on a single map only. For `at_rest`, see `blocks_at_rest`."""
        self._residuals, self._floor = residuals, min_strength
        self._cells_per_sample, self._at_rest = cells_per_sample, at_rest
        self._resolved: dict[Query, Indicator] = {}
        self._weights: Weights | None = None
        families: dict[int, SmoothingAxis] = {}
        cuts = {cut: None for pair in partition.tilings for cut in pair if cut}
        n_cells = int(np.count_nonzero(partition.patches >= 0))
        for cut in sorted(cuts, key=lambda cut: -cut.count):
            if cut.family not in families:
                single = cut.over == "space" and partition.shape[1] == n_cells
                families[cut.family] = SmoothingAxis(cut, _years(cut, partition, layout), single)
        shapes = (
            Smoother(
                families[time.family] if time else None, families[cells.family] if cells else None
            )
            for time, cells in partition.tilings
        )
        self._shapes = list(dict.fromkeys(shapes))
        seasons = (family.cut for family in families.values() if family.cut.over == "season")
        self._seasons = next((cut.labels for cut in seasons), None)
        self._hourly = [
            axis for axis in families.values() if _is_hourly(axis.cut, partition, layout)
        ]

    def of(self, verdicts: Mapping[Query, Verdict]) -> list[Indicator]:
        """The indicator of each query."""
        rests = {
            query: self._at_rest(query)
            for query, verdict in verdicts.items()
            if verdict.kind is not Kind.ABSENT and query not in self._resolved
        }
        pending = [
            query for query in rests if verdicts[query].kind is not Kind.STEADY or rests[query]
        ]

        def resolve(own: tuple[Query, Residuals]) -> None:
            query, residuals = own
            self._resolved[query] = self._awake(query, residuals, verdicts[query], rests[query])

        for start in range(0, len(pending), _BATCH):
            batch = pending[start : start + _BATCH]
            found = self._residuals(batch)
            self._weights = self._weights or Weights(found[0].weight.copy())
            in_threads(resolve, list(zip(batch, found, strict=True)), _PASSES * found[0].xy.size)
        return [
            self._resolved.get(query) or Indicator.constant(verdict.strength)
            for query, verdict in verdicts.items()
        ]

    def state_shares(self, verdicts: Mapping[Query, Verdict]) -> StateShares:
        """The share of the data in which each set of these queries, by position, is off."""
        indicators = self.of(verdicts)
        weight = max((each.weight for each in indicators), key=np.size, default=_EVERYWHERE)
        return StateShares([indicator.probability for indicator in indicators], weight)

    def _awake(
        self, query: Query, residuals: Residuals, verdict: Verdict, rest: tuple[Bools, bool] | None
    ) -> Indicator:
        """Resolve a link where both its ends vary. Elsewhere it is inactive."""
        if rest is None or not (residuals.weight * ~rest[0]).any():
            return self._resolve(query, residuals, verdict)
        at_rest, nightly = rest
        found = self._resolve(query, residuals.within(~at_rest), verdict)
        local, probability = found.local_strength * ~at_rest, found.probability * ~at_rest
        strength, fraction = _while_active(residuals, local, probability, found.strength)
        if verdict.kind is Kind.STEADY:
            local = np.float32(strength) * ~at_rest
        over = "hour" if nightly else "season" if self._is_seasonal(at_rest, residuals) else "time"
        varies_over = tuple(dict.fromkeys((*found.varies_over, over)))
        return Indicator(local, probability, varies_over, strength, fraction, residuals.weight)

    def _is_seasonal(self, chosen: Bools, residuals: Residuals) -> bool:
        """Whether the seasons explain most of when some blocks occur."""
        if self._seasons is None:
            return False
        weight = residuals.weight.sum(axis=1)
        share = mean_of((residuals.weight * chosen).sum(axis=1), weight)
        total = np.maximum(np.bincount(self._seasons + 1, weight), 1e-12)
        usual = np.bincount(self._seasons + 1, weight * share) / total
        left = np.average(np.square(share - usual[self._seasons + 1]), weights=weight)
        return bool(2 * left < np.cov(share, aweights=weight, ddof=0))

    def _resolve(self, query: Query, residuals: Residuals, verdict: Verdict) -> Indicator:
        if verdict.kind is Kind.STEADY:
            return Indicator.constant(verdict.strength)
        if verdict.chance_off:
            # Drawn as if it switched, and then made less sure of being off.
            found = self._resolve(
                query, residuals, replace(verdict, kind=Kind.SWITCHING, chance_off=0)
            )
            probability = 1 - np.float32(verdict.chance_off) * (1 - found.probability)
            strength, fraction = _while_active(
                residuals, found.local_strength, probability, verdict.strength
            )
            return replace(
                found, probability=probability, strength=strength, active_fraction=fraction
            )
        return self._located(query, residuals, verdict)

    def _located(self, query: Query, residuals: Residuals, verdict: Verdict) -> Indicator:
        inflation = self._cells_per_sample(query) if self._cells_per_sample else None
        residuals = residuals.steadied(self._seasons)
        only, *others = self._shapes
        if verdict.kind.changing and not others and only.line and not only.line.is_cycle:
            found = Estimate(only, *spells(residuals, only.line, verdict))
            return _summarise(residuals, found, only.over, verdict)

        validation = CrossValidation(residuals, self._weights)
        if inflation is None:
            smoother, over = choose_smoother(validation, self._shapes)
        else:
            smoother = map_smoother(validation, self._shapes, verdict, inflation)
            over = smoother.over
        if smoother.time in self._hourly:
            over = (*over, "hour")
        local = partial(estimate, verdict=verdict, floor=self._floor, inflation=inflation)
        found = local(residuals, validation, smoother)
        if verdict.kind is Kind.SWITCHING and smoother.time and smoother.space:
            found = separable_estimate(residuals, found, validation, local) or found
        return _summarise(residuals, found, over, verdict)


def _is_hourly(cut: BlockLabelling, partition: Partition, layout: Layout) -> bool:
    """Whether the blocks lie round the clock."""
    if layout.day_phase is None or cut.over != "time" or cut.position is None:
        return False
    clock = block_centres(np.cos(2 * np.pi * layout.day_phase), partition.time_blocks)
    return bool(np.allclose(cut.position[:, 0], clock[:, 0]))


def _years(cut: BlockLabelling, partition: Partition, layout: Layout) -> Labels | None:
    if cut.over != "season" or not layout.steps_per_year:
        return None
    years = block_centres(layout.step - layout.step[0], partition.time_blocks)[:, 0]
    years /= layout.steps_per_year
    return (
        np.unique(years.astype(int), return_inverse=True)[1]
        if years.max() > _FEWEST_YEARS
        else None
    )


def _summarise(
    residuals: Residuals, found: Estimate, over: tuple[str, ...], verdict: Verdict
) -> Indicator:
    strength, fraction = verdict.strength, 1.0
    if verdict.kind.changing:
        strength, fraction = _while_active(residuals, found.strength, found.probability, strength)
    return Indicator(
        found.strength, found.probability, over, float(strength), fraction, residuals.weight
    )


def _while_active(
    residuals: Residuals, local: BlockValues, probability: BlockValues, otherwise: float
) -> tuple[float, float]:
    """The strength where a link is active, and the share of the samples where it is."""
    active = np.broadcast_to(probability > ACTIVE_ABOVE, residuals.weight.shape)
    fraction = min(float(residuals.weight[active].sum() / residuals.weight.sum()), 1.0)
    xx, yy = float(residuals.xx[active].sum()), float(residuals.yy[active].sum())
    if not xx * yy > 0:
        return otherwise, fraction
    # Where the sign reverses, the size is averaged and takes the sign of the larger part.
    size = (np.sign(local) * residuals.xy)[active].sum() / math.sqrt(xx * yy)
    return math.copysign(min(size, 1.0), residuals.xy[active].sum()), fraction

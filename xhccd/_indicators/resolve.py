"""Resolve a link's indicator: its local strength, and the probability that it is active."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from xhccd._blocks import Cut, Partition
from xhccd._indicators.kernels import Family, Smoother, mean_of
from xhccd._indicators.markov import spell_probability
from xhccd._indicators.probability import probability_active
from xhccd._indicators.residuals import Image, Residuals, correlation
from xhccd._indicators.selection import CrossValidation, choose_smoother
from xhccd._mcit.verdict import Kind, Verdict
from xhccd.patterns import Layout

# A single map is smoothed until the link's change is this many standard errors.
_MAP_CONTRAST = 7.0
_ALWAYS = np.ones((1, 1), np.float32)


@dataclass(frozen=True, eq=False)
class Indicator:
    """The images have length one on an axis along which the link does not change."""

    local_strength: Image
    probability: Image
    varies_over: tuple[str, ...]
    strength: float
    active_fraction: float

    @classmethod
    def constant(cls, strength: float) -> Indicator:
        return cls(_ALWAYS * np.float32(strength), _ALWAYS, (), strength, 1.0)


class Resolver:
    """Resolves indicators on one partition, sharing the kernels between links."""

    def __init__(self, partition: Partition, layout: Layout, min_strength: float) -> None:
        self._floor = min_strength
        families: dict[int, Family] = {}
        cuts = {cut: None for pair in partition.tilings for cut in pair if cut}
        for cut in sorted(cuts, key=lambda cut: -cut.count):
            families.setdefault(cut.family, Family(cut, _years(cut, partition, layout)))
        self._shapes = list(
            {
                Smoother(time and families[time.family], cells and families[cells.family]): None
                for time, cells in partition.tilings
            }
        )

    def resolve(self, residuals: Residuals, verdict: Verdict, inflation: float | None) -> Indicator:
        """`inflation` is the number of cells per independent sample, on a single map only."""
        switches = verdict.kind is Kind.SWITCHING
        if switches and len(self._shapes) == 1 and _is_sequence(self._shapes[0]):
            return _spells(residuals, verdict, ("time",))

        validation = CrossValidation(residuals)
        if inflation is None:
            smoother, over = choose_smoother(validation, self._shapes)
        else:
            smoother = _map_smoother(validation, self._shapes, verdict, inflation)
            over = smoother.over
        if switches and _is_sequence(smoother):
            return _spells(residuals, verdict, over)

        local = correlation(*map(smoother, (residuals.xx, residuals.xy, residuals.yy)))
        if not verdict.kind.changing:
            return Indicator(local, np.ones_like(local), over, verdict.strength, 1.0)
        score = mean_of(smoother(validation.sums), smoother(residuals.weight))
        score += np.float32(validation.mean)
        if inflation is None:
            error = _error_in_time(validation, smoother)
        else:
            error = _error_on_map(residuals.weight, smoother, inflation)
        weight = smoother.collapse(residuals.weight)
        probability = probability_active(score, error, weight, smoother, self._floor)
        if switches:
            probability *= score * verdict.strength > 0
        return _summarise(residuals, local, probability, over, verdict)


def _years(cut: Cut, partition: Partition, layout: Layout) -> np.ndarray | None:
    if cut.over != "season" or not layout.steps_per_year:
        return None
    blocks = partition.time_blocks
    years = np.bincount(blocks, layout.step) / np.bincount(blocks) / layout.steps_per_year
    return years if np.ptp(years) > 1.5 else None


def _is_sequence(smoother: Smoother) -> bool:
    return smoother.space is None and smoother.time is not None and smoother.time.is_sequence


def _spells(residuals: Residuals, verdict: Verdict, over: tuple[str, ...]) -> Indicator:
    sums = Residuals(
        *(
            values.sum(axis=1, keepdims=True)
            for values in (residuals.weight, residuals.xx, residuals.xy, residuals.yy)
        )
    )
    score = np.arctanh(0.999 * sums.score[:, 0].astype(float))
    on = spell_probability(score, sums.weight[:, 0].astype(float), math.atanh(verdict.strength))
    probability = on[:, None].astype(np.float32)
    local = sum(
        share * correlation(*(share.T @ values for values in (sums.xx, sums.xy, sums.yy)))
        for share in (probability, 1 - probability)
    )
    return _summarise(sums, np.asarray(local), probability, over, verdict)


def _summarise(
    residuals: Residuals, local: Image, probability: Image, over: tuple[str, ...], verdict: Verdict
) -> Indicator:
    active = np.broadcast_to(probability > 0.5, residuals.weight.shape)
    fraction = float(residuals.weight[active].sum() / residuals.weight.sum())
    xx, yy = float(residuals.xx[active].sum()), float(residuals.yy[active].sum())
    strength = verdict.strength
    if xx * yy > 0:
        # Where the sign reverses, the size is averaged and takes the sign of the larger part.
        size = float((np.sign(local) * residuals.xy)[active].sum()) / math.sqrt(xx * yy)
        strength = math.copysign(min(size, 1.0), float(residuals.xy[active].sum()))
    return Indicator(local, probability, over, strength, min(fraction, 1.0))


def _error_in_time(validation: CrossValidation, smoother: Smoother) -> Image:
    """Standard errors from the forecasts' misses, which are independent from time to time."""
    misses = smoother.across(validation.sums - validation.weight * validation.forecast(smoother))
    weight = smoother.across(validation.weight)
    noise = mean_of(np.square(misses).sum(axis=0), weight.sum(axis=0))
    if smoother.time is None:
        variance = mean_of(noise, weight.sum(axis=0))[None]
    else:
        kernel = smoother.time.kernel(smoother.time_width)
        variance = mean_of(noise * (np.square(kernel) @ weight), np.square(kernel @ weight))
    return np.sqrt(variance) + np.float32(1e-6)


def _error_on_map(weight: Image, smoother: Smoother, inflation: float) -> Image:
    assert smoother.space is not None
    kernel = smoother.space.kernel(smoother.space_width)
    variance = mean_of(weight @ np.square(kernel), np.square(weight @ kernel))
    return np.sqrt(np.float32(inflation) * variance) + np.float32(1e-6)


def _map_smoother(
    validation: CrossValidation, shapes: list[Smoother], verdict: Verdict, inflation: float
) -> Smoother:
    """With no other time to forecast, take the narrowest kernel that is precise enough."""
    target = abs(verdict.strength - verdict.weakest) / _MAP_CONTRAST
    weight, found = validation.weight, []
    for family in (shape.space for shape in shapes if shape.space):
        for width in reversed(range(len(family.widths))):
            smoother = Smoother(None, family, space_width=width)
            if np.median(_error_on_map(weight, smoother, inflation)[weight > 0]) <= target:
                break
        kernel = family.kernel(width, held_out=True)
        forecast = mean_of(validation.sums @ kernel, weight @ kernel)
        found.append(
            (float((forecast * (2 * validation.sums - weight * forecast)).sum()), smoother)
        )
    return max(found, key=lambda pair: pair[0])[1]

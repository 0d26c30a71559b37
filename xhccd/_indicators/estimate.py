"""Local strength and probability under one smoother."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from xhccd._indicators.probability import probability_active
from xhccd._indicators.residuals import BlockValues, Residuals, correlation, mean_of
from xhccd._indicators.selection import CrossValidation
from xhccd._indicators.smoothers import Smoother
from xhccd._indicators.spells import spells
from xhccd._links import Verdict

# A single map is smoothed until the link's change is this many standard errors, but over no
# more than about this share of it. Both are set for accuracy on generated maps.
_MAP_CONTRAST = 12.0
_MAP_SHARE = 0.08
# A block's own correlation is at worst the sign of one product, whose mean is 2 / pi of the true.
_MAX_ATTENUATION = math.pi / 2


@dataclass(frozen=True, eq=False)
class Estimate:
    """The images have length one on an axis that the smoother pools."""

    smoother: Smoother
    strength: BlockValues
    probability: BlockValues


def estimate(
    residuals: Residuals,
    validation: CrossValidation,
    smoother: Smoother,
    *,
    verdict: Verdict,
    floor: float,
    inflation: float | None,
) -> Estimate:
    """`inflation` is the number of cells per independent sample, on a single map only."""
    strength = correlation(*map(smoother, (residuals.xx, residuals.xy, residuals.yy)))
    if not verdict.kind.changing:
        return Estimate(smoother, strength, np.ones_like(strength))

    if line := smoother.line:
        by_state, probability = spells(residuals, line, verdict)
        # A season repeats, so its strength is known well enough to show more than its states.
        return Estimate(smoother, strength if line.is_cycle else by_state, probability)

    score = mean_of(smoother(residuals.weight * residuals.score), smoother(residuals.weight))
    if inflation is None:
        error = _error_in_time(validation, smoother)
    else:
        error = _error_on_map(residuals.weight, smoother, inflation)
    weight = smoother.collapse(residuals.weight)
    # Small blocks understate a correlation, so bring the scores to the scale of the strength.
    scale = float((weight * strength * score).sum() / max((weight * score * score).sum(), 1e-30))
    scale = min(max(scale, 1.0), _MAX_ATTENUATION)
    probability = probability_active(scale * score, scale * error, weight, smoother, floor)
    return Estimate(smoother, strength, probability)


def map_smoother(
    validation: CrossValidation, shapes: list[Smoother], verdict: Verdict, inflation: float
) -> Smoother:
    """With no other time to forecast, take the narrowest kernel that is precise enough."""
    weight, gains = validation.weight, {}
    target = max(
        abs(verdict.strength - verdict.weakest) / _MAP_CONTRAST,
        math.sqrt(inflation / (_MAP_SHARE * weight.sum())),
    )
    for family in (shape.space for shape in shapes if shape.space):
        widest, narrowest = 0, len(family.widths) - 1
        while widest < narrowest:
            width = (widest + narrowest + 1) // 2
            error = _error_on_map(weight, Smoother(None, family, 0, width), inflation)
            precise = np.median(error[weight > 0]) <= target
            widest, narrowest = (width, narrowest) if precise else (widest, width - 1)
        kernel = family.kernel(widest)
        forecast = mean_of(kernel.held_out(validation.sums.T), kernel.held_out_weight(weight.T)).T
        gains[Smoother(None, family, 0, widest)] = validation.gain_of(forecast)
    return max(gains, key=gains.__getitem__)


def _error_in_time(validation: CrossValidation, smoother: Smoother) -> BlockValues:
    """Standard errors from the forecasts' misses, which are independent from time to time."""
    misses = smoother.across(validation.sums - validation.weight * validation.forecast(smoother))
    weight = smoother.across(validation.weight)
    noise = mean_of(np.square(misses).sum(axis=0), weight.sum(axis=0))
    if smoother.time is None:
        variance = mean_of(noise, weight.sum(axis=0))[None]
    else:
        kernel = smoother.time.kernel(smoother.time_width)
        variance = mean_of(noise * kernel.squared()(weight), np.square(kernel(weight)))
    return np.sqrt(variance) + np.float32(1e-6)


def _error_on_map(weight: BlockValues, smoother: Smoother, inflation: float) -> BlockValues:
    assert smoother.space is not None
    kernel = smoother.space.kernel(smoother.space_width)
    variance = mean_of(kernel.squared()(weight.T), np.square(kernel(weight.T))).T
    return np.sqrt(np.float32(inflation) * variance) + np.float32(1e-6)

"""A link that is on in one season (or set of spells) and one region, and only in both."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from xhccd._indicators.estimate import Estimate
from xhccd._indicators.residuals import BlockValues, Residuals, mean_of
from xhccd._indicators.selection import CrossValidation, tune
from xhccd._indicators.smoothers import Smoother
from xhccd._links import ACTIVE_ABOVE


def separable_estimate(
    residuals: Residuals,
    joint: Estimate,
    validation: CrossValidation,
    estimate: Callable[[Residuals, CrossValidation, Smoother], Estimate],
) -> Estimate | None:
    """Resolve when within the region, and where within the season, if that forecasts better.

    Each edge is then placed from all the data along it, and so is sharper than in `joint`.
    """
    when, where = Smoother(joint.smoother.time, None), Smoother(None, joint.smoother.space)
    chosen = _prominent(joint.probability.mean(axis=0, keepdims=True))
    parts: dict[Smoother, tuple[Estimate, BlockValues]] = {}
    for shape in (when, where, when):
        if not (residuals.weight * chosen).any():
            return None
        part = residuals.within(chosen)
        own = CrossValidation(part)
        smoother = tune(own, shape)
        found = estimate(part, own, smoother)
        parts[shape] = found, own.forecast(smoother) + np.float32(own.mean)
        chosen = found.probability > ACTIVE_ABOVE

    (time, time_forecast), (space, space_forecast) = parts[when], parts[where]
    probability = time.probability * space.probability
    on = residuals.weight * (probability > ACTIVE_ABOVE)
    if not on.any():
        return None
    forecast = time_forecast * space_forecast
    forecast *= (on * residuals.score).sum() / (on * forecast).sum()
    if validation.gain_of(forecast - np.float32(validation.mean)) < validation.gain(joint.smoother):
        return None
    full = mean_of((on * space.strength).sum(keepdims=True), on.sum(keepdims=True))
    strength = np.clip(time.strength * space.strength / full, -1, 1)
    return Estimate(joint.smoother, strength, probability)


def _prominent(values: BlockValues) -> np.ndarray:
    return values > values.max() / 2

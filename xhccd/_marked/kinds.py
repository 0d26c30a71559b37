"""Tell a true regime from a weak one, once the blocks are known to differ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._blocks.partition import block_centres
from xhccd._links import Kind
from xhccd._marked.error_model import Parts
from xhccd._marked.extremes import Extreme, highest, lowest, mean_over
from xhccd._marked.scales import Scales

# A dependence is gone where it is surely below this share of its full strength...
_SURELY_BELOW = 0.5
# (with this share of a bound's margin, as the next condition must hold too)
_MARGIN_SHARE = 0.8
# ...and within this many standard errors of nothing, allowing for this share of the full
# strength, which leaks in through the blocks that an edge of the regime runs through.
_ZERO_ERRORS = 1.3
_LEAK = 0.07
# A unit counts as off where its forecast is below this share of the full strength.
_OFF_BELOW = 1 / 3
# A reversing link passes through zero anyway. It is absent only if this share of the data is off.
_MIN_OFF_SHARE = 0.2


@dataclass(frozen=True)
class OnOff:
    """The strongest and the weakest part of a dependence, turned so that the first is positive."""

    sign: float
    on: Extreme
    off: Extreme
    reverses: bool

    @property
    def full(self) -> float:
        """The strength that shares refer to. Fisher's z has no bound, so it is capped."""
        return min(self.on.mean, 1.0)

    def is_zero(self, mean: float, error: float, floor: float) -> bool:
        return mean <= max(floor, _LEAK * self.full + _ZERO_ERRORS * error)

    def forecast(self, units: Parts) -> Floats:
        """How strong the dependence is expected to be in each unit, erring high."""
        if self.reverses:
            return np.maximum(np.abs(units.at_most), np.abs(units.at_least))
        return units.at_most if self.sign > 0 else -units.at_least

    def folded(self, units: Parts) -> Floats:
        """Scores, turned so that dependence is expected to be positive."""
        if not self.reverses:
            return self.sign * units.score
        return np.where(units.at_most > -units.at_least, units.score, -units.score)


def find_on_off(candidates: Sequence[Parts], floor: float) -> OnOff | None:
    """Return None if no part of the data shows a dependence that is stronger than elsewhere."""
    high, low = highest(candidates), lowest(candidates)
    if high is None or low is None:
        return None
    sign = 1.0 if high.bound >= -low.bound else -1.0
    on, off = (high, low) if sign > 0 else (low.times(-1), high.times(-1))
    if on.bound <= 0 or on.mean < floor or on.mean - off.mean < floor:
        return None
    return OnOff(sign, on, off, reverses=off.bound < -floor)


def kind_of(on_off: OnOff, floor: float, scales: Scales, log_ratio: Floats, directed: bool) -> Kind:
    """Classify a dependence. `log_ratio` is the log of x's scale over y's in each finest patch."""
    if on_off.reverses:
        return Kind.REVERSING
    on, off = on_off.on, on_off.off
    # With one slope everywhere, a correlation still fades where the cause is quiet or the effect
    # is noisy. At lag 0, either variable may be the cause.
    change = _log_ratio(off, scales, log_ratio) - _log_ratio(on, scales, log_ratio)
    faded = math.exp(change if directed else -abs(change))
    margin = _MARGIN_SHARE * (off.bound - off.mean)
    # A mean below zero is luck, and no evidence against fading.
    beyond_fading = math.tanh(max(off.mean, 0) + margin) < faded * math.tanh(on.mean)
    gone = beyond_fading and off.mean + margin < _SURELY_BELOW * on_off.full
    return Kind.SWITCHING if gone and on_off.is_zero(off.mean, off.error, floor) else Kind.VARYING


def vanishes(on_off: OnOff, floor: float) -> bool:
    """Whether a reversing dependence is also absent from a good part of the data."""
    units = on_off.off.units
    off = _off_units(on_off, units)
    if (units.weight * off).sum() < _MIN_OFF_SHARE * units.weight.sum():
        return False
    mean, _, _ = mean_over(units, on_off.folded(units), off.astype(float))
    return mean < floor


def off_blocks(on_off: OnOff, scales: Scales) -> NDArray[np.bool_]:
    """Where the dependence is off, on the finest blocks."""
    units = on_off.off.units
    off = _off_units(on_off, units)
    if not on_off.reverses and not off.any():
        off = on_off.off.chosen
    return scales.blocks_of(off, units.level)


def _off_units(on_off: OnOff, units: Parts) -> NDArray[np.bool_]:
    forecast = on_off.forecast(units)
    return np.isfinite(forecast) & (forecast < _OFF_BELOW * on_off.full) & (units.weight > 0)


def _log_ratio(extreme: Extreme, scales: Scales, log_ratio: Floats) -> float:
    """Mean log of x's residual scale over y's, in the variables' own units."""
    units, chosen = extreme.units, extreme.chosen
    weight = units.weight * chosen
    total = 0.5 * float(weight[chosen] @ np.log(units.ratio[chosen]))
    total += float(weight.sum(axis=0) @ block_centres(log_ratio, scales.patches(units.level))[:, 0])
    return total / float(weight.sum())

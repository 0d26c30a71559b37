"""Tell a true regime from a weak one, once the blocks are known to differ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._arrays import Floats
from xhccd._blocks.partition import block_centres
from xhccd._links import Kind
from xhccd._marked import tuning
from xhccd._marked.error_model import Parts
from xhccd._marked.extremes import Extreme, extremes, mean_over
from xhccd._marked.scales import Scales


@dataclass(frozen=True)
class OnOff:
    """The strongest and the weakest part of a dependence, turned so that the first is positive."""

    sign: float
    on: Extreme
    off: Extreme
    reverses: bool
    scales: Scales

    @property
    def full(self) -> float:
        """The strength that shares refer to. Fisher's z has no bound, so it is capped."""
        return min(self.on.mean, 1.0)

    def is_zero(self, mean: float, error: float, floor: float) -> bool:
        return mean <= max(floor, tuning.LEAK * self.full + tuning.ZERO_ERRORS * error)

    def forecast(self, parts: Parts) -> Floats:
        """How strong the dependence is expected to be in each part, erring high."""
        if self.reverses:
            return np.maximum(np.abs(parts.at_most), np.abs(parts.at_least))
        return parts.at_most if self.sign > 0 else -parts.at_least

    def folded(self, parts: Parts) -> Floats:
        """Scores, turned so that dependence is expected to be positive."""
        if not self.reverses:
            return self.sign * parts.score
        return np.where(parts.at_most > -parts.at_least, parts.score, -parts.score)

    @cached_property
    def on_blocks(self) -> NDArray[np.bool_]:
        """Where the dependence is strongest, on the finest blocks."""
        return self.scales.blocks_of(self.on.chosen, self.on.parts.level)

    @cached_property
    def off_blocks(self) -> NDArray[np.bool_]:
        """Where the dependence is off, on the finest blocks."""
        parts = self.off.parts
        off = _off_parts(self, parts)
        if not self.reverses and not off.any():
            off = self.off.chosen
        return self.scales.blocks_of(off, parts.level)

    def is_off_in(self, where: NDArray[np.bool_], floor: float) -> bool:
        """Whether the dependence is absent from some finest blocks."""
        parts = self.off.parts
        share = self.scales.share_of(where, parts.level)
        if not (share * parts.weight).any():
            return False
        score = self.folded(parts)
        mean, error, _ = mean_over(parts, score, share)
        overall = float(np.vdot(score, parts.weight) / parts.weight.sum())
        return mean < overall / 2 and self.is_zero(mean, error, floor)


def find_on_off(candidates: Sequence[Parts], floor: float, scales: Scales) -> OnOff | None:
    """Return None if no part of the data shows a dependence that is stronger than elsewhere."""
    if (found := extremes(candidates)) is None:
        return None
    low, high = found
    sign = 1.0 if high.bound >= -low.bound else -1.0
    on, off = (high, low) if sign > 0 else (low.times(-1), high.times(-1))
    if on.bound <= 0 or on.mean < floor or on.mean - off.mean < floor:
        return None
    return OnOff(sign, on, off, off.bound < -floor, scales)


def fading(on_off: OnOff, log_ratio: Floats, *, directed: bool) -> float:
    """The share of its correlation that one slope would keep in the weakest part.

    A correlation fades where the cause is quiet or the effect is noisy. `log_ratio` is the log of
    x's scale over y's in each finest patch. Unless the link is `directed`, either may be the cause.
    A reversal is never put down to fading.
    """
    if on_off.reverses:
        return 0.0
    off, on = (_log_ratio(each, on_off.scales, log_ratio) for each in (on_off.off, on_off.on))
    return math.exp(off - on if directed else -abs(off - on))


def kind_of(on_off: OnOff, floor: float, faded: float) -> Kind:
    """Classify a dependence that differs between blocks."""
    if on_off.reverses:
        return Kind.REVERSING
    on, off = on_off.on, on_off.off
    margin = tuning.MARGIN_SHARE * (off.bound - off.mean)
    # A mean below zero is luck, and no evidence against fading.
    beyond_fading = math.tanh(max(off.mean, 0) + margin) < faded * math.tanh(on.mean)
    gone = beyond_fading and off.mean + margin < tuning.SURELY_BELOW * on_off.full
    return Kind.SWITCHING if gone and on_off.is_zero(off.mean, off.error, floor) else Kind.VARYING


def chance_off(weakest: float, error: float, full: float, faded: float) -> float:
    """The chance that the weakest part is zero, at even odds against any strength up to `full`.

    It is none where the variances alone would fade the correlation to half or less.
    """
    if faded <= tuning.SURELY_BELOW:
        return 0.0
    z = max(weakest, 0.0) / error
    zero = math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * error)
    weaker = (special.ndtr(full / error - z) - special.ndtr(-z)) / full
    return round(float(zero / (zero + weaker + 1e-300)), 2)


def vanishes(on_off: OnOff, floor: float) -> bool:
    """Whether a reversing dependence is also absent from a good part of the data."""
    parts = on_off.off.parts
    off = _off_parts(on_off, parts)
    if (parts.weight * off).sum() < tuning.MIN_OFF_SHARE * parts.weight.sum():
        return False
    mean, _, _ = mean_over(parts, on_off.folded(parts), off.astype(float))
    return mean < floor


def _off_parts(on_off: OnOff, parts: Parts) -> NDArray[np.bool_]:
    forecast = on_off.forecast(parts)
    return np.isfinite(forecast) & (forecast < tuning.OFF_BELOW * on_off.full) & (parts.weight > 0)


def _log_ratio(extreme: Extreme, scales: Scales, log_ratio: Floats) -> float:
    """Mean log of x's residual scale over y's, in the variables' own units."""
    parts, chosen = extreme.parts, extreme.chosen
    weight = parts.weight * chosen
    total = 0.5 * float(weight[chosen] @ np.log(parts.ratio[chosen]))
    total += float(weight.sum(axis=0) @ block_centres(log_ratio, scales.patches(parts.level))[:, 0])
    return total / float(weight.sum())

"""Choose how to smooth a link's block scores, by how well that forecasts held-out times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xhccd._arrays import Floats
from xhccd._indicators.residuals import BlockValues, Residuals, mean_of
from xhccd._indicators.smoothers import Smoother, SmoothingAxis
from xhccd._passes.threads import in_threads

# About how many forecasts it takes to choose a smoother.
_TRIALS = 60
# Inverse weights that are kept: those of all smoothers that are tried, but on the largest tables.
_KEPT_BYTES = 2**25
# Of sums in single precision.
_ROUNDING = 1e-4
# A more complex picture must explain this much more of the change, and surely so.
_WORTHWHILE = 0.1
_SURE = 2.0
# The seasons are named too if they explain this share of a change that is drawn over time.
_SEASONAL_SHARE = 0.5


class Weights:
    """The weight that each smoother's forecasts rest on. Most links have the same, and share it."""

    def __init__(self, weight: BlockValues) -> None:
        self.weight = weight
        self._across: dict[tuple[SmoothingAxis | None, int], BlockValues] = {}
        self._inverses: dict[Smoother, BlockValues] = {}
        times, patches = weight.sum(axis=1, keepdims=True), weight.sum(axis=0, keepdims=True)
        patches /= max(patches.sum(), 1e-30)
        # Without holes in the data, time and space can be smoothed each by itself.
        is_product = (np.abs(times * patches - weight) <= _ROUNDING * weight).all()
        self._factors = (times, patches) if is_product else None

    def across(self, smoother: Smoother) -> BlockValues:
        if (key := (smoother.space, smoother.space_width)) not in self._across:
            self._across[key] = smoother.across(self.weight)
        return self._across[key]

    def inverse(self, smoother: Smoother) -> BlockValues:
        """Zero where the other times have no weight."""
        if self._factors and smoother.time and smoother.space:
            times, patches = self._factors
            others = smoother.time.kernel(smoother.time_width).held_out_weight(times)
            around = smoother.across(patches)
            return mean_of(np.ones_like(others), others) * mean_of(np.ones_like(around), around)
        if (inverse := self._inverses.get(smoother)) is None:
            weight = self.across(smoother)
            if smoother.time is None:
                others = weight.sum(axis=0) - weight
            else:
                others = smoother.time.kernel(smoother.time_width).held_out_weight(weight)
            inverse = mean_of(np.ones_like(others), others)
            if len(self._inverses) * self.weight.nbytes < _KEPT_BYTES:
                self._inverses[smoother] = inverse
        return inverse


class CrossValidation:
    """Forecasts of each time block from the others. Tiles of one time share their noise."""

    def __init__(self, residuals: Residuals, usual: Weights | None = None) -> None:
        self.weight = residuals.weight
        self.mean = float((self.weight * residuals.score).sum() / self.weight.sum())
        self.sums = self.weight * (residuals.score - np.float32(self.mean))
        if usual is None or not np.array_equal(usual.weight, self.weight):
            usual = Weights(self.weight)
        self._weights = usual
        self._across: dict[tuple[SmoothingAxis | None, int], BlockValues] = {}
        self._gains: dict[Smoother, Floats] = {}

    def forecast(self, smoother: Smoother) -> BlockValues:
        """Departures from the mean score."""
        if (key := (smoother.space, smoother.space_width)) not in self._across:
            self._across[key] = smoother.across(self.sums)
        sums = self._across[key]
        if smoother.time is None:
            others = sums.sum(axis=0) - sums
        else:
            others = smoother.time.kernel(smoother.time_width).held_out(sums)
        return others * self._weights.inverse(smoother)

    def gains(self, smoother: Smoother) -> Floats:
        """The squared error saved in each time block, against forecasting the mean."""
        if smoother not in self._gains:
            forecast = self.forecast(smoother)
            sums, weight = self.sums, self.weight
            if not smoother.space:
                sums, weight = self._across[None, 0], self._weights.across(smoother)
            saved = forecast * (2 * sums - weight * forecast)
            self._gains[smoother] = saved.sum(axis=1, dtype=float)
        return self._gains[smoother]

    def gain_of(self, forecast: BlockValues) -> float:
        return float((forecast * (2 * self.sums - self.weight * forecast)).sum(dtype=float))

    def gain(self, smoother: Smoother) -> float:
        return float(self.gains(smoother).sum())


def choose_smoother(
    validation: CrossValidation, shapes: Sequence[Smoother]
) -> tuple[Smoother, tuple[str, ...]]:
    """Return the simplest smoother that forecasts about as well as any, and what it varies over."""
    simple_first = sorted(shapes, key=lambda shape: (len(shape.over), "time" in shape.over))
    # The costliest start first, so that the threads end together.
    tuned = in_threads(
        partial(tune, validation), simple_first[::-1], _TRIALS * validation.weight.size
    )[::-1]
    best = max(tuned, key=validation.gain)
    top = validation.gain(best)

    def falls_short(smoother: Smoother) -> bool:
        lost = validation.gains(best) - validation.gains(smoother)
        no_skill = validation.gain(smoother) < top / 2
        return bool(lost.sum() > _WORTHWHILE * abs(top) and (no_skill or _surely_positive(lost)))

    chosen = next(smoother for smoother in tuned if smoother is best or not falls_short(smoother))
    over = set(chosen.over)
    if "time" in over:
        alike = [s for s in tuned if "season" in s.over and s.space is chosen.space]
        rest = max((validation.gain(s) for s in tuned if not s.time and chosen.space), default=0)
        needed = rest + _SEASONAL_SHARE * (validation.gain(chosen) - rest)
        if any(validation.gain(smoother) > max(needed, 0) for smoother in alike):
            over.add("season")
    return chosen, tuple(name for name in ("time", "season", "space") if name in over)


def _surely_positive(values: Floats) -> bool:
    return bool(values.sum() > _SURE * values.std() * np.sqrt(len(values)))


def tune(validation: CrossValidation, shape: Smoother) -> Smoother:
    """Try every other width along one axis, then climb to the best widths nearby."""
    n_time = len(shape.time.widths) if shape.time else 1
    n_space = len(shape.space.widths) if shape.space else 1

    def best_of(widths: list[tuple[int, int]]) -> Smoother:
        smoothers = (
            replace(shape, time_width=i, space_width=j)
            for i, j in widths
            if 0 <= i < n_time and 0 <= j < n_space
        )
        return max(smoothers, key=validation.gain)

    if shape.time:
        first, *narrower = [(i, n_space // 2) for i in range((n_time - 1) % 2, n_time, 2)]
    else:
        first, *narrower = [(0, j) for j in range((n_space - 1) % 2, n_space, 2)]
    best = best_of([first])
    for widths in narrower:
        tried = best_of([widths])
        if validation.gain(tried) < validation.gain(best) / 2 and _surely_positive(
            validation.gains(best)
        ):
            # Well past a real peak, narrower kernels only add noise.
            break
        best = max(best, tried, key=validation.gain)
    while True:
        i, j = best.time_width, best.space_width
        step = best_of([(i, j), (i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)])
        if step == best:
            return best
        best = step

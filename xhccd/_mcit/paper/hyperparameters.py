"""The paper's two hyperparameter sets (appendix "Hyperparameter Policy")."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

QUANTILE = 0.1
"""The paper's beta, before it is raised to use up the slack of a discrete test."""
MIN_BLOCKS = 5
"""Blocks that the homogeneity test is given at least, and that a mean below the cutoff needs."""
# Fisher's z needs some samples to spare, however short the record.
_SPARE_SAMPLES = 6


@dataclass(frozen=True)
class Hyperparameters:
    """Block sizes and the cutoff, which grow with the number of conditions."""

    homogeneity_base: Callable[[int], float]
    regime_base: float
    regime_growth: float
    cutoff_base: float
    cutoff_growth: float

    def homogeneity_size(self, n_samples: int, n_given: int) -> int:
        size = min(self.homogeneity_base(n_samples) + 1.5 * n_given, n_samples // MIN_BLOCKS)
        return max(round(size), n_given + _SPARE_SAMPLES)

    def regime_size(self, n_given: int) -> int:
        return round(self.regime_base + self.regime_growth * n_given)

    def cutoff(self, n_given: int) -> float:
        return self.cutoff_base + self.cutoff_growth * n_given


def _for_large_regimes(n_samples: int) -> float:
    return 30


def _for_any_regime(n_samples: int) -> float:
    return 5 * math.log10(n_samples) - 3


HYPERPARAMETERS = {
    "paper": Hyperparameters(_for_large_regimes, 31, 1.4, 0.2, 0),
    "paper-generic": Hyperparameters(_for_any_regime, 11, 1.6, 0.275, -0.00125),
}

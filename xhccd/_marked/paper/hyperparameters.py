"""The paper's two hyperparameter sets (its sections "Semi-Heuristic Hyperparameter Choices")."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

QUANTILE = 0.1
"""The paper's beta, before it is raised to use up the slack of a discrete test."""
MIN_BLOCKS = 5
"""The paper's fewest blocks for the homogeneity test. It gives no number for a mean below the
cutoff, so the same serves there."""
# The paper's homogeneity blocks grow by this much for each condition, in both sets.
_HOMOGENEITY_GROWTH = 1.5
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
        size = round(self.homogeneity_base(n_samples) + _HOMOGENEITY_GROWTH * n_given)
        return min(max(min(size, n_samples // MIN_BLOCKS), n_given + _SPARE_SAMPLES), n_samples)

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

"""How well an indicator's labels and probabilities match the truth, pooled over samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from benchmarks.metrics import ratio

N_BINS = 10


@dataclass(frozen=True)
class Calibration:
    """Sums over the samples in each bin of stated probability, so that runs pool by adding."""

    count: np.ndarray
    stated: np.ndarray
    on: np.ndarray
    right: np.ndarray
    squared_error: np.ndarray

    def __add__(self, other: Calibration) -> Calibration:
        return Calibration(**{name: sums + vars(other)[name] for name, sums in vars(self).items()})

    @property
    def accuracy(self) -> float:
        return ratio(self.right.sum(), self.count.sum())

    @property
    def brier(self) -> float:
        return ratio(self.squared_error.sum(), self.count.sum())


def calibration(probability: np.ndarray, active: np.ndarray, truth: np.ndarray) -> Calibration:
    """Tally one indicator. A sample without a probability counts as called off."""
    stated, on = np.nan_to_num(probability).ravel(), truth.ravel()
    bins = np.minimum(stated * N_BINS, N_BINS - 1).astype(int)
    weights = (None, stated, on, active.ravel() == on, (stated - on) ** 2)
    return Calibration(*(np.bincount(bins, each, N_BINS) for each in weights))

"""The error of the pooled score: the simplest one that the data do not refute.

Three estimates of its variance assume less and less, and are less and less certain: that of
independent samples, the jackknife over many short stretches (any variances, and any correlation
between cells), and that over a few long ones (autocorrelation too). Each gives way to the next only
if that is significantly larger, so data that obey the textbook get the textbook's test.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from xhccd._arrays import Floats
from xhccd._marked import tuning


class Variance(NamedTuple):
    value: float
    dof: float


class Stretches:
    """The consecutive parts of the whole record."""

    def __init__(self, left: Floats, count: Floats) -> None:
        """The weight and the number of the samples without each part, and then of all."""
        self._filled = np.flatnonzero((count < count[-1]) & (left < left[-1]))
        self.n_samples, self._fewest = float(count[-1]), count[self._filled].min(initial=count[-1])
        self.n_short = len(self._filled)
        self.n_long = min(tuning.COARSE_PARTS, self.n_short)
        starts = np.arange(self.n_long) * self.n_short // max(self.n_long, 1)
        rest = left[self._filled] / left[-1]
        short = 1 - rest
        long = np.add.reduceat(short, starts) if self.n_short else short
        self._dofs = [max(1 / max(share @ share, 1e-300) - 1, 1.0) for share in (short, long)]
        # A stretch's influence is (z - z_r) * rest, less its share of all. That is linear in the
        # scores, and so are the errors of the short stretches and then the long ones.
        influence = (np.eye(self.n_short) - short[:, None]) * rest
        joined = np.add.reduceat(influence, starts) if self.n_short else influence
        self._errors = np.vstack([influence, joined])
        self._errors /= np.sqrt(np.maximum(1 - np.r_[short, long], 1e-300))[:, None]
        # The long stretches are a one-way analysis of variance of the short ones.
        between, within = self._dofs[1], max(self._dofs[0] - self._dofs[1], 1e-9)
        share = special.betainccinv(between / 2, within / 2, tuning.NEED_OF_GUARD)
        self._long_from = share * (between + within) / between
        self._short_from = special.chdtri(self._dofs[0], tuning.NEED_OF_GUARD) / self._dofs[0]

    def jackknife(self, z: Floats, n_terms: int) -> tuple[Variance, Variance] | None:
        """Over the short and the long stretches, from the scores without each part, and of all."""
        if self.n_short < tuning.FEWEST_REPLICATES or self._fewest < n_terms + tuning.SPARE_SAMPLES:
            return None
        errors = self._errors @ (z[-1] - z[self._filled])
        short, long = errors[: self.n_short], errors[self.n_short :]
        if math.isnan(squares := float(short @ short)):
            return None
        # A regression on fewer samples is noisier by more than their number alone implies.
        spare = 1 - n_terms / self.n_samples
        return (
            Variance(spare * squares, self._dofs[0]),
            Variance(spare * float(long @ long), self._dofs[1]),
        )

    def simplest(self, independent: Variance, short: Variance, long: Variance) -> Variance:
        if long.value > self._long_from * max(short.value, independent.value):
            return long
        return short if short.value > self._short_from * independent.value else independent

"""Whether x and y are dependent overall: the first question of the marked test."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from xhccd._arrays import Floats
from xhccd._blocks.partition import block_centres
from xhccd._marked import tuning
from xhccd._marked.error_model import Heterogeneity, Pooled
from xhccd._marked.scales import Scales

# Six seasons keep 91% of a sine's variance, and four only 81%.
_FEWEST_SEASONS = 6


def common_score(pooled: Pooled, means: Floats) -> float:
    """The dependence that both the pooled samples and the blocks show.

    Pooling alone mistakes the regimes of other links, or a shift of both means, for dependence. The
    mean score of a level's blocks does not, but is noisier. So it is used only where it is smaller
    by more than chance. If both are right, the variance of their difference is the pooled one times
    the share of the information that the blocks' own regressions cost (Hausman, 1978).
    """
    sign = math.copysign(1, pooled.z)
    chance = pooled.error * np.sqrt(tuning.JACKKNIFE_NOISE * np.minimum(pooled.cost, 0.5))
    local = (sign * means)[sign * (pooled.z - means) > tuning.POOLING_ERRORS * chance]
    return sign * max(min(local.tolist(), default=abs(pooled.z)), 0.0)


class Cycle(NamedTuple):
    """The first annual harmonic of a dependence."""

    size: float
    """Its root mean square."""
    p_value: float
    p_joint: float
    """Evidence against independence, from the harmonic and the pooled score together."""
    log_spread: float
    """The log of x's residual scale over y's where the score peaks, less that at its trough."""


class Seasons:
    """Looks for a link that is on in part of the year. Nearly half of its signal is in a cycle."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._levels: list[tuple[int, float, Floats]] = []
        for i, level in enumerate(scales.levels):
            cut = level.time
            if level.cells or not cut or cut.over != "season" or cut.count < _FEWEST_SEASONS:
                continue
            if cut.position is not None and cut.position.shape[1] == 2:
                share = scales.of(scales.moments[0], i)[:, -1, 0] / scales.whole[0]
                design = np.c_[np.ones(cut.count), block_centres(cut.position, cut.labels)]
                basis = np.linalg.qr(np.sqrt(share)[:, None] * design)[0][:, 1:]
                self._levels.append((i, scales.whole[-1] / cut.count, basis.T * np.sqrt(share)))
        self._levels.sort(key=lambda level: level[1])

    def cycle(self, heterogeneity: Heterogeneity, p_pooled: float) -> Cycle | None:
        """Add the chi-square of the cycle's two coefficients to that of the pooled score."""
        if not self._levels or heterogeneity.noise is None:
            return None
        enough = tuning.SAMPLES_PER_TERM * heterogeneity.n_terms
        level, _, basis = next((own for own in self._levels if own[1] >= enough), self._levels[-1])
        z = self._scales.of(heterogeneity.z, level)[:, -1, 0]
        noise, dof = (float(each[level]) for each in heterogeneity.noise)
        coefficients = basis @ z
        squares = float(np.square(coefficients).sum())
        if not (noise > 0 and squares >= 0):
            return None
        p_value = float(special.fdtrc(2, dof, squares * (len(z) - 1) / (2 * noise)))
        both = special.chdtri(1, max(p_pooled, 1e-300)) - 2 * math.log(max(p_value, 1e-300))
        ratio = self._scales.of(heterogeneity.ratio, level)[:, -1, 0]
        along = float(coefficients @ (basis @ np.log(ratio))) / 2 / math.sqrt(squares or 1.0)
        # Between its peak and its trough, a cycle spans the root of 8 times its root mean square.
        log_spread = math.sqrt(8) * along
        return Cycle(math.sqrt(squares), p_value, float(special.chdtrc(3, both)), log_spread)

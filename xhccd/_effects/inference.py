"""From what each stretch of time adds to a regression, to its slope, error and p-value.

Stretches are long enough to be independent of one another, and nothing is assumed within one. So
the errors hold under autocorrelation, changing variance and, where cells are pooled within a
stretch, any spatial correlation.

References
----------
MacKinnon & White (1985), Journal of Econometrics 29, 305-325: the jackknife variance.
Bell & McCaffrey (2002), Survey Methodology 28, 169-181: its degrees of freedom.
Dhaene & Jochmans (2015), Review of Economic Studies 82, 991-1030: the split-panel jackknife.
Wallace (1959), Annals of Mathematical Statistics 30, 1121-1130: from t to normal values.
Wilks (2016), Bull. Amer. Meteor. Soc. 97, 2263-2273: the false discovery rate on maps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from xhccd._arrays import Bools, Floats

FALSE_DISCOVERY_RATE = 0.05
_UPPER = 0.975
# A stretch with less of the source's variance than this does not count as one.
_EMPTY = 1e-4
# With fewer degrees of freedom no error is given. On monthly groups of six years, which have one,
# 95% intervals missed twice as often as they should.
_LEAST_FREEDOM = 1.5
# What lies between the halves is slow, and red noise has up to this many times more power there
# than where the source has its own: 2.3 for autocorrelations of 0.6 and 0.7.
_SLOW_NOISE = 2.0
# Rounds of reweighting for the common slope. Stopping early can only make p_equal too small; after
# this many it rejected 3 to 5% of equal slopes at 5%.
_ROUNDS = 6


class Estimate(NamedTuple):
    slope: Floats
    variance: Floats
    freedom: Floats
    """The degrees of freedom of the variance."""

    @property
    def error(self) -> Floats:
        """Widened for few degrees of freedom, so that 1.96 of it spans a 95% interval."""
        widening = special.stdtrit(self.freedom, _UPPER) / special.ndtri(_UPPER)
        return np.sqrt(self.variance) * widening

    @property
    def p_value(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * special.stdtr(self.freedom, -np.abs(self.slope) / np.sqrt(self.variance))


def estimate(gains: Floats, between: Floats) -> Estimate:
    """Fit from `gains` (stretch, xx or xy, cell) and the part of their sum `between` the halves.

    With b = sum(xy) / sum(xx) and the leverages h = xx / sum(xx), leaving a stretch out moves b by
    ``(xy - b xx) / (sum(xx) (1 - h))``. These moves give the jackknife variance. Its degrees of
    freedom are Satterthwaite's: from the leverages, or from the moves if a few of them dominate.

    Fitting cycles to a series with memory takes a fixed amount out of xy, however long the record.
    A fit to each half takes it twice, so adding `between` once more puts it back.
    """
    xx, xy = gains[:, 0], gains[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        total = xx.sum(axis=0)
        leverage, share = xx / total, np.maximum(between[0], 0) / total
        moves = (xy - xy.sum(axis=0) * leverage) / (total * (1 - leverage))
        filled = np.count_nonzero(leverage > _EMPTY, axis=0)
        variance = np.square(moves).sum(axis=0) * (1 - 1 / filled)

        weight = leverage / (1 - leverage)
        scatter = (np.square(weight) * (1 - 2 * leverage)).sum(axis=0)
        expected = 1 / (scatter + np.square((weight * leverage).sum(axis=0)))
        squares = np.square(moves) * (1 - leverage)
        seen = 3 / np.square(squares / squares.sum(axis=0)).sum(axis=0) - 2
        slope = (xy.sum(axis=0) + between[1]) / (total * (1 + share))
        # The part between the halves now counts twice, and so its variance four times.
        variance *= (1 + 3 * _SLOW_NOISE * share) / np.square(1 + share)
    known = (expected >= _LEAST_FREEDOM) & (filled > 2)
    return Estimate(slope, np.where(known, variance, np.nan), np.minimum(expected, seen))


def p_equal(groups: Estimate) -> Floats:
    """Test that all groups (the first axis) with an error have one slope.

    A t value with f degrees of freedom is as rare as a normal one whose square is
    ``(f - 1/2) log(1 + t^2 / f)``. The least sum of these over a common slope is chi-squared.
    Unlike Welch's test, this holds for groups with few degrees of freedom.
    """
    slope, variance, freedom = (np.where(groups.variance > 0, own, np.nan) for own in groups)
    count = np.count_nonzero(groups.variance > 0, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        misses = 2 * variance
        for _ in range(_ROUNDS):
            weight = (freedom - 0.5) / (freedom * variance + misses)
            misses = np.square(slope - np.nansum(weight * slope, 0) / np.nansum(weight, 0))
        squares = np.nansum((freedom - 0.5) * np.log1p(misses / (freedom * variance)), axis=0)
    return np.where(count > 1, special.chdtrc(np.maximum(count - 1, 1), squares), np.nan)


def significant(p_values: Floats) -> Bools:
    """Benjamini and Hochberg's choice among the cells of one map that have a p-value."""
    from scipy.stats import false_discovery_control

    known = np.isfinite(p_values)
    chosen = np.zeros(p_values.shape, bool)
    chosen[known] = false_discovery_control(p_values[known]) <= FALSE_DISCOVERY_RATE
    return chosen

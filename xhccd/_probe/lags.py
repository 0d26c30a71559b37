"""How far back causes lie, from a regression of each variable on a long past of all of them.

A lag counts if its partial correlation, given all the other lags, is neither small nor chance. Its
error is the sandwich over time steps, so variances may change and cells may be alike.

References
----------
Lütkepohl (2005), New Introduction to Multiple Time Series Analysis, Springer, section 4.2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from xhccd._anomalies.basis import Basis, false_memory
from xhccd._links import Link
from xhccd._moments import target_steps
from xhccd._passes.algebra import one_blas_thread
from xhccd._passes.subsample import spread_evenly
from xhccd._probe.specimen import Specimen

# The chance that some lag is named although there is none.
_FALSE_LAGS = 0.01
# A weaker lag, left out, changes the partial correlations of others by less than 0.01.
_LEAST = 0.08
# From so many samples, that is seven standard errors.
_SAMPLES = 2**13
# The regression has at most this many columns, and this many samples for each.
_MAX_COLUMNS, _SAMPLES_PER_COLUMN = 240, 5
# Added to each variance, so that variables which nearly repeat one another do no harm.
_RIDGE = 1e-6


class Lags(NamedTuple):
    searched: int
    """The longest lag that the record allowed to be looked at."""
    found: dict[Link, float]
    """Partial correlations."""


@one_blas_thread()
def find_lags(specimen: Specimen, basis: Basis, beyond: int, longest: int) -> Lags:
    """The links with lags above `beyond`, up to `longest`."""
    n_variables, n_series, n_steps = specimen.anomalies.shape
    room = min(_MAX_COLUMNS, min(n_series * n_steps, _SAMPLES) // _SAMPLES_PER_COLUMN)
    longest = min(longest, room // n_variables, n_steps // _SAMPLES_PER_COLUMN)
    if longest <= beyond:
        return Lags(beyond, {})
    # Gaps are counted as a running sum, so that a window is whole if the sum stays the same.
    lacking = np.cumsum(~specimen.present.all(axis=0), axis=1)
    whole = np.zeros((n_series, n_steps), bool)
    whole[:, longest + 1 :] = lacking[:, longest + 1 :] == lacking[:, : -longest - 1]
    steps, series = np.nonzero((whole & target_steps(specimen.fields.steps.index, longest)).T)
    if len(steps) < n_variables * longest * _SAMPLES_PER_COLUMN // 2:
        return Lags(beyond, {})
    places = (series * n_steps + steps)[kept := spread_evenly(len(steps), _SAMPLES)]
    flat = specimen.anomalies.reshape(n_variables, -1)
    now = flat.take(places, axis=1)
    past = np.vstack([flat.take(places - lag, axis=1) for lag in range(1, longest + 1)])

    inverse = np.linalg.inv(past @ past.T + _RIDGE * len(places) * np.eye(len(past)))
    slopes = now @ past.T @ inverse
    residuals = now - slopes @ past
    noise = np.square(residuals).sum(axis=1, keepdims=True) * inverse.diagonal()
    strengths = slopes / np.sqrt(np.maximum(slopes**2 + noise, 1e-300))
    strengths[:, : beyond * n_variables] = 0

    starts = np.flatnonzero(np.diff(steps[kept], prepend=-1))
    level = _FALSE_LAGS / (2 * n_variables**2 * (longest - beyond))
    spare = 1 - len(past) / len(places)
    critical = special.stdtrit(max(len(starts) - 1, 1), level) ** 2 / spare
    found = {}
    candidates = (np.abs(strengths) >= _LEAST) & (slopes**2 * len(places) > critical * noise)
    for target, column in np.argwhere(candidates).tolist():
        link = Link(column % n_variables, target, 1 + column // n_variables)
        influence = np.add.reduceat(inverse[column] @ past * residuals[target], starts)
        own = false_memory(basis.values, link.lag) if link.source == target else 0.0
        strength = float(strengths[target, column])
        sure = slopes[target, column] ** 2 > critical * (influence @ influence)
        if sure and abs(strength) - 2 * abs(own) >= _LEAST:
            found[link] = strength
    return Lags(longest, found)

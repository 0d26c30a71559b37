"""Normal scores, through tables on a fixed grid that spans twelve orders of magnitude."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats

# Knots on either side of zero, which is a knot itself, so that ties there get an exact score.
HALF = 1024
N_KNOTS = 2 * HALF + 1
# Without a sample to rank against, values are only clipped, at this many standard deviations.
CLIP = 3.0


def count_at_knots(values: Floats) -> NDArray[np.intp]:
    """A histogram of roughly standardised values. Histograms add, and give the table."""
    return np.bincount(np.rint(_position(values[~np.isnan(values)])).astype(np.intp), None, N_KNOTS)


def score_table(counts: NDArray[np.intp]) -> Floats:
    """The normal score of the mid-rank at each knot."""
    from scipy.special import ndtri

    knots = np.flatnonzero(counts)
    if len(knots) < 2:
        values = np.linspace(-CLIP, CLIP, HALF + 1)
        return np.interp(np.arange(N_KNOTS), _position(values), values)
    ranks = (np.cumsum(counts) - counts / 2) / counts.sum()
    return np.interp(np.arange(N_KNOTS), knots, ndtri(ranks[knots]))


def _position(values: Floats) -> Floats:
    root = np.sqrt(np.abs(values))
    return HALF + np.copysign(HALF * root / (1 + root), values)


def look_up(values: Floats, rows: NDArray[np.intp], tables: Floats) -> None:
    """Replace values (step, series) by their scores, each series from its row of `tables`."""
    positions = _position(values)
    # fmin gives a missing value a knot too; its share of the way to the next stays NaN.
    knots = np.fmin(positions, N_KNOTS - 2).astype(np.intp)
    positions -= knots
    knots += rows * N_KNOTS
    below = tables.take(knots)
    positions *= tables.reshape(-1)[1:].take(knots) - below
    np.add(below, positions, out=values)

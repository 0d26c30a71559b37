"""What the calibrated test needs to know of the noise, however that is measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._mcit.ladder import Ladder
from xhccd._mcit.scores import Floats
from xhccd._mcit.verdict import Query

# A block's own regression is taken as free of small-sample effects from this many samples a term.
SAMPLES_PER_TERM = 8


class Pooled(NamedTuple):
    """Fisher's z of all samples together."""

    z: float
    error: float
    dof: float

    def p_value(self, z: float) -> float:
        """Two-sided evidence against independence, were this the score."""
        return float(2 * special.stdtr(self.dof, -abs(z) / self.error))


class Spread(NamedTuple):
    """How the block scores of one query differ, per level of the ladder."""

    p_values: Floats
    """Evidence against equal scores; NaN at levels that cannot be tested."""
    skill: Floats
    """Variance of the true scores that the estimated ones explain."""
    means: Floats
    """Mean block score; NaN where blocks are too small to trust it."""
    inflation: Floats
    """Factor on the variance of each level's scores, for the correlation between samples."""
    z: Floats
    ratio: Floats
    """These two are per column of the ladder; see `block_scores`."""
    n_terms: int
    doubt: float = 0.0
    """How far from zero the anomaly fit alone could move the scores."""


@dataclass(frozen=True, eq=False)
class Units:
    """Pieces of the data (times, tiles), with forecasts of their scores made without them.

    Choosing pieces by forecast leaves their scores free of selection bias.
    """

    level: int
    score: Floats
    weight: Floats
    information: Floats
    """One over the least variance that a score can have."""
    at_most: Floats
    at_least: Floats
    """Forecasts that err high and err low, so that a piece on an edge is chosen by neither."""
    ratio: Floats
    """Residual variance of x over that of y."""
    inflation: float
    """Factor on the variance that the rows show as replicates; zero if they are none."""


class Evidence(Protocol):
    """Block scores with honest errors."""

    @property
    def ladder(self) -> Ladder: ...

    def pooled(self, query: Query) -> Pooled: ...

    def spread(self, query: Query) -> Spread: ...

    def units(self, spread: Spread, level: int) -> Units: ...

    def close_up(self, query: Query, region: NDArray[np.bool_]) -> float:
        """The mean correlation in the smallest blocks of a region, or NaN if it has none."""

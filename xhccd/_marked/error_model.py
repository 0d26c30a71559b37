"""What the calibrated test needs to know of the noise, however that is measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._arrays import Floats
from xhccd._links import Query
from xhccd._marked.scales import Scales
from xhccd._marked.spells import Spells


class Pooled(NamedTuple):
    """Fisher's z of all samples together."""

    z: float
    error: float
    dof: float
    sensitivity: float = 1.0
    """See `Verdict.sensitivity`."""
    cost: Floats | float = 0.0
    """The share of the information that each level's blocks spend on their own regressions."""

    def p_value(self, z: float) -> float:
        """Two-sided evidence against independence, were this the score."""
        return float(2 * special.stdtr(self.dof, -abs(z) / self.error))


class Heterogeneity(NamedTuple):
    """How the block scores of one query differ, per level of the scales."""

    p_values: Floats
    """Evidence against equal scores; NaN at levels that cannot be tested."""
    signal_variance: Floats
    """Variance of the true scores that the estimated ones explain."""
    means: Floats
    """Mean block score; NaN where blocks are too small to trust it."""
    inflation: Floats
    """Factor on the variance of each level's scores, for the correlation between samples."""
    z: Floats
    ratio: Floats
    """These two are per column of the scales; see `block_scores`."""
    n_terms: int
    fit_bias: float = 0.0
    """How far from zero the anomaly fit alone could move the scores."""
    noise: tuple[Floats, Floats] | None = None
    """The variance between each level's scores that chance explains, and its degrees of freedom."""


@dataclass(frozen=True, eq=False)
class Parts:
    """Pieces of the data (times, patches), with forecasts of their scores made without them.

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


class ErrorModel(Protocol):
    """Block scores with honest errors."""

    @property
    def scales(self) -> Scales: ...

    def pooled(self, query: Query) -> Pooled: ...

    def block_means(self, query: Query) -> Floats:
        """As `Heterogeneity.means`, but quickly: with the bias that small blocks have."""

    def heterogeneity(self, query: Query) -> Heterogeneity: ...

    def parts(self, heterogeneity: Heterogeneity, level: int) -> Parts: ...

    def finest_block_mean(self, query: Query, where: NDArray[np.bool_]) -> float:
        """The mean correlation in the smallest blocks of a region, or NaN if it has none."""

    def spells(self, query: Query, alpha: float) -> Spells | None:
        """The spells in which a dependence is surely off, if the data are one series."""

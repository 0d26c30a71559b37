"""The fitted map from values to standardised anomalies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.least_squares import CENTRE, COEFFICIENTS, SPREAD
from xhccd._anomalies.normal_scores import look_up
from xhccd._arrays import Floats
from xhccd._passes.algebra import add_product
from xhccd._passes.compile import kernel
from xhccd._passes.pieces import Box


@dataclass(frozen=True, eq=False)
class Clock:
    """What a model needs to know of some steps."""

    basis: Floats
    """Shape (steps, functions): the functions of time that its coefficients refer to."""

    def __len__(self) -> int:
        return len(self.basis)

    def during(self, span: slice, halo: int = 0) -> Clock:
        """The part for a span and `halo` steps before it, which may lie before the record."""
        if span.start >= halo:
            return Clock(self.basis[span.start - halo : span.stop])
        return Clock(self.basis[np.maximum(np.arange(span.start - halo, span.stop), 0)])


@dataclass(frozen=True, eq=False)
class Ranking:
    """The map from the values of the ranked variables to their normal scores."""

    curves: Floats
    """Robust curves that make the cells alike. Laid out like those of `Model`."""
    rows: NDArray[np.intp]
    """The row of `tables` for each series and variable."""
    tables: Floats

    def within(self, box: Box) -> Ranking:
        """The part for one box."""
        return Ranking(box.select(self.curves), box.select(self.rows), self.tables)

    def score(self, strip: Floats, series: Any, basis: Floats) -> None:
        """Turn a strip (step, series, ranked variable) of a box into scores, in place."""
        _standardise(strip, basis, self.curves[series])
        look_up(strip.reshape(len(strip), -1), self.rows[series].ravel(), self.tables)


@dataclass(frozen=True, eq=False)
class Model:
    """What is subtracted from each series, and what it is then divided by."""

    curves: Floats
    """Shape (member, *space, variable, entry), or (series, variable, entry) within a box."""
    ranked: NDArray[np.bool_]
    ranking: Ranking | None
    """Applied first, to the ranked variables."""

    @property
    def n_variables(self) -> int:
        return self.curves.shape[-2]

    def within(self, box: Box) -> Model:
        """The part for one box."""
        ranking = self.ranking and self.ranking.within(box)
        return Model(box.select(self.curves), self.ranked, ranking)

    def standardise(self, strip: Floats, series: Any, clock: Clock) -> None:
        """Turn a strip (step, series, variable) of a box into anomalies, in place."""
        if self.ranking is not None:
            scores = strip.compress(self.ranked, axis=2)
            self.ranking.score(scores, series, clock.basis)
            for place, variable in enumerate(np.flatnonzero(self.ranked)):
                strip[..., variable] = scores[..., place]
        _standardise(strip, clock.basis, self.curves[series])


@dataclass(frozen=True, eq=False)
class Anomalies:
    """The outcome of the first pass."""

    usable: NDArray[np.bool_]
    """For each cell: all variables have data and vary there."""
    filled: NDArray[np.bool_]
    """For each step: all variables have data, and the mask selects some."""
    log_scale: Floats
    """Shape (n_variables, n_cells): log of the anomaly's unit; 0 if ranked or not usable."""
    notes: tuple[str, ...]
    clock: Clock
    per_series: bool
    """False if all series share one mean and one scale."""
    model: Model


def _standardise(strip: Floats, basis: Floats, curves: Floats) -> None:
    _remove_curves(strip.reshape(len(strip), -1), basis, curves.reshape(-1, curves.shape[-1]))


@kernel()
def _remove_curves(values: Floats, basis: Floats, curves: Floats) -> None:
    """Standardise values (step, column) in place."""
    n_steps, n_columns = values.shape
    centre, factor = np.empty(n_columns), np.empty(n_columns)
    negated = np.empty((basis.shape[1], n_columns))
    for c in range(n_columns):
        centre[c], factor[c] = curves[c, CENTRE], 1 / curves[c, SPREAD]
        for k in range(len(negated)):
            negated[k, c] = -curves[c, COEFFICIENTS + k]
    for t in range(n_steps):
        for c in range(n_columns):
            values[t, c] = (values[t, c] - centre[c]) * factor[c]
    add_product(values, basis, negated)

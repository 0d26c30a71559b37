"""The fitted map from values to standardised anomalies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.least_squares import CENTRE, COEFFICIENTS, SPREAD
from xhccd._anomalies.normal_scores import look_up
from xhccd._arrays import Bools, Floats, Indices
from xhccd._passes import lanes
from xhccd._passes.compile import kernel
from xhccd._passes.lanes import each, get, minus, minus_product, pick, put, times
from xhccd._passes.pieces import Box
from xhccd._passes.strips import as_planes, columns_of


@dataclass(frozen=True, eq=False)
class Phases:
    """Where each step lies in a cycle: on a knot, or between two."""

    knots: Indices
    weights: Floats
    """Both are (steps, 1 or 2)."""
    count: int


@dataclass(frozen=True, eq=False)
class Clock:
    """What a model needs to know of some steps."""

    basis: Floats
    """Shape (steps, functions): the functions of time that its coefficients refer to."""
    phases: Phases | None = None

    def __len__(self) -> int:
        return len(self.basis)

    def during(self, span: slice, halo: int = 0) -> Clock:
        """The part for a span and `halo` steps before it, which may lie before the record."""
        steps: Any = slice(span.start - halo, span.stop)
        if span.start < halo:
            steps = np.maximum(np.arange(steps.start, steps.stop), 0)
        own = self.phases
        return Clock(
            self.basis[steps], own and Phases(own.knots[steps], own.weights[steps], own.count)
        )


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
        for plane, rows in zip(as_planes(strip), self.rows[series].T, strict=True):
            look_up(plane, rows, self.tables)


@dataclass(frozen=True, eq=False)
class Model:
    """What is subtracted from each series, and what it is then divided by."""

    curves: Floats
    """Shape (member, *space, variable, entry), or (series, variable, entry) within a box."""
    ranked: NDArray[np.bool_]
    ranking: Ranking | None
    """Applied first, to the ranked variables."""
    means: NDArray[np.float32] | None = None
    """Subtracted last: laid out like `curves`, with an entry for each knot of the phases."""
    lowest: Floats | None = None
    """Shape (member, *space, variable): a variable that rests does so at or below this."""

    @property
    def n_variables(self) -> int:
        return self.curves.shape[-2]

    def within(self, box: Box) -> Model:
        """The part for one box."""
        ranking = self.ranking and self.ranking.within(box)
        means, lowest = (
            None if own is None else box.select(own) for own in (self.means, self.lowest)
        )
        return Model(box.select(self.curves), self.ranked, ranking, means, lowest)

    def at_rest(self, strip: Floats, series: Any) -> Bools:
        """Which raw values of a strip are at their series' lowest, or the same as a step before."""
        assert self.lowest is not None
        resting = strip <= self.lowest[series]
        resting[1:] |= strip[1:] == strip[:-1]
        return resting

    def standardise(self, strip: Floats, series: Any, clock: Clock) -> None:
        """Turn a strip (step, series, variable) of a box into anomalies, in place."""
        if self.ranking is not None:
            scores = as_planes(strip)[self.ranked]
            self.ranking.score(scores.transpose(1, 2, 0), series, clock.basis)
            as_planes(strip)[self.ranked] = scores
        _standardise(strip, clock.basis, self.curves[series])
        if self.means is not None and clock.phases:
            _remove_means(strip, clock.phases, self.means, series)


@dataclass(frozen=True, eq=False)
class ModelledBox:
    """What a pass over the anomalies needs to know about a box."""

    shape: tuple[int, ...]
    model: Model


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
    planes, curves = (np.ascontiguousarray(own, float) for own in (as_planes(strip), curves))
    columns = columns_of(planes.shape, curves.shape[2])
    _remove_curves(
        planes, np.ascontiguousarray(basis), curves, columns, lanes.slots(basis.shape[1])
    )
    if not np.may_share_memory(planes, strip):
        as_planes(strip)[:] = planes


@kernel(in_place=True)
def _remove_curves(
    planes: Floats, basis: Floats, curves: Floats, columns: Indices, coefficients: Floats
) -> None:
    lanes.keep_loops()
    (n_steps, n_functions), n_columns, n_series = basis.shape, columns.shape[1], planes.shape[2]
    for first in range(0, n_columns, lanes.WIDTH):
        places, own = lanes.group(columns, first), lanes.group(columns, n_columns + first)
        centre, scale = pick(curves, CENTRE, own), lanes.reciprocal(pick(curves, SPREAD, own))
        for k in range(n_functions):
            put(coefficients, k, pick(curves, COEFFICIENTS + k, own))
        for t in range(n_steps):
            values = times(minus(pick(planes, t * n_series, places), centre), scale)
            for k in range(n_functions):
                values = minus_product(values, each(basis[t, k]), get(coefficients, k))
            lanes.spread(planes, t * n_series, places, values)


def _remove_means(strip: Floats, phases: Phases, means: NDArray[Any], series: Any) -> None:
    numbers = np.arange(len(means))[series] if isinstance(series, slice) else series % len(means)
    n_variables, n_knots = means.shape[1:]
    flat = means.reshape(-1)
    for knots, weights in zip(phases.knots.T, phases.weights.T, strict=True):
        places = knots[:, None] + numbers * (n_variables * n_knots)
        for variable, values in enumerate(as_planes(strip)):
            values -= weights[:, None] * flat[variable * n_knots :].take(places)

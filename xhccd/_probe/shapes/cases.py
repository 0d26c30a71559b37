"""Some thousands of samples with their past, taken from all over the data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xhccd._anomalies import Anomalies, FirstPass
from xhccd._anomalies.least_squares import FITTED
from xhccd._anomalies.model import Clock, Phases
from xhccd._anomalies.usual import usual_values
from xhccd._arrays import Bools, Floats, Indices
from xhccd._input.fields import Fields, Steps
from xhccd._links import Node
from xhccd._moments import target_steps
from xhccd._passes.bricks import Brick
from xhccd._passes.pieces import Box, full_shape, is_lazy
from xhccd._passes.subsample import spread_evenly

MOST_CASES = 2**15
"""These many fix a curve to about 2% of the noise, and keep a fit to some milliseconds."""
# They come from at least this many series, of which all but a quarter may be sea or land.
_MIN_SERIES, _SPARE = 8, 4
# A long record is cut down to windows of this many steps.
_WINDOW = 256
# A run is shorter than a season of days, and three times the memory of a state that keeps 0.95.
_RUN = 64
# Parts of the year and of the day, within which a cycle does not change much.
_PARTS_OF_YEAR, _PARTS_OF_DAY = 12, 8
# With this many replicates an error is known to a tenth.
_CLUSTERS = 64


def candidate_brick(fields: Fields) -> Brick:
    """What the first pass should keep."""
    n_series, n_steps = fields.n_members * len(fields.cells), len(fields.steps)
    count = min(max(MOST_CASES // n_steps, _MIN_SERIES), n_series)
    steps = np.arange(n_steps)
    if n_steps * count > MOST_CASES:
        windows = spread_evenly(n_steps // _WINDOW, MOST_CASES // count // _WINDOW)
        steps = (_WINDOW * windows[:, None] + np.arange(_WINDOW)).ravel()
    return Brick(spread_evenly(n_series, _SPARE * count), steps)


@dataclass(frozen=True, eq=False)
class Cases:
    """Arrays are (variable, place), and the places run through the steps of each series in turn."""

    brick: Brick
    steps: Steps
    max_lag: int
    targets: Indices
    """The places that are selected and have all variables at all lags."""
    anomalies: Floats
    values: Floats
    usual: Floats
    spread: Floats
    """Shape (variable, series): the size of an anomaly, in the variable's own units."""
    ranked: Bools

    def __len__(self) -> int:
        return len(self.targets)

    def at(self, node: Node, of: Floats | None = None) -> Floats:
        """A node's anomaly in each case, or its entry of another of the arrays."""
        return (self.anomalies if of is None else of)[node[0]].take(self.targets - node[1])

    def rows(self, nodes: Iterable[Node]) -> Floats:
        return np.array([self.at(node) for node in nodes]).reshape(-1, len(self))

    @cached_property
    def unranked(self) -> Cases:
        if not self.ranked.any():
            return self
        spread = np.repeat(self.spread, len(self.brick.steps), axis=1)
        return replace(self, anomalies=(self.values - self.usual) / spread)

    @cached_property
    def unit(self) -> Floats:
        """Each variable's typical spread."""
        return np.median(self.spread, axis=1)

    @cached_property
    def clusters(self) -> Indices:
        """Nearly independent parts: stretches of time or, in a short record, of the map."""
        n_steps = len(self.brick.steps)
        along = self.targets % n_steps if n_steps >= _CLUSTERS else self.targets
        order = np.cumsum(np.bincount(along)) - 1
        return order[along] * _CLUSTERS // len(self)

    @cached_property
    def groupings(self) -> list[Indices]:
        """Ways to group the cases of one series so that a regime seldom changes within a group."""
        series, place = np.divmod(self.targets, len(self.brick.steps))
        found, step, steps = [self.targets // _RUN], self.brick.steps[place], self.steps
        fast_year = steps.year_phase is not None and (steps.per_year or 0) < 4 * _RUN
        if fast_year or steps.day_phase is not None:
            labels = series if len(self) > _RUN * _PARTS_OF_YEAR * len(self.brick.series) else 0
            cycles = ((steps.year_phase, _PARTS_OF_YEAR), (steps.day_phase, _PARTS_OF_DAY))
            for phase, count in cycles:
                if phase is not None:
                    labels = labels * count + (phase[step] * count).astype(np.intp)
            found.append(np.asarray(labels))
        return found


def take_cases(
    first: FirstPass, anomalies: Anomalies, max_lag: int, count: int, *, quick: bool
) -> Cases:
    """About `count` cases. A quick look reads no lazy mask."""
    fields, kept = first.fields, candidate_brick(first.fields)
    shape, n_variables = full_shape(fields), len(fields.names)
    usable = (first.settle(first.found.fit, fields.arrays).status == FITTED).all(axis=-1).ravel()
    mask = None if fields.mask is None or (quick and is_lazy(fields.mask)) else fields.mask
    if mask is not None:
        mask = np.broadcast_to(np.asarray(mask), shape)
        usable &= mask.any(axis=1).ravel()
    wanted = -(-count // len(kept.steps))
    series = kept.series[usable[kept.series]]
    if _SPARE * len(series) < min(wanted, usable.sum()):
        series = np.flatnonzero(usable)
    brick = Brick(series[spread_evenly(len(series), wanted)], kept.steps)

    values, clock = first.read(brick), _clock_at(anomalies.clock, brick.steps)
    model = anomalies.model.within(Box((), tuple(slice(0, n) for n in (shape[0], *shape[2:]))))
    standardised = np.array(values, order="C")
    model.standardise(standardised, brick.series, clock)

    complete = ~np.isnan(standardised.sum(axis=-1)).T
    chosen = complete & target_steps(fields.steps.index[brick.steps], max_lag)
    for lag in range(1, max_lag + 1):
        chosen[:, lag:] &= complete[:, :-lag]
    if mask is not None:
        member, *cell = np.unravel_index(brick.series[:, None], (shape[0], *shape[2:]))
        chosen &= mask[member, brick.steps, *cell]
    targets = np.flatnonzero(chosen)

    targets = targets[:: max(len(targets) // count, 1)]

    usual, spread = usual_values(model, brick.series, clock)
    seen, values, usual = (a.T.reshape(n_variables, -1) for a in (standardised, values, usual))
    return Cases(brick, fields.steps, max_lag, targets, seen, values, usual, spread.T, model.ranked)


def _clock_at(clock: Clock, steps: Indices) -> Clock:
    own = clock.phases
    return Clock(
        clock.basis[steps], own and Phases(own.knots[steps], own.weights[steps], own.count)
    )

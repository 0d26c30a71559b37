"""Plan the pass, run it, and turn each group's fits into slopes: per cell, or pooled."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xhccd._anomalies import Anomalies
from xhccd._arrays import Bools, Floats, Indices
from xhccd._effects.groups import Labelling
from xhccd._effects.inference import Estimate, estimate
from xhccd._effects.reading import Fit, Plan, Seen, Split, read
from xhccd._errors import InputError
from xhccd._input.fields import Fields
from xhccd._moments.build import target_steps
from xhccd._passes.bricks import Brick, read_brick
from xhccd._passes.pieces import Box, Sizes, full_shape, is_lazy, plan_chunking
from xhccd._passes.subsample import Points, windows

# With this many stretches an interval is 4% wider than with infinitely many. Each costs a
# regression, and 8 bytes per cell.
_MOST_STRETCHES = 32
# With fewer, even strong effects would not be significant.
_FEWEST_STRETCHES = 8
# A stretch should outlast the memory of the residuals' products. It has this many steps, and twice
# the lag more, because total effects over a long lag share their noise for so long.
_SHORTEST_STRETCH = 24
# Halves alternate by year if this share of the steps lies after the first, else so many times.
_SECOND_YEAR, _TURNS = 0.35, 4
# A piece's sums are kept for each stretch in it, and can be several times the size of its values.
SIZES = Sizes(large_piece=2**23, max_series=2**18)


@dataclass(frozen=True, eq=False)
class Regression:
    """Of the last node on the one before it, given the others and a basis, in each group."""

    nodes: Sequence[tuple[str, int]]
    basis: Floats
    labellings: Sequence[Labelling]
    """The first makes the groups. The others only give the conditions and the basis a fit of their
    own in each part of a group."""
    anomalies: Anomalies | None = None
    """What to subtract from the values first."""


@dataclass(frozen=True, eq=False)
class Slopes:
    """Arrays of shape (group, cell), or (group, 1) if pooled, and what else the pass saw."""

    estimate: Estimate
    count: Floats
    solved: Bools
    """For each series: some group has a regression there."""
    filled: Bools
    """Shape (step, variable): there is any data."""
    points: Points
    sample: Floats
    """The values (point, variable) at those."""
    flags: Any
    read: Callable[[Brick], Floats]
    """Gives a brick's values, without a pass if they were kept."""


def fit_slopes(
    fields: Fields,
    regression: Regression,
    bricks: Sequence[Brick] = (),
    *,
    pool: bool,
    title: str | None,
    sizes: Sizes = SIZES,
) -> Slopes:
    """Read the data once. Of lazy data, keep the `bricks`."""
    labellings = regression.labellings
    plan, group_of = _plan(fields, regression, pool)
    arrays = [*fields.arrays, *(each.values for each in labellings if not each.by_step)]
    chunking = plan_chunking(arrays, full_shape(fields), sizes, halo=plan.halo)
    points = windows(math.prod(chunking.series_shape), len(fields.steps))
    bricks = bricks if any(map(is_lazy, fields.arrays)) else ()
    fits, seen = zip(*read(plan, arrays, chunking, points, bricks, title), strict=True)
    kept = [
        (brick, brick.assemble([part.bricks[i] for part in seen], chunking))
        for i, brick in enumerate(bricks)
    ]

    def values_of(wanted: Brick) -> Floats:
        for brick, values in kept:
            if brick.holds(wanted):
                return values[:, brick.series.searchsorted(wanted.series)]
        return read_brick(wanted, fields.arrays, chunking, title and "Probe")

    boxes, n_groups = chunking.boxes, labellings[0].count
    solved = chunking.assemble(
        [
            np.any([np.zeros(math.prod(box.shape)), *(fit.solved for fit in own.values())], axis=0)
            for box, own in zip(boxes, fits, strict=True)
        ]
    ).ravel()
    found = np.empty((4, n_groups, 1 if pool else len(fields.cells)))
    for group in range(n_groups):
        parts = [
            (box, fit)
            for box, own in zip(boxes, fits, strict=True)
            for kind, fit in own.items()
            if group_of[kind] == group
        ]
        found[:, group] = _pooled(parts, fields) if pool else _per_cell(parts, fields)
    if regression.anomalies and (phases := regression.anomalies.clock.phases):
        # Stretches that share a mean for each phase are no longer independent.
        found[1] /= 1 - phases.count / len(fields.steps)
    return Slopes(
        Estimate(*found[:3]),
        found[3],
        solved,
        np.logical_or.reduce([part.filled for part in seen]),
        points,
        _sample(seen, len(points.places)),
        np.bitwise_or.reduce([part.flags for part in seen]),
        values_of,
    )


def _sample(seen: Sequence[Seen], n_points: int) -> Floats:
    sample = np.empty((n_points, seen[0].sample.shape[1]))
    for part in seen:
        sample[part.places] = part.sample
    return sample


def _plan(fields: Fields, regression: Regression, pool: bool) -> tuple[Plan, Indices]:
    """Also give the group of each class."""
    steps, labellings = fields.steps, regression.labellings
    terms = np.array([(fields.names.index(name), lag) for name, lag in regression.nodes]).T.copy()
    # A bias that is slight beside one cell's error is large beside that of many, or in few samples.
    corrected = labellings[0].count > 1 or fields.n_members > 1 or (pool and len(fields.cells) > 1)
    reach = max([*terms[1].tolist(), *(each.lag for each in labellings)])
    usable = target_steps(steps.index, reach)
    classes, groups = np.zeros((2, len(steps)), np.intp)
    for each in labellings:
        if each.by_step:
            labels = np.roll(np.broadcast_to(each.values.ravel(), len(steps)), each.lag)
            usable &= ~np.isnan(labels)
            own = np.nan_to_num(labels).astype(np.intp)
            classes = classes * each.count + own
            groups = own if each is labellings[0] else groups
    if usable.sum() < _FEWEST_STRETCHES:
        raise InputError(
            f"Only {usable.sum()} of the {len(steps)} steps are selected and have the {reach} "
            "before them that this effect needs. Use a longer record, or a shorter lag."
        )
    stretches, halves = np.zeros((2, len(steps)), np.intp)
    for group in np.unique(groups[usable]):
        inside = usable & (groups == group)
        stretches[inside] = _stretches(steps.index[inside], terms[1, -2])
        halves[inside] = corrected * _halves(steps.index[inside], steps.per_year)
    splits = tuple(Split(each.lag, each.count) for each in labellings if not each.by_step)
    ordered = sorted(labellings, key=lambda each: not each.by_step)
    group_of = np.indices([each.count for each in ordered])[ordered.index(labellings[0])].ravel()
    classes = np.where(usable, classes, -1)
    plan = Plan(terms, regression.basis, regression.anomalies, classes, splits, stretches, halves)
    return plan, group_of


def _stretches(index: Indices, lag: int) -> Indices:
    """Cut a group's steps into runs. Steps that lie far apart may each be a run of their own."""
    length = min(_SHORTEST_STRETCH + 2 * lag, max(len(index) // _FEWEST_STRETCHES, 1))
    runs = np.unique((index - index[0]) // length, return_inverse=True)[1]
    if runs[-1] < _MOST_STRETCHES:
        return runs
    return np.arange(len(index)) * _MOST_STRETCHES // len(index)


def _halves(index: Indices, per_year: float | None) -> Indices:
    """Alternate whole years where possible, so that both halves see the same cycle and trend."""
    years = (index - index[0]) // (per_year or math.inf)
    if np.mean(years > 0) < _SECOND_YEAR:
        return np.arange(len(index)) * _TURNS // len(index) % 2
    return (years // max((years[-1] + 1) // _MOST_STRETCHES, 1) % 2).astype(np.intp)


def _per_cell(parts: Sequence[tuple[Box, Fit]], fields: Fields) -> Floats:
    found = np.full((4, len(fields.cells)), np.nan)
    found[3] = 0
    # Boxes that differ only in their members cover the same cells.
    alike = defaultdict(list)
    for box, fit in parts:
        alike[box.position[1:]].append((box, fit))
    for own in alike.values():
        cells = own[0][0].cells(fields.cells.shape)
        found[:, cells] = _solve((fit, np.ones((box.shape[0], 1))) for box, fit in own)
    return found


def _pooled(parts: Sequence[tuple[Box, Fit]], fields: Fields) -> Floats:
    area = fields.cells.area.ravel()
    return _solve(
        (fit, np.tile(area[box.cells(fields.cells.shape)], box.shape[0])[:, None])
        for box, fit in parts
    )


def _solve(parts: Iterable[tuple[Fit, Floats]]) -> Floats:
    """Slope, variance, freedom and count. Each fit's series are added up in as many equal runs as
    it has weights (run, 1)."""
    gains: dict[int, Any] = defaultdict(float)
    between: Any = np.zeros((2, 1))
    count: Any = np.zeros(1)
    for fit, weight in parts:
        for stretch in fit.stretches:
            gains[stretch] += (fit.gains(stretch).reshape(2, len(weight), -1) * weight).sum(axis=1)
        between = between + (fit.between.reshape(2, len(weight), -1) * weight).sum(axis=1)
        count = count + (fit.count * fit.solved).reshape(len(weight), -1).sum(axis=0)
    stacked = np.reshape(list(gains.values()), (-1, *between.shape))
    return np.array([*estimate(stacked, between), count])

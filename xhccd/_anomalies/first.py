"""The first pass: fit the usual cycles to each series, and keep samples of the values."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from xhccd._anomalies.basis import Basis, constant_basis, usual_basis
from xhccd._anomalies.least_squares import FITTED, Fit, in_single_precision, pool_fit
from xhccd._anomalies.report import check_values
from xhccd._anomalies.scan import Scan, join_variables, scan
from xhccd._anomalies.tails import heavy_tailed
from xhccd._arrays import Bools, Floats, Indices
from xhccd._input.fields import Fields
from xhccd._input.pairing import pair_steps
from xhccd._input.sample import Sample
from xhccd._input.values import check_sample
from xhccd._passes.bricks import Brick, read_brick
from xhccd._passes.pieces import (
    DEFAULT_SIZES,
    TIME,
    Chunking,
    Sizes,
    full_shape,
    is_lazy,
    plan_chunking,
)
from xhccd._passes.subsample import NO_SAMPLE_STEPS, Points, choose_sample_steps, windows

# Under "auto", a shorter record keeps its values: a cell's own scale would be uncertain by 25%.
MIN_STEPS_PER_CELL = 8


@dataclass(frozen=True)
class Reading:
    """How the data are to be read."""

    anomalies: Literal["auto"] | bool
    transform: Literal["auto", "rank"] | None
    progress: bool
    bricks: Callable[[Fields], Sequence[Brick]] | None = None
    """What will be asked of `FirstPass.read`. Of lazy input it is kept, to spare a pass."""
    sizes: Sizes = DEFAULT_SIZES
    light_tailed: frozenset[int] = frozenset()
    """Variables that "auto" does not rank, whatever their tails seem to be."""

    def title(self, words: str) -> str | None:
        return words if self.progress else None

    def per_cell(self, n_steps: int) -> bool:
        """Whether each series gets its own fit."""
        least = MIN_STEPS_PER_CELL if self.anomalies == "auto" else 2
        return bool(self.anomalies) and n_steps >= least


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What one reading of the data shows."""

    fields: Fields
    """Those given, or the same with their stamps paired and their values decoded."""
    reading: Reading
    chunking: Chunking
    basis: Basis
    points: Points
    sample_steps: Indices
    found: Scan
    notes: tuple[str, ...]

    @property
    def per_cell(self) -> bool:
        return self.reading.per_cell(len(self.fields.steps))

    @cached_property
    def ranked(self) -> Bools:
        """For each variable: its values are to be replaced by normal scores."""
        if self.reading.transform != "auto":
            return np.full(len(self.fields.names), self.reading.transform == "rank")
        fit = self.settle(self.found.fit, self.fields.arrays)
        heavy = heavy_tailed(self.points, self.found.sample, self.basis.values, fit)
        heavy[list(self.reading.light_tailed)] = False
        return heavy

    def settle(self, fit: Fit, arrays: Sequence[Any]) -> Fit:
        """Pool the cells' fits, unless each keeps its own."""
        return fit if self.per_cell else pool_fit(fit, [a.shape[TIME] > 1 for a in arrays])

    def read(self, brick: Brick) -> Floats:
        """The raw values (step, series, variable) of a brick."""
        for kept, values in self.found.bricks.items():
            if kept.holds(brick):
                return values.take(kept.series.searchsorted(brick.series), axis=1)
        return read_brick(brick, self.fields.arrays, self.chunking, self.reading.title("Probe"))


def first_pass(fields: Fields, reading: Reading) -> FirstPass:
    """Read the data. Only their values show staggered stamps or running totals, so data with
    either are put right and read again.
    """
    first = read_once(fields, reading)
    filled = first.found.filled
    if filled.any(axis=0).all() and (paired := pair_steps(fields, filled.T)):
        first = read_once(paired, reading)
    status = first.settle(first.found.fit, first.fields.arrays).status
    fitted = status.reshape(-1, len(fields.names))[first.points.series] == FITTED
    sample = Sample(first.points.series, first.points.steps, first.found.sample, fitted)
    checked = check_sample(first.fields, sample, anomalies=bool(reading.anomalies))
    if checked.arrays is first.fields.arrays:
        return replace(first, fields=checked)
    return read_once(checked, reading)


def read_once(fields: Fields, reading: Reading, basis: Basis | None = None) -> FirstPass:
    """Fit a basis, by default the usual one, to every series."""
    arrays, n_steps = fields.arrays, len(fields.steps)
    per_cell, lazy = reading.per_cell(n_steps), any(map(is_lazy, arrays))
    basis = basis or (
        usual_basis(fields.steps, compact=True) if per_cell else constant_basis(n_steps)
    )
    chunking = plan_chunking(arrays, full_shape(fields), reading.sizes)
    n_series = math.prod(chunking.series_shape)
    points, sample_steps = windows(n_series, n_steps), NO_SAMPLE_STEPS
    if reading.transform and per_cell:
        sample_steps = choose_sample_steps(n_series, *basis.values.shape)
    affordable = len(sample_steps) * n_series * len(arrays) <= reading.sizes.max_carried
    read = partial(
        scan,
        chunking=chunking,
        basis=basis.values,
        points=points,
        sample_steps=sample_steps if lazy and affordable else NO_SAMPLE_STEPS,
        bricks=reading.bricks(fields) if lazy and reading.bricks else (),
    )

    def read_alone(variable: int) -> Scan:
        title = reading.title(f"Anomalies {variable + 1}/{len(arrays)}")
        own = read([arrays[variable]], title=title, mask=None if variable else fields.mask)
        return replace(own, fit=in_single_precision(own.fit))

    if per_cell and n_series * len(arrays) > reading.sizes.max_fitted:
        found = join_variables([read_alone(variable) for variable in range(len(arrays))])
    else:
        found = read(arrays, title=reading.title("Anomalies"), mask=fields.mask)
    notes = check_values(fields.names, found.flags)
    if reading.anomalies and not per_cell and n_steps > 1:
        notes.append(f"Kept the values: {n_steps} steps are too few to fit each cell's mean.")
    return FirstPass(fields, reading, chunking, basis, points, sample_steps, found, tuple(notes))

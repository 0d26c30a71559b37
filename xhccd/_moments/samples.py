"""All standardised anomalies in memory, for the tests that need the samples themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from xhccd._anomalies import Anomalies
from xhccd._anomalies.model import ModelledBox
from xhccd._arrays import Bools, Floats, Indices, Labels
from xhccd._input.fields import Fields
from xhccd._links import Query
from xhccd._moments.build import target_steps
from xhccd._passes.pieces import DEFAULT_SIZES, full_shape, plan_chunking
from xhccd._passes.run import Pass, Piece, per_box, run_pass
from xhccd._passes.strips import StripReader


@dataclass(frozen=True, eq=False)
class Samples:
    """Anomalies (variable, member, step, cell), and which of them serve as targets."""

    values: Floats
    targets: Indices
    """Flat indices into (member, step, cell) of the selected samples that have all their lags."""

    @classmethod
    def select(cls, values: Floats, selected: Bools, step: Indices, max_lag: int) -> Samples:
        complete = np.logical_and.reduce(np.isfinite(values))
        usable = complete & selected & target_steps(step, max_lag)[:, None]
        for lag in range(1, max_lag + 1):
            usable[:, lag:] &= complete[:, :-lag]
        return cls(values, np.flatnonzero(usable))

    def offsets(self, query: Query) -> Indices:
        """What to add to a target's index to find the conditions, x and y in the flat values."""
        nodes = (*query.given, query.x, query.y)
        return np.array([v * self.values[0].size - lag * self.values.shape[-1] for v, lag in nodes])

    def table(self, query: Query, targets: Indices) -> Floats:
        """A row for each target, with the conditions, x and y as columns."""
        return self.values.reshape(-1)[targets[:, None] + self.offsets(query)]

    def blocks(self, time: Labels, cells: Labels) -> Labels:
        """The block of each target under a time labelling times a cell labelling, or -1."""
        _, step, cell = np.unravel_index(self.targets, self.values.shape[1:])
        outside = (time[step] < 0) | (cells[cell] < 0)
        return np.where(outside, -1, time[step] * (cells.max() + 1) + cells[cell])


def select_samples(fields: Fields, anomalies: Anomalies, max_lag: int) -> Samples:
    """Load the anomalies, and choose the targets that the mask and the gaps leave."""
    values = load_samples(fields, anomalies)
    selected = anomalies.usable
    if fields.mask is not None:
        mask = np.broadcast_to(np.asarray(fields.mask), full_shape(fields))
        selected = selected & mask.reshape(values.shape[1:])
    return Samples.select(values, selected, fields.steps.index, max_lag)


def load_samples(fields: Fields, anomalies: Anomalies) -> Floats:
    """The anomalies (variable, member, step, cell), NaN where missing. The mask is not applied."""
    shape = full_shape(fields)
    chunking = plan_chunking(fields.arrays, shape, DEFAULT_SIZES)
    declared = Pass(
        _standardised,
        per_box(chunking, np.concatenate, fan_in=(len(chunking.spans),)),
        where=[ModelledBox(box.shape, anomalies.model.within(box)) for box in chunking.boxes],
        when={i: anomalies.clock.during(span) for i, span in enumerate(chunking.spans)},
    )
    parts = run_pass(declared, fields.arrays, chunking, None)
    samples = np.empty((len(fields.names), *shape))
    for box in reversed(chunking.boxes):
        part = parts.pop().reshape(shape[1], *box.shape, -1)
        samples[:, box.sides[0], :, *box.sides[1:]] = np.moveaxis(part, (-1, 1), (0, 1))
    return samples.reshape(*samples.shape[:3], -1)


def _standardised(piece: Piece) -> Floats:
    """A piece's anomalies (step, series, variable)."""
    where, clock = piece.where, piece.when
    reader = StripReader(piece.arrays, where.shape, len(clock))
    values = np.empty((len(clock), math.prod(where.shape), len(piece.arrays)))
    for batch in reader.batches():
        for window in reader.windows:
            strip = reader.read(batch, window)
            where.model.standardise(strip, batch, clock.during(window))
            values[window, batch] = strip
    return values

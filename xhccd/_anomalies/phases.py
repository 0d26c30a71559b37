"""What a few harmonics leave of a cycle: each series' mean anomaly at every phase of it.

A mean for each day of the year follows any shape, and unlike a smooth fit it gives the residuals
no false memory, because the steps that share a mean lie far apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.model import Clock, Model, ModelledBox, Phases
from xhccd._arrays import Floats, Indices
from xhccd._passes.compile import kernel
from xhccd._passes.pieces import Chunking
from xhccd._passes.run import Pass, Piece, per_box, run_pass
from xhccd._passes.strips import StripReader, as_planes

# Pieces that are neighbours in time hold different phases, so joining a few at once copies least.
_FAN_IN = (8, 2)


@dataclass(frozen=True, eq=False)
class _Sums:
    knots: Indices
    sums: NDArray[np.float32]
    """Shape (value or weight, knot, series, variable)."""


def fit_phases(
    model: Model, clock: Clock, arrays: Sequence[Any], chunking: Chunking, title: str | None
) -> Model:
    """Read the data, and add to the model the mean of its anomalies at each knot."""
    assert clock.phases is not None
    declared = Pass(
        _sum,
        per_box(chunking, _add, partial(_means, clock.phases.count), _FAN_IN),
        where=[ModelledBox(box.shape, model.within(box)) for box in chunking.boxes],
        when={number: clock.during(span) for number, span in enumerate(chunking.spans)},
    )
    return replace(model, means=chunking.assemble(run_pass(declared, arrays, chunking, title)))


def _sum(piece: Piece) -> _Sums:
    where, clock = piece.where, piece.when
    phases: Phases = clock.phases
    knots, places = np.unique(phases.knots, return_inverse=True)
    places = places.reshape(phases.knots.shape)
    sums = np.zeros((2, len(knots), math.prod(where.shape), len(piece.arrays)), np.float32)
    reader = StripReader(piece.arrays, where.shape, len(clock))
    for batch in reader.batches():
        for window in reader.windows:
            strip = reader.read(batch, window)
            where.model.standardise(strip, batch, clock.during(window))
            _add_strip(as_planes(strip), places[window], phases.weights[window], batch.start, sums)
    return _Sums(knots, sums)


@kernel(in_place=True)
def _add_strip(planes: Floats, places: Indices, weights: Floats, first: int, sums: Any) -> None:
    for t in range(len(places)):
        for side in range(places.shape[1]):
            knot, weight = places[t, side], weights[t, side]
            for v in range(len(planes)):
                for s in range(planes.shape[2]):
                    if not np.isnan(planes[v, t, s]):
                        sums[0, knot, first + s, v] += weight * planes[v, t, s]
                        sums[1, knot, first + s, v] += weight


def _add(parts: Sequence[_Sums]) -> _Sums:
    knots = np.unique(np.concatenate([part.knots for part in parts]))
    sums = np.zeros((2, len(knots), *parts[0].sums.shape[2:]), np.float32)
    for part in parts:
        sums[:, knots.searchsorted(part.knots)] += part.sums
    return _Sums(knots, sums)


def _means(count: int, total: _Sums) -> NDArray[np.float32]:
    """Shape (series, variable, knot); zero where there are no data."""
    means = np.zeros((count, *total.sums.shape[2:]), np.float32)
    means[total.knots] = total.sums[0] / np.maximum(total.sums[1], np.float32(1e-20))
    return np.moveaxis(means, 0, -1)

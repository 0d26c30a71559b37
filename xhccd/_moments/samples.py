"""Load all standardised anomalies, for tests that need the samples themselves."""

from __future__ import annotations

import math

import numpy as np

from xhccd._anomalies import Anomalies
from xhccd._arrays import Floats
from xhccd._input.fields import Fields
from xhccd._passes.pieces import Box, is_lazy
from xhccd._passes.strips import open_views, plan_strips, read_strip


def load_samples(fields: Fields, anomalies: Anomalies) -> Floats:
    """The anomalies (variable, member, step, cell), NaN where missing. The mask is not applied."""
    arrays = fields.arrays
    if any(map(is_lazy, arrays)):
        import dask

        arrays = dask.compute(*arrays)
    shape = (fields.n_members, *fields.cells.shape)
    n_steps, n_series = len(fields.steps), math.prod(shape)
    model = anomalies.model.within(Box((0,) * len(shape), tuple(slice(0, n) for n in shape)))
    views = open_views(arrays, shape)
    samples = np.empty((len(arrays), n_steps, n_series))
    windows, batches = plan_strips(n_steps, n_series, len(arrays))
    for batch in batches:
        for window in windows:
            strip = np.empty((window.stop - window.start, batch.stop - batch.start, len(arrays)))
            read_strip(views, batch, window.start, strip)
            model.standardise(strip, batch, anomalies.basis[window])
            samples[:, window, batch] = strip.transpose(2, 0, 1)
    by_member = samples.reshape(len(arrays), n_steps, fields.n_members, -1)
    return np.ascontiguousarray(by_member.swapaxes(1, 2))

"""Small inputs for the tests of both passes, and their answers by direct calculation."""

import numpy as np
from hypothesis import strategies as st

from xhccd._anomalies import Reading, first_pass, fit_anomalies
from xhccd._input.fields import Cells, Fields, Steps
from xhccd._moments import Terms, moment_table
from xhccd._passes.pieces import DEFAULT_SIZES, Sizes

# Lets small data make many pieces.
UNMERGED = Sizes(small_piece=1)


def daily(n, index=None):
    index = np.arange(n) if index is None else np.asarray(index)
    return Steps(index, True, 365.0, (index % 365 + 0.5) / 365)


def make_fields(arrays, steps=None, mask=None, area=None):
    n_members, n_steps, *space = np.broadcast_shapes(*(a.shape for a in arrays))
    area = np.ones(int(np.prod(space))) if area is None else area
    return Fields(
        names=tuple("abcdefghijklmnopqrstuvwxyz"[: len(arrays)]),
        arrays=tuple(arrays),
        mask=mask,
        n_members=n_members,
        steps=Steps(np.arange(n_steps), True) if steps is None else steps,
        cells=Cells(tuple(space), True, area),
        dims=(),
    )


def fit(fields, anomalies="auto", transform=None, progress=False, sizes=DEFAULT_SIZES):
    return fit_anomalies(first_pass(fields, Reading(anomalies, transform, progress, sizes=sizes)))


def table_of(fields, time_blocks, patches, max_lag, progress=False, sizes=DEFAULT_SIZES, **options):
    shared = {"progress": progress, "sizes": sizes}
    fitted = fit(fields, **shared, **options)
    terms = Terms.lagged(len(fields.names), max_lag)
    return moment_table(fields, fitted, terms, time_blocks=time_blocks, patches=patches, **shared)


def sums_of(table):
    return table.map_patches(np.asarray)


class CountedArray:
    """Stands in for a file, and counts how often each value is read."""

    def __init__(self, values):
        self.values, self.reads = values, np.zeros(values.shape, int)
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, key):
        self.reads[key] += 1
        return self.values[key]

    def lazy(self, chunks):
        import dask.array as da

        return da.from_array(self, chunks, name=False, lock=True, meta=self.values)


def direct_anomalies(values, design):
    """Standardised least-squares residuals of (member, step, cell), one series at a time."""
    out = np.full(values.shape, np.nan)
    for m, c in np.ndindex(values.shape[0], values.shape[2]):
        ok = np.isfinite(values[m, :, c])
        if ok.any():
            y = values[m, ok, c].astype(float)
            y -= y.mean()
            residual = y - design[ok] @ np.linalg.lstsq(design[ok], y, rcond=None)[0]
            out[m, ok, c] = residual / residual.std()
    return out


def direct_table(samples, fields, time_blocks, patches, max_lag):
    """The moment table of samples (variable, member, step, cell), one sample at a time."""
    n_variables, n_members, n_steps, n_cells = samples.shape
    shape = (n_members, n_steps, *fields.cells.shape)
    mask = np.broadcast_to(True if fields.mask is None else np.asarray(fields.mask), shape)
    mask = mask.reshape(n_members, n_steps, n_cells)
    lower = np.tril_indices(1 + n_variables * (max_lag + 1))
    table = np.zeros((len(lower[0]) + 1, time_blocks.max() + 1, patches.max() + 1))
    index = fields.steps.index
    for m, t, c in zip(*np.nonzero(mask), strict=True):
        if t < max_lag or index[t] - index[t - max_lag] != max_lag:
            continue
        terms = np.concatenate([[1.0], *(samples[:, m, t - lag, c] for lag in range(max_lag + 1))])
        if np.isfinite(terms).all() and time_blocks[t] >= 0 and patches[c] >= 0:
            products = fields.cells.area[c] * np.outer(terms, terms)[lower]
            table[:, time_blocks[t], patches[c]] += np.append(products, 1)
    return table, (mask & np.isfinite(samples).all(axis=0)).any(axis=0)


def awkward_fields(n_steps=150):
    """Two members on a 4 x 5 grid with a gap in time, holes, land, an index and a mask."""
    rng = np.random.default_rng(0)
    shape = (2, n_steps, 4, 5)
    a = (280 + rng.normal(size=shape)).astype(np.float32)
    b = rng.normal(size=shape) * rng.uniform(1, 9, (4, 5))
    a[:, :, 0, :2] = np.nan
    a[0, :25, 2, 2] = np.nan
    b[rng.random(shape) < 0.03] = np.nan
    index = np.arange(n_steps) + 9 * (np.arange(n_steps) >= 33)
    return make_fields(
        [a, b, rng.normal(size=(1, n_steps, 1, 1))],
        daily(n_steps, index),
        mask=rng.random((1, n_steps, 4, 1)) < 0.9,
        area=rng.uniform(0.5, 1.5, 20),
    )


def chunked(array):
    """Strategy: the array as it is, or in any regular chunks."""
    import dask.array as da

    sizes = st.tuples(*(st.integers(1, n) for n in array.shape))
    few = sizes.filter(lambda chunk: array.size <= 60 * np.prod(chunk))
    return st.just(array) | few.map(lambda chunk: da.from_array(array, chunk))

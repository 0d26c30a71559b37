"""Any terms, under any chunking, give the regression that direct least squares gives."""

from dataclasses import replace

import dask
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.anomalies.cases import awkward_fields, chunked, fit, sums_of
from xhccd._links import make_query
from xhccd._moments import Term, Terms, load_samples, moment_table
from xhccd._moments.regression import residual_products, slopes
from xhccd._passes.pieces import Sizes

N_STEPS, MAX_LAG = 60, 2


def shifted(values, lag, offset, wraps):
    """Of (member, step, row, column): the value so many steps earlier and cells away."""
    wide = np.pad(values, [(0, 0), (0, 0), (0, 0), (3, 3)], "wrap") if wraps else values
    margins = [(0, 0), (lag, 0), (3, 3), (0, 0) if wraps else (3, 3)]
    wide = np.pad(wide, margins, constant_values=np.nan)
    return wide[:, :N_STEPS, 3 + offset[0] :, 3 + offset[1] :][..., :4, :5]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_offset_curved_and_multiplied_terms_match_direct_least_squares(data):
    offset = data.draw(st.tuples(st.integers(-1, 1), st.integers(-3, 3)))
    wraps = data.draw(st.booleans())
    fields = awkward_fields(N_STEPS)
    fields = replace(fields, cells=replace(fields.cells, wraps=wraps))
    a, b, c = load_samples(fields, fit(fields)).reshape(3, 2, N_STEPS, 4, 5)

    def at(values, lag, where=(0, 0)):
        return shifted(values, lag, where, wraps)

    x, y = at(b, 1), at(a, 0)
    conditions = [at(a, 1), at(a, 1) ** 2, at(b, 2, offset), at(a, 1) * np.abs(at(c, 2))]
    design = np.stack([np.ones(x.shape), *conditions, x, y], axis=-1)
    needed = [at(v, lag) for v in (a, b, c, at(b, 0, offset)) for lag in range(MAX_LAG + 1)]
    index = fields.steps.index
    no_gap = np.r_[[False] * MAX_LAG, index[MAX_LAG:] - index[:-MAX_LAG] == MAX_LAG]
    used = np.isfinite(needed).all(axis=0) & fields.mask & no_gap[:, None, None]
    rows = (design * np.sqrt(fields.cells.area).reshape(4, 5, 1))[used]
    expected = np.linalg.lstsq(rows[:, :-2], rows[:, -2:], rcond=None)[0]
    residuals = rows[:, -2:] - rows[:, :-2] @ expected

    group = [
        Term(0, 1, curve=np.square),
        Term(1, 2, offset),
        Term(0, 1, times=Term(2, 2, curve=np.abs)),
    ]
    terms = Terms.lagged(3, MAX_LAG).plus(group, node=(0, 1))
    *arrays, mask = (data.draw(chunked(array)) for array in (*fields.arrays, fields.mask))
    split = replace(fields, arrays=tuple(arrays), mask=mask)
    sizes = Sizes(small_piece=1, max_series=data.draw(st.sampled_from([12, 10**6])))
    with dask.config.set(scheduler="synchronous"):
        table = moment_table(
            split,
            fit(split, sizes=sizes),
            terms,
            time_blocks=np.arange(N_STEPS) // 7,
            patches=np.arange(20) % 3,
            progress=False,
            sizes=sizes,
        )
    moments = sums_of(table).sum(axis=(1, 2))[:, None]
    chosen = terms.rows(make_query((1, 1), (0, 0), [(0, 1)]))
    assert moments[-1, 0] == used.sum() > 200
    assert pytest.approx(expected, abs=1e-7) == slopes(moments, chosen)[..., 0].T
    products = (residuals.T @ residuals)[np.tril_indices(2)]
    assert residual_products(moments, chosen, 0, 1)[:, 0] == pytest.approx(products, rel=1e-6)

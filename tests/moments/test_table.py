"""The table equals products taken one sample at a time."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.anomalies.cases import (
    CountedArray,
    awkward_fields,
    direct_table,
    fit,
    make_fields,
    sums_of,
    table_of,
)
from xhccd._moments import Terms, load_samples
from xhccd._passes.pieces import Sizes


@pytest.mark.parametrize("max_lag", [0, 1, 5])
@pytest.mark.parametrize("sizes", [Sizes(), Sizes(max_series=30, large_piece=1000)])
def test_table_matches_direct_products(max_lag, sizes):
    fields = awkward_fields()
    blocks, patches = np.arange(150) // 7 % 9 - 1, np.arange(20) % 7 - 1
    samples = load_samples(fields, fit(fields))
    expected, present = direct_table(samples, fields, blocks, patches, max_lag)
    table = table_of(fields, blocks, patches, max_lag, sizes=sizes)
    assert table.shape == (Terms.lagged(3, max_lag).n_entries, 8, 6)
    np.testing.assert_allclose(sums_of(table), expected, atol=1e-8)
    np.testing.assert_array_equal(table.present, present)
    np.testing.assert_array_equal(table.step_has_data, present.any(axis=1))
    np.testing.assert_array_equal(table.cell_has_data, present.any(axis=0))


@pytest.mark.parametrize("transform", [None, "rank"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_fine_grid_fitted_one_variable_at_a_time_gives_the_same_table(lazy, transform):
    fields = awkward_fields()
    a, b, index = fields.arrays
    fields = replace(fields, arrays=(a, b + 1e7, index))
    labels = np.arange(150) // 15, np.arange(20) // 4, 2
    expected = table_of(fields, *labels, transform=transform)
    sources = [CountedArray(array) for array in fields.arrays]
    if lazy:
        fields = replace(fields, arrays=tuple(own.lazy((1, 40, 2, 5)) for own in sources))
    table = table_of(fields, *labels, transform=transform, sizes=Sizes(max_fitted=1, small_piece=1))
    np.testing.assert_allclose(sums_of(table), sums_of(expected), atol=1e-4)
    assert not np.array_equal(sums_of(table), sums_of(expected))
    assert {own.reads.max() for own in sources} == {lazy * (3 if transform else 2)}


@pytest.mark.parametrize(("shape", "max_lag"), [((1, 900), 3), ((1, 1, 30, 30), 0), ((1, 9), 12)])
def test_series_maps_and_records_shorter_than_the_lags(shape, max_lag):
    fields = make_fields(list(np.random.default_rng(0).normal(size=(2, *shape))))
    blocks, patches = np.arange(shape[1]) // 700, np.arange(len(fields.cells)) // 500
    expected, _ = direct_table(load_samples(fields, fit(fields)), fields, blocks, patches, max_lag)
    table = table_of(fields, blocks, patches, max_lag)
    np.testing.assert_allclose(sums_of(table), expected, atol=1e-9)


def test_a_grid_of_many_strips_matches_products_of_shifted_arrays():
    fields = make_fields(list(np.random.default_rng(0).normal(size=(2, 1, 130, 3000))))
    samples = load_samples(fields, fit(fields))[:, 0]
    terms = np.concatenate(
        [np.ones((1, 128, 3000)), samples[:, 2:], samples[:, 1:-1], samples[:, :-2]]
    )
    terms = terms.reshape(7, 4, 32, 1000, 3)
    expected = np.einsum("iatsc,jatsc->ijac", terms, terms)[np.tril_indices(7)]
    table = table_of(fields, (np.arange(130) - 2) // 32, np.arange(3000) % 3, 2)
    np.testing.assert_allclose(sums_of(table)[:-1], expected, atol=1e-7)


def test_land_and_missing_steps_need_no_map():
    values = np.random.default_rng(0).normal(size=(1, 40, 5))
    values[:, 7] = values[:, :, 2] = np.nan
    table = table_of(make_fields([values]), np.zeros(40, int), np.zeros(5, int), 1)
    assert table.present is None
    assert np.flatnonzero(~table.step_has_data).tolist() == [7]
    assert np.flatnonzero(~table.cell_has_data).tolist() == [2]


def test_pool_and_take_match_sums_of_the_finest_blocks():
    a, c, rng = np.arange(15), np.arange(20), np.random.default_rng(0)
    table = table_of(awkward_fields(), np.arange(150) // 10, c, 1)
    times = [a, a // 2, a // 4, a % 3, a * 0, a // 2 - 1, rng.integers(-1, 5, 15)]
    patches = [c, c // 2, c // 4, c * 0, c // 4 - 1, c // 2 * 2, rng.integers(-1, 5, 20)]
    groupings = [(t, s) for t in times for s in patches]
    for (t, s), pooled in zip(groupings, table.pool(groupings), strict=True):
        rows, columns = (x[:, None] == np.arange(x.max() + 1) for x in (t, s))
        np.testing.assert_allclose(pooled, rows.T @ sums_of(table) @ columns, atol=1e-9)
    part = table.take(slice(3, 8))
    assert part.shape == (table.shape[0], 15, 5) and sums_of(part).flags.c_contiguous
    np.testing.assert_array_equal(sums_of(part), sums_of(table)[..., 3:8])


def test_pooling_in_turns_gives_every_entry_once():
    a, c = np.arange(15), np.arange(20)
    table = table_of(awkward_fields(), np.arange(150) // 10, c, 1)
    sums = np.random.default_rng(0).normal(size=(9000, 15, 20))
    table = replace(table, shape=sums.shape, slabs=(replace(table.slabs[0], sums=sums),))
    groupings, turns = [(a // 2, c // 4), (a % 3, c // 4), (a * 0, c)], {}
    table.pool_in_turns(groupings, lambda entries, own: turns.update({entries.start: own}))
    assert len(turns) > 1
    for place, whole in enumerate(table.pool(groupings)):
        joined = np.concatenate([turns[start][place] for start in sorted(turns)])
        np.testing.assert_array_equal(joined, whole)


def test_input_in_memory_never_imports_dask():
    script = """
import sys
import numpy as np
from tests.anomalies.cases import awkward_fields, table_of
table_of(awkward_fields(), np.zeros(150, int), np.zeros(20, int), 1, transform="rank")
sys.exit("dask" in sys.modules)
"""
    root = __file__.rsplit("tests", 1)[0]
    assert subprocess.run([sys.executable, "-c", script], cwd=root, check=False).returncode == 0

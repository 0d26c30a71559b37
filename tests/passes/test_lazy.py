"""Lazy input gives the answer of input in memory, and is read no more than it must be."""

import _thread
import time
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.anomalies.cases import (
    UNMERGED,
    CountedArray,
    awkward_fields,
    chunked,
    fit,
    make_fields,
    sums_of,
    table_of,
)
from xhccd._moments import load_samples
from xhccd._passes.pieces import Sizes
from xhccd._passes.progress import DELAY

BLOCKS, PATCHES = np.arange(60) // 7 % 5 - 1, np.arange(20) % 7 - 1


def assert_same(table, expected):
    np.testing.assert_allclose(sums_of(table), sums_of(expected), atol=1e-7)
    for name in ("present", "step_has_data", "cell_has_data"):
        np.testing.assert_array_equal(getattr(table, name), getattr(expected, name))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_every_chunking_gives_the_same_table(data):
    fields = awkward_fields(n_steps=60)
    max_lag = data.draw(st.sampled_from([0, 2, 14]))
    options = {
        "transform": data.draw(st.sampled_from([None, "rank"])),
        "anomalies": data.draw(st.booleans()),
    }
    expected = table_of(fields, BLOCKS, PATCHES, max_lag, **options)
    *arrays, mask = (data.draw(chunked(a)) for a in (*fields.arrays, fields.mask))
    sizes = Sizes(
        small_piece=data.draw(st.sampled_from([1, 1000, 10**6])),
        max_carried=data.draw(st.sampled_from([0, 10**6])),
        merge_parts=3,
    )
    fields = replace(fields, arrays=tuple(arrays), mask=mask)
    with dask.config.set(scheduler="synchronous"):
        assert_same(table_of(fields, BLOCKS, PATCHES, max_lag, sizes=sizes, **options), expected)


@pytest.mark.parametrize("chunks", [(2, 1, 4, 5), (2, 60, 1, 5)], ids=["steps", "rows"])
def test_one_step_or_one_row_per_chunk(chunks):
    fields = awkward_fields(n_steps=60)
    split = replace(fields, arrays=tuple(da.from_array(a, chunks) for a in fields.arrays))
    assert_same(
        table_of(split, BLOCKS, PATCHES, 3, sizes=UNMERGED), table_of(fields, BLOCKS, PATCHES, 3)
    )
    np.testing.assert_allclose(
        load_samples(split, fit(split)), load_samples(fields, fit(fields)), atol=1e-9
    )


@pytest.mark.parametrize("steps", [1, 25, 100])
@pytest.mark.parametrize("largest", [500, 10**6], ids=["split", "whole"])
def test_each_value_is_read_twice_or_three_times_if_ranked(steps, largest):
    sizes = replace(UNMERGED, large_piece=largest)
    rng = np.random.default_rng(0)
    sources = [
        CountedArray(draw((1, 100, 6))) for draw in (rng.standard_normal, rng.standard_cauchy)
    ]
    fields = make_fields([source.lazy((1, steps, 3))[:, :, ::-1] for source in sources])
    table_of(fields, np.arange(100) // 10, np.arange(6), 3, transform="auto", sizes=sizes)
    assert (sources[0].reads == 2).all() and (sources[1].reads == 3).all()


def test_the_bar_shows_only_on_long_work_and_leaves_no_callback(capsys):
    values = da.random.default_rng(0).normal(size=(1, 60, 20))
    table_of(make_fields([values]), BLOCKS, PATCHES, 1)
    table_of(make_fields([values]), BLOCKS, PATCHES, 1, progress=True)
    assert capsys.readouterr() == ("", "")
    slow = values.map_blocks(lambda block: time.sleep(1.1 * DELAY) or block, meta=values._meta)
    table_of(make_fields([slow]), BLOCKS, PATCHES, 1, progress=True)
    out, err = capsys.readouterr()
    assert not out and "Anomalies" in err and "Moments" in err
    assert not Callback.active


def test_ctrl_c_stops_input_in_memory_after_one_piece():
    class Interrupting(CountedArray):
        def __getitem__(self, key):
            block = super().__getitem__(key)
            _thread.interrupt_main()
            return block

    source = Interrupting(np.zeros((1, 240, 5)))
    with pytest.raises(KeyboardInterrupt):
        fit(make_fields([source]), sizes=Sizes(large_piece=1, min_steps=12))
    assert source.reads.mean() == 0.1

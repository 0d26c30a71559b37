"""Both passes on a dask.distributed cluster of two processes."""

import os
import warnings
from dataclasses import replace
from functools import partial

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from tests.anomalies.cases import awkward_fields, sums_of, table_of
from xhccd._passes import cluster
from xhccd._passes.pieces import Sizes

distributed = pytest.importorskip("distributed")

BLOCKS, PATCHES = np.arange(150) // 10, np.arange(20) // 2
# Treats the small table of these tests as a large one.
REMOTE = Sizes(small_piece=1, remote_bytes=0, slab_bytes=25_000)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        distributed.Client(workers) as client,
    ):
        yield client


def split(fields, on_read=np.asarray):
    arrays = [da.from_array(a, (2, 30, 2, 5)) for a in fields.arrays]
    return replace(fields, arrays=tuple(a.map_blocks(on_read, meta=a._meta) for a in arrays))


def test_a_large_table_stays_on_the_workers(client):
    here = os.getpid()

    def elsewhere(block):
        assert os.getpid() != here
        return block

    fields = awkward_fields()
    expected = table_of(fields, BLOCKS, PATCHES, 2, transform="rank")
    table = table_of(
        split(fields, elsewhere), BLOCKS, PATCHES, 2, transform="rank", progress=True, sizes=REMOTE
    )
    assert len(table.slabs) > 1
    np.testing.assert_allclose(table.map_patches(elsewhere), sums_of(expected), atol=1e-7)
    np.testing.assert_array_equal(table.present, expected.present)
    a, c = np.arange(15), np.arange(10)
    groupings = [(a // 4, c % 3), (a % 2 - 1, c // 3), (a, np.where(c > 7, 0, -1))]
    for found, sums in zip(table.pool(groupings), expected.pool(groupings), strict=True):
        np.testing.assert_allclose(found, sums, atol=1e-7)
    part = table.take(slice(2, 7)).map_patches(elsewhere)
    np.testing.assert_allclose(part, sums_of(expected)[..., 2:7], atol=1e-7)


def test_no_graph_is_large_and_the_answer_is_that_of_one_process(client, tmp_path):
    """The fits, and the table that the resamples share, are above dask's 10 MB."""
    ds = xhccd.synthetic.cube(seed=0, n_time=100, shape=(240, 300)).astype("float32")
    ds.to_netcdf(tmp_path / "cube.nc")
    lazy = xr.open_dataset(tmp_path / "cube.nc", chunks={"time": 50})
    options = {"resamples": 2, "radius": 0}
    with lazy, warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*large graph")
        found = xhccd.discover(lazy, **options).links
    with dask.config.set(scheduler="threads"):
        expected = xhccd.discover(ds, **options).links
    pd.testing.assert_frame_equal(found, expected, atol=1e-8)


def test_a_value_larger_than_a_parcel_arrives_whole(client):
    values = {"large": np.random.default_rng(0).random(1_500_000), "small": np.arange(5)}
    sent = cluster.send_ahead(client, values)
    assert list(sent) == ["large"]
    np.testing.assert_array_equal(sent["large"].result(), values["large"])


def test_a_failed_read_is_raised(client):
    def fail(block):
        raise OSError("unreadable")

    with pytest.raises(OSError, match="unreadable"):
        table_of(split(awkward_fields(), fail), BLOCKS, PATCHES, 2, progress=True, sizes=REMOTE)


def test_workers_may_die_during_a_pass_and_after_it(client, tmp_path):
    def die_once(marker, array):
        try:
            (tmp_path / marker).touch(exist_ok=False)
        except FileExistsError:
            return array
        os._exit(1)

    fields = awkward_fields()
    expected = sums_of(table_of(fields, BLOCKS, PATCHES, 2))
    table = table_of(split(fields, partial(die_once, "reading")), BLOCKS, PATCHES, 2, sizes=REMOTE)
    np.testing.assert_allclose(table.map_patches(partial(die_once, "scoring")), expected, atol=1e-7)
    assert {path.name for path in tmp_path.iterdir()} == {"reading", "scoring"}


def test_a_piece_reads_all_its_variables_on_one_worker_and_each_chunk_once(client, tmp_path):
    def note(block, block_id=None):
        with open(tmp_path / "-".join(map(str, block_id)), "a") as log:
            log.write(f"{os.getpid()}\n")
        return block

    rng = np.random.default_rng(0)
    arrays = tuple(rng.normal(size=(3, 2, 150, 4, 5)))
    fields = replace(awkward_fields(), arrays=arrays)
    table_of(split(fields, note), BLOCKS, PATCHES, 2, sizes=Sizes(small_piece=1))
    for path in tmp_path.iterdir():
        passes = np.reshape(path.read_text().split(), (2, len(arrays)))
        assert (passes == passes[:, :1]).all()
    assert len(list(tmp_path.iterdir())) > 4


@pytest.mark.parametrize("held", ["persisted", "scattered", "shared"])
def test_chunks_may_rest_on_what_the_cluster_holds(client, held):
    fields = awkward_fields()
    arrays = split(fields).arrays
    if held == "persisted":
        arrays = [1 * array for array in client.persist(list(arrays))]
    else:
        zero = client.scatter(np.zeros(1)) if held == "scattered" else dask.delayed(np.zeros)(1)
        arrays = [a.map_blocks(np.add, zero, meta=a._meta).astype(a.dtype) for a in arrays]
    table = table_of(replace(fields, arrays=tuple(arrays)), BLOCKS, PATCHES, 2)
    expected = sums_of(table_of(fields, BLOCKS, PATCHES, 2))
    np.testing.assert_allclose(sums_of(table), expected, atol=1e-7)

"""A discovery reads the data twice, and gives one answer however the data are stored or run."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import dask
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import xhccd
from tests.anomalies.cases import CountedArray
from xhccd import synthetic

N_TIME, SHAPE = 730, (6, 8)


@pytest.fixture(scope="module")
def cube():
    return synthetic.cube(seed=1, regime="season", n_time=N_TIME, shape=SHAPE, smoothing=0.5)


@pytest.fixture(scope="module")
def expected(cube):
    result = xhccd.discover(cube)
    assert result.links.changing.any()
    return result


def assert_same(result, expected):
    found, links = (
        r.links.sort_values(["source", "target", "lag"], ignore_index=True)
        for r in (result, expected)
    )
    pd.testing.assert_frame_equal(found, links, rtol=1e-6)
    xr.testing.assert_allclose(*(r.indicator("u10", "t2m", 1) for r in (result, expected)))


@pytest.mark.parametrize(
    ("options", "passes"), [({}, 2), ({"tau_max": 3}, 2), ({"transform": "rank"}, 3)]
)
def test_passes_over_the_data(cube, options, passes):
    sources = {name: CountedArray(cube[name].values) for name in cube}
    lazy = cube.copy(data={name: source.lazy((100, 3, 8)) for name, source in sources.items()})
    xhccd.discover(lazy, **options).indicator("u10", "t2m", 1).compute()
    assert all((source.reads == passes).all() for source in sources.values())


@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(time=st.integers(30, N_TIME), lat=st.integers(2, SHAPE[0]), lon=st.integers(3, SHAPE[1]))
@example(time=1, lat=-1, lon=-1)
@example(time=-1, lat=1, lon=-1)
def test_every_chunking(cube, expected, time, lat, lon):
    mixed = cube.assign(t2m=cube.t2m.chunk(time=time, lat=lat, lon=lon), q=cube.q.chunk(time=365))
    assert_same(xhccd.discover(mixed), expected)


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_local_schedulers(cube, expected, scheduler):
    with dask.config.set(scheduler=scheduler):
        assert_same(xhccd.discover(cube.chunk(time=100)), expected)


def test_the_scheduler_of_processes(cube, expected):
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        dask.config.set(scheduler="processes", pool=pool),
    ):
        assert_same(xhccd.discover(cube.chunk(time=100)), expected)


def test_zarr(cube, expected, tmp_path):
    pytest.importorskip("zarr")
    cube.chunk(time=200, lat=4).to_zarr(tmp_path / "cube.zarr", consolidated=False)
    assert_same(xhccd.discover(xr.open_zarr(tmp_path / "cube.zarr", consolidated=False)), expected)


def test_netcdf_on_a_cluster(cube, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    cube.to_netcdf(tmp_path / "cube.nc")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        distributed.Client(cluster) as client,
        xr.open_dataset(tmp_path / "cube.nc", chunks={"time": 365}) as ds,
    ):
        result = xhccd.discover(ds)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 0
    assert_same(result, expected)

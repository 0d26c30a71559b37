"""Which dimension is what, which variables are used, and what is refused."""

import copy
import subprocess
import sys

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xhccd._errors import InputError
from xhccd._input import read_fields, storage


def cube(dims=("time", "lat", "lon"), shape=(6, 3, 4)):
    rng = np.random.default_rng(0)
    return xr.Dataset({name: (dims, rng.normal(size=shape)) for name in "ba"})


def said(fields):
    return " ".join(fields.notes)


@pytest.mark.parametrize(
    "dims",
    [
        ("valid_time", "latitude", "longitude"),
        ("TIME", "LAT", "LON"),
        ("time_counter", "y", "x"),
        ("time", "rlat", "rlon"),
        ("Time", "south_north", "west_east"),
        ("t", "j", "i"),
        ("time1", "lat_2", "lon_2"),
    ],
)
def test_usual_names_are_found_in_any_order(dims):
    ds = cube(dims)
    fields = read_fields(ds.transpose(*dims[::-1]))
    assert fields.names == ("a", "b")
    assert fields.dims == dims[::-1]
    assert fields.steps.ordered and fields.cells.structured
    np.testing.assert_array_equal(fields.arrays[0][0], ds.a)


@pytest.mark.parametrize(
    "attrs",
    [{"axis": "Y"}, {"units": "degrees_north"}, {"standard_name": "latitude"}, {"grads_dim": "y"}],
)
def test_attributes_identify_an_oddly_named_axis(attrs):
    ds = cube(("time", "q", "lon")).assign_coords(q=("q", [1.0, 2, 3], attrs))
    assert read_fields(ds).cells.shape == (3, 4)


def test_helper_static_and_stray_variables_are_left_aside_and_named():
    ds = cube().assign(
        edges=(("time", "nv"), np.zeros((6, 2))),
        crs=0,
        label=("time", list("uvwxyz")),
        orography=(("lat", "lon"), np.ones((3, 4))),
        climatology=(("month", "lat"), np.ones((12, 3))),
        vectors=(("time", "ts", "lon", "lat"), np.zeros((6, 2, 4, 3))),
    )
    ds["time"] = ("time", pd.date_range("2000", periods=6), {"bounds": "edges"})
    fields = read_fields(ds)
    assert fields.names == ("a", "b")
    assert fields.dims == ("time", "lat", "lon")
    assert all(repr(name) in said(fields) for name in set(ds) - {"a", "b"})


def test_an_index_is_kept_without_copying():
    ds = cube().assign(enso=("time", np.arange(6.0)))
    index = read_fields(ds).arrays[2]
    assert index.shape == (1, 6, 1, 1)
    assert np.shares_memory(index, ds.enso.values)


def test_dimensions_of_length_one_vanish():
    fields = read_fields(cube(("time", "plev", "lat", "lon"), (6, 1, 3, 4)))
    assert fields.arrays[0].shape == (1, 6, 3, 4)
    assert fields.dims == ("time", "lat", "lon")


def test_member_dimensions_merge_into_one():
    ds = cube(("run", "time", "member"), (2, 6, 3))
    ds["b"] = ds.b.isel(member=0)
    fields = read_fields(ds)
    assert fields.n_members == 6
    for array, name in zip(fields.arrays, "ab", strict=True):
        full = ds[name].broadcast_like(ds.a).transpose("member", "run", "time")
        np.testing.assert_array_equal(array, full.values.reshape(6, 6))


def test_without_time_the_samples_are_unordered_steps():
    fields = read_fields(cube(("lat", "member", "lon"), (3, 5, 4)))
    assert (fields.n_members, len(fields.steps), fields.steps.ordered) == (1, 5, False)
    assert fields.steps.position.dims == ("member",)
    assert fields.arrays[0].shape == (1, 5, 3, 4)


def test_a_single_map_has_one_step():
    fields = read_fields(cube().isel(time=[0]))
    assert fields.arrays[0].shape == (1, 1, 3, 4)
    assert fields.steps.position is None


def test_a_lone_unknown_dimension_holds_samples_unless_declared():
    ds = cube(("dim_0",), (9,))
    assert not read_fields(ds).steps.ordered
    assert "independent samples" in said(read_fields(ds))
    assert read_fields(ds, dims={"time": "dim_0"}).steps.ordered


def test_dims_override_detection():
    ds = cube(("time", "step", "plev", "lat"), (5, 6, 2, 3))
    fields = read_fields(ds, dims={"time": "step", "sample": "time", "space": ["plev", "lat"]})
    assert fields.arrays[0].shape == (5, 6, 2, 3)


LEVELS = cube(("time", "plev", "lat"))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LEVELS, {}, r"'a' has a dimension 'plev' \(3 values\)(?s:.*)ds.sel\(plev="),
        (LEVELS.assign(ps=LEVELS.a[:, 0]).drop_vars("b"), {}, "'plev'"),
        (cube(("time", "foo", "lat")), {}, "'foo'"),
        (cube(("year", "month", "lat")), {}, "Several dimensions look like time"),
        (cube().assign(c=(("time", "lat2"), np.ones((6, 2)))), {}, "grids do not match"),
        (cube().isel(lat=[]), {}, "empty.*'lat'"),
        (cube().assign_coords(lat=[1, 1, 2]), {}, "'lat' repeats"),
        (cube().isel(time=0, lat=0, lon=0), {}, "only one value"),
        (cube(), {"variables": ["a", "bb"]}, "Did you mean 'b'"),
        (cube(), {"variables": ["a", "a"]}, "more than once"),
        (cube(), {"variables": []}, "list of names"),
        (cube(), {"variables": [cube().a]}, "list of names"),
        (cube().astype(complex), {"variables": "a"}, "not real numbers"),
        (cube(), {"dims": {"samples": "lat"}}, "Did you mean 'sample'"),
        (cube(), {"dims": {"time": "tim"}}, "Did you mean 'time'"),
        (cube(), {"dims": ["time"]}, "must be a mapping"),
        (cube().a, {}, "got DataArray"),
        ("era5.nc", {}, "Open the file"),
        ({"a": np.ones(3)}, {}, "not a DataArray"),
        (xr.Dataset(), {}, "no variables"),
    ],
)
def test_what_is_ambiguous_is_named(data, options, message):
    with pytest.raises(InputError, match=message):
        read_fields(data, **options)


def test_the_input_is_not_modified():
    ds = cube().assign_coords(
        lat=[3, 2, 1], lon=[0, 1, 358, 359], time=("time", np.arange(6), {"bounds": "edges"})
    )
    before = copy.deepcopy(ds)
    read_fields(ds, mask=ds.a > 0)
    xr.testing.assert_identical(ds, before)


def test_dask_arrays_keep_their_chunks_and_are_not_computed():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    ds = cube().assign_coords(lat=[3, 2, 1], lon=[0, 1, 358, 359]).chunk(time=2)
    with dask.config.set(scheduler=refuse):
        fields = read_fields(ds, mask=ds.a > 0)
    assert fields.arrays[0].chunks == fields.mask.chunks == ((1,), (2, 2, 2), (3,), (4,))


def test_large_files_are_chunked_and_small_ones_loaded(tmp_path, monkeypatch):
    cube().to_netcdf(tmp_path / "cube.nc")
    with xr.open_dataset(tmp_path / "cube.nc", cache=False) as ds:
        assert isinstance(read_fields(ds).arrays[0], np.ndarray)
        monkeypatch.setattr(storage, "LOAD_LIMIT_BYTES", 100)
        for data in (ds, dict(ds)):
            array = read_fields(data).arrays[0]
            assert isinstance(array, dask.array.Array)
            np.testing.assert_array_equal(array[0], cube().a)
    assert isinstance(read_fields(cube()).arrays[0], np.ndarray)


def test_values_that_are_still_packed_are_unpacked():
    attrs = {"scale_factor": -0.5, "_FillValue": np.int16(-32767)}
    ds = xr.Dataset({"a": ("time", np.array([2, -32767, 4], np.int16), attrs)})
    np.testing.assert_array_equal(read_fields(ds).arrays[0], [[-1, np.nan, -2]])


def test_importing_does_not_load_heavy_packages():
    code = "import sys, xhccd._input; sys.exit(bool({'numba', 'cf_xarray'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

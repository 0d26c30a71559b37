"""The canonical order of cells, and how other arrays are matched to it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xhccd._errors import InputError
from xhccd._input import align, cell_labels, read_fields


def grid(lat=(10.0, 20, 30), lon=(-20.0, -10, 0, 10)):
    coords = {"time": pd.date_range("2000", periods=5), "lat": list(lat), "lon": list(lon)}
    values = np.random.default_rng(0).normal(size=(5, len(lat), len(lon)))
    return xr.DataArray(values, coords).to_dataset(name="a")


def relabelled(ds, west):
    return ds.assign_coords(lon=(ds.lon - west) % 360 + west).sortby("lon")


def stations():
    coords = {"site": ["c", "a", "b"], "lat": ("site", [5.0, 7, 6]), "lon": ("site", [1.0, 2, 3])}
    return xr.Dataset({"a": (("site", "time"), np.arange(12.0).reshape(3, 4))}, coords)


def curvilinear():
    y, x = np.mgrid[:3, :4]
    coords = {"nav_lat": (("y", "x"), 50 + y + 0.1 * x), "nav_lon": (("y", "x"), 178.0 + x - y)}
    return grid().drop_vars(["lat", "lon"]).rename(lat="y", lon="x").assign_coords(coords)


@pytest.mark.parametrize(
    ("lon", "wraps"),
    [((-20, -10, 0, 10), False), ((170, 180, 190), False), (np.arange(0, 360, 30.0), True)],
)
@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("chunked", [False, True])
def test_order_ignores_direction_and_longitude_convention(lon, wraps, west, chunked):
    clean = grid(lon=lon)
    ds = relabelled(clean, west).isel(lat=slice(None, None, -1)).transpose("lon", "time", "lat")
    fields = read_fields(ds.chunk(lon=2) if chunked else ds)
    np.testing.assert_array_equal(fields.arrays[0][0], clean.a)
    np.testing.assert_allclose(fields.cells.longitude, np.tile(lon, 3))
    assert fields.cells.wraps == wraps
    position = fields.cells.position
    restored = position.copy(data=clean.a.values[0].ravel()[position.values])
    xr.testing.assert_equal(restored, ds.a.isel(time=0, drop=True))
    assert position.lat.attrs["standard_name"] == "latitude"


def test_a_very_fine_grid_keeps_its_cells():
    assert read_fields(grid(lon=10 + 2e-5 * np.arange(4))).cells.shape == (3, 4)


def test_a_repeated_meridian_is_used_once():
    fields = read_fields(grid(lon=np.arange(0, 361, 60.0)))
    assert fields.cells.shape == (3, 6) and fields.cells.wraps
    np.testing.assert_array_equal(fields.cells.position[:, 0], fields.cells.position[:, -1])


@pytest.mark.parametrize("lat", [(0, 30, 60), (-60, -50, 50, 60)])
def test_area_follows_the_cosine_of_latitude(lat):
    cosine = np.cos(np.radians(lat))
    area = read_fields(grid(lat=lat)).cells.area
    np.testing.assert_allclose(area, np.repeat(cosine / cosine.mean(), 4))


def test_poles_have_the_area_of_their_cap():
    area = read_fields(grid(lat=np.arange(-90, 91, 10))).cells.area
    assert area[:4].sum() / area.sum() == pytest.approx((1 - np.cos(np.radians(5))) / 2, rel=0.01)


def test_rotated_coordinates_are_not_taken_for_true_ones():
    ds = grid()
    ds.lat.attrs["standard_name"], ds.lon.attrs["standard_name"] = "grid_latitude", "grid_longitude"
    cells = read_fields(ds).cells
    assert cells.latitude is None and (cells.area == 1).all()


def test_curvilinear_grids_are_oriented_by_their_coordinates():
    ds = curvilinear()
    flipped = ds.isel(y=slice(None, None, -1), x=slice(None, None, -1)).reset_coords()
    fields = read_fields(flipped.transpose("x", "y", "time"))
    assert fields.names == ("a",)
    np.testing.assert_array_equal(fields.arrays[0][0], ds.a)
    np.testing.assert_array_equal(fields.cells.latitude, ds.nav_lat.values.ravel())
    assert fields.cells.position.nav_lon.attrs["standard_name"] == "longitude"


def test_station_order_does_not_matter_and_labels_follow():
    for order in ([0, 1, 2], [2, 0, 1]):
        fields = read_fields(stations().isel(site=order))
        assert not fields.cells.structured
        assert cell_labels(fields) == ["c", "b", "a"]
        np.testing.assert_array_equal(fields.arrays[0][0, 0], [0, 8, 4])


def test_a_stacked_grid_is_a_set_of_places():
    ds = grid().stack(cell=("lat", "lon"))
    for data in (ds, dict(ds)):
        cells = read_fields(data).cells
        assert cells.shape == (12,) and not cells.structured
        assert set(cells.position.coords) == {"lat", "lon"}


def test_only_a_regular_line_of_cells_is_a_transect():
    assert read_fields(grid().isel(lat=0)).cells.structured
    assert read_fields(relabelled(grid(), 0).isel(lat=0)).cells.structured
    assert not read_fields(grid(lat=(1, 2, 60)).isel(lon=0)).cells.structured


def test_grid_labels_are_tuples_in_the_input_order():
    fields = read_fields(relabelled(grid(), 0).transpose("lon", "lat", "time"))
    assert cell_labels(fields)[:2] == [(340, 10), (350, 10)]


def test_align_puts_any_array_in_canonical_order():
    ds = grid()
    fields = read_fields(relabelled(ds, 0).isel(time=[3, 1, 0, 2, 4]))
    np.testing.assert_array_equal(align(fields, ds.a.T), ds.a.values.reshape(5, 12))
    np.testing.assert_array_equal(align(fields, ds.lat), [np.repeat([10, 20, 30], 4)])
    assert align(fields, ds.time.dt.strftime("%d")).tolist() == [[f"0{d}"] for d in range(1, 6)]
    with pytest.raises(InputError, match="lacks 1 of the 3 values"):
        align(fields, ds.a.isel(lat=[0, 1]))
    with pytest.raises(InputError, match="lacks 2 of the data's 5 steps"):
        align(fields, ds.a.isel(time=[0, 1, 2]))


def test_a_mask_is_matched_by_its_coordinates():
    ds = grid()
    mask = relabelled(ds.a > 0, 0).isel(time=[4, 3, 2, 1, 0]).T
    mask = mask.assign_coords(lat=mask.lat + 1e-5)
    fields = read_fields(ds.isel(lat=[1, 0]), mask=mask)
    np.testing.assert_array_equal(fields.mask, fields.arrays[0] > 0)
    assert read_fields(ds, mask=ds.a.isel(time=[0]) > 0).mask.shape == (1, 1, 3, 4)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (grid().a, "must be boolean"),
        (grid().a.values > 0, "boolean DataArray"),
        (grid().a > 99, "False everywhere"),
        (grid(lat=(15, 25, 35)).a > 0, "does not match the data along 'lat'"),
        (grid().a.rename(lat="latitude") > 0, "'latitude'"),
        (xr.DataArray([True, False], dims="lat"), "2 values along 'lat'"),
    ],
)
def test_unusable_masks_are_named(mask, message):
    with pytest.raises(InputError, match=message):
        read_fields(grid(), mask=mask)


def test_a_mapping_is_joined_on_common_cells():
    a = grid(lon=np.arange(-40, 41, 10.0)).a
    b = relabelled(-a.sel(lon=slice(-20, 10)), 0).isel(lat=[2, 1], time=slice(1, None))
    b = b.assign_coords(lat=b.lat + 1e-5).rename(lat="latitude", lon="longitude", time="date")
    fields = read_fields({"b": b, "a": a, "index": a.mean(["lat", "lon"])})
    np.testing.assert_array_equal(fields.arrays[0][0], a[1:, 1:, 2:6])
    np.testing.assert_array_equal(fields.arrays[1], -fields.arrays[0])
    assert fields.arrays[2].shape == (1, 4, 1, 1)
    assert "Cut 'a' to the 4 values of 'lon'" in " ".join(fields.notes)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (grid(), grid(lat=(15, 25, 35))),
        (grid(lon=np.arange(0, 30, 2)), grid(lon=np.arange(0, 30, 2.5))),
        (curvilinear(), curvilinear().assign_coords(nav_lat=lambda ds: ds.nav_lat + 0.5)),
        (curvilinear(), curvilinear().isel(x=[0, 1])),
    ],
)
def test_different_grids_are_not_joined(a, b):
    with pytest.raises(InputError, match="do not match"):
        read_fields({"a": a.a, "b": b.a})

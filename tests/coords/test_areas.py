"""Cells count by their area, in the analysis and in the means of a result alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial import SphericalVoronoi

import xhccd
from xhccd._coords.areas import cell_areas
from xhccd._coords.places import central_longitude, on_sphere
from xhccd._input import read_fields

LAT, LON = np.arange(0.0, 81, 5), np.arange(150.0, 211, 5)


def on(dims, lat, lon, n_time=3):
    values = np.random.default_rng(0).normal(size=(2, n_time, *np.shape(lat)))
    coords = {"time": pd.date_range("2001", periods=n_time), "lat": (dims, lat), "lon": (dims, lon)}
    return xr.Dataset(
        {"a": (("time", *dims), values[0]), "b": (("time", *dims), values[1])}, coords
    )


def curvilinear(n_time=3):
    lon, lat = np.meshgrid(LON, LAT)
    return on(("y", "x"), lat, (lon + 0.4 * lat + 180) % 360 - 180, n_time)


def weights(ds):
    """In the input's order. A result must find the same from the coordinates that it keeps."""
    cells = read_fields(ds).cells
    found = cells.area[cells.position.values]
    np.testing.assert_allclose(cell_areas(cells.position).values, found)
    return found


def assert_proportional(found, truth, rtol):
    np.testing.assert_allclose(found / found.mean(), truth / truth.mean(), rtol=rtol)


def with_corners(ds, half):
    offsets = {"lat": [-1, -1, 1, 1, 1], "lon": [-1, 1, 1, -1, -1]}  # a corner repeats, as padding
    for name, signs in offsets.items():
        ds[f"{name}_corners"] = ds[name].reset_coords(drop=True) + half * xr.Variable("nv", signs)
        ds[name].attrs["bounds"] = f"{name}_corners"
    return ds


def test_a_sheared_grid_across_the_date_line_is_weighed_by_its_spacing():
    ds = curvilinear()
    assert_proportional(weights(ds), np.cos(np.radians(ds.lat.values)), rtol=0.05)
    assert set(read_fields(ds).cells.position.coords) == {"lat", "lon"}


@pytest.mark.parametrize("dummy", [-1.0, 0.0, 1e20])
def test_land_with_dummy_coordinates_has_no_place_and_disturbs_no_area(dummy):
    ds = curvilinear()
    sea = ((ds.y < 9) | (ds.x > 3)).transpose("y", "x").values
    holed = ds.assign_coords({name: ds[name].where(sea, dummy) for name in ("lat", "lon")})
    np.testing.assert_array_equal(read_fields(holed).cells.position.lat.notnull(), sea)
    assert_proportional(weights(holed)[sea], weights(ds)[sea], rtol=0.06)


@pytest.mark.parametrize("name", ["areacello", "areaCell", "sizes"])
def test_a_cell_measure_outranks_the_spacing(name):
    ds = curvilinear()
    ds[name] = 1.0 + ds.x + 0 * ds.y
    if name == "sizes":
        ds.a.attrs["cell_measures"] = "volume: other area: sizes"
    assert_proportional(weights(ds), ds[name].transpose("y", "x").values, rtol=1e-9)
    assert read_fields(ds).names == ("a", "b")


@pytest.mark.parametrize("radians", [False, True])
def test_the_corners_of_mesh_cells_give_their_area(radians):
    half = xr.DataArray(np.linspace(0.2, 1, 17), dims="ncells")
    ds = with_corners(on(("ncells",), LAT, np.full(17, 179.9)), half)
    if radians:
        for name in ("lat", "lon", "lat_corners", "lon_corners"):
            ds[name] = np.radians(ds[name].variable)
            ds[name].attrs = {"units": "radian", "bounds": f"{name}_corners"}
    assert_proportional(weights(ds), half.values**2 * np.cos(np.radians(LAT)), rtol=0.01)


def test_the_bounds_of_uneven_rows_outrank_their_spacing():
    edges = np.array([0.0, 2, 30, 34, 80])
    ds = xr.Dataset(
        {"a": (("time", "lat", "lon"), np.ones((3, 4, 2)))},
        {
            "lat": ("lat", (edges[1:] + edges[:-1]) / 2, {"bounds": "lat_bnds"}),
            "lon": ("lon", [0.0, 10], {"bounds": "lon_bnds"}),
            "lat_bnds": (("lat", "nv"), np.c_[edges[:-1], edges[1:]]),
            "lon_bnds": (("lon", "nv"), [[355.0, 5], [5, 15]]),
        },
    )
    assert_proportional(weights(ds)[:, 0], np.diff(np.sin(np.radians(edges))), rtol=1e-9)


def test_a_refined_mesh_is_weighed_like_its_voronoi_cells():
    count = np.arange(2000) + 0.5
    lat = np.degrees(np.arcsin(1 - 2 * count / 2000))
    lat = 90 - 2 * np.degrees(np.arctan(0.5 * np.tan(np.radians(90 - lat) / 2)))
    lon = count * 137.50776 % 360
    truth = SphericalVoronoi(on_sphere(lat, lon)).calculate_areas()
    assert truth.max() > 10 * truth.min()
    found = weights(on(("nCells",), lat, lon))
    assert np.abs(found - truth / truth.mean()).mean() < 0.05


def test_the_land_points_of_a_stacked_grid_keep_their_areas():
    lon, lat = (each.ravel() for each in np.meshgrid(LON, LAT))
    land = np.random.default_rng(0).random(len(lat)) < 0.5
    found = weights(on(("point",), lat[land], lon[land]))
    assert_proportional(found, np.cos(np.radians(lat[land])), rtol=1e-9)


def test_stations_count_equally_and_the_notes_say_so():
    lat, lon = np.random.default_rng(0).uniform(0, 80, (2, 30))
    ds = on(("station",), lat, lon).assign(area=("station", np.arange(1.0, 31)))
    assert (weights(ds) == 1).all()
    assert "count equally" in " ".join(read_fields(ds).notes)


@pytest.mark.parametrize("measured", [False, True])
def test_the_pooled_strength_and_a_saved_result_follow_the_areas(measured, tmp_path):
    ds = curvilinear(n_time=120)
    area = np.cos(np.radians(ds.lat)) ** (3 if measured else 1)
    strength = 0.7 - 0.5 * (ds.lat > 40)
    ds["b"] = (strength * ds.a + np.sqrt(1 - strength**2) * ds.b).transpose(*ds.a.dims)
    data = ds.assign(cell_area=area) if measured else ds
    found = data.hccd.test("a", "b").strength
    assert found == pytest.approx(float(strength.weighted(area).mean()), abs=0.03)
    assert abs(found - strength.mean()) > 0.07
    xhccd.discover(data, tau_max=0).to_netcdf(tmp_path / "r.nc")
    cells = xhccd.open_result(tmp_path / "r.nc").indicator("a", "b", 0).strength.isel(time=0)
    assert_proportional(cell_areas(cells).values, area.values, rtol=0.05)


@pytest.mark.parametrize(
    ("longitude", "centre"),
    [
        ([350, 355, 0, 5, 10], 0),
        ([170, 175, -180, -175], 177.5),
        ([200, 210, 220], 210),
        (np.arange(0, 360, 10), 175),
        (np.arange(-180, 181, 10), -5),
    ],
)
def test_a_map_is_centred_on_its_region_and_a_globe_is_cut_where_its_file_is(longitude, centre):
    assert central_longitude(np.array(longitude, float)) == pytest.approx(centre)

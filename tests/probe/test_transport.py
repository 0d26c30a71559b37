"""Links between cells: the flow, the stencils, and the grids that they must work on."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import xhccd
from benchmarks import transport
from benchmarks.options import FIRST_SEED
from benchmarks.transport_models import on_grid
from tests.generators import cross_links, grid, linked
from xhccd._cli import main

NORTH, EAST = 1, 2
METRES_PER_DEGREE = 111_195


def drifting(shape=(12, 18), n_steps=400):
    """On a torus both fields move one cell north and two east in a step, and x drives y."""
    rng = np.random.default_rng(FIRST_SEED)
    values = rng.standard_normal((n_steps, 2, *shape))
    values = ndimage.gaussian_filter(values, (0, 0, 1, 1), mode="wrap")
    for step in range(1, n_steps):
        x, y = np.roll(values[step - 1], (NORTH, EAST), axis=(1, 2))
        values[step] += 0.8 * x, 0.5 * y + 0.5 * x
    return on_grid(values, "xy").rename(x="a", y="b")


DS = drifting()


@pytest.fixture(scope="module")
def result():
    return DS.hccd.discover()


def peak(stencil):
    return {dim: int(stencil[dim][at]) for dim, at in abs(stencil).argmax(...).items()}


def assert_drifts(result, north=NORTH, east=EAST):
    assert cross_links(result)[["source", "target", "lag"]].values.tolist() == [["a", "b", 1]]
    assert peak(result.stencil("a", "b", 1)) == {"north": -north, "east": -east}
    flow = result.transport("a").mean().compute()
    assert (flow.north, flow.east) == pytest.approx((north, east), abs=0.2)


def test_the_default_follows_the_wind_and_says_so(result):
    assert_drifts(result)
    assert cross_links(result).reach.item() == pytest.approx(np.hypot(NORTH, EAST))
    assert "other cells" in " ".join(result.notes)
    assert not result.stencil("b", "a", 1).any()


def test_radius_zero_keeps_links_within_a_cell():
    result = DS.hccd.discover(radius=0)
    assert not result.links.reach.any() and (cross_links(result).lag == 0).any()
    with pytest.raises(xhccd.InputError, match="radius=0"):
        result.transport("a")


def test_the_flow_is_lazy_and_in_metres_a_second():
    ds = DS.assign_coords(lat=DS.lat + 50)
    flow = ds.hccd.discover().transport("a")
    assert flow.u.chunks and flow.u.dims == ds.a.dims
    per_cell = METRES_PER_DEGREE / 86_400
    xr.testing.assert_allclose(flow.v, flow.north * per_cell, rtol=1e-3)
    xr.testing.assert_allclose(flow.u, flow.east * per_cell * np.cos(np.radians(ds.lat)), rtol=0.03)


def curvilinear(ds):
    """The array's rows run east, and its columns north."""
    lat, lon = xr.broadcast(ds.lat, ds.lon)
    places = {"lat": (("i", "j"), lat.values), "lon": (("i", "j"), lon.values)}
    return ds.rename(lat="i", lon="j").drop_vars(["i", "j"]).assign_coords(places)


def projected(ds):
    axes = {"y": ("y", 5.0 * ds.lat.values), "x": ("x", 5.0 * ds.lon.values)}
    ds = ds.rename(lat="y", lon="x").assign_coords(axes)
    ds.x.attrs["units"] = ds.y.attrs["units"] = "km"
    return ds


LAYOUTS = {
    "descending": lambda ds: ds.isel(lat=slice(None, None, -1), lon=slice(None, None, -1)),
    "transposed": lambda ds: ds.transpose("lon", "time", "lat"),
    "date line": lambda ds: ds.assign_coords(lon=(ds.lon + 351) % 360 - 180).sortby("lon"),
    "globe": lambda ds: ds.assign_coords(lon=20 * ds.lon, lat=np.linspace(-90, 90, 12)),
    "coast": lambda ds: ds.where((ds.lon > 3) | (ds.lat > 0)),
    "curvilinear": curvilinear,
    "projected": projected,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_north_and_east_hold_however_the_grid_is_stored(layout):
    assert_drifts(LAYOUTS[layout](DS).hccd.discover())


def test_a_projected_grid_gives_speeds_from_its_coordinates():
    flow = projected(DS).hccd.discover().transport("a")
    xr.testing.assert_allclose(flow.u, flow.east * 5000 / 86_400, rtol=1e-4)


@pytest.mark.parametrize("chunks", [{"time": 37}, {"lat": 5, "lon": 4}, {"time": 150, "lon": 1}])
@pytest.mark.parametrize("layout", ["globe", "coast"])
def test_the_answer_does_not_depend_on_the_chunks(chunks, layout):
    ds = LAYOUTS[layout](DS)
    whole, chunked = ds.hccd.discover(), ds.chunk(chunks).hccd.discover()
    np.testing.assert_allclose(chunked.links.strength, whole.links.strength, atol=1e-4)
    xr.testing.assert_allclose(chunked.stencil("a", "b"), whole.stencil("a", "b"), atol=1e-4)


@pytest.mark.parametrize("wind", ["steady", "reversing"])
def test_carried_fields_give_their_links_and_their_wind(wind):
    union, changing, errors = transport.wind_scores(wind, range(FIRST_SEED, FIRST_SEED + 2))
    assert union >= 0.95 and changing >= 0.9 and max(errors) <= 0.3


def test_random_stencils_are_recovered():
    seeds = range(FIRST_SEED, FIRST_SEED + 5)
    assert transport.stencil_scores(0.2, seeds, radius=1)[0] >= 0.97
    assert transport.stencil_scores(0.1, seeds)[1] >= 0.85


def test_still_fields_keep_their_links_and_have_no_flow():
    ds = linked(FIRST_SEED, grid(500, (10, 12)), 0.5, smoothing=1)
    result = ds.hccd.discover()
    assert result.links.equals(ds.hccd.discover(radius=0).links)
    assert not result.transport("x").to_dataarray().any()
    stencil = result.stencil("x", "y")
    assert np.count_nonzero(stencil) == 1 and peak(stencil) == {"north": 0, "east": 0}


def test_a_fields_own_gradient_does_not_drive_it():
    ds = DS[["a"]].assign(gradient=DS.a.differentiate("lon"))
    result = ds.hccd.discover()
    assert result.links.query("source == 'gradient' and target == 'a' and lag == 1").empty
    assert "as a gradient does" in " ".join(result.notes)


def test_stations_are_told_that_links_stay_within_a_place():
    stations = DS.isel(lat=0, drop=True).rename(lon="station")
    assert "stay within a place" in " ".join(stations.hccd.discover().notes)
    with pytest.raises(xhccd.InputError, match="separate places"):
        stations.hccd.discover(radius=1)


def test_a_saved_result_keeps_its_stencils_and_flows(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    again = xhccd.open_result(tmp_path / "result.nc")
    xr.testing.assert_identical(again.stencil("a", "b"), result.stencil("a", "b"))
    xr.testing.assert_identical(again.transport("b").compute(), result.transport("b").compute())
    for kind in ("transport", "stencil"):
        line = ["plot", str(tmp_path / "result.nc"), "--kind", kind, f"-o{tmp_path / kind}.png"]
        assert main([*line, "--dpi=30"]) == 0


def test_each_tile_has_the_flow():
    assert_drifts(DS.hccd.discover_tiles(size={"lon": 9}).hccd.tile(1))


@pytest.mark.parametrize("by", [None, "season"])
def test_the_arrows_point_downstream(result, by):
    for ax in np.ravel(result.plot.transport("a", by=by)):
        (arrows,) = (each for each in ax.collections if each.get_gid() == "transport")
        np.testing.assert_allclose(arrows.U / arrows.V, EAST / NORTH, rtol=0.25)
        assert (arrows.U > 0).all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.transport("c"), "Unknown variable 'c'"),
        (lambda result: result.stencil("a", "c", 1), "Unknown variable 'c'"),
        (lambda result: result.stencil("a", "b", 2), "lags 0 to 1"),
    ],
)
def test_a_wrong_name_or_lag_is_refused(result, ask, message):
    with pytest.raises(xhccd.InputError, match=message):
        ask(result)

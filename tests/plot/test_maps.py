"""Maps show the right values in the right places."""

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from tests.plot.figures import drawn, mesh_values, texts
from tests.result import records
from xhccd._errors import InputError
from xhccd._plot.api import TilesPlot
from xhccd._result_api import Result

NAN = np.nan


@pytest.fixture
def result():
    return Result(records.example())


def dipole_on(cells):
    return Result(records.record_of([records.dipole()], records.blocks_of(None, cells)))


def sign_at(ax, longitude, latitude):
    """Read the rendered colour at a place: +1 for red, -1 for blue and 0 for grey or white."""
    ax.figure.canvas.draw()
    point = longitude, latitude
    if hasattr(ax, "projection"):
        point = ax.projection.transform_point(*point, ccrs.PlateCarree())
    column, row = ax.transData.transform(point).round().astype(int)
    red, _, blue, _ = np.asarray(ax.figure.canvas.buffer_rgba())[-row, column].astype(int)
    return np.sign(red - blue) * (abs(red - blue) > 40)


def test_the_default_map_shows_the_main_changing_link_while_it_is_active(result):
    ax = result.plot.map()
    assert ax.get_title() == "u → p, lag 0 (switching)"
    np.testing.assert_allclose(mesh_values(ax), [[NAN, NAN, 0.4, 0.4]] * 3)
    muted = np.isfinite(mesh_values(ax, "inactive"))
    assert muted.tolist() == [[1, 1, 0, 0], [1, 1, 0, 0], [0, 1, 0, 0]]
    assert {"never active", "no data"} <= set(texts(ax.figure))


def test_seasons_show_their_means_on_one_scale(result):
    panels = result.plot.map("u", "p", by="season")
    assert [ax.get_title() for ax in panels] == ["DJF", "MAM", "JJA", "SON"]
    np.testing.assert_allclose([mesh_values(ax)[0, 3] for ax in panels], [NAN, NAN, 0.4, 0.4 / 3])
    assert {drawn(ax, "strength")[0].get_clim() for ax in panels} == {(-0.4, 0.4)}


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    ("time", "period", "value"),
    [
        ("2002-07", "2002-07", 0.4),
        ("2002-09-25", "2002-09", 0.4),
        (slice("2001-09", "2001-10"), "2001-09 to 2001-10", 0.2),
        (2002, "2002-01 to 2002-12", 0.4 / 3),
    ],
)
def test_a_time_selects_steps(calendar, time, period, value):
    shuffled = records.monthly_labels(calendar).roll(time=5, roll_coords=True)
    ax = Result(records.example(shuffled)).plot.map("u", "p", time=time)
    assert period in ax.get_title()
    assert mesh_values(ax)[0, 3] == pytest.approx(value)


@pytest.mark.parametrize("kind", ["reversing", "switching"])
def test_signs_that_cancel_over_time_are_marked(kind):
    strength = np.repeat([[0.4, 0.4], [0.4, -0.4]], 6, axis=0)
    link = records.link(records.DIPOLE, kind, strength, np.ones((12, 2)))
    ax = Result(records.record_of([link], records.example().blocks)).plot.map(ax=plt.gca())
    assert set(drawn(ax, "both signs")[0].get_offsets()[:, 0]) == {80, 85}


@pytest.mark.parametrize(
    ("longitudes", "west", "east", "width"),
    [
        ([160, 170, -180, -170], 162, -172, 40),
        ([170, 180, 190, 200], 172, -162, 40),
        ([340, 350, 0, 10], -22, 6, 40),
    ],
)
def test_a_region_across_a_seam_stays_in_one_piece(longitudes, west, east, width):
    cells = records.halves(lon=longitudes).sortby("lon")
    ax = dipole_on(cells).plot.map()
    assert np.ptp(ax.get_xlim()) == pytest.approx(width)
    assert (sign_at(ax, west, -1), sign_at(ax, east, -1)) == (-1, 1)


@pytest.mark.parametrize("projection", ["own", None, ccrs.Mollweide(), ccrs.PlateCarree()])
def test_a_global_grid_is_drawn_in_place_on_any_axes(projection):
    cells = records.halves(np.arange(85, -90, -10), np.arange(5, 360, 10))
    given = None if projection == "own" else plt.axes(projection=projection)
    ax = dipole_on(cells).plot.map(ax=given)
    assert ax is given or isinstance(ax.projection, ccrs.Robinson)
    assert (sign_at(ax, 80, -25), sign_at(ax, 260, -40)) == (-1, 1)


def test_a_curvilinear_grid_over_the_pole_is_drawn_in_place():
    x, y = np.meshgrid(np.linspace(-2e6, 2e6, 10), np.linspace(-2e6, 2e6, 10))
    points = ccrs.PlateCarree().transform_points(ccrs.NorthPolarStereo(), x, y)
    coords = {
        "lon": (("y", "x"), points[..., 0], records.EAST),
        "lat": (("y", "x"), points[..., 1], records.NORTH),
    }
    ax = dipole_on(xr.DataArray((x > 0) * 1, coords, ("y", "x"))).plot.map()
    assert (sign_at(ax, -150, 80), sign_at(ax, 150, 83)) == (-1, 1)


def test_stations_are_named_points():
    coords = {
        "site": ["Lima", "Suva $x^$"],
        "lat": ("site", [-12, -18], records.NORTH),
        "lon": ("site", [-77, 178], records.EAST),
    }
    ax = dipole_on(xr.DataArray([0, 1], coords, "site")).plot.map()
    assert (sign_at(ax, -77, -12), sign_at(ax, 178, -18)) == (-1, 1)
    assert "Suva $x^$" in texts(ax.figure)


def test_a_grid_without_geography_gets_plain_axes():
    ax = dipole_on(xr.DataArray([[0, 0], [0, 0], [1, 1]], dims=("x", "y"))).plot.map()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    assert (sign_at(ax, 0, 1), sign_at(ax, 2, 1)) == (-1, 1)
    assert not drawn(ax, "coastline")


def test_places_without_geography_get_bars():
    ax = dipole_on(xr.DataArray([1, 0], {"site": ["a", "b"]})).plot.map()
    assert [bar.get_height() for bar in ax.containers[0]] == pytest.approx([0.35, -0.25])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]


def test_levels_are_averaged_and_the_title_says_so():
    flat = records.halves()
    ax = dipole_on(xr.concat([flat * 0, flat * 0 + 1], "plev")).plot.map()
    assert "mean over 'plev'" in ax.get_title()
    np.testing.assert_allclose(mesh_values(ax), 0.05, atol=1e-6)


def test_the_coastline_passes_the_southern_tip_of_india(result):
    x, y = drawn(result.plot.map(ax=plt.gca()), "coastline")[0].get_data()
    assert np.nanmin(np.hypot(x - 77.54, y - 8.08)) < 0.1


def test_tiles_tell_absent_from_not_analysed():
    ax = TilesPlot(records.tiles()).map("p", "u")
    np.testing.assert_allclose(mesh_values(ax)[0], [0.4, NAN, NAN, -0.2])
    assert np.isfinite(mesh_values(ax, "inactive")[0]).tolist() == [False, False, True, False]
    assert "→" not in ax.get_title()  # the tiles disagree on its direction


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "u"}, "both the source and the target"),
        ({"time": "1990"}, "runs from 2001-01 to 2002-12"),
        ({"time": "soon"}, "selects no step"),
        ({"by": "seasons"}, "Did you mean 'season'"),
        ({"by": "season", "ax": [1, 2]}, "4 Axes"),
        ({"vmax": 0}, "positive"),
    ],
)
def test_options_that_cannot_be_drawn_are_named(result, options, message):
    with pytest.raises(InputError, match=message):
        result.plot.map(**options)
    assert not plt.get_fignums()


def test_a_series_has_no_map_and_a_map_has_no_time():
    with pytest.raises(InputError, match="timeline"):
        Result(records.awkward()).plot.map()
    with pytest.raises(InputError, match="no time axis"):
        dipole_on(records.halves()).plot.map(time="2001")

"""discover_tiles runs one discovery per region."""

import dask
import numpy as np
import pytest
import xarray as xr

import xhccd
from tests.generators import annual, grid, linked, the_link
from xhccd import synthetic

LIKE = grid(1095, (4, 12))
# From west to east: no link, a steady one and a seasonal one.
DS = linked(0, LIKE, 0.4 * ((LIKE.lon >= 14) & ((LIKE.lon < 18) | (annual(LIKE) > 0))))


def kinds(tiles, source="x", target="y", lag=1):
    chosen = (tiles.source == source) & (tiles.target == target) & (tiles.lag == lag)
    return tiles.kind.isel(link=np.flatnonzero(chosen).item())


def test_each_region_has_its_own_graph_on_the_inputs_grid():
    flipped = DS.isel(lon=slice(None, None, -1)).transpose("lon", "time", "lat")
    tiles = flipped.hccd.discover_tiles(size=4)
    row = kinds(tiles).sel(lat=11).sortby("lon").values.tolist()
    assert row == 4 * ["absent"] + 4 * ["steady"] + 4 * ["switching"]

    east = tiles.hccd.tile(lat=11, lon=20)
    assert the_link(east).varies_over == ("season",)
    probability = east.indicator("x", "y", 1).probability
    assert (probability.notnull() == (LIKE.lon >= 18)).all()


def test_sizes_go_by_dimension():
    tiles = DS.transpose("time", "lon", "lat").hccd.discover_tiles(size={"lon": 6})
    assert (tiles.tile == (tiles.lon >= 16)).all()


def test_regions_share_the_two_passes():
    reads = []

    def counted(block):
        reads.append(1)
        return block

    lazy = DS.chunk(time=365)
    lazy["x"] = lazy.x.copy(data=lazy.x.data.map_blocks(counted, meta=np.zeros((0, 0, 0))))
    with dask.config.set(scheduler="synchronous"):
        tiles = lazy.hccd.discover_tiles(size=4)
    assert len(reads) == 2 * 3
    xr.testing.assert_equal(tiles.kind, DS.hccd.discover_tiles(size=4).kind)


def test_a_masked_region_is_left_out():
    tiles = DS.hccd.discover_tiles(size=4, mask=DS.lon >= 14)
    assert tiles.tile.isel(lat=0).values.tolist() == 4 * [-1] + 4 * [0] + 4 * [1]


def test_a_single_map_and_stations_have_regions_too():
    field = synthetic.field(seed=0, smoothing=0, changing=False)
    tiles = field.hccd.discover_tiles(size=50)
    assert int(tiles.tile.max()) == 3
    assert int(tiles.present.all(["x", "y"]).sum()) == len(synthetic.true_links(field))

    stations = DS.stack(station=("lat", "lon")).reset_index("station")
    found = kinds(stations.hccd.discover_tiles(size=12))
    assert set(found.where(found.lon < 13, drop=True).values) == {"absent"}
    assert set(found.where(found.lon > 18, drop=True).values) == {"switching"}


@pytest.mark.parametrize(
    ("ds", "size", "message"),
    [
        (DS, 0, "size counts cells"),
        (DS, 2.5, "size counts cells"),
        (DS, {"long": 3}, "Did you mean 'lon'"),
        (DS.isel(lat=0, lon=0), 3, "needs a grid"),
    ],
)
def test_a_bad_size_is_named(ds, size, message):
    with pytest.raises(xhccd.InputError, match=message):
        ds.hccd.discover_tiles(size=size)


def test_regions_are_the_same_on_a_cluster():
    from distributed import Client

    with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        tiles = DS.isel(time=slice(730)).chunk(time=365).hccd.discover_tiles(size=4)
    expected = DS.isel(time=slice(730)).hccd.discover_tiles(size=4)
    xr.testing.assert_equal(tiles.kind, expected.kind)
    xr.testing.assert_allclose(tiles.strength, expected.strength)

"""One result per region, in one Dataset."""

import numpy as np
import pytest
import xarray as xr

from tests.result import records
from xhccd._errors import InputError
from xhccd._result.record import NamedLink
from xhccd._result.tiles import tile_record, tiles_dataset
from xhccd._result_api import open_result, tile_result

VARIABLES = ("p", "t", "u")


@pytest.fixture(scope="module")
def tiles():
    return records.tiles()


def test_links_are_mapped_onto_the_grid(tiles):
    row = tiles.sel(link="u, p, lag 0", lat=5)
    assert row.tile.values.tolist() == [0, 1, 2, 3]
    assert row.kind.values.tolist() == ["switching", "not analysed", "absent", "steady"]
    assert row.present.values.tolist() == [True, False, False, True]
    assert row.changing.values.tolist() == [True, False, False, False]
    np.testing.assert_allclose(row.strength, [0.4, np.nan, np.nan, -0.2])
    assert (tiles.kind.sel(lat=10, lon=350) == "not analysed").all()


def test_opposite_orientations_are_one_link_with_each_tiles_mark(tiles):
    assert tiles.sizes["link"] == 5
    assert tiles.mark.sel(link="u, p, lag 0", lat=5).values.tolist() == ["-->", "", "", "<--"]


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_a_saved_dataset_still_gives_each_tiles_result(tiles, tmp_path, engine):
    tiles.to_netcdf(tmp_path / "tiles.nc", engine=engine)
    with xr.open_dataset(tmp_path / "tiles.nc", chunks={}) as again:
        xr.testing.assert_equal(again, tiles)
        records.assert_same_record(tile_record(again, 0, {}), records.example())
    with pytest.raises(InputError, match="one result per tile"):
        open_result(tmp_path / "tiles.nc")


def test_a_dataset_without_links_can_be_saved(tmp_path):
    bare = records.record_of([], records.example().blocks)
    tiles_dataset([bare, "too short"], records.halves(), VARIABLES).to_netcdf(tmp_path / "tiles.nc")
    again = xr.load_dataset(tmp_path / "tiles.nc")
    assert again.present.shape == (0, 3, 4)
    assert tile_result(again, 0).links.empty


def test_arrays_that_tiles_share_are_stored_once():
    one, two = (
        tiles_dataset([records.example()] * n, records.halves() * 0, VARIABLES) for n in (1, 2)
    )
    assert two.sizes["part"] == one.sizes["part"]


@pytest.mark.parametrize("longitude", [4, 6.4, -355])
def test_a_tile_is_found_by_a_place_in_either_longitude_convention(tiles, longitude):
    links = tile_result(tiles, lat=4, lon=longitude).links
    assert links[["source", "target"]].values.tolist() == [["p", "u"]]


def test_a_tile_is_found_by_its_stations_name():
    regions = xr.DataArray([1, 0], {"city": ["Oslo", "Lima"]})
    lone = records.record_of(
        [records.link(NamedLink("t", "u", 2, "-->"))], records.example().blocks
    )
    tiles = tiles_dataset([records.example(), lone], regions, VARIABLES)
    assert tile_result(tiles, city="Oslo").links.lag.tolist() == [2]


@pytest.mark.parametrize(
    ("number", "where", "message"),
    [
        (1, {}, "could not be analysed: too short"),
        (-1, {}, "run from 0 to 3"),
        (None, {}, "either by its number"),
        (0, {"lat": 5}, "either by its number"),
        (None, {"lat": 5}, "crosses several tiles"),
        (None, {"lat": 10, "lon": -10}, "lies in no tile"),
        (None, {"lat": 40, "lon": 0}, "outside the grid"),
        (None, {"latt": 5}, "Did you mean 'lat'"),
    ],
)
def test_a_tile_that_cannot_be_given_is_explained(tiles, number, where, message):
    with pytest.raises(InputError, match=message):
        tile_result(tiles, number, **where)


def test_another_dataset_is_refused():
    with pytest.raises(InputError, match="not the output of discover_tiles"):
        tile_result(xr.Dataset(), 0)

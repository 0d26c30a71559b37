"""Indicators on the input's coordinates."""

import tracemalloc
from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr

from tests.result import records
from xhccd._errors import InputError
from xhccd._result.averages import average
from xhccd._result_api import Result


@pytest.fixture
def result():
    return Result(records.example())


def scattered_gaps():
    time, cells = records.monthly_labels(), records.halves()
    template = (time + cells).transpose("lon", "time", "lat")
    return template.copy(data=np.random.default_rng(0).random(template.shape) > 0.3)


def test_the_indicator_is_on_where_and_when_the_link_is(result):
    found = result.indicator("u", "p", 0)
    assert all(dask.is_dask_collection(variable) for variable in found.data_vars.values())
    on = found.time.dt.month.isin([6, 7, 8, 9]) & (found.lon > 77) & found.lat.notnull()
    known = (found.time > found.time[0]) & ~((found.lat == 10) & (found.lon == 70))
    on, known = (part.transpose("time", "lat", "lon") for part in (on, known))
    xr.testing.assert_equal(found.active, on)
    xr.testing.assert_allclose(found.strength, xr.where(on, 0.4, 0).where(known))
    xr.testing.assert_allclose(found.probability, xr.where(on, 0.9, 0.1).where(known))


def test_a_steady_link_is_inactive_only_where_there_are_no_data(result):
    found = result.indicator("t", "t").compute()
    assert found.active.sum() == 23 * 11
    assert found.strength.count() == 23 * 11


def test_dimensions_come_in_the_inputs_order_and_scattered_gaps_are_kept(result):
    present = scattered_gaps()
    record = records.example(present=present)
    record = replace(record, blocks=replace(record.blocks, dims=("lon", "time", "lat")))
    found, full = Result(record).indicator("u", "p"), result.indicator("u", "p")
    xr.testing.assert_equal(found.strength, full.strength.where(present).transpose(*present.dims))
    xr.testing.assert_equal(found.active, present & full.active)


@pytest.mark.parametrize(
    "chosen",
    [
        {"time": 6},
        {"lat": 1, "lon": -1},
        {"time": 7, "lat": 2, "lon": 3},
        {"time": slice(None, None, -2), "lon": [3, 0]},
        {"lat": slice(0, 0)},
        {"time": 6, "lon": [3, 0]},
        {"link": [1, 0], "lat": 0},
        {"link": 0, "time": [7, 6, 6]},
    ],
)
def test_selecting_before_computing_gives_the_same(chosen):
    stacked = Result(records.example(present=scattered_gaps())).indicators
    xr.testing.assert_identical(stacked.isel(chosen).compute(), stacked.compute().isel(chosen))


def test_a_lag_zero_link_is_found_in_either_order_and_keeps_its_direction(result):
    found = result.indicator("p", "u", lag=0)
    xr.testing.assert_identical(found, result.indicator("u", "p"))
    assert (found.attrs["source"], found.attrs["target"]) == ("u", "p")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (("t", "u", 1), r"No link from 't' to 'u' at lag 1 .* are: u --> t \(lag 1\), u --> t"),
        (("u", "t"), "lag=1 or lag=2"),
        (("U", "t", 1), "Did you mean 'u'"),
        (("u", "t", -1), "0 or more"),
        (("u", "t", 1.5), "whole number"),
    ],
)
def test_a_link_that_is_not_there_is_named(result, names, message):
    with pytest.raises(InputError, match=message):
        result.indicator(*names)


def test_indicators_stack_the_changing_links(result):
    stacked = result.indicators
    assert (stacked.target.values.tolist(), stacked.lag.values.tolist()) == (["p", "t"], [0, 1])
    np.testing.assert_array_equal(stacked.strength[1], result.indicator("u", "t", 1).strength)


def test_indicators_are_empty_when_nothing_changes():
    record = records.record_of([records.link(records.MEMORY)], records.example().blocks)
    stacked = Result(record).indicators.compute()
    assert stacked.sizes == {"link": 0, "time": 24, "lat": 3, "lon": 4}
    assert stacked.active.dtype == bool


def test_forty_years_at_a_quarter_degree_are_cheap_to_index():
    time = records.monthly_labels(periods=14610, freq="D")
    cells = records.halves(np.linspace(90, -90, 721), np.arange(1440) / 4)
    result = Result(records.record_of([records.monsoon()], records.blocks_of(time, cells)))
    tracemalloc.start()
    try:
        active = result.indicator("u", "p").active
        summer = active.sel(time="2020-07-01").values.sum()
        series = active.sel(lat=0, lon=200).values.sum()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (summer, series) == (721 * 720, 40 * 122)
    assert peak < 30e6  # one whole chunk would be more


@pytest.mark.parametrize("present", [None, scattered_gaps()])
@pytest.mark.parametrize("link", [0, 1, 2, 3])
def test_block_means_equal_area_weighted_means_of_the_indicator(present, link):
    record = records.example(cells=records.halves(lat=(10.0, 60.0, 0.0)), present=present)
    strength = Result(record).indicator(*record.links[link].edge[:3]).strength.compute()
    year = strength.time.dt.year.values - 2001
    weights = np.cos(np.radians(strength.lat)) * [10, 50, 10]  # the rows' heights
    expected = [strength[year == k].weighted(weights).mean(["time", "lat"]) for k in (0, 1)]
    found = average(record.links[link].block_strength, record.blocks, year, np.tile(range(4), 3))
    np.testing.assert_allclose(found, expected, atol=1e-6)

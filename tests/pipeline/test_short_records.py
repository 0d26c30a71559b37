"""Records that are short, or of which a mask or missing values leave little."""

import numpy as np
import pytest
import xarray as xr

import xhccd
from tests.generators import grid, linked, noise, the_link


def white(seed, n_steps, freq="MS"):
    rng, like = np.random.default_rng(seed), grid(n_steps, (20, 20), freq)
    return xr.Dataset({name: noise(rng, like) for name in "xyz"})


@pytest.fixture(scope="module")
def decades():
    return linked(0, grid(14600, (2, 3)), 0.5)


def test_a_mask_of_one_summer_in_forty_finds_the_link(decades):
    summer = (decades.time.dt.year == 2003) & (decades.time.dt.season == "JJA")
    result = xhccd.discover(decades, mask=summer, pattern="space")
    assert the_link(result).kind == "steady"


def test_a_variable_that_covers_one_year_in_forty_is_linked_and_noted(decades):
    ds = decades.assign(x=decades.x.where(decades.time.dt.year == 2003))
    result = xhccd.discover(ds, pattern="space")
    assert the_link(result).kind == "steady"
    assert "Left out 14,235 of 14,600 steps, at which 'x' has no data." in result.notes


def test_a_tile_with_one_month_in_forty_years_fails_and_is_not_empty(decades):
    ds = decades.where((decades.lon > 10) | (decades.time < decades.time[20]))
    tiles = ds.hccd.discover_tiles(size={"lat": 2, "lon": 1})
    assert ["stretches of time" in text for text in tiles.failure.values] == [True, False, False]


def test_a_mask_of_one_step_is_refused():
    ds = linked(0, grid(100, (6, 6)), 0.5)
    with pytest.raises(xhccd.InputError, match="only 1 of the stretches"):
        xhccd.discover(ds, mask=ds.time == ds.time[50])


@pytest.mark.parametrize("n_months", [36, 42])
def test_a_few_years_of_monthly_noise_have_no_seasonal_link(n_months):
    for seed in range(3):
        assert not xhccd.discover(white(seed, n_months)).links.changing.any()


@pytest.mark.parametrize(
    ("n_steps", "freq"), [(16, "MS"), (24, "MS"), (72, "h"), (104, "W"), (92, "D"), (30, "YS")]
)
def test_the_fit_to_a_short_record_leaves_no_link_in_white_noise(n_steps, freq):
    assert xhccd.discover(white(0, n_steps, freq)).links.empty


def test_the_false_memory_of_a_short_fit_is_noted_with_its_size():
    result = xhccd.discover(white(0, 24))
    (note,) = (note for note in result.notes if "white noise" in note)
    stated = float(note.split("autocorrelation of ")[1].split()[0])
    uncorrected = xhccd.discover(white(0, 24), preset="paper")
    assert stated == pytest.approx(the_link(uncorrected, "x", "x").strength, abs=0.04)
    assert not any("white noise" in note for note in xhccd.discover(white(0, 120)).notes)

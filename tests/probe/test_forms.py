"""Unrelated variables stay unlinked in the forms that real data take, and true links are kept."""

import numpy as np
import pytest
import xarray as xr

from benchmarks import false_links
from benchmarks.forms import FORMS, make, sunshine
from benchmarks.options import FIRST_SEED
from tests.generators import annual, cross_links, grid, linked, noise, red, the_link

SEEDS = range(FIRST_SEED, FIRST_SEED + 6)
NOTES = {
    "polar night": "constant for long spells",
    "day and night": "constant at some hours",
    "less a monthly climatology": "each month has its own mean",
    "shrinking cycle": "annual cycle changes over the record",
    "shifting cycle": "annual cycle changes over the record",
    "unequal periods": "unequal lengths",
    "new sensor": "jump",
    "change of unit": "jump",
    "shared eruptions": "members",
    "running mean": "running means",
    "interpolated": "interpolated",
}


def test_no_form_gives_false_links_or_loses_true_ones():
    false, true = np.transpose([false_links.form_rates(form, SEEDS) for form in FORMS])
    # Chance alone gives two of six runs a false link in one form of a hundred.
    assert false.mean() <= 0.06 and false.max() <= 2 / 6, dict(zip(FORMS, false, strict=True))
    assert true.mean() >= 0.92 and true.min() >= 4 / 6, dict(zip(FORMS, true, strict=True))


@pytest.mark.parametrize("form", NOTES)
def test_each_mend_says_what_was_done(form):
    assert NOTES[form] in " ".join(make(form, FIRST_SEED).hccd.discover().notes)


def test_data_that_need_no_mend_get_none():
    told = ["What was adjusted" in repr(make("plain", seed).hccd.discover()) for seed in SEEDS]
    assert not any(told)


@pytest.mark.parametrize("form", ["polar night", "change of unit", "running mean", "interpolated"])
def test_a_mend_does_not_depend_on_the_chunks(form):
    ds = make(form, FIRST_SEED, 0.4)
    whole, chunked = ds.hccd.discover(), ds.chunk(time=333, lon=4).hccd.discover()
    assert chunked.notes == whole.notes
    np.testing.assert_allclose(chunked.links.strength, whole.links.strength, atol=1e-4)


@pytest.mark.parametrize(("n_time", "shape"), [(400, ()), (730, (3, 4)), (3000, ())])
@pytest.mark.parametrize("offset", [273.15, -40])
def test_a_jump_that_dwarfs_the_weather_hides_no_link(n_time, shape, offset):
    ds = linked(FIRST_SEED, grid(n_time, shape), 0.6)
    step = int(0.62 * n_time)
    result = ds.assign(x=ds.x + offset * (ds.time >= ds.time[step])).hccd.discover()
    plain = the_link(ds.hccd.discover())
    assert the_link(result).strength == pytest.approx(plain.strength, abs=0.02)
    assert f"jump in 'x' at {ds.indexes['time'][step]:%Y-%m-%d}" in " ".join(result.notes)


def test_one_wild_value_is_no_jump():
    ds = linked(FIRST_SEED, grid(1000), 0.6)
    ds["x"][600] += 30
    assert "jump" not in " ".join(ds.hccd.discover().notes)


def test_no_link_is_active_while_its_source_is_constant():
    rng, hours = np.random.default_rng(FIRST_SEED), grid(8760, freq="h")
    sun, cloud = sunshine(hours.time, 0.7), red(noise(rng, hours))
    flux = sun * (1 + 0.2 * (cloud + noise(rng, hours)))
    result = xr.Dataset({"x": sun * (1 + 0.2 * cloud), "y": flux}).hccd.discover()
    active = result.indicator("x", "y", 0).active.compute()
    assert active[sun == 0].mean() < 0.05 and active[sun > 0.3].mean() > 0.9
    assert "hour" in cross_links(result).varies_over.item()


def test_a_link_that_is_weak_for_a_while_is_not_called_off_then():
    like = grid(3650, (4, 4))
    third = xr.DataArray(np.arange(3650) // 200 % 3, dims="time")
    slope = xr.DataArray([0, 0.25, 0.8], dims="third")[third]
    active = linked(FIRST_SEED, like, slope).hccd.discover().indicator("x", "y", 1).active
    assert (active == (slope > 0)).mean() > 0.9


def test_the_effects_of_one_seasonal_cause_are_not_linked():
    false, true = false_links.effect_rates(range(FIRST_SEED, FIRST_SEED + 12))
    assert false <= 0.1 and true >= 0.9


def test_a_link_that_turns_round_adds_no_lagged_one():
    assert false_links.turning_rate(range(FIRST_SEED, FIRST_SEED + 10)) <= 0.1


def test_a_sharp_cycle_does_not_hide_a_seasonal_link():
    like = grid(3650, (4, 4))
    onset = 5 * np.maximum(1 - (like.time.dt.dayofyear - 150) % 365 / 120, 0)
    link = the_link((linked(FIRST_SEED, like, 0.5 * (annual(like) > 0)) + onset).hccd.discover())
    assert (link.kind, link.varies_over) == ("switching", ("season",))

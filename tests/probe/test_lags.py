"""The longest lag is chosen from the data, and a lag beyond `tau_max` is pointed out."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.options import FIRST_SEED
from tests.generators import grid, noise, red, the_link

SEEDS = range(FIRST_SEED, FIRST_SEED + 20)


def delayed(seed, like, lag):
    rng = np.random.default_rng(seed)
    x = red(noise(rng, like))
    return xr.Dataset({"x": x, "y": red(noise(rng, like) + 0.3 * x.shift(time=lag, fill_value=0))})


def notes(result):
    return " ".join(result.notes)


@pytest.mark.parametrize("like", [grid(1500), grid(400, (3, 4)), grid(900, freq="MS")])
@pytest.mark.parametrize("lag", [1, 4, 13])
def test_auto_reaches_the_true_lag_and_says_so(like, lag):
    result = delayed(FIRST_SEED, like, lag).hccd.discover(tau_max="auto")
    assert result.settings["tau_max"] == lag and the_link(result, lag=lag) is not None
    assert f"Chose tau_max={lag}" in notes(result)


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"method": "pcmci", "tau_min": 2}])
def test_auto_works_on_lazy_data_under_any_preset(options):
    ds = delayed(FIRST_SEED, grid(400, (3, 4)), 3).chunk(time=150)
    assert ds.hccd.discover(tau_max="auto", **options).settings["tau_max"] == 3


def test_auto_keeps_a_required_lag_and_suits_a_map():
    ds = delayed(FIRST_SEED, grid(300, (6, 6)), 1)
    result = ds.hccd.discover(tau_max="auto", assume={"required": [("y", "x", 3)]})
    assert result.settings["tau_max"] == 3
    assert ds.isel(time=5).hccd.discover(tau_max="auto").settings["tau_max"] == 0


@pytest.mark.parametrize(("lag", "tau_max"), [(3, 1), (9, 2)])
def test_a_longer_lag_is_named(lag, tau_max):
    said = notes(delayed(FIRST_SEED, grid(1500), lag).hccd.discover(tau_max=tau_max))
    assert f"'y' follows 'x' at lag {lag}" in said and f"Try tau_max={lag}" in said


def test_no_longer_lag_is_named_where_there_is_none():
    said = [notes(delayed(seed, grid(800), 1).hccd.discover()) for seed in SEEDS]
    assert sum("longer lag" in each for each in said) <= 1

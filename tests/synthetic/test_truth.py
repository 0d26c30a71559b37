"""The truth travels with the Dataset, and bad arguments are named."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xhccd import synthetic
from xhccd._errors import InputError

small_cube = partial(synthetic.cube, n_time=400, shape=(4, 5))
GENERATORS = [
    synthetic.random_model,
    partial(synthetic.figure1, size=np.int64(10)),
    partial(synthetic.field, size=10),
    *(partial(small_cube, regime=regime) for regime in ("both", "irregular", "moving")),
]


@pytest.mark.parametrize("generate", GENERATORS)
def test_the_seed_fixes_everything(generate):
    xr.testing.assert_identical(generate(seed=1), generate(seed=1))
    assert not generate(seed=1).equals(generate(seed=2))


@pytest.mark.parametrize("generate", GENERATORS)
def test_truth_survives_a_file_and_a_slice(generate, tmp_path):
    ds = generate(seed=0)
    ds.to_netcdf(tmp_path / "data.nc")
    loaded = xr.load_dataset(tmp_path / "data.nc")
    links = synthetic.true_links(ds)
    pd.testing.assert_frame_equal(synthetic.true_links(loaded), links)
    link = links.query("changing").iloc[0, :3]
    part = {dim: slice(None, 0, -2) for dim in ds.dims}
    xr.testing.assert_equal(
        synthetic.true_indicator(loaded.isel(part).transpose(), *link),
        synthetic.true_indicator(ds, *link).isel(part).transpose(),
    )


def test_a_slice_inside_one_regime_has_no_changing_link():
    south_west = synthetic.figure1(seed=0, size=10).isel(y=slice(5), x=slice(5))
    links = synthetic.true_links(south_west)
    assert links[["source", "changing"]].values.tolist() == [["W", False], ["X", False]]


def test_only_a_lag_0_link_can_be_named_backwards():
    assert synthetic.true_indicator(small_cube(seed=0), "t2m", "ssr", 0).all()
    with pytest.raises(InputError, match=r"no link .* It has .*\('u10', 't2m', 1\)"):
        synthetic.true_indicator(small_cube(seed=0), "t2m", "u10", 1)


def test_other_data_has_no_truth():
    with pytest.raises(InputError, match="carries no truth"):
        synthetic.true_links(xr.Dataset())


@pytest.mark.parametrize(
    ("generate", "options", "message"),
    [
        (synthetic.random_model, {"seed": None}, "seed must be an integer"),
        (synthetic.random_model, {"n_samples": 1e3}, "n_samples must be an integer"),
        (synthetic.random_model, {"n_links": 11}, "n_links .* from 0 to 10, not 11"),
        (synthetic.random_model, {"n_changing": 6}, "n_changing .* from 0 to 5"),
        (synthetic.random_model, {"noise": "Cauchi"}, "Did you mean 'cauchy'"),
        (synthetic.random_model, {"regime_length": 0}, "regime_length"),
        (synthetic.random_model, {"off_factor": np.nan}, "off_factor"),
        (synthetic.random_model, {"n_links": 10, "n_latent": 1, "tau_max": 0}, "too few"),
        (synthetic.figure1, {"size": 1}, "size"),
        (synthetic.field, {"smoothing": -1}, "smoothing"),
        (synthetic.cube, {"regime": "seasonal"}, "Did you mean 'season'"),
        (synthetic.cube, {"shape": 10}, "shape must be a pair"),
        (synthetic.cube, {"shape": (10, 0)}, "entry of shape"),
    ],
)
def test_bad_arguments_are_named(generate, options, message):
    with pytest.raises(InputError, match=message):
        generate(**{"seed": 0} | options)

"""An association is never passed off as an effect, and wrong data are refused by name."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr

import xhccd
from benchmarks.options import FIRST_SEED
from tests.generators import grid, linked, noise

DS = linked(FIRST_SEED, grid(730, (3, 4)), 0.5)


@pytest.fixture(scope="module")
def result():
    return DS.hccd.discover()


@pytest.mark.parametrize("method", ["pcmci+", "lpcmci"])
def test_an_undecided_link_names_the_assumption_that_settles_it(method):
    rng, like = np.random.default_rng(FIRST_SEED), grid(2000)
    x = noise(rng, like)
    ds = xr.Dataset({"x": x, "y": 0.7 * x + noise(rng, like)})
    with pytest.warns(UserWarning, match="association") as caught:
        ds.hccd.effect(ds.hccd.discover(method=method), "x", "y", 0)
    assume = eval(re.search(r"assume=(\{.*?\})", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        effect = ds.hccd.effect(ds.hccd.discover(method=method, assume=assume), "x", "y", 0)
    assert effect.slope == pytest.approx(0.7, abs=0.07)


@pytest.mark.parametrize(
    ("data", "question", "message"),
    [
        (DS, ("y", "x", 1), "no causal path|No link|no link"),
        (DS, ("x", "z", 1), "'z'"),
        (DS.drop_vars("x"), ("x", "y", 1), "'x'"),
        (DS.resample(time="MS").mean(), ("x", "y", 1), "step"),
    ],
)
def test_what_does_not_match_the_result_is_refused(result, data, question, message):
    with pytest.raises(xhccd.InputError, match=message):
        data.hccd.effect(result, *question)


def test_an_unknown_grouping_is_refused(result):
    with pytest.raises(xhccd.InputError, match="season"):
        DS.hccd.effect(result, "x", "y", 1, by="seasn")

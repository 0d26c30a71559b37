"""Options are checked before any data are read."""

import subprocess
import sys

import dask.array
import numpy as np
import pytest
import xarray as xr

import xhccd
from tests.generators import grid, linked


def unreadable(n_variables=2, n_time=1000, n_cells=4):
    def fail(block):
        raise AssertionError("the data were read")

    values = dask.array.zeros((n_time, n_cells, n_cells)).map_blocks(fail, meta=np.zeros((0, 0, 0)))
    fields = {f"v{i}": (("time", "lat", "lon"), values) for i in range(n_variables)}
    return xr.Dataset(fields, {"time": np.arange(n_time)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"taumax": 2}, "Did you mean 'tau_max'"),
        ({"method": "pcmciplus"}, "Did you mean 'pcmci"),
        ({"preset": "papers"}, "Did you mean 'paper'"),
        ({"transform": "log"}, "Unknown transform"),
        ({"tau_max": -1}, "0 or more"),
        ({"tau_max": 1.5}, "whole number"),
        ({"tau_min": 2}, "Raise tau_max"),
        ({"tau_max": 600}, "too short for this tau_max"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"min_strength": 1}, "min_strength"),
        ({"method": "fci", "tau_max": 3}, "knows no lags"),
        ({"score": np.dot}, 'preset="paper"'),
        ({"assume": {"forbid": []}}, "Did you mean 'forbidden'"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(xhccd.InputError, match=message):
        unreadable().hccd.discover(**options)


def test_too_many_terms_are_refused_with_their_cost():
    with pytest.raises(xhccd.InputError, match=r"core-minutes.*Reduce the variables or tau_max"):
        unreadable(n_variables=60).hccd.discover(tau_max=20)


def test_the_papers_tests_refuse_data_too_large_for_memory():
    with pytest.raises(xhccd.InputError, match=r"in memory \(16.0 GB\)"):
        unreadable(n_cells=1000).hccd.discover(preset="paper")


def test_a_wrong_pattern_is_named_before_long_work():
    with pytest.raises(xhccd.InputError, match="need dates"):
        unreadable(n_cells=100).hccd.discover(pattern="season")


def test_many_short_members_are_enough():
    members = [linked(seed, grid(8), 0.8) for seed in range(200)]
    result = xr.concat(members, "member").hccd.discover(anomalies=False)
    found = result.links[["source", "target", "lag"]].values.tolist()
    assert sorted(found) == [["x", "x", 1], ["x", "y", 1], ["y", "y", 1]]


@pytest.mark.parametrize(
    ("work", "unneeded"),
    [
        ("pass", ("numba",)),
        ("xhccd.discover(xr.Dataset({v: ('time', noise(300)) for v in 'ab'}))", ()),
    ],
)
def test_nothing_heavy_is_loaded_before_it_is_needed(work, unneeded):
    heavy = (
        *unneeded,
        "tigramite",
        "causallearn",
        "matplotlib",
        "cartopy",
        "networkx",
        "scipy.stats",
    )
    code = f"""
import sys, numpy, xarray as xr, xhccd
noise = numpy.random.default_rng(0).standard_normal
{work}
print([name for name in {heavy} if name in sys.modules])
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"

"""What is too large is refused before anything is built for it, and long series stay small."""

import gc
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numba.core.errors import TypingError

import xhccd
from tests.generators import grid, linked
from xhccd._marked.scales import Scales
from xhccd._passes import compile as compiling


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("n_variables", "tau_max", "message"),
    [(2, 10**9, "Lower tau_max"), (20, 400, "lagged variables"), (400, 1, "400 variables")],
)
def test_absurd_sizes_are_refused_without_allocating(n_variables, tau_max, message):
    ds = xr.Dataset({f"v{i}": ("time", np.arange(1000.0) % (i + 2)) for i in range(n_variables)})

    def refused():
        with pytest.raises(xhccd.InputError, match=message):
            ds.hccd.discover(tau_max=tau_max)

    refused()
    assert peak_bytes(refused) < 2**23


def test_hourly_dates_take_at_most_three_times_the_memory_of_step_numbers():
    dated = linked(0, grid(200_000, freq="h"), 0.5)
    numbered = dated.assign_coords(time=np.arange(200_000))
    dated.isel(time=slice(20_000)).hccd.discover()
    assert peak_bytes(dated.hccd.discover) < 3 * peak_bytes(numbered.hccd.discover)


def test_a_kernel_compiles_where_no_cache_can_be_kept():
    # numba has nowhere to keep a function that comes from no file.
    space = {}
    exec("def double(x):\n    return 2 * x", space)
    assert compiling.kernel()(space["double"])(21) == 42


@pytest.mark.parametrize("enabled", [True, False])
def test_compiling_leaves_the_collector_as_it_was_even_if_it_fails(enabled):
    space = {}
    exec("def double(x):\n    return 2 * x", space)
    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(TypingError):
            compiling.kernel()(space["double"])(None)
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


def test_a_resample_gives_up_its_tables_without_a_collection_of_garbage():
    ds = linked(0, grid(400), 0.5)
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is Scales for each in gc.get_objects())
        ds.hccd.discover(resamples=3)
        after = sum(type(each) is Scales for each in gc.get_objects())
    finally:
        gc.enable()
    assert after == before

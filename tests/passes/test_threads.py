"""Threads change how long a discovery takes, and nothing else."""

import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from xhccd._passes.threads import in_threads, n_threads

DISCOVER = """
import pickle, sys, xhccd
ds = xhccd.synthetic.cube(seed=3, n_time=730, shape=(20, 24))
result = xhccd.discover(ds, progress=False)
indicators = [link.block_probability for link in result._record.links]
sys.stdout.buffer.write(pickle.dumps((result.links, result._record.tests, indicators)))
"""

several_cores = pytest.mark.skipif(n_threads() < 2, reason="needs two cores")


def discovered_with(threads):
    environment = os.environ | {"NUMBA_NUM_THREADS": str(threads)}
    return pickle.loads(subprocess.check_output([sys.executable, "-c", DISCOVER], env=environment))


def test_links_tests_and_indicators_are_the_same_to_the_last_digit():
    (links, tests, maps), (other_links, other_tests, other_maps) = map(discovered_with, (1, 5))
    assert links.kind.eq("switching").any()
    pd.testing.assert_frame_equal(links, other_links, check_exact=True)
    assert repr(tests) == repr(other_tests)
    for one, other in zip(maps, other_maps, strict=True):
        np.testing.assert_array_equal(one, other)


@several_cores
def test_items_run_side_by_side_and_come_back_in_order():
    both = threading.Barrier(2, timeout=30)

    def meet(item):
        both.wait()
        return item, n_threads()

    # Within a share of the work, the cores are taken.
    assert in_threads(meet, "ab") == [("a", 1), ("b", 1)]


@several_cores
@pytest.mark.parametrize("in_helper", [False, True])
def test_an_error_in_any_thread_is_raised_and_frees_the_cores(in_helper):
    both = threading.Barrier(2, timeout=30)

    def fail(item):
        both.wait()
        if (threading.current_thread() is not threading.main_thread()) == in_helper:
            raise ValueError("broken")

    with pytest.raises(ValueError, match="broken"):
        in_threads(fail, "ab")
    assert n_threads() > 1

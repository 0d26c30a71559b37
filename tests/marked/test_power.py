"""Weak links are found as often as by tigramite, and not at the price of false alarms."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks import power
from benchmarks.methods import SLIDING_WINDOW, XHCCD
from benchmarks.options import FIRST_SEED
from benchmarks.runner import evaluate
from benchmarks.weak_links import climate_modes, tigramite_model
from tests.generators import cross_links, grid, noise, red


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


@pytest.mark.parametrize("kind", ["red", "smooth"])
def test_one_test_keeps_its_level(kind):
    # The limits hold 99% of the counts that rates of 0.5% to 1.5% give in 600 runs.
    assert 1 <= 600 * power.false_alarms(kind, 200, seeds(600)) <= 16


@pytest.mark.parametrize("generate", [tigramite_model, climate_modes])
def test_stationary_links_are_found_as_by_pcmci_plus(generate):
    ours, theirs = power.adjacency_f1(partial(generate, n_variables=5, n_steps=600), seeds(30))
    assert ours >= theirs - 0.02


def test_seasonal_couplings_are_found_more_often_than_by_pcmci_plus():
    generate = partial(climate_modes, n_variables=5, n_steps=1000, seasonal=True)
    ours, theirs = power.adjacency_f1(generate, seeds(20))
    assert ours > theirs


@pytest.mark.parametrize(
    ("name", "runs"), [("The small model at N = 300", 150), ("Regimes of 50 steps", 40)]
)
def test_short_regimes_are_found_as_by_a_sliding_window(name, runs):
    window = replace(SLIDING_WINDOW, cached=False)
    ours, theirs = evaluate(power.REGIMES[name], [XHCCD, window], seeds(runs)).values()
    assert ours.changing.f1 >= theirs.changing.f1


def test_a_switching_link_is_found_beside_a_strong_mediator():
    assert power.mediator_rate(seeds(20)) >= 0.9


def test_an_annual_cycle_too_weak_for_the_blocks_shows_and_a_steady_link_gets_none():
    time = pd.date_range("1901", periods=1200, freq="MS")
    steady = np.zeros(2, int)
    for seed in range(10_000, 10_180):
        x, noise = np.random.default_rng(seed).normal(size=(2, len(time)))
        for i, slope in enumerate([0.15 + 0.18 * np.cos(2 * np.pi * time.month.values / 12), 0.15]):
            ds = xr.Dataset({"x": ("time", x), "y": ("time", slope * x + noise)}, {"time": time})
            steady[i] += (
                ds.hccd.discover()
                .links.query("source != target and lag == 0")
                .kind.eq("steady")
                .any()
            )
    assert steady[0] <= 27
    assert steady[1] >= 165


def test_a_link_that_is_absent_for_months_is_not_called_always_on():
    like, always = grid(1500, freq="MS", start="1890-01-01"), 0
    by_month = pd.Series([-0.35] * 5 + [0.15] * 2 + [0] * 5, range(1, 13))
    for seed in seeds(20):
        rng = np.random.default_rng(seed)
        x = 0.7 * red(noise(rng, like), 0.7)
        result = xr.Dataset(
            {"x": x, "y": by_month[like.time.dt.month.values].values * x + noise(rng, like)}
        ).hccd.discover()
        always += result.indicator("x", "y", 0).probability.min() > 0.9
    assert always <= 2


def test_links_that_make_a_slow_pair_rotate_are_both_found():
    rng, values = np.random.default_rng(FIRST_SEED), np.zeros((15_000, 2))
    for step, kick in enumerate(red(noise(rng, grid(15_000, (2,))), 0.55).values[1:], 1):
        values[step] = np.array([[0.93, -0.1], [0.1, 0.93]]) @ values[step - 1] + kick
    links = cross_links(
        xr.Dataset({"x": ("time", values[:, 0]), "y": ("time", values[:, 1])}).hccd.discover()
    )
    signs = np.sign(links.query("lag == 1").set_index("source").strength)
    assert signs.to_dict() == {"x": 1, "y": -1}


@pytest.mark.parametrize("method", ["pcmci", "pcmci+"])
def test_a_least_lag_of_two_gives_tigramites_links(method):
    rng, like = np.random.default_rng(FIRST_SEED), grid(4000).drop_vars("time")
    x = red(noise(rng, like), 0.75)
    y = noise(rng, like) + 0.6 * x.shift(time=3, fill_value=0)
    lags, pcmci = {"tau_min": 2, "tau_max": 4}, PCMCI(DataFrame(np.c_[x, y]), ParCorr())
    run = {
        "pcmci": partial(pcmci.run_pcmci, pc_alpha=0.1, alpha_level=0.01),
        "pcmci+": partial(pcmci.run_pcmciplus, pc_alpha=0.01),
    }[method]
    ours = xr.Dataset({"x": x, "y": y}).hccd.discover(method=method, **lags).to_tigramite()
    np.testing.assert_array_equal(ours["graph"] != "", run(**lags)["graph"] != "")

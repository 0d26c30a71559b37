"""Arrows are drawn only on decisive evidence, and do not depend on names or order."""

from collections import Counter

import numpy as np
import pytest
import xarray as xr
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks.arrow_models import chain, switching_pair
from benchmarks.arrow_scores import count_arrows
from benchmarks.arrows import BLURS
from benchmarks.options import FIRST_SEED
from tests.generators import cross_links

SEEDS = range(FIRST_SEED, FIRST_SEED + 10)


def samples(dim, **values):
    return xr.Dataset({name: (dim, own) for name, own in values.items()})


def test_means_and_noise_give_no_backward_arrows():
    cases = [
        (chain(s, lag=lag, **blur), lag)
        for s in SEEDS[:6]
        for blur in BLURS.values()
        for lag in (0, 1)
    ]
    counts = sum((count_arrows(*case) for case in cases), Counter())
    assert counts["drawn"] > 30 and counts["wrong"] <= 0.03 * counts["drawn"]


@pytest.mark.parametrize(("lag", "share"), [(0, 0.8), (1, 0.97)])
def test_clean_chains_get_their_arrows(lag, share):
    counts = sum((count_arrows(chain(seed, lag=lag), lag) for seed in SEEDS), Counter())
    assert counts["right"] >= share * counts["true"]


@pytest.mark.parametrize("seasonal_spread", [False, True])
def test_a_switch_tells_cause_from_effect(seasonal_spread):
    cases = (
        switching_pair(seed, over=over, seasonal_spread=seasonal_spread)
        for seed in SEEDS
        for over in ("spells", "season", "space")
    )
    counts = sum((count_arrows(case, 0) for case in cases), Counter())
    assert counts["right"] >= 0.8 * counts["true"] and counts["wrong"] == 0


def test_a_steady_pair_stays_undecided_and_explains_why():
    x, e = np.random.default_rng(FIRST_SEED).standard_normal((2, 3000))
    result = samples("time", x=x, y=x + e).hccd.discover()
    assert cross_links(result).mark.tolist() == ["o-o"]
    assert "assume=" in str(result.explain("x", "y", 0))


@pytest.mark.parametrize("method", ["fci", "pc", "pc-stable"])
def test_a_dense_graph_has_the_same_marks_under_other_names(method):
    rng = np.random.default_rng(FIRST_SEED)
    values = rng.standard_normal((5, 8000))
    for effect, causes in {1: [0], 2: [0, 1], 3: [1], 4: [0, 2, 3]}.items():
        values[effect] += rng.uniform(0.4, 0.6, len(causes)) @ values[causes]

    def marks(names):
        out = (
            samples("sample", **dict(zip(names, values, strict=True)))
            .hccd.discover(method=method)
            .to_tigramite()
        )
        order = [out["var_names"].index(name) for name in names]
        return out["graph"][np.ix_(order, order)].tolist()

    assert marks("abcde") == marks("edcba") == marks("cebad")


def test_forbidding_a_cause_leaves_a_hidden_common_one():
    hidden, e, f = np.random.default_rng(FIRST_SEED).standard_normal((3, 4000))
    ds = samples("time", x=hidden + e, y=np.roll(hidden, 1) + f)
    result = ds.hccd.discover(method="lpcmci", assume={"forbidden": [("x", "y")]})
    assert cross_links(result).mark.tolist() == ["<->"]


@pytest.mark.parametrize("slope", [0.03, 0.3])
def test_the_exported_p_values_give_the_exported_graph(slope):
    x, e = np.random.default_rng(FIRST_SEED).standard_normal((2, 50_000))
    out = samples("time", x=x, y=slope * x + e).hccd.discover().to_tigramite()
    pcmci = PCMCI(DataFrame(np.zeros((9, 2))), ParCorr())
    again = pcmci.get_graph_from_pmatrix(out["p_matrix"], 0.01, 0, 1)
    np.testing.assert_array_equal(again != "", out["graph"] != "")

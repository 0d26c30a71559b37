"""Indicators against the generators' truth."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from benchmarks.metrics import links_of_table
from tests.generators import grid, linked, the_link
from xhccd import synthetic
from xhccd._indicators.kernels import triweight
from xhccd._indicators.states import StateShares

OVER = {
    "season": ("season",),
    "region": ("space",),
    "both": ("season", "space"),
    "irregular": ("time",),
    "moving": ("time", "space"),
}


@cache
def analysed(regime):
    ds = synthetic.cube(seed=7, regime=regime)
    return ds, ds.hccd.discover()


def probability_and_truth(regime):
    ds, result = analysed(regime)
    (link,) = links_of_table(synthetic.true_links(ds)).changing
    return result.indicator(*link).probability.values, synthetic.true_indicator(ds, *link).values


@pytest.mark.parametrize("regime", ["none", *OVER])
def test_a_cube_gives_its_graph_and_its_one_changing_link(regime):
    ds, result = analysed(regime)
    assert links_of_table(result.links) == links_of_table(synthetic.true_links(ds))
    changing = result.links[result.links.changing]
    assert changing.varies_over.tolist() == ([OVER[regime]] if regime in OVER else [])


def test_samples_are_labelled_right_and_probabilities_mean_what_they_say():
    pairs = [probability_and_truth(regime) for regime in OVER]
    for probability, truth in pairs:
        assert np.mean((probability > 0.5) == truth) >= 0.9
    probability, truth = (np.concatenate(parts).ravel() for parts in zip(*pairs, strict=True))
    assert np.mean((probability > 0.5) == truth) >= 0.93
    assert np.mean((probability - truth) ** 2) <= 0.05
    for low in np.arange(0, 1, 0.25):
        chosen = (probability >= low) & (probability <= low + 0.25)
        assert truth[chosen].mean() == pytest.approx(probability[chosen].mean(), abs=0.15)


def test_spells_in_a_series_have_sharp_edges():
    ds = synthetic.random_model(seed=1, n_samples=3000, regime_length=600)
    (link,) = links_of_table(synthetic.true_links(ds)).changing
    active = ds.hccd.discover().indicator(*link).active
    assert (active == synthetic.true_indicator(ds, *link)).mean() > 0.96


def test_strength_is_the_local_partial_correlation():
    like = grid(2000, (4, 12))
    slope = 0.1 * (like.lon - 15)
    result = linked(0, like, slope).hccd.discover()
    assert the_link(result).kind == "reversing"
    found = result.indicator("x", "y", 1).strength.mean(["time", "lat"])
    np.testing.assert_allclose(found, slope / np.hypot(1, slope), atol=0.05)


def patchwork(seed, n_time, shape):
    """Each cell has a slope of its own: none, a weak one or a strong one."""
    like = grid(n_time, shape)
    slope = like.isel(time=0, drop=True)
    slope = slope.copy(data=np.random.default_rng(seed).choice([0, 0.2, 0.7], shape))
    return linked(seed, like, slope, smoothing=1).hccd.discover().indicator("x", "y", 1), slope


def test_a_long_record_is_not_blurred_with_its_neighbours():
    found, slope = patchwork(0, 3000, (20, 20))
    np.testing.assert_allclose(found.strength.mean("time"), slope / np.hypot(1, slope), atol=0.07)


def test_a_short_record_borrows_from_its_neighbours():
    like = grid(150, (12, 12))
    slope = 0.08 * (like.lon - 15.5)
    found = linked(0, like, slope).hccd.discover().indicator("x", "y", 1).strength.mean("time")
    # A cell on its own would miss by 1 / sqrt(150) = 0.08.
    assert np.sqrt(np.square(found - slope / np.hypot(1, slope)).mean()) < 0.04


@pytest.mark.parametrize("n_blocks", [50, 1200], ids=["dense", "sparse"])
def test_a_kernel_leaves_out_a_block_or_its_year(n_blocks):
    position = np.arange(n_blocks)[:, None] / 3.5
    years = np.arange(n_blocks) % 2
    weights = np.maximum(1 - (position - position.T) ** 2, 0) ** 3
    values = np.random.default_rng(0).uniform(1, 2, (n_blocks, 3)).astype(np.float32)
    plain, yearly = triweight(position, None), triweight(position, years)
    np.testing.assert_allclose(plain(values), weights @ values, rtol=1e-4)
    others = weights - np.eye(n_blocks)
    np.testing.assert_allclose(plain.held_out(values), others @ values, rtol=1e-4)
    others = weights * (years[:, None] != years)
    np.testing.assert_allclose(yearly.held_out(values), others @ values, rtol=1e-4)


def test_states_are_counted_by_weight():
    in_time, in_space = np.array([[1.0], [0.0]]), np.array([[1.0, 0.0]])
    shares = StateShares([in_time, in_space] + 8 * [np.ones((1, 1))], np.array([[5, 3], [2, 0]]))
    assert list(shares.items()) == [
        (frozenset(), 0.5),
        (frozenset({1}), 0.3),
        (frozenset({0}), 0.2),
    ]


@pytest.mark.parametrize("n_links", [0, 1, 8, 63, 64, 130])
def test_a_state_is_found_among_any_number_of_links(n_links):
    off = np.random.default_rng(0).random((n_links, 12, 1)) < 0.5
    off[:, 6:] = off[:, :1]
    states = Counter(frozenset(np.flatnonzero(own).tolist()) for own in off[..., 0].T)
    shares = StateShares(list(1.0 - off), np.ones((12, 3)))
    assert dict(shares) == pytest.approx({state: count / 12 for state, count in states.items()})
    assert next(iter(shares)) == states.most_common(1)[0][0]
    assert frozenset({n_links}) not in shares

"""The paper's presets on series, maps and cubes, with every kind of pattern."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from tests.marked.paper.cases import pair, spells
from xhccd.patterns import Hexagons, Intervals, Labelling, Ranked, Tiling

SERIES, MAP, CUBE = ("time",), ("lat", "lon"), ("time", "lat", "lon")
REGIMES = {
    "series": (SERIES, spells(4000, 500), "time"),
    "map": (MAP, np.broadcast_to(np.arange(64) >= 32, (64, 64)), "space"),
    "cube in space": (CUBE, np.broadcast_to(np.arange(6) >= 3, (200, 6, 6)), "space"),
    "cube in time": (CUBE, np.broadcast_to(spells(200, 25)[:, None, None], (200, 6, 6)), "time"),
}
SETTINGS = pytest.mark.parametrize(
    "settings",
    [
        {"preset": preset, "quantiles": quantiles}
        for preset in ("paper", "paper-generic")
        for quantiles in ("analytic", "bootstrap")
    ],
    ids=lambda settings: " ".join(settings.values()),
)


@SETTINGS
@pytest.mark.parametrize(("dims", "on", "over"), REGIMES.values(), ids=REGIMES)
def test_a_switching_link_is_found_and_placed(dims, on, over, settings):
    result = pair(0, -1.0 * on, dims).hccd.discover(**settings)

    (link,) = result.links.itertuples()
    assert (link.lag, link.kind, link.varies_over) == (0, "switching", (over,))
    assert link.strength == pytest.approx(-(0.5**0.5), abs=0.1)
    assert (result.indicator("x", "y").active == on).mean() > 0.9


@SETTINGS
@pytest.mark.parametrize(("dims", "shape"), [(SERIES, 1000), (MAP, (32, 32)), (CUBE, (64, 4, 4))])
def test_a_steady_link_is_rarely_called_anything_else(dims, shape, settings):
    tests = (pair(s, np.full(shape, 0.5), dims).hccd.test("x", "y", **settings) for s in range(8))
    assert sum(test.kind != "steady" for test in tests) <= 1


@pytest.mark.parametrize(("low", "kind"), [(0, "switching"), (0.3, "varying"), (-1, "reversing")])
def test_the_weaker_regime_decides_the_kind(low, kind):
    found = pair(0, np.where(spells(9000, 900), 1, low)).hccd.test("x", "y", preset="paper")
    assert (found.kind, found.outcome == "regime") == (kind, low == 0)


def test_a_mask_that_thins_every_block_hides_no_regime():
    mask = xr.DataArray(np.arange(6000) % 2 == 0, dims="time")
    found = pair(0, 1.0 * spells(6000, 600)).hccd.test("x", "y", preset="paper", mask=mask)
    assert found.kind == "switching"


def test_seasons_are_found():
    time = pd.date_range("1800-01-01", periods=2400, freq="MS")
    ds = pair(0, 1.0 * (time.month <= 6)).assign_coords(time=time)
    found = ds.hccd.test("x", "y", preset="paper")
    assert (found.kind, found.varies_over) == ("switching", ("season",))


@pytest.mark.parametrize("quantiles", ["analytic", "bootstrap"])
def test_hexagons_of_uneven_size_are_used(quantiles):
    ds = pair(0, 1.0 * REGIMES["map"][1], MAP)
    found = ds.hccd.test("x", "y", preset="paper", pattern=Hexagons(), quantiles=quantiles)
    assert found.kind == "switching"


def test_a_regime_is_seen_only_through_the_pattern_that_fits_it():
    height = xr.DataArray(np.random.default_rng(1).random((50, 50)), dims=MAP)
    ds = pair(0, 1.0 * (height.values > 0.5), MAP)
    assert ds.hccd.test("x", "y", preset="paper", pattern=Ranked(height)).kind == "switching"
    assert ds.hccd.test("x", "y", preset="paper", pattern="space").kind == "steady"


@pytest.mark.parametrize("extra_at", [30, 31])
def test_a_tiling_is_followed_when_the_pattern_offers_others_at_another_size(extra_at):
    # Homogeneity is tested on blocks of 30, and the weak regime on blocks of 31.
    class Fickle:
        def tilings(self, layout):
            useless = [Tiling(time=Labelling(layout.step % 7))] * (layout.min_steps == extra_at)
            return [*useless, *Intervals().tilings(layout)]

    ds = pair(0, 1.0 * spells(4000, 500))
    assert ds.hccd.test("x", "y", preset="paper", pattern=Fickle()).kind == "switching"


@pytest.mark.parametrize(("second", "n_states"), [(500, 2), (1500, 4)])
def test_implication_tests_tell_links_that_switch_together(second, n_states):
    other = pair(1, 1.0 * spells(6000, second)).rename(x="u", y="v")
    ds = xr.merge([pair(0, 1.0 * spells(6000, 500)), other])

    result = xhccd.discover(ds, preset="paper", method="pc-stable")

    assert result.links.kind.tolist() == ["switching"] * 2
    assert len(result.states) == n_states

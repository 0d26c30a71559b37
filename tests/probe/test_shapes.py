"""Curved responses, and links that a variable's state switches."""

import re

import numpy as np
import pytest

import xhccd
from benchmarks import curves
from benchmarks.curve_models import RESPONSES, curved_cube, curved_network, switched
from benchmarks.options import FIRST_SEED
from tests.generators import cross_links

SEEDS = range(FIRST_SEED, FIRST_SEED + 3)


def test_a_steady_curve_is_one_steady_link_and_leaves_no_false_one():
    changing, marked, false = np.mean([curves.curve_rates(name, SEEDS) for name in RESPONSES], 0)
    assert changing <= 0.05 and marked >= 0.92 and false <= 0.1


def test_the_nonlinear_score_recovers_networks_of_single_series():
    assert curves.network_f1(range(FIRST_SEED, FIRST_SEED + 20), score="nonlinear") >= 0.95


@pytest.mark.parametrize("method", ["pcmci+", "pcmci", "lpcmci", "pc-stable", "pc", "fci"])
def test_the_nonlinear_score_works_under_every_method(method):
    model = curved_network(FIRST_SEED, 2000, 4, lags=False)
    links = cross_links(model.data.hccd.discover(method=method, score="nonlinear"))
    found = {frozenset(pair) for pair in zip(links.source, links.target, strict=True)}
    assert model.special and found >= {frozenset(link[:2]) for link in model.special}
    assert not links.changing.any()


def test_the_state_that_switches_a_link_is_named():
    cases = [(how, memory) for how in ("switches", "reverses", "scales") for memory in (0.5, 0.95)]
    assert np.mean([curves.named_rate(*case, SEEDS[:2]) for case in cases]) >= 0.9


def test_the_summary_gives_the_threshold_in_the_states_own_units():
    model = switched("switches", 0.8, FIRST_SEED)
    text = " ".join(repr(model.data.hccd.discover()).split())
    stated = re.search(r"is on where s\S* is (?:above|below) ([\d.]+) m3/m3", text)
    assert float(stated[1]) == pytest.approx(model.turn, abs=0.015)


def test_a_seasonal_switch_is_not_put_down_to_a_seasonal_state():
    assert curves.named_rate("season", 0.8, range(FIRST_SEED, FIRST_SEED + 6), cycle=1.5) == 0


def test_linear_cubes_get_no_shape():
    regimes = ("none", "season", "region", "both", "irregular", "moving")
    assert np.mean([curves.false_shape_rate(regime, SEEDS[:2]) for regime in regimes]) == 0


def test_a_curve_is_saved_drawn_and_warned_of(tmp_path):
    model = curved_cube("square", FIRST_SEED, (1460, 6, 6))
    lag = min(model.special)[2]
    whole = model.data.hccd.discover(assume={"required": [("x", "y", lag)]})
    whole.to_netcdf(tmp_path / "result.nc")
    result = xhccd.open_result(tmp_path / "result.nc")
    at, height = result.plot.response("x", "y", lag).lines[-1].get_data()
    residual = height - np.polyval(np.polyfit(at, height, 2), at)
    assert residual.std() < 0.15 * height.std()
    with pytest.warns(UserWarning, match="curved"):
        model.data.hccd.effect(result, "x", "y", lag)


def test_shapes_do_not_depend_on_the_chunks():
    ds = switched("switches", 0.8, FIRST_SEED, (1460, 6, 6)).data
    whole, chunked = (own.hccd.discover().links for own in (ds, ds.chunk(time=400, lat=4)))
    assert whole.depends_on.tolist() == chunked.depends_on.tolist() and whole.depends_on.any()
    np.testing.assert_allclose(chunked.strength, whole.strength, atol=1e-4)

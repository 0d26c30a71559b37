"""Slopes agree with least squares and with the generators' truth, and their errors hold."""

import numpy as np
import pytest
import xarray as xr

import xhccd
from benchmarks import effects
from benchmarks.effects import LINK, SLOPE
from benchmarks.options import FIRST_SEED
from tests.anomalies.cases import CountedArray
from tests.generators import annual, grid, linked
from xhccd import synthetic

SEEDS = range(FIRST_SEED, FIRST_SEED + 4)
LIKE = grid(1460, (3, 4))
SUMMER = LIKE.time.dt.season == "JJA"
DS = linked(FIRST_SEED, LIKE, 0.3 + 0.5 * SUMMER)
DS.x.attrs["units"], DS.y.attrs["units"] = "m3/m3", "K"


@pytest.fixture(scope="module")
def result():
    return DS.hccd.discover()


def test_a_cells_slope_is_that_of_least_squares():
    ds = linked(FIRST_SEED, LIKE.assign_coords(time=np.arange(1460)), 0.5)
    effect = ds.hccd.effect(ds.hccd.discover(), "x", "y", 1)
    x, y = (ds[name].values[:, 1, 2] for name in "xy")
    given = {"x(t-2)": x[:-2], "y(t-1)": y[1:-1]}
    used = [values for name, values in given.items() if name in effect.attrs["adjusted_for"]]
    design = np.column_stack([x[1:-1], np.ones(1458), np.arange(1458), *used])
    expected = np.linalg.lstsq(design, y[2:], rcond=None)[0][0]
    assert "y(t-1)" in effect.attrs["adjusted_for"]
    assert effect.slope[1, 2] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("case", [effects.plain_case, effects.rough_case])
def test_slopes_are_unbiased_and_their_intervals_cover(case):
    scores = []
    for seed in range(FIRST_SEED, FIRST_SEED + 12):
        ds, result = case(seed, "region")
        on = synthetic.true_indicator(ds, *LINK).broadcast_like(ds.u10).any("time")
        scores.append(effects.score_map(ds.hccd.effect(result, *LINK), on))
    bias, coverage, false = np.mean(scores, axis=0)
    assert abs(bias) <= 0.03 and 0.92 <= coverage <= 0.98 and false <= 0.05


@pytest.mark.parametrize("by", ["season", "month", "ssr"])
def test_equal_slopes_are_seldom_told_apart(by):
    cases = (effects.plain_case(seed, "none") for seed in SEEDS[:2])
    assert np.mean([ds.hccd.effect(r, *LINK, by=by).p_equal < 0.05 for ds, r in cases]) <= 0.07


def test_groups_give_their_own_slopes_in_the_datas_units(result):
    effect = DS.hccd.effect(result, "x", "y", 1, by="season", pool=True)
    assert effect.slope.units == "K per (m3/m3)" and effect.p_equal < 1e-6
    expected = np.where(effect.season == "JJA", 0.8, 0.3)
    np.testing.assert_allclose(effect.slope, expected, atol=0.05)


def test_labels_and_the_links_own_indicator_make_groups():
    on = annual(LIKE) > 0
    ds = linked(FIRST_SEED, LIKE, 0.6 * on)
    result = ds.hccd.discover()
    for by in ("active", "regime", on.rename("on")):
        slopes = ds.hccd.effect(result, "x", "y", 1, by=by, pool=True).slope
        np.testing.assert_allclose(np.sort(slopes), [0, 0.6], atol=0.06)


def test_ranks_in_the_discovery_leave_the_slope_in_units():
    ds = synthetic.cube(seed=FIRST_SEED, regime="none", shape=(6, 6))
    effect = ds.hccd.effect(ds.hccd.discover(transform="rank"), *LINK, pool=True)
    assert effect.slope == pytest.approx(SLOPE, rel=0.06)


@pytest.mark.parametrize("lag", [1, 2, 4])
def test_total_effects_agree_with_the_truth_and_with_tigramite(lag):
    ds = effects.mediated(FIRST_SEED)
    effect = ds.hccd.effect(ds.hccd.discover(), "x", "y", lag, total=True)
    assert abs(effect.slope - effects.true_total(lag)) < 3 * effect.error
    assert abs(effect.slope - effects.tigramite_total(ds, lag)) < effect.error


def test_lazy_data_are_read_once_and_give_the_same_slopes(result):
    counted = {name: CountedArray(DS[name].values) for name in DS}
    lazy = DS.copy(data={name: own.lazy((400, 2, 4)) for name, own in counted.items()})
    effect = lazy.hccd.effect(result, "x", "y", 1, by="season")
    xr.testing.assert_allclose(effect, DS.hccd.effect(result, "x", "y", 1, by="season"))
    assert all((own.reads == 1).all() for own in counted.values())


def test_a_saved_result_applies_to_other_data(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    future = linked(FIRST_SEED + 1, grid(1460, (5, 5), start="2081-01-01"), -0.4)
    effect = future.hccd.effect(xhccd.open_result(tmp_path / "result.nc"), "x", "y", 1, pool=True)
    assert effect.slope == pytest.approx(-0.4, abs=0.03)


def test_the_map_stipples_what_is_significant():
    like = grid(730, (6, 8))
    ds = linked(FIRST_SEED, like, 0.5 * (like.lon < 14))
    effect = ds.hccd.effect(ds.hccd.discover(), "x", "y", 1)
    dots = effect.hccd.plot.map().collections
    assert effect.significant.where(like.lon < 14, True).all()
    assert int(effect.significant.sum()) in [len(each.get_offsets()) for each in dots]

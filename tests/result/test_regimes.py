"""Regimes: found, numbered, weighed and described, against generated and constructed truths."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xhccd
from benchmarks.regime_cubes import adjusted_rand_index, regime_cube, signed_f1
from tests.result import records
from xhccd._errors import InputError
from xhccd._result.record import NamedLink
from xhccd._result_api import Result

JUNE_TO_SEPTEMBER = np.isin(np.arange(12), (5, 6, 7, 8))[:, None]


def switching(on, edge=records.MONSOON, noise=0.0, over=("season", "space")):
    strength = 0.4 * on + noise * np.random.default_rng(0).standard_normal(np.shape(on))
    made = records.link(edge, "switching", strength, np.where(on, 0.95, 0.05))
    return replace(made, varies_over=over)


def every_cell(lat, lon):
    cells = records.halves(lat, lon)
    return cells.copy(data=np.arange(cells.size).reshape(cells.shape))


def result_of(links, time=None, cells=None, present=None):
    return Result(records.record_of(links, records.blocks_of(time, cells, present)))


def test_generated_regimes_are_recovered():
    scores = []
    for seed, n in itertools.product(range(10_000, 10_003), range(2, 6)):
        ds, truth = regime_cube(seed, n, n_time=1095, shape=(14, 14))
        regimes = ds.hccd.discover().regimes().compute()
        agreement = adjusted_rand_index(truth.label, regimes.label.values)
        scores.append((regimes.sizes["regime"] == n, agreement, signed_f1(regimes, truth)))
    assert (np.mean(scores, axis=0) >= (0.75, 0.88, 0.95)).all(), scores


def test_a_regime_can_be_analysed_on_its_own():
    ds = xhccd.synthetic.cube(seed=10_000, n_time=1095, shape=(8, 8))
    regimes = ds.hccd.discover().regimes()
    for k in range(2):
        links = ds.hccd.discover(mask=regimes.label == k).links.query("source == 'u10'")
        expected = regimes.active.sel(regime=k, link="u10 --> t2m (lag 1)")
        assert (links.query("target == 't2m'").strength > 0.2).any() == expected


def test_labels_shares_and_strengths_agree_with_the_indicators():
    result = Result(records.example())
    regimes = result.regimes()
    label, area = regimes.label.compute(), np.cos(np.radians(regimes.lat))
    assert regimes.label.chunks is not None
    assert regimes.regime.values.tolist() == [0, 1, 2]
    assert (np.diff(regimes.share) <= 0).all()
    for link in regimes.link:
        local = result.indicator(link.source.item(), link.target.item(), link.lag.item()).strength
        xr.testing.assert_equal(label == -1, local.isnull().compute().rename("label"))
        for k in range(3):
            mean = local.where(label == k).weighted(area).mean()
            assert regimes.strength.sel(regime=k, link=link) == pytest.approx(mean.values, abs=1e-3)
    shares = [(label == k).where(label >= 0).weighted(area).mean() for k in range(3)]
    np.testing.assert_allclose(regimes.share, shares, atol=1e-3)
    assert regimes.active.sel(link="u --> p (lag 0)").values.tolist() == [False, False, True]
    assert regimes.attrs["explained"] == pytest.approx(1)
    xr.testing.assert_identical(regimes, result.regimes())


def test_the_largest_regime_is_the_one_with_most_area_not_most_cells():
    cells = every_cell(np.arange(5.0, 90, 10), [0.0, 10.0])
    regimes = result_of([switching((cells.lat > 40).values.repeat(2)[None])], None, cells).regimes()
    assert regimes.label.sel(lat=5, lon=0) == 0
    assert regimes.share[0] == pytest.approx(np.sin(np.radians(40)), abs=0.01)


def test_scattered_gaps_count_in_the_shares():
    time, cells = records.monthly_labels(), records.halves(lat=(1.0, 0.0, -1.0))
    present = (time >= 0) & (cells >= 0) & ((time < 3) | (cells == 1))
    regimes = result_of([records.dipole()], time, cells, present).regimes()
    assert regimes.share.values == pytest.approx(np.array([23 * 6, 5 * 5]) / 163, abs=1e-3)
    assert ((regimes.label >= 0) == present).all()


def test_specks_side_with_their_neighbours():
    cells = every_cell(np.arange(30.0), np.arange(30.0))
    on = (cells.lon < 12).broadcast_like(cells).values.reshape(1, -1)
    link = switching(on, noise=0.15)
    assert ((link.block_strength > 0.2) != on).mean() > 0.07
    label = result_of([link], None, cells).regimes(2).label.values.ravel()
    assert (label != on).mean() < 0.01


def test_classes_that_alternate_in_time_are_not_smoothed_away():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=2000)
    time = xr.DataArray(np.arange(2000) // 100 * 2 + classes, dims="step")
    link = switching((np.arange(40) % 2 == 1)[:, None], noise=0.08)
    label = result_of([link], time).regimes(2).label.values
    assert adjusted_rand_index(label, classes) == 1


@pytest.mark.parametrize("links", [(), records.example().links[3:]])
def test_there_is_one_regime_where_nothing_changes(links):
    result = Result(records.record_of(links, records.example().blocks))
    regimes = result.regimes()
    assert regimes.share.values == pytest.approx([1])
    assert set(np.unique(regimes.label)) == {-1, 0}
    assert regimes.active.all()
    assert "regimes" not in repr(result)


def test_a_link_that_only_varies_can_still_be_divided_on_request():
    result = Result(records.record_of(records.example().links[3:], records.example().blocks))
    strength = result.regimes(2).strength.sel(link="u --> t (lag 2)")
    assert sorted(strength.values) == pytest.approx([0.15, 0.25], abs=0.02)


@pytest.mark.parametrize("n", [0, -1, 13, 2.0, True, "3"])
def test_a_senseless_number_is_refused(n):
    with pytest.raises(InputError, match="whole number"):
        Result(records.example()).regimes(n)


def test_more_regimes_than_behaviours_are_refused():
    with pytest.raises(InputError, match="only 3 ways"):
        Result(records.example()).regimes(4)


def test_a_version_one_file_has_regimes():
    result = xhccd.open_result(Path(__file__).with_name("version1.nc"))
    assert result.regimes().sizes["regime"] == 3


def test_the_label_of_a_huge_grid_is_not_computed():
    time = records.monthly_labels(periods=14610, freq="D")
    cells = records.halves(np.linspace(90, -90, 361), np.arange(720) / 2)
    label = Result(records.example(time, cells)).regimes().label
    assert label.size > 3e9
    assert label.sel(time="2030-07-01", lat=0, lon=[10, 350]).values.tolist() == [0, 2]


def places(names):
    return xr.DataArray(np.arange(len(names)), {"site": list(names)})


GRID = every_cell(np.arange(10.0), np.arange(170.0, 190, 2))
HOURS = xr.DataArray(np.arange(480) % 24, {"time": xr.date_range("2001", periods=480, freq="h")})
NORTH = (GRID.lat >= 7).broadcast_like(GRID).values.reshape(1, -1)
SOUTH = (GRID.lat < 3).broadcast_like(GRID).values.reshape(1, -1)


@pytest.mark.parametrize(
    ("on", "time", "cells", "words"),
    [
        (JUNE_TO_SEPTEMBER, records.monthly_labels(), None, "In June-September:"),
        (np.roll(JUNE_TO_SEPTEMBER, 6), records.monthly_labels(), GRID, "In December-March, every"),
        (NORTH, records.monthly_labels(), GRID, "At 7°N-9°N, at all times:"),
        (NORTH & JUNE_TO_SEPTEMBER, records.monthly_labels(), GRID, "June-September, at 7°N-9°N:"),
        (
            np.where(JUNE_TO_SEPTEMBER, NORTH, SOUTH),
            records.monthly_labels(),
            GRID,
            "In October-May, at 0°-2°N; in June-September, at 7°N-9°N:",
        ),
        (abs(GRID.values.reshape(1, -1) % 10 - 5) < 2, None, GRID, "At 178°E-178°W:"),
        ((abs(np.arange(24) - 12) < 4)[:, None], HOURS, None, "At 09:00-16:00:"),
        (np.array([[1, 0, 0, 1, 0]]) > 0, None, places("abcde"), "At a and d:"),
        ((np.arange(40) >= 30)[:, None], xr.DataArray(np.arange(40), dims="n"), None, "n 30 to 39"),
    ],
)
def test_the_description_says_where_and_when(on, time, cells, words):
    description = result_of([switching(on)], time, cells).regimes().description[1].item()
    assert words in description
    assert description.endswith("u --> p (lag 0) averages +0.40 (elsewhere +0.00).")


def test_a_regime_without_a_shape_is_not_given_one():
    on = np.random.default_rng(0).random((400, 1)) < 0.3
    time = xr.DataArray(np.arange(400), dims="n")
    descriptions = result_of([switching(on)], time).regimes().description.values
    assert [text.split(":")[0] for text in descriptions] == [
        "The rest of the data",
        "At scattered times",
    ]


@pytest.mark.parametrize(("third", "expected"), [([1, 1, 1, 1, 1, 0, 0], 3), ([0.5] * 7, 2)])
def test_a_close_regime_is_kept_and_a_blurred_edge_is_not(third, expected):
    patterns = np.array([[0] * 7, [1] * 7, third])
    sizes = (170, 115, 115) if expected == 3 else (150, 200, 50)
    on = patterns.repeat(sizes, axis=0)
    noise = 0.06 * np.random.default_rng(10_000).standard_normal(on.shape)
    links = [
        records.link(NamedLink("u", "p", lag, "-->"), "switching", values[:, None], own[:, None])
        for lag, (values, own) in enumerate(zip((0.4 * on + noise).T, on.T.round(), strict=True))
    ]
    regimes = result_of(links, xr.DataArray(np.arange(400), dims="n")).regimes()
    assert regimes.sizes["regime"] == expected


def test_a_link_that_rests_is_not_in_the_graph_of_the_night():
    day = (abs(np.arange(24) - 12) < 4)[:, None]
    resting = records.link(records.ECHO, "steady", 0.3 * day, day)
    regimes = result_of([switching(day), resting], HOURS).regimes()
    assert regimes.active.values.tolist() == [[False, False], [True, True]]


def test_a_regime_that_fills_most_of_the_data_is_still_placed():
    on = (GRID.lat >= 9).broadcast_like(GRID).values.reshape(1, -1)
    assert (
        result_of([switching(on)], None, GRID).regimes().description[0].item()[:10] == "At 0°-8°N:"
    )

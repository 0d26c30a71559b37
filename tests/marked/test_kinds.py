"""The default test tells the kinds of link apart, and is not fooled by what real data do."""

import numpy as np
import pytest
import xarray as xr

import xhccd
from benchmarks.metrics import Found, links_of_table, score
from benchmarks.options import FIRST_SEED
from tests.generators import annual, cross_links, grid, linked, noise, rain, red, the_link
from xhccd import synthetic

DAYS, CUBE = grid(3650), grid(1095, (10, 10))
EAST = CUBE.lon >= 15


def spells(like, seed, length=400):
    return xr.DataArray((np.arange(len(like)) + 37 * seed) // length % 2, dims="time")


def pooled_score(runs, make, **options):
    data = [make(seed=seed) for seed in range(FIRST_SEED, FIRST_SEED + runs)]
    tables = [(synthetic.true_links(ds), ds.hccd.discover(**options).links) for ds in data]
    return score([(links_of_table(a), Found(links_of_table(b), 0)) for a, b in tables])


@pytest.mark.parametrize(
    ("weaker", "kind"),
    [(0.9, "steady"), (0.4, "varying"), (0.0, "switching"), (-0.6, "reversing")],
)
@pytest.mark.parametrize("over", ["time", "season", "space"])
def test_the_four_kinds_are_told_apart(over, weaker, kind):
    where = {"time": spells(DAYS, 0) > 0, "season": annual(DAYS) > 0, "space": EAST}[over]
    ds = linked(3, CUBE if over == "space" else DAYS, xr.where(where, 0.9, weaker))
    link = the_link(ds.hccd.discover())
    assert link.kind == kind
    assert link.changing == (weaker <= 0)
    assert link.varies_over == (() if kind == "steady" else (over,))
    assert link.active_fraction == pytest.approx(0.5 if kind == "switching" else 1, abs=0.1)


def test_the_small_model_beats_the_reference():
    found = pooled_score(60, synthetic.random_model)
    assert found.changing.f1 >= 0.94
    assert found.changing.precision >= 0.95


@pytest.mark.parametrize("model", [{"n_changing": 0}, {"off_factor": 0.5}])
def test_links_that_never_vanish_are_not_called_changing(model):
    found = pooled_score(
        40, lambda seed: synthetic.random_model(seed=seed, n_samples=3000, **model)
    )
    assert found.false_alarm_share <= 0.05


def test_more_data_bring_no_false_links():
    found = pooled_score(4, lambda seed: synthetic.random_model(seed=seed, n_samples=100_000))
    assert found.union.precision >= 0.95
    assert found.changing.f1 == 1


def test_cauchy_noise_is_ranked():
    def make(seed):
        return synthetic.random_model(seed=seed, n_samples=3000, noise="cauchy")

    assert pooled_score(60, make).changing.f1 >= 0.85


def test_smooth_maps_give_their_changing_links():
    found = pooled_score(4, synthetic.field)
    assert min(found.changing.f1, found.union.f1) >= 0.9


@pytest.mark.parametrize("smoothing", [1, 2])
def test_smooth_maps_in_which_nothing_changes_raise_no_alarm(smoothing):
    found = pooled_score(
        10, lambda seed: synthetic.field(seed=seed, smoothing=smoothing, changing=False)
    )
    assert found.false_alarm_share == 0
    assert found.union.precision >= 0.95


def test_scattered_stations_without_time_count_by_their_correlation():
    field = synthetic.field(seed=0, size=80, smoothing=2, changing=False)
    stations = xr.Dataset(
        {name: ("station", field[name].values.ravel()) for name in field},
        {
            "lat": ("station", np.repeat(np.arange(80), 80) / 10),
            "lon": ("station", np.tile(np.arange(80), 80) / 10),
        },
    )
    chosen = np.random.default_rng(0).permutation(6400)[:4000]
    found = links_of_table(stations.isel(station=chosen).hccd.discover().links)
    assert found == links_of_table(synthetic.true_links(field))


def test_a_season_shows_in_one_long_monthly_series():
    months = grid(1560, freq="MS", start="1890-01-01")
    found = []
    for seed in range(24):
        scale = 5 ** (annual(months, peak=53 * seed) / 4)
        on = (months.time.dt.month - seed) % 12 < 4
        ds = linked(seed, months, -0.315 * on * scale, y_scale=scale, memory=0.3)
        link = the_link(ds.hccd.discover())
        found.append(link is not None and link.changing and link.varies_over == ("season",))
    assert np.mean(found) >= 0.8


NO_CHANGE = {
    "seasonal noise": lambda seed: linked(seed, DAYS, 0.4, y_scale=2 * 100 ** (annual(DAYS) / 4)),
    "noisy spells": lambda seed: linked(seed, DAYS, 0.5, y_scale=1 + 9 * spells(DAYS, seed)),
    "quiet cause": lambda seed: linked(seed, DAYS, 0.5, x_scale=1 - 0.9 * spells(DAYS, seed)),
    "hardly any noise": lambda seed: linked(seed, DAYS, 0.3, y_scale=1.001 - spells(DAYS, seed)),
    "noisy region": lambda seed: linked(seed, CUBE, 0.4, smoothing=2, y_scale=1 + 9 * EAST),
    "both means": lambda seed: linked(seed, DAYS, 0.4) + 3 * spells(DAYS, seed),
    "both means in a region": lambda seed: (
        linked(seed, CUBE, 0, smoothing=2) + 3 * spells(CUBE, seed, 300) * EAST
    ),
}


@pytest.mark.parametrize("make", NO_CHANGE.values(), ids=NO_CHANGE)
def test_a_change_of_variance_or_mean_is_no_changing_link(make):
    assert not any(make(seed).hccd.discover().links.changing.any() for seed in range(5))


@pytest.mark.parametrize(("like", "runs"), [(DAYS, 20), (CUBE, 4)], ids=["series", "cube"])
def test_unrelated_rain_keeps_the_false_alarm_rate(like, runs):
    wet = 1.1 * annual(like) - 0.6
    results = [
        linked(seed, like, 0, smoothing=2).map(rain, args=[wet]).hccd.discover()
        for seed in range(runs)
    ]
    assert sum(len(cross_links(result)) for result in results) <= runs // 20
    # Dry spells must not hide that rain persists.
    assert all(the_link(result, "x", "x") is not None for result in results)


def test_an_index_counts_once_per_step():
    short = CUBE.isel(time=slice(200))
    p_values = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        field = noise(rng, short) + 3 * noise(rng, grid(200))
        ds = xr.Dataset({"index": noise(rng, grid(200)), "field": field})
        p_values.append(ds.hccd.test("index", "field").p_value)
    assert np.mean(np.array(p_values) < 0.05) <= 0.1


def test_an_index_gives_a_teleconnection_map():
    rng = np.random.default_rng(0)
    index, other = (red(noise(rng, grid(1095)), 0.8) for _ in range(2))
    field = red(noise(rng, CUBE, 3) + 0.3 * EAST * index.shift(time=1, fill_value=0))
    result = xhccd.discover(xr.Dataset({"x": index, "other": other, "y": field}))
    assert cross_links(result)[["source", "target", "lag"]].values.tolist() == [["x", "y", 1]]
    assert (result.indicator("x", "y", 1).active == EAST).mean() > 0.95


def test_cells_count_by_their_area():
    like = grid(730, (2, 8)).assign_coords(lat=[0.0, 75.0])
    ds = linked(0, like, xr.where(like.lat > 50, 0.5, 0.0))
    expected = np.cos(np.radians(75)) / (1 + np.cos(np.radians(75)))
    assert the_link(ds.hccd.discover()).active_fraction == pytest.approx(expected, abs=0.01)


def test_a_link_below_min_strength_is_none_however_sure():
    ds = linked(0, CUBE, 0.03)
    assert the_link(ds.hccd.discover()) is None
    assert the_link(ds.hccd.discover(min_strength=0.01)).p_value < 1e-6


def test_too_few_data_are_noted_with_what_could_be_seen():
    few, many = (" ".join(linked(0, grid(n), 0.5).hccd.discover().notes) for n in (150, 3650))
    assert "too few" in few and "weakest link" in few and "shortest regime" in few
    assert "too few" not in many

"""A user's function in place of the partial correlation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from tests.marked.paper.cases import correlation, distance_correlation, pair, parabola, spells

ON = spells(4000, 500)


def marked(ds, score, **options):
    return ds.hccd.test("x", "y", preset="paper", score=score, **options)


@pytest.mark.parametrize(
    ("dims", "on", "over"),
    [
        (("time",), ON, "time"),
        (("lat", "lon"), np.broadcast_to(np.arange(64) >= 32, (64, 64)), "space"),
        (("time", "lat", "lon"), np.broadcast_to(np.arange(8) >= 4, (200, 4, 8)), "space"),
    ],
)
def test_distance_correlation_finds_a_switching_parabola(dims, on, over):
    ds = pair(0, 1.0 * on, dims, parabola)

    result = xhccd.discover(ds, preset="paper", score=distance_correlation)

    (link,) = result.links.itertuples()
    assert (link.lag, link.kind, link.varies_over) == (0, "switching", (over,))
    assert (result.indicator("x", "y").active == on).mean() > 0.9
    assert result.settings["score"] == "distance_correlation"


def test_one_marked_test_sees_the_parabola_between_calendar_cuts():
    ds = pair(1, 1.0 * ON, effect=parabola).assign_coords(time=pd.date_range("2000", periods=4000))
    found = marked(ds, distance_correlation)
    assert (found.outcome, found.varies_over) == ("regime", ("time",))
    assert found.active_fraction == pytest.approx(0.5, abs=0.1)


def test_a_signed_score_agrees_with_the_built_in_one_whatever_its_units():
    ds = pair(0, -0.7 * ON)
    own, built_in = marked(ds, lambda *block: 5 + 1e-6 * correlation(*block)), marked(ds, None)
    assert own.kind == built_in.kind == "switching"
    assert own.strength == pytest.approx(built_in.strength, abs=0.1)


def test_the_score_gets_the_lagged_samples_and_the_conditions():
    x, z, noise = np.random.default_rng(0).standard_normal((3, 600))
    ds = xr.Dataset({"x": ("time", x), "y": ("time", np.roll(x, 1) + 9 * z + noise)})
    ds["z"] = "time", z
    found = ds.hccd.test(("x", 1), "y", given="z", preset="paper", score=correlation)
    assert found.kind == "steady"
    assert found.strength > 0.5


@pytest.mark.parametrize("score", [correlation, distance_correlation])
@pytest.mark.parametrize(("coefficient", "kind"), [(0, "absent"), (0.7, "steady")])
def test_false_alarms_are_rare(score, coefficient, kind):
    # Homogeneity and dependence may each err at the level: two alarms in twenty, on average.
    kinds = [marked(pair(s, np.full(900, coefficient)), score, alpha=0.05).kind for s in range(20)]
    assert kinds.count(kind) >= 17


def test_a_common_cause_that_the_score_cannot_remove_makes_no_link():
    def outcomes(seed):
        z, a, b = np.random.default_rng(seed).standard_normal((3, 900))
        ds = xr.Dataset({"x": ("time", z**2 + a), "y": ("time", z**2 + b), "z": ("time", z)})
        return [marked(ds, score, given="z").outcome for score in (None, distance_correlation)]

    assert [outcomes(seed) for seed in range(3)] == [["dependent", "independent"]] * 3


def test_a_stretch_in_which_a_variable_rests_is_no_regime():
    ds = pair(0, np.ones(3000))
    ds["x"][:600] = 0
    found = marked(ds, correlation, anomalies=False, transform=None)
    assert found.kind == "steady"


def test_blocks_that_the_score_cannot_judge_are_left_out():
    def sometimes(x, y, z):
        return np.nan if x[0] > 1 else correlation(x, y, z)

    assert marked(pair(0, 1.0 * ON), sometimes).kind == "switching"


@pytest.mark.parametrize(
    ("score", "message"),
    [
        ("dcor", "must be a function"),
        (lambda x, y: 0.0, "must take all three"),
        (lambda x, y, z: z[0, 0], "IndexError.*no columns"),
        (lambda x, y, z: None, "one real number, but returned None"),
        (lambda x, y, z: (0.1, 0.5), r"one real number, but returned \(0.1, 0.5\)"),
        (lambda x, y, z: np.corrcoef(x, y), "one real number"),
        (lambda x, y, z: np.nan, "NaN or infinity"),
        (lambda x, y, z: 0.1, "returned 0.1 for every block"),
    ],
)
def test_a_bad_score_is_explained(score, message):
    with pytest.raises(xhccd.InputError, match=message):
        marked(pair(0, np.ones(300)), score)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, 'Add preset="paper"'), ({"preset": "paper", "quantiles": "analytic"}, "bootstrap")],
)
def test_options_that_cannot_take_a_score_are_refused(options, message):
    with pytest.raises(xhccd.InputError, match=message):
        xhccd.discover(pair(0, np.ones(300)), score=correlation, **options)

"""The benchmarks count correctly, as judged by small worked cases and tigramite's own test."""

import numpy as np
import pytest
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr

from benchmarks import baselines, runner
from benchmarks.calibration import calibration
from benchmarks.gldf_client import run_gldf
from benchmarks.methods import Method
from benchmarks.metrics import Counts, Found, Links, link_set, score
from xhccd import synthetic


def links(steady, changing):
    return Links(link_set(steady + changing), link_set(changing))


def test_counts_pool_over_the_runs_that_answered():
    truth = links([("a", "b", 0)], [("a", "c", 2)])
    right = links([("b", "a", 0)], [("a", "c", 2)])
    wrong_lag_and_extra = links([("c", "a", 1)], [("a", "c", 1), ("c", "c", 1)])
    pooled = score([(truth, Found(each, 1.0)) for each in (right, wrong_lag_and_extra, None)])
    assert pooled.changing == Counts(hits=1, false=2, missed=1)
    assert pooled.union == Counts(hits=3, false=2, missed=1)
    assert (pooled.union.precision, pooled.union.recall, pooled.changing.f1) == (0.6, 0.75, 0.4)
    assert (pooled.false_alarm_share, pooled.answered, pooled.runs) == (0.5, 2, 3)


def test_calibration_adds_over_runs():
    first = calibration(np.array([1.0, 0.8]), np.array([True, True]), np.array([True, False]))
    second = calibration(np.array([0.0, np.nan]), np.zeros(2, bool), np.array([False, True]))
    assert (first + second).accuracy == 0.5
    assert (first + second).brier == pytest.approx((0.64 + 1) / 4)


def test_the_baselines_test_agrees_with_tigramite():
    values = synthetic.random_model(seed=0, n_samples=100, tau_max=2).to_dataarray().values.T
    reference = ParCorr()
    reference.set_dataframe(DataFrame(values))
    fast = baselines.SubsetParCorr(baselines.lagged_samples(values, 2))
    query = ([(0, -2)], [(1, 0)], [(1, -1), (3, -4), (1, -1)], 2)
    expected = reference.run_test(*query, alpha_or_thres=0.01)
    assert fast.run_test(*query, alpha_or_thres=0.01)[:2] == pytest.approx(expected[:2])


def test_an_answer_is_computed_once_per_data_set(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "CACHE", tmp_path)
    calls = []

    def run(ds, tau_max):
        calls.append(ds)
        return Found(baselines.sliding_window(ds, tau_max), 1.0)

    case = runner.model(regime_length=300)
    scores = [
        runner.evaluate(case, [Method("m", run, cached)], range(2))
        for cached in (False, True, True)
    ]
    assert len(calls) == 4
    assert scores[0] == scores[1] == scores[2]
    assert scores[0]["m"].changing.hits == 2


def test_a_missing_gldf_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setenv("GLDF_PYTHON", str(tmp_path / "python"))
    with pytest.raises(SystemExit, match="pip install gldf"):
        run_gldf(synthetic.field(seed=0, size=4), 0, alpha=0.01)

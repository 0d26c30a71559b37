"""Block scores and their jackknife errors, against direct least squares and simulation."""

import numpy as np
import pytest

from tests.generators import grid, linked
from xhccd._links import make_query
from xhccd._marked.scores import block_scores
from xhccd._pipeline.options import Options
from xhccd._pipeline.prepared import Question
from xhccd._pipeline.run import run
from xhccd._pipeline.statistics import statistics_of


def packed(samples):
    terms = np.column_stack([np.ones(len(samples)), samples])
    return np.append((terms.T @ terms)[np.tril_indices(terms.shape[1])], len(samples))


def partial_correlation(x, y, given):
    design = np.column_stack([np.ones(len(x)), given])
    x, y = (v - design @ np.linalg.lstsq(design, v, rcond=None)[0] for v in (x, y))
    return np.corrcoef(x, y)[0, 1], x.var() / y.var()


def errors_for(ds, **options):
    question = Question(2, lambda _, prepared: statistics_of(prepared, 0.05, n_pairs=1).errors)
    return run(ds, None, Options(**options), lambda *_: question)


def test_each_block_has_its_own_regression():
    rng = np.random.default_rng(0)
    blocks = [rng.normal(size=(40, 4)) @ rng.normal(size=(4, 4)) + 3 for _ in range(70)]
    moments = np.column_stack([packed(block) for block in blocks])
    z, ratio = block_scores(moments, np.array([0, 4, 2, 1, 3]), 0, 70, -1)
    r, expected_ratio = np.transpose(
        [partial_correlation(b[:, 0], b[:, 2], b[:, [1, 3]]) for b in blocks]
    )
    np.testing.assert_allclose(np.tanh(z), r, atol=1e-8)
    np.testing.assert_allclose(ratio, expected_ratio, rtol=1e-6)


def test_a_repeated_condition_changes_nothing_and_a_determined_variable_has_no_score():
    a, b, c = np.random.default_rng(1).normal(size=(3, 50))
    moments = packed(np.column_stack([a, b, c, 2 * c]))[:, None].copy()
    once, twice, determined = (
        block_scores(moments, np.array(terms), 0, 1, -1)[0][0]
        for terms in ([0, 3, 1, 2], [0, 3, 4, 1, 2], [0, 3, 1, 4])
    )
    assert twice == pytest.approx(once)
    assert np.isnan(determined)


def test_a_block_where_a_variable_rests_has_no_score():
    samples = np.random.default_rng(2).normal(size=(3, 50, 2))
    samples[1, :, 0] *= 0.3
    samples[2, :, 0] *= 0.01
    moments = np.column_stack([packed(block) for block in samples])
    z, _ = block_scores(moments, np.arange(3), 0, 3, 0)
    assert np.isfinite(z).tolist() == [True, True, False]


def test_the_pooled_score_is_that_of_all_samples():
    ds = linked(0, grid(500), 0.4)
    x, y = ds.x.values, ds.y.values
    expected, _ = partial_correlation(x[1:-1], y[2:], np.column_stack([y[1:-1], x[:-2]]))
    query = make_query((0, 1), (1, 0), [(1, 1), (0, 2)])
    assert np.tanh(errors_for(ds, anomalies=False).pooled(query).z) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shape", "smoothing", "memory"), [((), 0, 0.0), ((), 0, 0.9), ((8, 8), 3, 0.6)]
)
def test_errors_match_the_spread_between_simulations(shape, smoothing, memory):
    query = make_query((0, 0), (1, 0))
    scaled, p_values = [], []
    for seed in range(60):
        errors = errors_for(linked(seed, grid(500, shape), 0, smoothing=smoothing, memory=memory))
        pooled = errors.pooled(query)
        scaled.append(pooled.z / pooled.error)
        p_values.extend(errors.heterogeneity(query).p_values[1:])
    assert 0.75 < np.std(scaled) < 1.25
    tested = np.array(p_values)[np.isfinite(p_values)]
    assert len(tested) >= 200
    assert np.mean(tested < 0.05) < 0.08

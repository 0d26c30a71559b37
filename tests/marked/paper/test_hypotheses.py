"""The three hypothesis tests on simulated block scores, and the scores themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.marked.paper.cases import correlation
from xhccd._links import make_query
from xhccd._marked.paper import HYPERPARAMETERS, PartialCorrelation
from xhccd._marked.paper.blocks import SampleBlocks
from xhccd._marked.paper.hypotheses import homogeneity_p_value, is_implied, weakest_regime
from xhccd._marked.paper.scoring import Scores
from xhccd._moments import Samples

ALPHA, CUTOFF, SIGMA = 0.05, 0.2, 28**-0.5
RUNS = 600
# A test of level ALPHA rejects more often than this in one of a thousand experiments.
MOST_ALARMS = stats.binom.isf(1e-3, RUNS, ALPHA) / RUNS


def scores(values):
    return Scores(np.asarray(values, float), np.full(len(values), SIGMA))


def rate(event, means):
    """How often `event` happens on normal block scores with these means."""
    random = np.random.default_rng(0)
    return np.mean([event(scores(random.normal(means, SIGMA))) for _ in range(RUNS)])


def rejects_homogeneity(blocks, bootstrap=None):
    return homogeneity_p_value(blocks, ALPHA, bootstrap) <= ALPHA


@pytest.mark.parametrize("n_blocks", [8, 33, 1000])
def test_homogeneity_is_rejected_from_the_critical_count_of_the_binomial(n_blocks):
    critical = int(stats.binom.isf(ALPHA, n_blocks, 0.1)) + 1

    def p_value(n_low):
        return homogeneity_p_value(scores(np.where(np.arange(n_blocks) < n_low, -9, 0)), ALPHA)

    assert p_value(critical - 1) > ALPHA
    # Beta is raised until the test uses its whole level.
    assert ALPHA * 0.999 < p_value(critical) <= ALPHA


@pytest.mark.parametrize("n_blocks", [8, 33, 1000])
def test_homogeneity_keeps_its_level(n_blocks):
    assert rate(rejects_homogeneity, np.full(n_blocks, 0.4)) < MOST_ALARMS


def test_homogeneity_is_rejected_where_a_third_of_the_blocks_are_off():
    assert rate(rejects_homogeneity, np.repeat([0, 0.6], [20, 40])) > 0.95


@pytest.mark.parametrize(("n_blocks", "n_draws"), [(33, 400), (1000, 1000)])
@pytest.mark.parametrize("null", [None, np.zeros(1)], ids=["low side", "both sides"])
def test_bootstrap_quantiles_keep_the_level_on_skewed_scores(n_blocks, n_draws, null):
    random = np.random.default_rng(0)

    def alarm():
        blocks = replace(scores(random.gamma(4, size=n_blocks)), null=null)
        return rejects_homogeneity(blocks, random.gamma(4, size=n_draws))

    assert np.mean([alarm() for _ in range(RUNS)]) < MOST_ALARMS


def test_the_acceptance_interval_is_built_on_the_truncated_normal():
    found = weakest_regime(scores([0.1] * 9 + [-0.3] * 7 + [0.7] * 5), CUTOFF, ALPHA)

    margin = stats.norm.isf(ALPHA / 2, scale=SIGMA / 4)
    truncated = stats.truncnorm.mean(-np.inf, CUTOFF / SIGMA, scale=SIGMA)
    assert (found.mean, found.lower, found.upper) == pytest.approx(
        (-1.2 / 16, truncated - margin, margin)
    )


@pytest.mark.parametrize(
    ("low", "least", "most"), [(0, 1 - ALPHA, 1), (0.25, 0, 0.1), (-0.3, 0, 0.01)]
)
def test_only_a_regime_without_dependence_is_accepted(low, least, most):
    def accepted(blocks):
        return weakest_regime(blocks, CUTOFF, ALPHA).accepted

    assert least <= rate(accepted, np.repeat([low, 0.7], 200)) <= most


def test_four_low_blocks_are_too_few_for_a_regime():
    assert not weakest_regime(scores([0] * 4 + [0.7] * 20), CUTOFF, ALPHA).accepted
    assert weakest_regime(scores([0] * 5 + [0.7] * 20), CUTOFF, ALPHA).accepted


@pytest.mark.parametrize(
    ("then", "implied"),
    [
        ([0, 0, 1, 1], True),
        ([0, 0, 0, 1], True),
        ([0, 1, 1, 1], False),
        ([0, 1, 0, 1], False),
        ([1, 1, 0, 0], False),
    ],
)
def test_implication_holds_only_if_the_second_is_off_wherever_the_first_is(then, implied):
    random = np.random.default_rng(1)
    first = 0.6 * np.repeat([0, 0, 1, 1], 25)

    def holds(blocks):
        return is_implied(blocks, random.normal(first, SIGMA) < CUTOFF, CUTOFF, ALPHA)

    assert rate(holds, 0.6 * np.repeat(then, 25)) == pytest.approx(float(implied), abs=ALPHA)


def test_block_scores_match_least_squares_on_the_lagged_samples():
    values = np.random.default_rng(0).standard_normal((3, 1, 102, 1))
    samples = Samples.select(values, np.ones(1, bool), np.arange(102), max_lag=2)
    query = make_query((0, 1), (1, 0), [(2, 0), (1, 2)])

    found = PartialCorrelation(samples).scores(
        query, SampleBlocks(samples.targets, np.array([40, 60]))
    )

    a, b, c = values[:, 0, :, 0]
    expected = [
        correlation(a[t - 1], b[t], np.column_stack([c[t], b[t - 2]]))
        for t in (np.arange(2, 42), np.arange(42, 102))
    ]
    np.testing.assert_allclose(np.tanh(found.values), expected)
    np.testing.assert_allclose(found.errors, [35**-0.5, 55**-0.5])


@pytest.mark.parametrize(
    ("preset", "published"),
    [
        ("paper", [30, 20, 60, 31, 59, 0.2, 0.2]),
        ("paper-generic", [12, 7, 42, 11, 43, 0.275, 0.25]),
    ],
)
def test_hyperparameters_are_the_published_ones(preset, published):
    sizes = HYPERPARAMETERS[preset]
    found = [sizes.homogeneity_size(*case) for case in [(1000, 0), (100, 0), (1000, 20)]]
    found += [sizes.regime_size(0), sizes.regime_size(20), sizes.cutoff(0), sizes.cutoff(20)]
    assert found == pytest.approx(published)

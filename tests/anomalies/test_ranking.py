"""Heavy tails are found, and normal scores recover the Gaussian variable behind them."""

import numpy as np
import pytest
from scipy import stats

from tests.anomalies.cases import daily, fit, make_fields
from xhccd._input.fields import Steps
from xhccd._moments import load_samples

SHAPES = [(1, 1000), (1, 1500, 120)]


def latent(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def cauchy(z):
    return np.tan(np.pi * (stats.norm.cdf(z) - 0.5))


def rain(z):
    return np.maximum(z - 0.2, 0) ** 2


def along_time(values, z):
    return values.reshape(-1, *[1] * (z.ndim - 2))


def with_outliers(z):
    z.flat[[5, z.size // 3, z.size - 77]] = [1e3, -1e4, 1e3]
    return z


def regimes(z):
    return z * along_time(np.where(np.arange(z.shape[1]) // 150 % 4 == 0, 8, 1), z)


def seasonal_variance(z):
    return z * along_time(3 + 2 * np.sin(2 * np.pi * np.arange(z.shape[1]) / 365), z)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("distort", "heavy"),
    [
        (cauchy, True),
        (rain, True),
        (with_outliers, True),
        (np.positive, False),
        (regimes, False),
        (seasonal_variance, False),
    ],
)
def test_auto_ranks_heavy_tails_but_not_changes_of_variance(shape, distort, heavy):
    for seed in range(4):
        fields = make_fields([latent(shape, 99), distort(latent(shape, seed))], daily(shape[1]))
        fitted = fit(fields, transform="auto")
        assert fitted.model.ranked.tolist() == [False, heavy]
        assert (fitted.log_scale[1] == 0).all() == heavy
        assert any("normal scores for 'b'" in note for note in fitted.notes) == heavy


def test_scores_of_one_series_are_its_mid_rank_normal_scores():
    values = rain(latent((1, 3000)))
    fields = make_fields([values], Steps(np.arange(3000), False))
    found = load_samples(fields, fit(fields, transform="rank")).ravel()
    expected = stats.zscore(stats.norm.ppf((stats.rankdata(values) - 0.5) / 3000))
    assert len(set(found[values[0] == 0])) == 1
    assert np.abs(found - expected).mean() < 0.002


@pytest.mark.parametrize("distort", [cauchy, np.exp, with_outliers])
def test_cells_with_their_own_mean_and_scale_are_all_recovered(distort):
    z = latent((1, 1500, 400))
    values = distort(z.copy()) * np.logspace(-6, 6, 400) + np.logspace(-4, 8, 400)
    fields = make_fields([values], daily(1500))
    found = load_samples(fields, fit(fields, transform="auto"))[0]
    agreement = (found * stats.zscore(z, axis=1)).mean(axis=1)
    assert agreement.min() > 0.85 and np.median(agreement) > 0.95


def test_a_strong_cycle_under_cauchy_noise_leaves_no_correlation():
    cycle = 40 * np.sin(2 * np.pi * np.arange(1500) / 365)[:, None]
    z = latent((2, 1, 1500, 200))
    fields = make_fields(list(cauchy(z) + cycle), daily(1500))
    a, b = load_samples(fields, fit(fields, transform="auto"))
    assert abs((a * b).mean()) < 0.01
    assert (a * z[0]).mean() > 0.9


def test_drizzle_without_exact_zeros_is_ranked_alike_in_every_cell():
    z = latent((1, 1500, 900))
    fields = make_fields([np.exp(3 * z) * np.logspace(-2, 2, 900)], daily(1500))
    found = load_samples(fields, fit(fields, transform="auto"))[0]
    assert np.quantile((found * stats.zscore(z, axis=1)).mean(axis=1), 0.05) > 0.9


def test_a_map_is_ranked_as_a_whole():
    z = latent((1, 1, 60, 60)) + np.linspace(-1, 1, 60)
    fields = make_fields([np.sinh(3 * z)])
    found = load_samples(fields, fit(fields, transform="auto"))
    assert np.corrcoef(found.ravel(), z.ravel())[0, 1] > 0.995


def test_ranking_keeps_thin_series_and_drops_constant_ones():
    values = rain(latent((1, 2000, 900)))
    values[0, :, :2] = 0
    values[0, [3, 700], 1] = 1.0
    values[0, 100:, 2] = np.nan
    fitted = fit(make_fields([values]), transform="rank")
    assert np.flatnonzero(~fitted.usable).tolist() == [0]
    assert any("1 of 900 cells, where 'a' is constant" in note for note in fitted.notes)

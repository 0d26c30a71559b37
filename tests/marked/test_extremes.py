"""The weakest and the strongest part of a dependence."""

import numpy as np
import pytest

from xhccd._marked.error_model import Parts
from xhccd._marked.extremes import extremes, mean_over


def parts_of(seed, order=slice(None)):
    """Forecasts with many ties, and some parts without a forecast or without data."""
    rng = np.random.default_rng(seed)
    forecast = np.round(rng.normal(size=(40, 6)))
    score, weight = 0.2 * forecast + rng.normal(size=(40, 6)) / 10, rng.random((40, 6))
    forecast[3, 2], forecast[5], weight[7] = np.nan, np.inf, 0
    score, weight, forecast = score[order], weight[order], forecast[order]
    return Parts(1, score, weight, 500 * weight, forecast, forecast, np.ones((40, 6)), 1.2)


@pytest.mark.parametrize("seed", range(5))
def test_the_estimates_are_those_of_the_parts_that_are_chosen(seed):
    parts = parts_of(seed)
    low, high = extremes([parts])
    assert low.mean < -0.1 < 0.1 < high.mean
    for sign, found in ((1, low), (-1, high)):
        mean, error, bound = mean_over(parts, sign * parts.score, found.chosen.astype(float))
        assert found[:3] == pytest.approx((sign * mean, error, sign * bound))
        assert found.mean == pytest.approx(
            np.average(parts.score, weights=parts.weight * found.chosen)
        )


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_equal_forecasts_has_no_say(seed):
    order = np.random.default_rng(seed).permutation(40)
    both = (extremes([parts_of(seed, own)]) for own in (slice(None), order))
    for one, other in zip(*both, strict=True):
        assert one[:3] == pytest.approx(other[:3])
        np.testing.assert_array_equal(one.chosen[order], other.chosen)

"""The quick broken line is NumPy's."""

import numpy as np
import pytest

from xhccd._passes.interpolation import interpolate

RNG = np.random.default_rng(0)
KNOTS = {
    "two": np.array([-1.0, 2.0]),
    "even": np.linspace(-3, 3, 65),
    "crowded, as for rain": np.unique(RNG.gamma(0.1, size=60)),
    "far from zero": 1e5 + np.sort(RNG.normal(size=30)),
}


@pytest.mark.parametrize("knots", KNOTS.values(), ids=KNOTS)
def test_values_on_between_and_beyond_the_knots(knots):
    rng = np.random.default_rng(1)
    heights = rng.normal(size=len(knots))
    odd = np.r_[knots, np.nextafter(knots, -np.inf), np.nextafter(knots, np.inf), np.inf, -np.inf]
    values = knots.mean() + np.ptp(knots) * rng.normal(size=(3, 4000))
    values[0, : len(odd)], values[1, 7] = odd, np.nan
    given = values.copy()
    found = interpolate(values.T, knots, heights)
    np.testing.assert_allclose(found, np.interp(values.T, knots, heights), atol=1e-9)
    np.testing.assert_array_equal(values, given)

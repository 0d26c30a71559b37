"""Patches of any size and number are dealt out to the lanes without losing a sample."""

import numpy as np
import pytest

from xhccd._moments.products import Seating, add_moments

# A channel now, another a step before, and their product.
FACTORS = np.array([[[0, 0], [-1, -1]], [[1, 1], [-1, -1]], [[0, 0], [1, 1]]])
PATCHES = {
    "one series": [0],
    "one series of many patches": [2],
    "one large patch": [0] * 301,
    "nine single cells": list(range(9)),
    "uneven, some in none": [-1] * 3 + [0] * 40 + [1] + [3] * 7 + [4] * 2,
    "all in none": [-1, -1],
}


@pytest.mark.parametrize("patches", PATCHES.values(), ids=PATCHES)
@pytest.mark.parametrize("n_terms", [2, 3])
def test_the_sums_are_those_of_the_samples(patches, n_terms):
    rng, patches = np.random.default_rng(0), np.array(patches)
    blocks = np.repeat([1, -1, 0, 2, 1], [70, 3, 1, 20, 6])
    strip = rng.normal(size=(101, len(patches), 2))
    strip[rng.random(strip.shape) < 0.02] = np.nan
    selected, area = rng.random((100, len(patches))) < 0.9, rng.uniform(0.5, 2, len(patches))

    complete = ~np.isnan(strip).any(axis=-1)
    counts = selected & complete[1:] & complete[:-1]
    now, before = np.nan_to_num(strip[1:, :, 0]), np.nan_to_num(strip[:-1, :, 1])
    rows = np.array([np.ones_like(now), now, before, now * before])[: n_terms + 1]
    products = (rows[:, None] * rows * area)[np.tril_indices(len(rows))]
    members = (
        blocks == np.arange(3)[:, None],
        patches == np.arange(max(patches.max(), 0) + 1)[:, None],
    )
    expected = np.einsum("ets,bt,ps->ebp", np.r_[products, rows[:1]] * counts, *members)

    table = np.zeros(expected.shape)
    add_moments(strip, FACTORS[:n_terms], selected, blocks, Seating.of(patches, area**0.5), table)
    np.testing.assert_allclose(table, expected, atol=1e-9)

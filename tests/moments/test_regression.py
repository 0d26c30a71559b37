"""The regression works on eight blocks at once, whatever their number and wherever they start."""

import numpy as np
import pytest

from xhccd._moments.regression import residual_products, slopes


@pytest.mark.parametrize("n_blocks", [1, 7, 8, 9, 30])
@pytest.mark.parametrize("rows", [[0, 5, 1], [0, 4, 2, 1, 3, 5], [0, 2, 2, 3, 1]])
def test_every_block_matches_least_squares(n_blocks, rows):
    samples = np.random.default_rng(0).normal(size=(n_blocks, 40, 6))
    samples[..., 0] = 1
    moments = np.einsum("bni,bnj->ijb", samples, samples)[np.tril_indices(6)]
    given, ends = samples[..., rows[:-2]], samples[..., rows[-2:]]
    fitted = given @ np.linalg.pinv(given) @ ends
    x, y = (ends - fitted).T
    expected = np.array([x * x, x * y, y * y]).sum(axis=1)
    for start in {0, n_blocks // 2, n_blocks - 1}:
        found = residual_products(moments, np.array(rows), start, n_blocks)
        np.testing.assert_allclose(found, expected[:, start:], atol=1e-10)
    np.testing.assert_allclose(given @ slopes(moments, np.array(rows)).T, fitted, atol=1e-10)

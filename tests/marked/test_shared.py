"""Which pasts are shared depends on the order of the tests, so it must change no score."""

from itertools import combinations

import numpy as np
import pytest

from xhccd._links import make_query
from xhccd._marked import shared
from xhccd._marked.scores import block_scores
from xhccd._moments import Terms

TERMS, N_BLOCKS = Terms.lagged(5, 2), 1203


@pytest.fixture(scope="module")
def moments():
    samples = np.random.default_rng(0).normal(size=(N_BLOCKS, 30, 16))
    samples[..., 0] = 1
    # The past determines a same-step term in some blocks, and others have too few samples.
    samples[::7, :, 3] = samples[::7, :, 6] - samples[::7, :, 7]
    samples[::11, 13:] = 0
    products = np.einsum("bni,bnj->ijb", samples, samples)[np.tril_indices(16)]
    return np.vstack([products, samples[..., 0].sum(axis=1)])


def queries():
    for source in range(3):
        past = [(v, lag) for v in range(5) for lag in (1, 2) if (v, lag) != (source, 1)]
        for size in range(1, 5):
            for now in combinations([(v, 0) for v in range(5) if v != 2 * source], size):
                yield make_query((source, 1), (2 * source, 0), [*past, *now])


def scores(moments, pasts, query):
    rows, left = pasts.split(TERMS.rows(query))
    return block_scores(moments, rows, 0, N_BLOCKS, 1, left)[0], left is not None


@pytest.mark.parametrize("room", [2**27, 400_000])
def test_scores_are_the_same_to_the_last_digit(moments, room, monkeypatch):
    monkeypatch.setattr(shared, "_KEPT_BYTES", room)
    pasts, n_shared = shared.SharedPasts(moments, TERMS), 0
    for query in queries():
        found, was_shared = scores(moments, pasts, query)
        alone, first_was_shared = scores(moments, shared.SharedPasts(moments, TERMS), query)
        assert not first_was_shared
        np.testing.assert_array_equal(found, alone)
        plain = block_scores(moments, TERMS.rows(query), 0, N_BLOCKS, 1)[0]
        np.testing.assert_allclose(found, plain, atol=1e-5)
        assert sum(each.products.nbytes for each in pasts._kept.values()) <= room
        n_shared += was_shared
    assert n_shared > 30

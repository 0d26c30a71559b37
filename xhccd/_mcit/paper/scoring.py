"""Dependence scores of blocks of samples: the partial correlation, or a user's own."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from xhccd._blocks.partition import Labels
from xhccd._errors import InputError
from xhccd._mcit.paper.blocks import Blocks, Samples
from xhccd._mcit.scores import Floats, block_scores
from xhccd._mcit.verdict import Query

Score = Callable[[Floats, Floats, Floats], float]
"""A function of a block's x (samples,), y (samples,) and conditions (samples, k)."""

# Random blocks behind a bootstrap quantile or a null distribution; more if the data have more.
_MIN_DRAWS = 600


@dataclass(frozen=True)
class Scores:
    """Block scores on the scale of Fisher's z, zero on average under independence."""

    values: Floats
    errors: Floats
    """Standard deviations under independence."""
    null: Floats | None = None
    """Standardised draws under independence, unless they are known to be normal."""


class Scorer:
    """Scores blocks. Its random draws depend on the query alone, so every run agrees."""

    def __init__(self, samples: Samples, score: Score | None) -> None:
        self.samples, self.score = samples, score
        self._flat = samples.values.reshape(-1)
        self._nulls: dict[tuple[Query, int], Floats] = {}

    def scores(self, query: Query, blocks: Blocks) -> Scores:
        counts = np.diff(blocks.edges)
        errors = np.maximum(counts - 3 - len(query.given), 1) ** -0.5
        if self.score is None or not len(counts):
            return Scores(self.correlations(query, blocks), errors)
        # A user's score is put on the same scale by its distribution with x shuffled.
        size = int(np.median(counts))
        if (query, size) not in self._nulls:
            drawn = self.random_blocks(query, size)
            self._nulls[query, size] = self._own(query, drawn, np.roll(drawn.order, size))
        null = self._nulls[query, size]
        centre, spread = null.mean(), null.std()
        if not spread > 0:
            raise InputError(
                "score= returns the same value for every block, so it can test nothing."
            )
        values = (self._own(query, blocks, blocks.order) - centre) / spread * np.median(errors)
        return Scores(values, errors, (null - centre) / spread)

    def own_scores(self, query: Query, blocks: Blocks) -> tuple[NDArray[np.bool_], Floats]:
        """Which blocks are not mere remnants, and their scores."""
        counts = np.diff(blocks.edges)
        scored = counts >= max(np.median(counts) / 2, len(query.given) + 4)
        kept = Blocks(blocks.order[np.repeat(scored, counts)], np.r_[0, np.cumsum(counts[scored])])
        return scored, self.scores(query, kept).values

    def correlations(self, query: Query, blocks: Blocks) -> Floats:
        """Fisher's z of each block, or NaN."""
        offsets = self.samples.offsets(query)
        moments = _block_moments(self._flat, offsets, blocks.order, blocks.edges)
        return block_scores(moments, np.arange(len(offsets) + 1), 0, moments.shape[1])[0]

    def random_blocks(self, query: Query, size: int) -> Blocks:
        """Blocks drawn from all samples, and so aligned with no regime."""
        random = np.random.default_rng(zlib.crc32(repr((query, size)).encode()))
        targets = self.samples.targets
        per_round = max(len(targets) // size, 1)
        rounds = -(-_MIN_DRAWS // per_round)
        order = np.concatenate(
            [random.permutation(targets)[: per_round * size] for _ in range(rounds)]
        )
        return Blocks(order, np.arange(0, len(order) + 1, size))

    def _own(self, query: Query, blocks: Blocks, x_order: Labels) -> Floats:
        assert self.score is not None
        offsets = self.samples.offsets(query)
        x, y = self._flat[x_order + offsets[-2]], self._flat[blocks.order + offsets[-1]]
        given = self._flat[blocks.order[:, None] + offsets[:-2]]
        found = [
            self.score(x[a:b], y[a:b], given[a:b]) for a, b in itertools.pairwise(blocks.edges)
        ]
        if any(np.ndim(value) or value is None or not np.isfinite(value) for value in found):
            raise InputError("score=(x, y, z) must return one finite number for every block.")
        return np.array(found, float)


@numba.njit(cache=True, nogil=True)
def _block_moments(flat: Floats, offsets: Labels, order: Labels, edges: Labels) -> Floats:
    k = len(offsets) + 1
    moments = np.zeros((len(edges) - 1, k * (k + 1) // 2 + 1))
    row = np.ones(k)
    for block in range(len(edges) - 1):
        into = moments[block]
        for sample in order[edges[block] : edges[block + 1]]:
            for i in range(1, k):
                row[i] = flat[sample + offsets[i - 1]]
            for i in range(k):
                for j in range(i + 1):
                    into[i * (i + 1) // 2 + j] += row[i] * row[j]
        into[-1] = into[0]
    return np.ascontiguousarray(moments.T)

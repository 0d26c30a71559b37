"""Dependence scores of blocks of samples, and the built-in one: the partial correlation."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._links import Query
from xhccd._marked.error_model import Pooled
from xhccd._marked.paper.blocks import SampleBlocks
from xhccd._marked.scores import block_scores
from xhccd._moments import Samples
from xhccd._passes.compile import kernel

# Random blocks behind a bootstrap quantile or a null distribution; more if the data have more.
# This many give the mean of a score to a twentieth of its spread.
_MIN_DRAWS = 400


@dataclass(frozen=True)
class Scores:
    """Block scores on the scale of Fisher's z, zero on average under independence, or NaN."""

    values: Floats
    errors: Floats
    """Standard deviations under independence."""
    null: Floats | None = None
    """Standardised draws under independence, unless they are known to be normal."""

    @property
    def sign(self) -> float:
        return -1.0 if np.nansum(self.values) < 0 else 1.0

    def times(self, sign: float) -> Scores:
        null = None if self.null is None else sign * self.null
        return Scores(sign * self.values, self.errors, null)

    def finite(self) -> Scores:
        scored = np.isfinite(self.values)
        return replace(self, values=self.values[scored], errors=self.errors[scored])


class Scorer(Protocol):
    """The paper's dependence estimator."""

    samples: Samples

    def scores(self, query: Query, blocks: SampleBlocks) -> Scores:
        """Score each block on its own."""

    def bootstrap(self, query: Query, size: int) -> Scores:
        """Score `random_blocks`."""

    def pooled(self, query: Query, size: int) -> Pooled:
        """Score all samples together, by way of blocks of this size if need be."""


@dataclass
class PartialCorrelation:
    """Fisher's z, after each block's own regression on the conditions."""

    samples: Samples

    def scores(self, query: Query, blocks: SampleBlocks) -> Scores:
        flat, offsets = self.samples.values.reshape(-1), self.samples.offsets(query)
        moments = _block_moments(flat, offsets, blocks.order, blocks.edges)
        values, _ = block_scores(moments, np.arange(len(offsets) + 1), 0, len(blocks.counts), -1)
        return Scores(values, fisher_error(blocks.counts, query))

    def bootstrap(self, query: Query, size: int) -> Scores:
        return self.scores(query, random_blocks(self.samples, size, seeded(query, size))).finite()

    def pooled(self, query: Query, size: int) -> Pooled:
        targets = self.samples.targets
        scores = self.scores(query, SampleBlocks(targets, np.array([len(targets)])))
        return Pooled(float(np.nan_to_num(scores.values[0])), float(scores.errors[0]), np.inf)


def fisher_error(counts: Labels, query: Query) -> Floats:
    """The standard deviation of Fisher's z in blocks of these sizes."""
    return np.maximum(counts - 3 - len(query.given), 1) ** -0.5


def seeded(query: Query, size: int) -> np.random.Generator:
    """Draws that depend on the question alone, so that every run agrees."""
    return np.random.default_rng(zlib.crc32(np.r_[query.x, query.y, *query.given, size].tobytes()))


def random_blocks(samples: Samples, size: int, random: np.random.Generator) -> SampleBlocks:
    """Deal all samples into blocks, which so align with no regime, as often as it takes."""
    per_deal = len(samples.targets) // size
    deals = -(-_MIN_DRAWS // per_deal)
    order = [random.permutation(samples.targets)[: per_deal * size] for _ in range(deals)]
    return SampleBlocks(np.concatenate(order), np.full(deals * per_deal, size))


@kernel()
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

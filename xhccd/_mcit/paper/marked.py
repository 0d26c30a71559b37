"""The marked conditional independence test as the paper states it (Algorithm 2)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xhccd._mcit.evidence import Pooled
from xhccd._mcit.paper.blocks import Blocks, cut_blocks
from xhccd._mcit.paper.hyperparameters import Hyperparameters
from xhccd._mcit.paper.hypotheses import homogeneity_p_value, is_implied, is_weak_regime
from xhccd._mcit.paper.scoring import Scorer, Scores
from xhccd._mcit.verdict import Kind, Outcome, Query, Verdict
from xhccd.patterns import Layout, Pattern


class PaperTest:
    """A `MarkedTest` that takes all samples to be independent."""

    def __init__(
        self,
        scorer: Scorer,
        pattern: Pattern | None,
        layout: Layout,
        sizes: Hyperparameters,
        *,
        alpha: float,
        min_strength: float,
        bootstrap: bool,
    ) -> None:
        self._scorer, self._pattern, self._layout, self._sizes = scorer, pattern, layout, sizes
        self._alpha, self._floor, self._bootstrap = alpha, math.atanh(min_strength), bootstrap
        self._n_samples = len(scorer.samples.targets)
        self._blocks: dict[int, list[Blocks]] = {}
        self._verdicts: dict[Query, Verdict] = {}
        self._tiling: dict[Query, int] = {}

    def mark(self, query: Query) -> Verdict:
        if query not in self._verdicts:
            self._verdicts[query] = self._marked_test(query)
        return self._verdicts[query]

    def _marked_test(self, query: Query) -> Verdict:
        verdict = self._dependence(query, self._alpha)
        p_homogeneous = self._homogeneity(query)
        if p_homogeneous > self._alpha:
            return replace(verdict, p_homogeneous=p_homogeneous)

        n_given = len(query.given)
        cutoff = self._sizes.cutoff(n_given)
        scores, sign = self._scores(query, self._sizes.regime_size(n_given), self._tiling[query])
        scores = _finite(scores)
        p_value = min(verdict.p_value, p_homogeneous)
        below = scores.values < cutoff
        on, off = (
            math.tanh(sign * scores.values[part].mean()) if part.any() else verdict.strength
            for part in (~below, below)
        )
        if is_weak_regime(scores, cutoff, self._alpha):
            return Verdict(
                Outcome.DEPENDENT, Kind.VARYING, verdict.strength, p_value, p_homogeneous, off
            )
        return Verdict(Outcome.REGIME, Kind.SWITCHING, on, p_value, p_homogeneous, off)

    def screen(self, query: Query, alpha: float) -> Verdict:
        verdict = self._dependence(query, alpha)
        if (
            verdict.outcome is Outcome.INDEPENDENT
            and (p := self._homogeneity(query)) <= self._alpha
        ):
            return Verdict(Outcome.DEPENDENT, Kind.VARYING, verdict.strength, p, p)
        return verdict

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        n_given = max(len(query.given) for query in (*off, then))
        size, cutoff = self._sizes.regime_size(n_given), self._sizes.cutoff(n_given)
        *others, scores = (self._scores(q, size, self._tiling[then])[0] for q in (*off, then))
        chosen = np.logical_and.reduce([other.values < cutoff for other in others])
        return is_implied(_finite(scores), chosen[np.isfinite(scores.values)], cutoff, self._alpha)

    def _dependence(self, query: Query, alpha: float) -> Verdict:
        pooled = self._pooled(query)
        r, p_value = math.tanh(pooled.z), pooled.p_value(pooled.z)
        if p_value <= alpha and abs(pooled.z) >= self._floor:
            return Verdict(Outcome.DEPENDENT, Kind.STEADY, r, p_value, weakest=r)
        return Verdict(Outcome.INDEPENDENT, Kind.ABSENT, r, p_value, weakest=r)

    def _pooled(self, query: Query) -> Pooled:
        targets, n_given = self._scorer.samples.targets, len(query.given)
        if self._scorer.score is None:
            scores = self._scorer.scores(query, Blocks(targets, np.array([0, len(targets)])))
            return Pooled(float(np.nan_to_num(scores.values[0])), scores.errors[0], math.inf)
        # A user's score may be costly on all samples at once, so its block scores are averaged.
        size = self._sizes.homogeneity_size(len(targets), n_given)
        scores = self._scorer.scores(query, Blocks(targets, np.arange(0, len(targets) + 1, size)))
        assert scores.null is not None
        share = 1 / len(scores.values) + 1 / len(scores.null)
        return Pooled(scores.values.mean(), scores.errors[0] * math.sqrt(share), math.inf)

    def _homogeneity(self, query: Query) -> float:
        """Test each tiling of the pattern, and remember the one that fits best."""
        size = self._sizes.homogeneity_size(self._n_samples, len(query.given))
        n_tilings = len(self._cut(size))
        if n_tilings == 0:
            return 1.0
        drawn = None
        if self._bootstrap:
            drawn = _finite(self._scorer.scores(query, self._scorer.random_blocks(query, size)))
        p_values = []
        for tiling in range(n_tilings):
            scores, sign = self._scores(query, size, tiling)
            bootstrap = sign * drawn.values if drawn and len(drawn.values) else None
            p_values.append(
                homogeneity_p_value(_finite(scores), self._alpha / n_tilings, bootstrap)
            )
        self._tiling[query] = int(np.argmin(p_values))
        return min(min(p_values) * n_tilings, 1.0)

    def _scores(self, query: Query, size: int, tiling: int) -> tuple[Scores, float]:
        """Block scores, turned so that their mean is positive, and the sign that did it."""
        tilings = self._cut(size)
        empty = Blocks(np.zeros(0, np.int64), np.zeros(1, np.int64))
        scores = self._scorer.scores(query, tilings[tiling] if tiling < len(tilings) else empty)
        sign = math.copysign(1, np.nansum(scores.values))
        null = None if scores.null is None else sign * scores.null
        return Scores(sign * scores.values, scores.errors, null), sign

    def _cut(self, size: int) -> list[Blocks]:
        if size not in self._blocks and self._pattern is not None:
            self._blocks[size] = cut_blocks(self._scorer.samples, self._pattern, self._layout, size)
        return self._blocks.get(size, [])


def _finite(scores: Scores) -> Scores:
    scored = np.isfinite(scores.values)
    return replace(scores, values=scores.values[scored], errors=scores.errors[scored])

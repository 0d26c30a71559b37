"""The marked conditional independence test as the paper states it (Algorithm 2)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xhccd._links import Kind, Outcome, Query, Verdict
from xhccd._marked.paper.hyperparameters import Hyperparameters
from xhccd._marked.paper.hypotheses import homogeneity_p_value, is_implied, weakest_regime
from xhccd._marked.paper.scoring import Scorer, Scores
from xhccd._marked.paper.tilings import Tiled, Tilings
from xhccd.patterns import Layout, Pattern


class _Homogeneity(NamedTuple):
    p_value: float
    tiled: Tiled | None
    """The tiling that speaks most against it."""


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
        self._scorer, self._sizes = scorer, sizes
        self._alpha, self._floor, self._bootstrap = alpha, math.atanh(min_strength), bootstrap
        # A simulated distribution holds for one block size only.
        self._tilings = Tilings(scorer.samples, pattern, layout, equal=bootstrap)
        self._verdicts: dict[Query, Verdict] = {}
        self._homogeneities: dict[Query, _Homogeneity] = {}

    def mark(self, query: Query) -> Verdict:
        if query not in self._verdicts:
            p_homogeneous = self._homogeneity(query).p_value
            verdict = replace(self._dependence(query, self._alpha), p_homogeneous=p_homogeneous)
            is_homogeneous = p_homogeneous > self._alpha
            self._verdicts[query] = verdict if is_homogeneous else self._regimes(query, verdict)
        return self._verdicts[query]

    def depends(self, query: Query) -> Verdict:
        return self.mark(query)

    def screen(self, query: Query, alpha: float) -> Verdict:
        """The paper's "keep" setting for PC1: homogeneity is tested at the usual level."""
        verdict = self._dependence(query, alpha)
        if (
            verdict.outcome is Outcome.INDEPENDENT
            and (p := self._homogeneity(query).p_value) <= self._alpha
        ):
            return Verdict(Outcome.DEPENDENT, Kind.VARYING, verdict.strength, p, p)
        return verdict

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        """All tests are scored on the same blocks, of the largest size that any of them needs."""
        n_given = max(len(query.given) for query in (*off, then))
        size, cutoff = self._sizes.regime_size(n_given), self._sizes.cutoff(n_given)
        # The blocks must fit the regimes in `off`. If those lie differently, `then` mixes them.
        fitting = {self._tiled(query, size) for query in off}
        tiled = fitting.pop() if len(fitting) == 1 else self._tiled(then, size)
        *others, scores = (self._scores(query, tiled)[0] for query in (*off, then))
        chosen = np.logical_and.reduce([other.values < cutoff for other in others])
        return is_implied(scores.finite(), chosen[np.isfinite(scores.values)], cutoff, self._alpha)

    def excludes(self, one: Query, other: Query) -> bool:
        """The paper assumes an acyclic union graph, in which no two tests of a pair do."""
        return False

    def _dependence(self, query: Query, alpha: float) -> Verdict:
        """The ordinary independence test, on all samples."""
        pooled = self._scorer.pooled(query, self._homogeneity_size(query))
        r, p_value = math.tanh(pooled.z), pooled.p_value(pooled.z)
        if p_value <= alpha and abs(pooled.z) >= self._floor:
            return Verdict(Outcome.DEPENDENT, Kind.STEADY, r, p_value, weakest=r)
        return Verdict(Outcome.INDEPENDENT, Kind.ABSENT, r, p_value, weakest=r)

    def _homogeneity(self, query: Query) -> _Homogeneity:
        """Test each of the pattern's tilings, which share the level evenly."""
        if query not in self._homogeneities:
            tilings = self._tilings.of_size(self._homogeneity_size(query))
            p_values = {
                tiled: len(tilings) * self._binomial_test(query, tiled, self._alpha / len(tilings))
                for tiled in tilings
            }
            best = min(p_values, key=p_values.__getitem__, default=None)
            self._homogeneities[query] = _Homogeneity(min([1.0, *p_values.values()]), best)
        return self._homogeneities[query]

    def _binomial_test(self, query: Query, tiled: Tiled, alpha: float) -> float:
        scores, sign = self._scores(query, tiled)
        if not self._bootstrap:
            return homogeneity_p_value(scores.finite(), alpha)
        drawn = self._scorer.bootstrap(query, int(tiled.blocks.counts[0]))
        return homogeneity_p_value(scores.finite(), alpha, sign * drawn.values)

    def _regimes(self, query: Query, overall: Verdict) -> Verdict:
        """Tell a true regime from a weak one, once homogeneity is rejected."""
        n_given = len(query.given)
        size, cutoff = self._sizes.regime_size(n_given), self._sizes.cutoff(n_given)
        scores, sign = self._scores(query, self._tiled(query, size))
        low = weakest_regime(scores.finite(), cutoff, self._alpha)
        verdict = replace(
            overall,
            p_value=min(overall.p_value, overall.p_homogeneous),
            weakest=overall.strength if math.isnan(low.mean) else math.tanh(sign * low.mean),
        )
        high = scores.values[scores.values >= cutoff]
        on = math.tanh(sign * high.mean()) if len(high) else overall.strength
        if low.accepted:
            return replace(verdict, outcome=Outcome.REGIME, kind=Kind.SWITCHING, strength=on)
        if low.mean < low.lower:
            return replace(verdict, outcome=Outcome.DEPENDENT, kind=Kind.REVERSING, strength=on)
        return replace(verdict, outcome=Outcome.DEPENDENT, kind=Kind.VARYING)

    def _homogeneity_size(self, query: Query) -> int:
        return self._sizes.homogeneity_size(len(self._scorer.samples.targets), len(query.given))

    def _tiled(self, query: Query, size: int) -> Tiled | None:
        """The tiling that fits a query's regimes best, with blocks of this size."""
        best = self._homogeneity(query).tiled
        return best and self._tilings.resized(best, size)

    def _scores(self, query: Query, tiled: Tiled | None) -> tuple[Scores, float]:
        """Block scores, turned so that their mean is positive, and the sign that did it."""
        if tiled is None:
            return Scores(np.zeros(0), np.zeros(0)), 1.0
        scores = self._scorer.scores(query, tiled.blocks)
        return scores.times(scores.sign), scores.sign

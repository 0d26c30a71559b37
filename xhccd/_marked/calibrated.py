"""The default marked test: the paper's Algorithm 2, with errors that hold on real fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._links import Kind, Outcome, Query, Verdict
from xhccd._marked.error_model import ErrorModel, Heterogeneity, Pooled
from xhccd._marked.extremes import mean_over
from xhccd._marked.kinds import OnOff, find_on_off, kind_of, off_blocks, vanishes

# A pair that shows no dependence overall can still have a regime, but there are many such pairs.
# Together they get the error rate of this many single tests.
_HIDDEN_REGIME_TESTS = 3
# The regimes are looked for at this many of the block sizes that resolve them best.
_LEVELS_SEARCHED = 3
# A true dependence keeps nearly all its strength in the smallest blocks; an artefact, little.
# Between these shares, as for slow links in real fields, it must stand out of the noise by itself.
_FINEST_SHARES = np.array([0.35, 0.7])
_FINEST_ERRORS = 3.5


@dataclass(frozen=True)
class Thresholds:
    alpha: float
    min_strength: float
    n_pairs: int
    """How many links the search could find."""


class CalibratedTest:
    """A `MarkedTest` on the scales of block moments."""

    def __init__(self, errors: ErrorModel, thresholds: Thresholds, log_scale: Floats) -> None:
        """`log_scale` (variables, patches) leads from standardised anomalies back to the units."""
        self.errors = errors
        self._alpha, self._floor = thresholds.alpha, math.atanh(thresholds.min_strength)
        self._hidden_alpha = self._alpha * min(_HIDDEN_REGIME_TESTS / thresholds.n_pairs, 1)
        self._log_scale = log_scale
        self._verdicts: dict[Query, Verdict] = {}
        self._on_offs: dict[Query, OnOff] = {}

    def mark(self, query: Query) -> Verdict:
        if query not in self._verdicts:
            self._verdicts[query] = self._marked_test(query)
        return self._verdicts[query]

    def _marked_test(self, query: Query) -> Verdict:
        pooled, heterogeneity = self.errors.pooled(query), self.errors.heterogeneity(query)
        strength, p_dependent = _common_strength(pooled, heterogeneity)
        dependent = p_dependent <= self._alpha and abs(strength) >= self._floor
        p_homogeneous = _homogeneity(heterogeneity)

        homogeneous = p_homogeneous > (self._alpha if dependent else self._hidden_alpha)
        on_off = None if homogeneous else self._on_off(heterogeneity)
        kind = self._kind(query, on_off) if on_off else Kind.STEADY
        claims_more = kind.changing or not dependent
        if on_off is None or (claims_more and not self._holds_in_finest_blocks(query, on_off)):
            outcome = Outcome.DEPENDENT if dependent else Outcome.INDEPENDENT
            kind = Kind.STEADY if dependent else Kind.ABSENT
            r = math.tanh(strength)
            return Verdict(outcome, kind, r, p_dependent, p_homogeneous, r)

        self._on_offs[query] = on_off
        if kind is Kind.SWITCHING or (kind is Kind.REVERSING and vanishes(on_off, self._floor)):
            outcome = Outcome.REGIME
        else:
            outcome = Outcome.DEPENDENT
        if claims_more:
            strength = on_off.sign * on_off.on.mean
        p_value = 2 * min(p_dependent, p_homogeneous)
        weakest = math.tanh(on_off.sign * on_off.off.mean)
        return Verdict(outcome, kind, math.tanh(strength), p_value, p_homogeneous, weakest)

    def _on_off(self, heterogeneity: Heterogeneity) -> OnOff | None:
        signal_variance = np.where(
            heterogeneity.p_values <= self._alpha, heterogeneity.signal_variance, 0
        )
        levels = [
            int(level)
            for level in np.argsort(-signal_variance)[:_LEVELS_SEARCHED]
            if signal_variance[level] > 0
        ]
        candidates = [self.errors.units(heterogeneity, level) for level in levels]
        return find_on_off(candidates, self._floor + heterogeneity.fit_bias)

    def _kind(self, query: Query, on_off: OnOff) -> Kind:
        log_ratio = self._log_scale[query.x[0]] - self._log_scale[query.y[0]]
        return kind_of(on_off, self._floor, self.errors.scales, log_ratio, query.link.lag > 0)

    def _holds_in_finest_blocks(self, query: Query, on_off: OnOff) -> bool:
        where = self.errors.scales.blocks_of(on_off.on.chosen, on_off.on.units.level)
        seen = on_off.sign * self.errors.finest_block_mean(query, where)
        least, most = _FINEST_SHARES * math.tanh(on_off.on.mean)
        return not seen < min(max(_FINEST_ERRORS * on_off.on.error, least), most)

    def screen(self, query: Query, alpha: float) -> Verdict:
        pooled = self.errors.pooled(query)
        r, p_value = math.tanh(pooled.z), pooled.p_value(pooled.z)
        # Conditioning can bring out a link, so the floor is lower here than in the final test.
        if p_value <= alpha and abs(pooled.z) >= self._floor / 2:
            return Verdict(Outcome.DEPENDENT, Kind.STEADY, r, p_value)
        heterogeneity = self.errors.heterogeneity(query)
        p_homogeneous = _homogeneity(heterogeneity)
        if p_homogeneous <= self._alpha:
            size = math.sqrt(np.nanmax(heterogeneity.signal_variance))
            if size >= self._floor / 4:
                r = math.copysign(math.tanh(math.hypot(size, pooled.z)), r)
                return Verdict(Outcome.DEPENDENT, Kind.VARYING, r, p_homogeneous, p_homogeneous)
        return Verdict(Outcome.INDEPENDENT, Kind.ABSENT, r, p_value, p_homogeneous)

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        scales = self.errors.scales
        where: NDArray[np.bool_] = np.logical_and.reduce(
            [off_blocks(self._on_offs[query], scales) for query in off]
        )
        on_off = self._on_offs[then]
        units = on_off.off.units
        share = scales.share_of(where, units.level)
        if not (share * units.weight).any():
            return False
        score = on_off.folded(units)
        mean, error, _ = mean_over(units, score, share)
        overall = float(np.average(score, weights=units.weight))
        return mean < overall / 2 and on_off.is_zero(mean, error, self._floor)


def _homogeneity(heterogeneity: Heterogeneity) -> float:
    """The p-value of equal scores at every block size, by Simes' correction."""
    tested = sorted(p for p in heterogeneity.p_values[1:].tolist() if p == p)
    return min((p * len(tested) / rank for rank, p in enumerate(tested, start=1)), default=1.0)


def _common_strength(pooled: Pooled, heterogeneity: Heterogeneity) -> tuple[float, float]:
    """The dependence that both the pooled samples and the blocks show, and its p-value.

    Pooling alone mistakes the regimes of other links, or a shift of both means, for dependence.
    """
    sign = math.copysign(1, pooled.z)
    local = [sign * mean for mean in heterogeneity.means[1:].tolist() if mean == mean]
    strength = max(min(abs(pooled.z), *local, math.inf), 0.0)
    return sign * strength, pooled.p_value(strength)

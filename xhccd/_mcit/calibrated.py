"""The default marked test: the paper's Algorithm 2, with errors that hold on real fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._mcit.evidence import Evidence, Pooled, Spread
from xhccd._mcit.extremes import mean_over
from xhccd._mcit.regimes import Contrast, find_contrast, kind_of, off_blocks, vanishes
from xhccd._mcit.scores import Floats
from xhccd._mcit.verdict import Kind, Outcome, Query, Verdict

# A pair that shows no dependence overall can still have a regime, but there are many such pairs.
# Together they get the error rate of this many single tests.
_HIDDEN_REGIME_TESTS = 3
# The regimes are looked for at this many of the block sizes that resolve them best.
_LEVELS_SEARCHED = 3
# A true dependence keeps nearly all its strength in the smallest blocks; an artefact, little.
# Between these shares, as for slow links in real fields, it must stand out of the noise by itself.
_CLOSE_UP_SHARES = np.array([0.35, 0.7])
_CLOSE_UP_ERRORS = 3.5


@dataclass(frozen=True)
class Thresholds:
    alpha: float
    min_strength: float
    n_pairs: int
    """How many links the search could find."""


class CalibratedTest:
    """A `MarkedTest` on the ladder of block moments."""

    def __init__(self, evidence: Evidence, thresholds: Thresholds, log_scale: Floats) -> None:
        """`log_scale` (variables, tiles) leads from standardised anomalies back to their units."""
        self.evidence = evidence
        self._alpha, self._floor = thresholds.alpha, math.atanh(thresholds.min_strength)
        self._hidden_alpha = self._alpha * min(_HIDDEN_REGIME_TESTS / thresholds.n_pairs, 1)
        self._log_scale = log_scale
        self._verdicts: dict[Query, Verdict] = {}
        self._contrasts: dict[Query, Contrast] = {}

    def mark(self, query: Query) -> Verdict:
        if query not in self._verdicts:
            self._verdicts[query] = self._marked_test(query)
        return self._verdicts[query]

    def _marked_test(self, query: Query) -> Verdict:
        pooled, spread = self.evidence.pooled(query), self.evidence.spread(query)
        strength, p_dependent = _common_strength(pooled, spread)
        dependent = p_dependent <= self._alpha and abs(strength) >= self._floor
        p_homogeneous = _homogeneity(spread)

        homogeneous = p_homogeneous > (self._alpha if dependent else self._hidden_alpha)
        contrast = None if homogeneous else self._contrast(spread)
        kind = self._kind(query, contrast) if contrast else Kind.STEADY
        claims_more = kind.changing or not dependent
        if contrast is None or (claims_more and not self._holds_close_up(query, contrast)):
            outcome = Outcome.DEPENDENT if dependent else Outcome.INDEPENDENT
            kind = Kind.STEADY if dependent else Kind.ABSENT
            r = math.tanh(strength)
            return Verdict(outcome, kind, r, p_dependent, p_homogeneous, r)

        self._contrasts[query] = contrast
        if kind is Kind.SWITCHING or (kind is Kind.REVERSING and vanishes(contrast, self._floor)):
            outcome = Outcome.REGIME
        else:
            outcome = Outcome.DEPENDENT
        if claims_more:
            strength = contrast.sign * contrast.on.mean
        p_value = 2 * min(p_dependent, p_homogeneous)
        weakest = math.tanh(contrast.sign * contrast.off.mean)
        return Verdict(outcome, kind, math.tanh(strength), p_value, p_homogeneous, weakest)

    def _contrast(self, spread: Spread) -> Contrast | None:
        skill = np.where(spread.p_values <= self._alpha, spread.skill, 0)
        levels = [int(level) for level in np.argsort(-skill)[:_LEVELS_SEARCHED] if skill[level] > 0]
        candidates = [self.evidence.units(spread, level) for level in levels]
        return find_contrast(candidates, self._floor + spread.doubt)

    def _kind(self, query: Query, contrast: Contrast) -> Kind:
        log_ratio = self._log_scale[query.x[0]] - self._log_scale[query.y[0]]
        return kind_of(contrast, self._floor, self.evidence.ladder, log_ratio, query.link.lag > 0)

    def _holds_close_up(self, query: Query, contrast: Contrast) -> bool:
        region = self.evidence.ladder.blocks_of(contrast.on.chosen, contrast.on.units.level)
        seen = contrast.sign * self.evidence.close_up(query, region)
        least, most = _CLOSE_UP_SHARES * math.tanh(contrast.on.mean)
        return not seen < min(max(_CLOSE_UP_ERRORS * contrast.on.error, least), most)

    def screen(self, query: Query, alpha: float) -> Verdict:
        pooled = self.evidence.pooled(query)
        r, p_value = math.tanh(pooled.z), pooled.p_value(pooled.z)
        # Conditioning can bring out a link, so the floor is lower here than in the final test.
        if p_value <= alpha and abs(pooled.z) >= self._floor / 2:
            return Verdict(Outcome.DEPENDENT, Kind.STEADY, r, p_value)
        spread = self.evidence.spread(query)
        p_homogeneous = _homogeneity(spread)
        if p_homogeneous <= self._alpha:
            size = math.sqrt(np.nanmax(spread.skill))
            if size >= self._floor / 4:
                r = math.copysign(math.tanh(math.hypot(size, pooled.z)), r)
                return Verdict(Outcome.DEPENDENT, Kind.VARYING, r, p_homogeneous, p_homogeneous)
        return Verdict(Outcome.INDEPENDENT, Kind.ABSENT, r, p_value, p_homogeneous)

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        ladder = self.evidence.ladder
        region: NDArray[np.bool_] = np.logical_and.reduce(
            [off_blocks(self._contrasts[query], ladder) for query in off]
        )
        contrast = self._contrasts[then]
        units = contrast.off.units
        share = ladder.share_of(region, units.level)
        if not (share * units.weight).any():
            return False
        score = contrast.folded(units)
        mean, error, _ = mean_over(units, score, share)
        overall = float(np.average(score, weights=units.weight))
        return mean < overall / 2 and contrast.is_zero(mean, error, self._floor)


def _homogeneity(spread: Spread) -> float:
    """The p-value of equal scores at every block size, by Simes' correction."""
    tested = sorted(p for p in spread.p_values[1:].tolist() if p == p)
    return min((p * len(tested) / rank for rank, p in enumerate(tested, start=1)), default=1.0)


def _common_strength(pooled: Pooled, spread: Spread) -> tuple[float, float]:
    """The dependence that both the pooled samples and the blocks show, and its p-value.

    Pooling alone mistakes the regimes of other links, or a shift of both means, for dependence.
    """
    sign = math.copysign(1, pooled.z)
    local = [sign * mean for mean in spread.means[1:].tolist() if mean == mean]
    strength = max(min(abs(pooled.z), *local, math.inf), 0.0)
    return sign * strength, pooled.p_value(strength)

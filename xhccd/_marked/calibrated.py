"""The default marked test: the paper's Algorithm 2, with errors that hold on real fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from xhccd._arrays import Bools, Floats
from xhccd._links import Kind, Outcome, Query, Verdict
from xhccd._marked import tuning
from xhccd._marked.dependence import Seasons, common_score
from xhccd._marked.error_model import ErrorModel, Heterogeneity
from xhccd._marked.kinds import OnOff, chance_off, fading, find_on_off, kind_of, vanishes
from xhccd._marked.spells import Spells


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
        share = min(tuning.HIDDEN_REGIME_TESTS / thresholds.n_pairs, tuning.HIDDEN_REGIME_SHARE)
        self._hidden_alpha = share * self._alpha
        self._log_scale = log_scale
        self._seasons = Seasons(errors.scales)
        self._pooled = cache(errors.pooled)
        self._overall_verdicts: dict[Query, Verdict] = {}
        self._regimes: dict[Query, OnOff | Spells] = {}

    def depends(self, query: Query) -> Verdict:
        overall = self._overall(query)
        if overall.outcome is Outcome.DEPENDENT:
            return replace(overall, resolved=False)
        return self.mark(query)

    def mark(self, query: Query) -> Verdict:
        heterogeneity = self.errors.heterogeneity(query)
        overall = self._refined(query, heterogeneity)
        dependent = overall.outcome is Outcome.DEPENDENT
        homogeneous = overall.p_homogeneous > (self._alpha if dependent else self._hidden_alpha)
        on_off = None if homogeneous else self._on_off(heterogeneity)
        if on_off:
            verdict = self._heterogeneous(query, overall, on_off)
        elif dependent and not homogeneous:
            verdict = overall
        else:
            verdict = self._seasonal(query, overall, heterogeneity)
        if dependent and not verdict.kind.changing:
            return self._in_spells(query, verdict)
        return verdict

    def _overall(self, query: Query) -> Verdict:
        """Test for dependence without the jackknife of the blocks, which is most of the work."""
        if query not in self._overall_verdicts:
            pooled = self._pooled(query)
            verdict = self._steady(query, pooled.z)
            if verdict.outcome is Outcome.DEPENDENT:
                verdict = self._steady(query, common_score(pooled, self.errors.block_means(query)))
            self._overall_verdicts[query] = verdict
        return self._overall_verdicts[query]

    def _refined(self, query: Query, heterogeneity: Heterogeneity) -> Verdict:
        """Small blocks bias a lagged score, so the corrected means may show more."""
        verdict = self._steady(query, common_score(self._pooled(query), heterogeneity.means))
        if verdict.outcome is Outcome.INDEPENDENT:
            plain = self._overall(query)
            verdict = plain if plain.outcome is Outcome.DEPENDENT else verdict
        return replace(verdict, p_homogeneous=_homogeneity(heterogeneity))

    def _steady(self, query: Query, z: float) -> Verdict:
        pooled, r = self._pooled(query), math.tanh(z)
        p_value = pooled.p_value(z)
        dependent = p_value <= self._alpha and abs(z) >= self._floor
        outcome = Outcome.DEPENDENT if dependent else Outcome.INDEPENDENT
        kind = Kind.STEADY if dependent else Kind.ABSENT
        return Verdict(outcome, kind, r, p_value, weakest=r, sensitivity=pooled.sensitivity)

    def _seasonal(self, query: Query, overall: Verdict, heterogeneity: Heterogeneity) -> Verdict:
        """The annual cycle shows a change that is too weak for the blocks.

        A link may also be too weak for either the pooled score or its cycle, but not for both.
        """
        z = math.atanh(abs(overall.strength))
        # The floor comes first, since most pairs without a link then need no cycle.
        if z < self._floor or not (cycle := self._seasons.cycle(heterogeneity, overall.p_value)):
            return overall
        sign, amplitude = math.copysign(1, overall.strength), math.sqrt(2) * cycle.size
        if overall.outcome is Outcome.DEPENDENT:
            if cycle.p_value > self._alpha or amplitude < self._floor:
                return overall
            found = overall
        else:
            p_value = cycle.p_joint / tuning.SEASONAL_SHARE
            if p_value > self._alpha or cycle.p_value > tuning.NEED_OF_GUARD:
                return overall
            strength = sign * math.tanh(z + cycle.size)
            found = replace(overall, outcome=Outcome.DEPENDENT, strength=strength, p_value=p_value)
        faded = math.exp(-sign * cycle.log_spread if query.link.lag else -abs(cycle.log_spread))
        # The amplitude has twice the variance of the mean.
        error = math.sqrt(3) * self._pooled(query).error
        return replace(
            found,
            kind=Kind.VARYING,
            p_homogeneous=min(cycle.p_value, overall.p_homogeneous),
            weakest=sign * math.tanh(z - cycle.size),
            chance_off=chance_off(z - amplitude, error, min(z + amplitude, 1.0), faded),
        )

    def _on_off(self, heterogeneity: Heterogeneity) -> OnOff | None:
        signal_variance = np.where(
            heterogeneity.p_values <= self._alpha, heterogeneity.signal_variance, 0
        )
        levels = [
            int(level)
            for level in np.argsort(-signal_variance)[: tuning.LEVELS_SEARCHED]
            if signal_variance[level] > 0
        ]
        candidates = [self.errors.parts(heterogeneity, level) for level in levels]
        return find_on_off(candidates, self._floor + heterogeneity.fit_bias, self.errors.scales)

    def _heterogeneous(self, query: Query, overall: Verdict, on_off: OnOff) -> Verdict:
        """Tell a true regime from a weak one."""
        log_ratio = self._log_scale[query.x[0]] - self._log_scale[query.y[0]]
        faded = fading(on_off, log_ratio, directed=query.link.lag > 0)
        kind = kind_of(on_off, self._floor, faded)
        claims_more = kind.changing or overall.outcome is Outcome.INDEPENDENT
        if overall.outcome is Outcome.INDEPENDENT and self._could_be_edges(query, overall, on_off):
            return overall
        if claims_more and not self._holds_in_finest_blocks(query, on_off):
            return overall

        self._regimes[query] = on_off
        off, varies = on_off.off, kind is Kind.VARYING
        absent = kind is Kind.SWITCHING or (
            kind is Kind.REVERSING and vanishes(on_off, self._floor)
        )
        return replace(
            overall,
            outcome=Outcome.REGIME if absent else Outcome.DEPENDENT,
            kind=kind,
            strength=math.tanh(on_off.sign * on_off.on.mean) if claims_more else overall.strength,
            p_value=2 * min(overall.p_value, overall.p_homogeneous),
            weakest=math.tanh(on_off.sign * on_off.off.mean),
            chance_off=chance_off(off.mean, off.error, on_off.full, faded) if varies else 0.0,
        )

    def _could_be_edges(self, query: Query, overall: Verdict, on_off: OnOff) -> bool:
        """A block in which other links switch feigns the dependence that pooling does."""
        artefact = self._pooled(query).z - math.atanh(overall.strength)
        return not on_off.reverses and on_off.on.mean < tuning.EDGE_FACTOR * on_off.sign * artefact

    def _holds_in_finest_blocks(self, query: Query, on_off: OnOff) -> bool:
        seen = on_off.sign * self.errors.finest_block_mean(query, on_off.on_blocks)
        least, most = (share * math.tanh(on_off.on.mean) for share in tuning.FINEST_SHARES)
        return not seen < min(max(tuning.FINEST_ERRORS * on_off.on.error, least), most)

    def _in_spells(self, query: Query, verdict: Verdict) -> Verdict:
        """Look for a switch that is too quick, or has too few samples, for blocks to show it."""
        if (spells := self.errors.spells(query, self._alpha)) is None:
            return verdict
        self._regimes[query] = spells
        return replace(
            verdict,
            outcome=Outcome.REGIME,
            kind=Kind.SWITCHING,
            strength=spells.strength,
            p_homogeneous=min(spells.p_value, verdict.p_homogeneous),
            weakest=0.0,
            chance_off=0.0,
        )

    def screen(self, query: Query, alpha: float) -> Verdict:
        pooled = self._pooled(query)
        r, p_value = math.tanh(pooled.z), pooled.p_value(pooled.z)
        # Conditioning can bring out a link, so the floor is lower here than in the final test.
        if p_value <= alpha and abs(pooled.z) >= self._floor / 2:
            return Verdict(Outcome.DEPENDENT, Kind.STEADY, r, p_value)
        heterogeneity = self.errors.heterogeneity(query)
        p_changes = _homogeneity(heterogeneity)
        if cycle := self._seasons.cycle(heterogeneity, p_value):
            p_changes = min(p_changes, cycle.p_joint)
        if p_changes <= self._alpha:
            size = math.sqrt(np.nanmax(heterogeneity.signal_variance))
            if size >= self._floor / 4:
                r = math.copysign(math.tanh(math.hypot(size, pooled.z)), r)
                return Verdict(Outcome.DEPENDENT, Kind.VARYING, r, p_changes, p_changes)
        return Verdict(Outcome.INDEPENDENT, Kind.ABSENT, r, p_value, p_changes)

    def implies(self, off: Sequence[Query], then: Query) -> bool:
        where: Bools = np.logical_and.reduce([self._regimes[query].off_blocks for query in off])
        return self._regimes[then].is_off_in(where, self._floor)

    def excludes(self, one: Query, other: Query) -> bool:
        pair = self._regimes[one], self._regimes[other]
        return all(a.is_off_in(b.on_blocks, self._floor) for a, b in (pair, pair[::-1]))


def _homogeneity(heterogeneity: Heterogeneity) -> float:
    """The p-value of equal scores at every block size: ``min(n p_(i) / i)`` (Simes, 1986)."""
    tested = sorted(p for p in heterogeneity.p_values[1:].tolist() if p == p)
    return min((p * len(tested) / rank for rank, p in enumerate(tested, start=1)), default=1.0)

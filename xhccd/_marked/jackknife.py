"""Errors for data with a time axis: stretches of time are replicates of one another.

This needs no model of how neighbouring cells are correlated, and it counts a broadcast index
once per step.
"""

from __future__ import annotations

import math
from collections.abc import Set
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._arrays import Floats
from xhccd._links import Query
from xhccd._marked import tuning
from xhccd._marked.dispersion import Jackknife, dispersions, pseudo_values
from xhccd._marked.error_model import Heterogeneity, Parts, Pooled
from xhccd._marked.finest_blocks import finest_block_mean
from xhccd._marked.fit_bias import FitBias
from xhccd._marked.memo import remembered
from xhccd._marked.pooled import Stretches, Variance
from xhccd._marked.scales import Scales
from xhccd._marked.scores import block_scores
from xhccd._marked.shared import SharedPasts
from xhccd._marked.spells import Series, Spells, find_spells, series_of
from xhccd._moments import MomentTable


class _Persistence(NamedTuple):
    """The autocorrelation of a variable, and of what its last value leaves of it."""

    plain: float
    left: float
    long: bool
    """What is left has too long a memory for any conditions to take away."""


class JackknifeErrors:
    """Errors from leaving out one part of a block's time steps after another."""

    def __init__(
        self,
        scales: Scales,
        table: MomentTable,
        *,
        indices: Set[int],
        fit: FitBias,
        memory: Floats | None,
    ) -> None:
        """`indices` are the variables without space axes. For `memory`, see `Specimen.memory`."""
        self.scales = scales
        self._table, self._indices, self._fit = table, indices, fit
        levels = scales.levels
        self._shapes = np.array([(scales.starts[i], *lv.shape) for i, lv in enumerate(levels)])
        self._spatial = np.array([level.cells is not None for level in levels])
        self._stretches = Stretches(*(scales.moments[i, : scales.starts[1]] for i in (0, -1)))

        used = scales.partition.time_blocks[table.step_has_data]
        self._steps = np.bincount(used, minlength=table.shape[1]).astype(float)
        n_blocks = np.prod(self._shapes[:, [1, 3]], axis=1)
        self._block_samples = scales.moments[-1, scales.pooled] / n_blocks
        self._block_steps = len(used) / self._shapes[:, 1]
        # Only neighbours in time tie two parts together, so count the edges between parts.
        self._run = np.empty((2, len(levels)))
        pieces = used[np.r_[True, used[1:] != used[:-1]]]
        for i, (level, unit) in enumerate(zip(levels, scales.parts, strict=True)):
            for row, labels in enumerate((unit[pieces], unit[pieces] // level.n_parts)):
                self._run[row, i] = len(used) / (1 + np.count_nonzero(labels[1:] != labels[:-1]))
        # The pooled level's correction is for its long stretches.
        self._n_parts = np.r_[max(self._stretches.n_long, 2), self._shapes[1:, 2] - 1]
        self._run[0, 0] = max(self._run[0, 0], len(used) / self._n_parts[0])

        variables = {term.variable for term in table.terms.terms}
        self._persistence = {v: self._autocorrelations(v, memory) for v in variables}
        self._replicates = Jackknife(scales).replicates
        self._rows = cache(table.terms.rows)
        self._pasts = SharedPasts(scales.moments, table.terms)
        self._pasts_in_wholes = SharedPasts(scales.wholes[0], table.terms)

    def pooled(self, query: Query) -> Pooled:
        rows, scales, stretches = self._rows(query), self.scales, self._stretches
        z, ratio = block_scores(scales.moments, rows, 0, scales.pooled + 1)
        found = stretches.jackknife(z, len(rows))
        if found is None or not found[0].value > 0:
            return Pooled(0.0, math.inf, 1.0)
        short, long = found
        fitted, rho = self._fit.inflation, self._product_persistence(query)
        dof = stretches.n_samples * (1 - self._fit.share) - len(rows)
        independent = Variance(1 / max(dof, 1), math.inf)
        short = Variance(short.value * fitted, short.dof)
        long = Variance(max(long.value * self._inflation(rho)[0], independent.value), long.dof)
        variance = long if rho > tuning.WHITE else stretches.simplest(independent, short, long)
        return Pooled(
            float(z[-1]) - self._fit.bias(query),
            math.sqrt(variance.value + self._fit.error(query) ** 2),
            variance.dof,
            math.sqrt(ratio[-1]),
            len(rows) * (1 + rho) / (1 - rho) / self._block_samples,
        )

    def block_means(self, query: Query) -> Floats:
        rows, (moments, starts) = self._rows(query), self.scales.wholes
        own, left = self._pasts_in_wholes.split(rows)
        z, _ = block_scores(moments, own, 0, moments.shape[1], 0, left)
        unscored, weight = np.isnan(z), moments[0].copy()
        z[unscored] = weight[unscored] = 0
        total = np.add.reduceat(weight, starts)
        means = np.add.reduceat(weight * z, starts) / np.where(total > 0, total, np.nan)
        return self._trusted(means, query, len(rows))

    def heterogeneity(self, query: Query) -> Heterogeneity:
        rows, scales = self._rows(query), self.scales
        own, left = self._pasts.split(rows)
        z, ratio = block_scores(scales.moments, own, 0, scales.starts[-1], scales.pooled, left)
        inflation = self._inflation(self._product_persistence(query))
        found = dispersions(z, self._replicates(len(rows)), self._shapes, inflation)
        if self._indices:
            found[:, self._untestable(query)] = np.nan
        excess, expected, signal_variance, means, dof, noise_dof = found
        return Heterogeneity(
            p_values=special.fdtrc(dof, noise_dof, excess),
            signal_variance=signal_variance,
            means=self._trusted(means, query, len(rows)),
            inflation=inflation,
            z=z,
            ratio=ratio,
            n_terms=len(rows),
            fit_bias=abs(self._fit.bias(query)) + self._fit.error(query),
            noise=(expected, noise_dof),
        )

    def parts(self, heterogeneity: Heterogeneity, level: int) -> Parts:
        scales, n_parts = self.scales, self.scales.levels[level].n_parts
        z, count = scales.of(heterogeneity.z, level), scales.of(scales.moments[-1], level)
        own, rest, _ = self._replicates(heterogeneity.n_terms)
        values, weights = pseudo_values(z, scales.of(own, level), scales.of(rest, level))
        rows = (-1, z.shape[2])
        score, weight = values.reshape(rows), weights.reshape(rows)
        at_most = at_least = z[:, :-1].reshape(rows)
        times = scales.parts[level]
        if len(z) > 1 and (times[1:] >= times[:-1]).all():
            at_most, at_least = _either_side(score, weight, max(n_parts // 2, 3))
        information = (count[:, -1:] - count[:, :-1]).reshape(rows)
        ratio = np.repeat(scales.of(heterogeneity.ratio, level)[:, -1], n_parts, axis=0)
        inflation = heterogeneity.inflation[level]
        return Parts(level, score, weight, information, at_most, at_least, ratio, inflation)

    def finest_block_mean(self, query: Query, where: NDArray[np.bool_]) -> float:
        return finest_block_mean(self._table, self._rows(query), self._steps, where)

    def spells(self, query: Query, alpha: float) -> Spells | None:
        if self.series is None or self._product_persistence(query) > tuning.WHITE:
            return None
        return find_spells(self.series, self._rows(query), query.link.lag > 0, alpha)

    @cached_property
    def series(self) -> Series | None:
        return series_of(self._table, self.scales.partition)

    def _trusted(self, means: Floats, query: Query, n_terms: int) -> Floats:
        if self._indices:
            means = np.where(self._untestable(query), np.nan, means)
        return means + (self._nan_where_small(n_terms) - self._fit.bias(query))

    @remembered
    def _nan_where_small(self, n_terms: int) -> Floats:
        return np.where(self._block_samples < tuning.SAMPLES_PER_TERM * n_terms, np.nan, 0.0)

    def _untestable(self, query: Query) -> NDArray[np.bool_]:
        n_indices = sum(v in self._indices for v, _ in (query.x, query.y, *query.given))
        both = query.x[0] in self._indices and query.y[0] in self._indices
        too_short = self._block_steps < (n_indices + tuning.SPARE_SAMPLES if n_indices else 0)
        return too_short | (self._spatial & both)

    @remembered
    def _product_persistence(self, query: Query) -> float:
        """The autocorrelation of the product of the two residuals (Bartlett, 1935)."""
        ends = [(self._persistence[v], (v, lag + 1) in query.given) for v, lag in query[:2]]
        rho = math.prod(own.left if past_given else own.plain for own, past_given in ends)
        # A short memory may be that of red parents, which the other conditions take away.
        doubtful = any(past_given and not own.long for own, past_given in ends)
        if doubtful and (rho <= tuning.WHITE or not self._follows_second_lag(query)):
            return 0.0
        return min(max(round(rho, 2), 0.0), tuning.MAX_PERSISTENCE)

    def _follows_second_lag(self, query: Query) -> bool:
        """Whether y follows its value two steps before, beyond all that is given."""
        before, pooled = (query.y[0], query.y[1] + 2), self.scales.pooled
        if before[1] > self._table.terms.max_lag or before in (query.x, *query.given):
            return False
        rows = self._table.terms.rows(Query(before, query.y, (*query.given, query.x)))
        z = block_scores(self.scales.moments, rows, pooled, pooled + 1, -1)[0][0]
        least, errors = tuning.SECOND_LAG
        return bool(abs(z) > max(least, errors / math.sqrt(self._stretches.n_samples)))

    @remembered
    def _inflation(self, rho: float) -> Floats:
        """Correct for parts too short to be independent, if the products are persistent."""
        # The variance of a mean over a run of an AR(1) series, relative to white noise.
        edges = 2 * rho * (1 - rho**self._run) / (self._run * (1 - rho) ** 2)
        part, block = (1 + rho) / (1 - rho) - edges
        seen = np.maximum(self._n_parts * part - block, 1e-3) / (self._n_parts - 1)
        return self._fit.inflation * np.maximum(block / seen, 1)

    def _autocorrelations(self, variable: int, memory: Floats | None) -> _Persistence:
        own = 1.0 if memory is None else float(memory[variable, variable])
        left = math.sqrt((own - 1) / (own + 1)), own >= tuning.LONG_MEMORY
        if self._table.terms.max_lag == 0:
            return _Persistence(0.0, *left)
        rows = self._table.terms.rows(Query((variable, 1), (variable, 0), ()))
        pooled = self.scales.pooled
        z = block_scores(self.scales.moments, rows, pooled, pooled + 1, -1)[0][0]
        return _Persistence(0.0 if math.isnan(z) else math.tanh(z), *left)


def _either_side(score: Floats, weight: Floats, reach: int) -> tuple[Floats, Floats]:
    """The larger and the smaller of the mean scores just before and just after each row."""
    n_rows = len(score)
    sums = np.zeros((3, n_rows + 2 * reach + 1, score.shape[1]))
    sums[:, reach + 1 : -reach] = weight * score, weight, weight > 0
    np.cumsum(sums, axis=1, out=sums)
    total, known, count = sums[:, reach:] - sums[:, :-reach]
    means = total / np.where(count > 0, known, np.nan)
    before, after = means[:n_rows], means[reach + 1 :]
    return np.fmax(np.fmax(before, after), -np.inf), np.fmin(np.fmin(before, after), np.inf)

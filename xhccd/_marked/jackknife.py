"""Evidence for data with a time axis: stretches of time are replicates of one another.

This needs no model of how neighbouring cells are correlated, and it counts a broadcast index
once per step.
"""

from __future__ import annotations

import math
from collections.abc import Set

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._arrays import Floats
from xhccd._links import Query
from xhccd._marked.dispersion import dispersions, pseudo_values
from xhccd._marked.error_model import SAMPLES_PER_TERM, Heterogeneity, Parts, Pooled
from xhccd._marked.finest_blocks import finest_block_mean
from xhccd._marked.fit_bias import FitBias
from xhccd._marked.scales import Scales
from xhccd._marked.scores import block_scores
from xhccd._moments import MomentTable
from xhccd._passes.compile import kernel

# Steps that a block needs beyond its terms without space axes, which count once per step.
_SPARE_STEPS = 8
_MAX_PERSISTENCE = 0.98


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
        """`indices` are the variables without space axes."""
        self.scales = scales
        self._table, self._indices, self._fit = table, indices, fit
        levels = scales.levels
        self._shapes = np.array([(scales.starts[i], *lv.shape) for i, lv in enumerate(levels)])
        self._spatial = np.array([level.cells is not None for level in levels])

        used = scales.partition.time_blocks[table.step_has_data]
        self._steps = np.bincount(used, minlength=table.shape[1]).astype(float)
        n_blocks = np.prod(self._shapes[:, [1, 3]], axis=1)
        self._block_samples = scales.moments[-1, scales.pooled] / n_blocks
        self._block_steps = len(used) / self._shapes[:, 1]
        # Only neighbours in time tie two parts together, so count the edges between parts.
        self._run = np.empty((2, len(levels)))
        pieces = used[np.r_[True, used[1:] != used[:-1]]]
        for i, (level, unit) in enumerate(zip(levels, scales.units, strict=True)):
            for row, labels in enumerate((unit[pieces], unit[pieces] // level.n_parts)):
                self._run[row, i] = len(used) / (1 + np.count_nonzero(labels[1:] != labels[:-1]))
        variables = {term.variable for term in table.terms.terms}
        self._persistence = {v: self._autocorrelation(v) for v in variables}
        self._inflations: dict[float, Floats] = {}

    def pooled(self, query: Query) -> Pooled:
        terms, scales = self._table.terms.rows(query), self.scales
        z, _ = block_scores(scales.moments, terms, 0, scales.starts[1], -1)
        _, variance, _, _, dof = dispersions(z, scales.moments, self._shapes[:1], len(terms))[:, 0]
        if not variance > 0:
            return Pooled(0.0, math.inf, 1.0)
        # By chance the jackknife may find less noise than independent samples would have.
        least = 1 / (self._block_samples[0] - len(terms))
        error = math.sqrt(max(variance * self._inflation(query)[0], least))
        return Pooled(z[-1] - self._fit.bias(query), math.hypot(error, self._fit.error(query)), dof)

    def heterogeneity(self, query: Query) -> Heterogeneity:
        terms, scales = self._table.terms.rows(query), self.scales
        z, ratio = block_scores(scales.moments, terms, 0, scales.starts[-1], scales.pooled)
        found = dispersions(z, scales.moments, self._shapes, len(terms))
        if self._indices:
            found[:, self._untestable(query)] = np.nan
        observed, expected, means, dof, noise_dof = found
        inflation = self._inflation(query)
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = observed / (expected * inflation)
            signal_variance = observed * np.square(np.maximum(1 - 1 / excess, 0))
        means[self._block_samples < SAMPLES_PER_TERM * len(terms)] = np.nan
        p_values = special.fdtrc(dof, noise_dof, excess)
        bias = self._fit.bias(query)
        fit_bias = abs(bias) + self._fit.error(query)
        return Heterogeneity(
            p_values, signal_variance, means - bias, inflation, z, ratio, len(terms), fit_bias
        )

    def units(self, heterogeneity: Heterogeneity, level: int) -> Parts:
        scales, n_parts = self.scales, self.scales.levels[level].n_parts
        z, count = scales.of(heterogeneity.z, level), scales.of(scales.moments[-1], level)
        values, weights = pseudo_values(
            z, scales.of(scales.moments[0], level), count, heterogeneity.n_terms
        )
        rows = (-1, z.shape[2])
        score, weight = values.reshape(rows), weights.reshape(rows)
        at_most = at_least = z[:, :-1].reshape(rows)
        times = scales.units[level]
        if len(z) > 1 and (times[1:] >= times[:-1]).all():
            at_most, at_least = _either_side(score, weight, max(n_parts // 2, 3))
        information = (count[:, -1:] - count[:, :-1]).reshape(rows)
        ratio = np.repeat(scales.of(heterogeneity.ratio, level)[:, -1], n_parts, axis=0)
        inflation = heterogeneity.inflation[level]
        return Parts(level, score, weight, information, at_most, at_least, ratio, inflation)

    def finest_block_mean(self, query: Query, where: NDArray[np.bool_]) -> float:
        return finest_block_mean(self._table, self._table.terms.rows(query), self._steps, where)

    def _untestable(self, query: Query) -> NDArray[np.bool_]:
        n_indices = sum(v in self._indices for v, _ in (query.x, query.y, *query.given))
        both = query.x[0] in self._indices and query.y[0] in self._indices
        too_short = self._block_steps < (n_indices + _SPARE_STEPS if n_indices else 0)
        return too_short | (self._spatial & both)

    def _inflation(self, query: Query) -> Floats:
        """Correct for parts too short to be independent, if x and y are both persistent."""
        rho = 1.0
        for variable, lag in (query.x, query.y):
            rho *= 0.0 if (variable, lag + 1) in query.given else self._persistence[variable]
        rho = min(max(round(rho, 2), 0.0), _MAX_PERSISTENCE)
        if rho not in self._inflations:
            # The variance of a mean over a run of an AR(1) series, relative to white noise.
            edges = 2 * rho * (1 - rho**self._run) / (self._run * (1 - rho) ** 2)
            part, block = (1 + rho) / (1 - rho) - edges
            n_parts = self._shapes[:, 2] - 1
            seen = np.maximum(n_parts * part - block, 1e-3) / (n_parts - 1)
            self._inflations[rho] = self._fit.inflation * np.maximum(block / seen, 1)
        return self._inflations[rho]

    def _autocorrelation(self, variable: int) -> float:
        if self._table.terms.max_lag == 0:
            return 0.0
        terms = self._table.terms.rows(Query((variable, 1), (variable, 0), ()))
        pooled = self.scales.pooled
        z = block_scores(self.scales.moments, terms, pooled, pooled + 1, -1)[0][0]
        return 0.0 if math.isnan(z) else math.tanh(z)


@kernel()
def _either_side(score: Floats, weight: Floats, reach: int) -> tuple[Floats, Floats]:
    """The larger and the smaller of the mean scores just before and just after each row."""
    n_rows, n_patches = score.shape
    larger, smaller = np.full(score.shape, -np.inf), np.full(score.shape, np.inf)
    for row in range(n_rows):
        for start, stop in ((max(row - reach, 0), row), (row + 1, min(row + reach + 1, n_rows))):
            for patch in range(n_patches):
                total = mean = 0.0
                for other in range(start, stop):
                    total += weight[other, patch]
                    mean += weight[other, patch] * score[other, patch]
                if total > 0:
                    larger[row, patch] = max(larger[row, patch], mean / total)
                    smaller[row, patch] = min(smaller[row, patch], mean / total)
    return larger, smaller

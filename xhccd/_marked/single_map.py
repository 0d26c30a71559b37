"""Errors for a single map: neighbouring cells count as fewer samples (Dutilleul, 1993)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from xhccd._arrays import Floats
from xhccd._blocks.partition import block_centres
from xhccd._links import Query
from xhccd._marked import tuning
from xhccd._marked.error_model import Heterogeneity, Parts, Pooled
from xhccd._marked.scales import Scales
from xhccd._marked.scores import block_scores
from xhccd._moments import Samples, Terms
from xhccd._moments.regression import slopes
from xhccd.patterns import Layout


class MapErrors:
    """Errors from the effective sample size, which the residuals' autocorrelations give."""

    def __init__(self, scales: Scales, terms: Terms, samples: Samples, layout: Layout) -> None:
        self.scales, self._terms = scales, terms
        used = samples.targets
        variables = [term.variable for term in terms.terms]
        self._samples = np.vstack([np.ones(len(used)), samples.values[variables, 0, 0][:, used]])
        self._pixel, self._shape = _raster(layout, used)
        self._padded = [fft.next_fast_len(n + n // 2 + 1, real=True) for n in self._shape]
        self._pairs = self._lagged_sums(self._samples[0]).round()

        density = len(self._pixel) / len(np.unique(self._pixel))
        counts = [scales.of(scales.moments[-1], i) for i in range(len(scales.levels))]
        cells = [np.average(count, weights=count) / density for count in counts]
        self._windows = [[self._window(axis, n) for axis in range(len(self._shape))] for n in cells]
        self._inflations: dict[Query, Floats] = {}

    def pooled(self, query: Query) -> Pooled:
        rows = self._terms.rows(query)
        (z,), (ratio,) = block_scores(self.scales.moments, rows, 0, 1, -1)
        dof = len(self._pixel) / self.inflation(query)[0] - len(rows)
        if math.isnan(z) or dof < 1:
            return Pooled(0.0, math.inf, 1.0)
        return Pooled(z, dof**-0.5, math.inf, math.sqrt(ratio))

    def block_means(self, query: Query) -> Floats:
        return self.heterogeneity(query).means

    def heterogeneity(self, query: Query) -> Heterogeneity:
        scales, rows = self.scales, self._terms.rows(query)
        z, ratio = block_scores(scales.moments, rows, 0, scales.starts[-1], scales.pooled)
        p_values, signal_variance, means = np.full((3, len(scales.levels)), np.nan)
        heterogeneity = Heterogeneity(
            p_values, signal_variance, means, self.inflation(query), z, ratio, len(rows)
        )
        for level in range(1, len(scales.levels)):
            score, information = self._blocks(heterogeneity, level)
            if (n_blocks := np.count_nonzero(information)) < 2:
                continue
            mean = np.average(score, weights=information)
            scatter = float(information @ np.square(score - mean))
            p_values[level] = special.chdtrc(n_blocks - 1, scatter)
            signal_variance[level] = max(scatter - n_blocks + 1, 0) ** 2 / (
                scatter * information.sum()
            )
            if information.sum() / n_blocks >= tuning.SAMPLES_PER_TERM * len(rows):
                means[level] = mean
        return heterogeneity

    def parts(self, heterogeneity: Heterogeneity, level: int) -> Parts:
        scales, cut = self.scales, self.scales.levels[level].cells
        score, information = self._blocks(heterogeneity, level)
        scored = np.flatnonzero(information)
        at_most, at_least = score.copy(), score.copy()
        if cut is not None and cut.position is not None and len(scored) > tuning.FEW_BLOCKS:
            from scipy import spatial

            centres = block_centres(cut.position, cut.labels)[scored]
            _, near = spatial.KDTree(centres).query(centres, k=range(2, tuning.NEIGHBOURS + 2))
            around = np.sort(score[scored][near], axis=1)
            at_least[scored] = around[:, :-1].mean(axis=1)
            at_most[scored] = around[:, 1:].mean(axis=1)
        weight = scales.of(scales.moments[0], level)[0] * (information > 0)
        return Parts(
            level,
            score=score[None],
            weight=weight,
            information=information[None],
            at_most=at_most[None],
            at_least=at_least[None],
            ratio=scales.of(heterogeneity.ratio, level)[0],
            inflation=0.0,
        )

    def finest_block_mean(self, query: Query, where: NDArray[np.bool_]) -> float:
        """The finest patches of a map are too small to have a correlation."""
        return math.nan

    def spells(self, query: Query, alpha: float) -> None:
        return None

    def cells_per_sample(self, query: Query) -> float:
        """Cells per independent sample, on the whole map."""
        return float(self.inflation(query)[0])

    def inflation(self, query: Query) -> Floats:
        """Cells per independent sample, in the blocks of each level."""
        if query not in self._inflations:
            rows = self._terms.rows(query)
            fit = slopes(self.scales.moments[:, :1], rows)[..., 0]
            residuals = self._samples[rows[-2:]] - fit @ self._samples[rows[:-2]]
            x, y = (self._lagged_sums(row) / max(row @ row, 1e-300) for row in residuals)
            products = x * y * len(self._pixel) / np.where(self._pairs > 0, self._pairs, np.inf)
            found = []
            for windows in self._windows:
                total = products
                for window in windows[::-1]:
                    total = total @ window
                found.append(1 + max(float(total), 0.0))
            self._inflations[query] = np.array(found)
        return self._inflations[query]

    def _blocks(self, heterogeneity: Heterogeneity, level: int) -> tuple[Floats, Floats]:
        """Each block's score and one over its variance, both zero if it has too few samples."""
        score = self.scales.of(heterogeneity.z, level).ravel()
        count = self.scales.of(self.scales.moments[-1], level).ravel()
        information = count / heterogeneity.inflation[level] - heterogeneity.n_terms
        sound = np.isfinite(score) & (information >= tuning.SPARE_EFFECTIVE_SAMPLES)
        return np.where(sound, score, 0), np.where(sound, information, 0)

    def _lagged_sums(self, values: Floats) -> Floats:
        """Sum of products over all pairs of different cells, by their offset."""
        image = np.bincount(self._pixel, values, math.prod(self._shape)).reshape(self._shape)
        sums = fft.irfftn(np.abs(fft.rfftn(image, self._padded)) ** 2, self._padded)
        sums.flat[0] -= values @ values
        return sums

    def _window(self, axis: int, cells: float) -> Floats:
        """The share of the pairs at each offset that lie within one block of so many cells."""
        length, padded = self._shape[axis], self._padded[axis]
        offset = np.minimum(np.arange(padded), padded - np.arange(padded))
        side = min(cells ** (1 / len(self._shape)), length)
        within = np.maximum(1 - offset / side, 0) / np.maximum(1 - offset / length, 1e-9)
        # Beyond half the map, autocorrelations are mostly noise.
        return np.where(offset <= length // 2, within, 0)


def _raster(layout: Layout, used: NDArray[np.int64]) -> tuple[NDArray[np.int64], tuple[int, ...]]:
    """The pixel of each used cell. Stations are binned in their two widest directions."""
    if layout.shape is not None or layout.position is None:
        points, side = np.column_stack(np.unravel_index(used, layout.shape or layout.n_cells)), 1.0
    else:
        points = layout.position[used] - layout.position[used].mean(axis=0)
        points = points @ np.linalg.svd(points, full_matrices=False)[2][:2].T
        extent = np.ptp(points, axis=0)
        side = max(math.sqrt(extent.prod() / len(points)), extent.max() / len(points), 1e-12)
    index = ((points - points.min(axis=0)) / side).astype(np.int64)
    shape = tuple(int(n) for n in index.max(axis=0) + 1)
    return np.ravel_multi_index(tuple(index.T), shape), shape

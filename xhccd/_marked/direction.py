"""The tests that weigh arrows: pooled over a part of the data, with errors from its stretches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Bools, Floats, Indices
from xhccd._blocks.stretches import Stretches
from xhccd._links import Misfit, Node, Query, Where
from xhccd._marked.direction_change import Sums, change_misfits
from xhccd._moments import MomentTable, Term
from xhccd._moments.terms import entries

# Noise is allowed for up to this share of a variance: one and a half times the signal's spread.
_MAX_NOISE = 2 / 3
# This share of each sum of squares is added to it, so that a repeated condition does no harm.
_RIDGE = 1e-10
# With fewer stretches holding data, their scatter is no measure of an error.
_MIN_STRETCHES = 4
# Sums over parts of the data are kept up to about the size of a moment table.
_MAX_CACHED_BYTES = 2**27

UNKNOWN = Misfit(0.0, 0.0, math.inf)


class Phases(NamedTuple):
    """The finest blocks in which a changing dependence is on, and those in which it is absent.

    Where it is reversed it is neither.
    """

    on: Bools
    off: Bools


class _Fit(NamedTuple):
    """The regression of x and y on the conditions. Sums are per unit of weight."""

    covariance: float
    error: float
    spread: float
    """The product of the residuals' standard deviations."""
    slopes: Floats
    """Shape (condition, x or y)."""
    unexplained: Floats
    """The variance of each condition, given the others."""


@dataclass(eq=False)
class Directions:
    """`DirectionTests` on a moment table."""

    table: MomentTable
    stretches: Stretches
    log_scale: Floats
    """Shape (variables, patches): leads from standardised anomalies back to the units."""
    floor: float
    phases: Callable[[Query], Phases]
    kept: Bools | None = None
    """The stretches to use, if not all."""
    _sums: dict[Where, Floats] = field(default_factory=dict)
    _phase_sums: dict[tuple[Query, Query], list[Sums]] = field(default_factory=dict)
    _misfits: dict[tuple[Query, Where], Misfit] = field(default_factory=dict)
    _noise: dict[int, Floats] = field(default_factory=dict)

    def detached(self, regimes: Iterable[Query]) -> Directions:
        """The same tests with the phases of these regimes at hand, fit to be sent to a worker."""
        return replace(self, phases={query: self.phases(query) for query in regimes}.__getitem__)

    def within(self, kept: Bools) -> Directions:
        """The same tests on some of the stretches. Sums over the table are shared."""
        return replace(self, kept=kept, _misfits={}, _noise={})

    def independence(self, query: Query, where: Where) -> Misfit:
        """Measure a partial correlation, and the least that a blurred past could leave of it.

        A noisy condition z is regressed out too little. If noise is the share s of its variance
        v given the other conditions, the residuals of x and y keep a covariance of
        ``s / (1 - s) * v * b_xz * b_yz``, with b their slopes on z. A mean over the step acts like
        noise of negative variance: z is regressed out too much.
        """
        if (query, where) not in self._misfits:
            self._misfits[query, where] = self._measure(query, where)
        return self._misfits[query, where]

    def invariance(self, query: Query, regime: Query) -> tuple[Misfit, Misfit]:
        if (query, regime) not in self._phase_sums:
            on = self.phases(regime).on
            self._phase_sums[query, regime] = [self._phase(query, own) for own in (on, ~on)]
        return change_misfits(self._phase_sums[query, regime], self.stretches, self.kept)

    def _measure(self, query: Query, where: Where) -> Misfit:
        terms = self.table.terms
        rows = terms.rows(query)
        if (fit := self._fit(rows, where)) is None:
            return UNKNOWN
        artefacts: dict[int, Floats] = {}
        for row, (on_x, on_y), variance in zip(rows, fit.slopes, fit.unexplained, strict=False):
            term = terms.terms[row - 1]
            if row > 0 and term.lag > 0 and term == Term(term.variable, term.lag):
                share = np.minimum(self._noise_range(term.variable) / variance, _MAX_NOISE)
                artefact = (1 / (1 - share) - 1) * variance * on_x * on_y
                artefacts[term.variable] = artefacts.get(term.variable, 0.0) + artefact
        sign = math.copysign(1, fit.covariance)
        worst = sum(max(sign * low, sign * high) for low, high in artefacts.values())
        size = abs(fit.covariance)
        return Misfit(size / fit.spread, max(size - worst, 0) / fit.spread, fit.error / fit.spread)

    def _noise_range(self, variable: int) -> Floats:
        """The least and the most variance of noise in a variable. The range includes zero.

        Alone, a variable with a persistent cause looks noisy. Given the others, its effects hide
        that it is a mean. So the first view counts only for the lower end.
        """
        if variable not in self._noise:
            others = product(
                range(len(self.log_scale)), range(1, self.table.terms.max_lag // 2 + 1)
            )
            low, high = self._noise_given(variable, [n for n in others if n[0] != variable])
            lowest = min(low, self._noise_given(variable, [])[0], 0)
            self._noise[variable] = np.array([lowest, max(high, 0)])
        return self._noise[variable]

    def _noise_given(self, variable: int, given: list[Node]) -> Floats:
        """The variance of a variable's noise, less and plus one standard error.

        Neither noise nor averaging bends the decay of the autocovariance from lag 1 to lag 2. So
        ``c2 / c1`` is the true memory, ``c1 / c0`` the blurred one, and the noise has the variance
        ``c0 - c1 ** 2 / c2``.
        """
        rows = [0, *map(self.table.terms.node_row, given)]
        now, last, before = (self.table.terms.node_row((variable, lag)) for lag in range(3))
        later, earlier, beyond = (
            self._fit(np.array([*rows, *ends]), Where())
            for ends in ((now, last), (last, before), (last, before, now))
        )
        if not (later and earlier and beyond and later.covariance * earlier.covariance > 0):
            return np.zeros(2)
        variance = beyond.unexplained[-1]
        excess = beyond.covariance + np.array([-1, 1]) * beyond.error
        true_over_blurred = 1 + excess * variance / (later.covariance * earlier.covariance)
        return variance * (1 - 1 / np.maximum(true_over_blurred, _RIDGE))

    def _fit(self, rows: Indices, where: Where) -> _Fit | None:
        sums = self._stretch_sums(where)
        filled = sums[-1] > 0 if self.kept is None else (sums[-1] > 0) & self.kept
        n_stretches, spare = int(filled.sum()), float(sums[-1] @ filled) - len(rows)
        if n_stretches < _MIN_STRETCHES or spare < len(rows):
            return None
        parts = sums[entries(rows)][..., filled]
        parts /= parts[0, 0].sum()
        whole = parts.sum(axis=-1)
        given = whole[:-2, :-2]
        inverse = np.linalg.inv(given + np.diag(_RIDGE * given.diagonal() + np.finfo(float).eps))
        slopes = inverse @ whole[:-2, -2:]
        residuals = np.vstack([-slopes, np.eye(2)]).T
        (xx, xy), (_, yy) = residuals @ whole @ residuals.T
        if not min(xx, yy) > _RIDGE:
            return None
        scatter = residuals[0] @ (residuals[1] @ parts) - xy * parts[0, 0]
        spread = math.sqrt(xx * yy)
        # By chance the stretches may show less noise than independent samples would have.
        variance = max(scatter @ scatter * n_stretches / (n_stretches - 1), spread**2 / spare)
        return _Fit(xy, math.sqrt(variance), spread, slopes, 1 / inverse.diagonal())

    def _stretch_sums(self, where: Where) -> Floats:
        """The table summed over a part of the data, as (entry, stretch)."""
        if (sums := self._sums.get(where)) is None:
            inside = np.ones(self.table.shape[1:], bool)
            for query in where.on:
                inside &= self.phases(query).on
            for query in where.off:
                inside &= self.phases(query).off
            sums = self.stretches.add_up(self._piece_sums(slice(None), inside))
            if len(self._sums) * sums.nbytes > _MAX_CACHED_BYTES:
                self._sums.clear()
            self._sums[where] = sums
        return sums

    def _phase(self, query: Query, inside: Bools) -> Sums:
        inside = np.broadcast_to(inside, self.table.shape[1:])
        wanted = entries(self.table.terms.rows(query))
        sums = self._piece_sums(np.append(wanted.ravel(), -1), inside)
        scales = [
            self._piece_sums(np.array([0]), inside * self.log_scale[variable])[0]
            for variable, _ in (query.x, query.y)
        ]
        return Sums(sums[:-1].reshape(*wanted.shape, -1), sums[-1], np.array(scales))

    def _piece_sums(self, wanted: Indices | slice, factor: NDArray[np.generic]) -> Floats:
        """Some entries times a factor for each finest block, as (entry, piece of a stretch)."""
        if self.stretches.in_space:
            return self.table.map_patches(partial(_per_patch, wanted), factor)
        return self.table.map_patches(partial(_per_time_block, wanted), factor).sum(axis=-1)


def _per_patch(wanted: Indices | slice, slab: Floats, factor: NDArray[np.generic]) -> Floats:
    return slab[wanted, 0] * factor[0]


def _per_time_block(wanted: Indices | slice, slab: Floats, factor: NDArray[np.generic]) -> Floats:
    return np.einsum("etp,tp->et", slab[wanted], factor.astype(float))[..., None]

"""The tests that weigh arrows: pooled over a part of the data, with errors from its stretches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Bools, Floats, Indices, Labels
from xhccd._blocks.stretches import Stretches
from xhccd._links import Misfit, Node, Query, Separations, Where
from xhccd._marked.direction_change import Sums, change_misfits
from xhccd._moments import MomentTable
from xhccd._moments.terms import entries
from xhccd._passes.threads import in_threads

# Noise is allowed for up to this share of a variance: one and a half times the signal's spread.
_MAX_NOISE = 2 / 3
# An effect's mean correlates by up to this much with what its cause's mean hides of the end of the
# step, per unit of their own correlation. The most seen in 7- and 30-step means of chains.
_TIMING = 0.4
# The partial autocorrelation at lag 2 of the mean of a continuous process, over that at lag 1:
# 0.18 to 0.27 for any memory that can be measured.
_MEAN_ECHO = 0.25
# This share of each sum of squares is added to it, so that a repeated condition does no harm.
_RIDGE = 1e-10
# With fewer stretches holding data, their scatter is no measure of an error.
_MIN_STRETCHES = 4
# Sums over parts of the data are kept up to about the size of a moment table.
_MAX_CACHED_BYTES = 2**27
# One pass over the table makes about this many bytes of them at most.
_BATCH_BYTES = 2**24

UNKNOWN = Misfit(0.0, 0.0, math.inf)


class Phases(NamedTuple):
    """The finest blocks in which a changing dependence is on, and those in which it is absent.

    Where it is reversed it is neither.
    """

    on: Bools
    off: Bools


class _Fits(NamedTuple):
    """Regressions of x and y on sets of conditions, along the first axis. NaN where one fails.

    Sums are per unit of weight.
    """

    covariance: Floats
    error: Floats
    spread: Floats
    """The product of the residuals' standard deviations."""
    slopes: Floats
    """Shape (set, condition, x or y). Zero for a condition that is not in the set."""
    unexplained: Floats
    """Shape (set, condition): the variance of each condition, given the others."""

    @property
    def correlation(self) -> Floats:
        return self.covariance / self.spread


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
    _misfits: dict[Separations, list[Misfit]] = field(default_factory=dict)
    _noise: dict[int, Floats] = field(default_factory=dict)
    _timing: dict[tuple[int, int], float] = field(default_factory=dict)

    def detached(self, regimes: Iterable[Query]) -> Directions:
        """The same tests with the phases of these regimes at hand, fit to be sent to a worker."""
        return replace(self, phases={query: self.phases(query) for query in regimes}.__getitem__)

    def within(self, kept: Bools) -> Directions:
        """The same tests on some of the stretches. Sums over the table are shared."""
        return replace(self, kept=kept, _misfits={}, _noise={}, _timing={})

    def independence(self, asked: Sequence[Separations]) -> list[list[Misfit]]:
        """Measure partial correlations, and the least that a blurred past could leave of each.

        A noisy condition z is regressed out too little. If noise is the share s of its variance
        v given the other conditions, the residuals of x and y keep a covariance of
        ``s / (1 - s) * v * b_xz * b_yz``, with b their slopes on z. A mean over the step acts like
        noise of negative variance: z is regressed out too much.
        """
        pending: dict[Where, list[Separations]] = {}
        for each in dict.fromkeys(asked):
            if each not in self._misfits:
                pending.setdefault(each.where, []).append(each)
        wheres, (n_entries, *blocks) = list(pending), self.table.shape
        batch = 1 + _BATCH_BYTES // (8 * n_entries * self.stretches.count + math.prod(blocks))
        for start in range(0, len(wheres), batch):
            for where, sums in self._stretch_sums(wheres[start : start + batch]).items():
                self._misfits |= {each: self._measure(each, sums) for each in pending[where]}
        return [self._misfits[each] for each in asked]

    def invariance(self, query: Query, regime: Query) -> tuple[Misfit, Misfit]:
        if (query, regime) not in self._phase_sums:
            self._phase_sums[query, regime] = self._both_phases(query, self.phases(regime).on)
        return change_misfits(self._phase_sums[query, regime], self.stretches, self.kept)

    def _measure(self, asked: Separations, sums: Floats) -> list[Misfit]:
        terms, query = self.table.terms, asked.query
        optional = list(dict.fromkeys(node for nodes in asked.added for node in nodes))
        rows = terms.rows(query._replace(given=(*query.given, *optional)))

        def picks(nodes: tuple[Node, ...]) -> list[bool]:
            own = terms.rows(query._replace(given=nodes))[:-2].tolist()
            return [row in own for row in rows[:-2].tolist()] + [False] * 2

        holds = np.array([[True, *(node in nodes for node in optional)] for nodes in asked.added])
        used = holds @ np.array([picks(query.given), *(picks((node,)) for node in optional)])
        fits = self._fit(sums, rows, used, np.full((len(used), 2), [len(rows) - 2, len(rows) - 1]))

        pasts = [node for node in query.given if node[1] > 0]
        places = [rows.tolist().index(terms.node_row(node)) for node in pasts]
        noise = np.array([self._noise_range(variable) for variable, _ in pasts]).reshape(-1, 2)
        variance = fits.unexplained[:, places, None]
        share = np.minimum(noise / variance, _MAX_NOISE)
        artefacts = share / (1 - share) * variance * fits.slopes[:, places].prod(2, keepdims=True)
        # All lags of a variable have the same noise.
        variables = np.array([variable for variable, _ in pasts])
        artefacts = (np.unique(variables)[:, None] == variables) @ artefacts
        worst = (np.sign(fits.covariance)[:, None, None] * artefacts).max(axis=2).sum(axis=1)
        (source, lag), (target, _) = query.x, query.y
        if lag > 0 and source != target:
            timing = self._timing_artefact(source, target) * np.sign(fits.covariance) * fits.spread
            # Given the source's own step, its past shows a delay of the target, of the other sign.
            timing *= [-1 if (source, 0) in nodes else 1 for nodes in asked.added]
            worst = np.maximum(worst, timing)
        size = np.abs(fits.covariance)
        found = np.array([size, np.maximum(size - worst, 0), fits.error]) / fits.spread
        return [UNKNOWN if math.isnan(own[0]) else Misfit(*own) for own in found.T.tolist()]

    def _timing_artefact(self, source: int, target: int) -> float:
        """The most that means over the step could correlate a source's past with its own cause.

        A late effect tells whether its cause was high early or late in the step. For the mean of a
        continuous process with the autocorrelation r, the state at the end of a step adds a partial
        correlation of ``sqrt(r / (1 + r))`` with the next mean. The artefact is a part of that, and
        opposes the correlation of the two within a step.
        """
        if (source, target) not in self._timing:
            now, last, before = ((target, lag) for lag in range(3))
            within, memory, echo = self._overall(
                Query((source, 0), now, ((source, 1), last)),
                Query(last, now, ()),
                Query(before, now, (last,)),
            )
            r = memory.correlation
            # How much of a mean's signature the data leave room for.
            room = (2 * echo.error / echo.spread - echo.correlation) / (_MEAN_ECHO * r) if r else 0
            artefact = math.sqrt(abs(r) / (1 + abs(r))) * np.clip(room, 0, 1) * within.correlation
            self._timing[source, target] = -_TIMING * float(np.nan_to_num(artefact))
        return self._timing[source, target]

    def _noise_range(self, variable: int) -> Floats:
        """The least and the most variance of noise in a variable. The range includes zero.

        Alone, a variable with a persistent cause looks noisy. Given the others, its effects hide
        that it is a mean. So the first view counts only for the lower end.
        """
        if variable not in self._noise:
            lags = range(1, self.table.terms.max_lag // 2 + 1)
            others = tuple(n for n in product(range(len(self.log_scale)), lags) if n[0] != variable)
            now, last, before = ((variable, lag) for lag in range(3))
            tests = [(now, last, ()), (last, before, ()), (before, now, (last,))]
            fits = self._overall(
                *(Query(x, y, (*more, *given)) for more in (others, ()) for x, y, given in tests)
            )
            (low, high), (alone, _) = _noise_variance(*fits[:3]), _noise_variance(*fits[3:])
            self._noise[variable] = np.array([min(low, alone, 0), max(high, 0)])
        return self._noise[variable]

    def _overall(self, *queries: Query) -> list[_Fits]:
        """Regressions of the plain variables in all the data, each without the axis of the sets."""
        nodes = (node for x, y, given in queries for node in (x, y, *given))
        places = {node: place for place, node in enumerate(dict.fromkeys(nodes), start=1)}
        used = np.array([[True, *(node in query.given for node in places)] for query in queries])
        ends = np.array([(places[x], places[y]) for x, y, _ in queries])
        rows = np.array([0, *map(self.table.terms.node_row, places)])
        fits = self._fit(self._stretch_sums([Where()])[Where()], rows, used, ends)
        given = ([0, *map(places.__getitem__, query.given)] for query in queries)
        return [
            _Fits(covariance, error, spread, slopes[own], unexplained[own])
            for own, covariance, error, spread, slopes, unexplained in zip(
                given, *fits, strict=True
            )
        ]

    def _fit(self, sums: Floats, rows: Indices, used: Bools, ends: Indices) -> _Fits:
        """`used` (set, row) picks the conditions, and `ends` (set, 2) are the places of x and y."""
        filled = sums[-1] > 0 if self.kept is None else (sums[-1] > 0) & self.kept
        n_stretches, n_rows = int(filled.sum()), used.sum(axis=1) + 2
        spare = sums[-1] @ filled - n_rows
        parts = sums[entries(rows)] if filled.all() else sums[entries(rows)][..., filled]
        parts /= parts[0, 0].sum()
        whole, identity = parts.sum(axis=-1), np.eye(len(rows))
        # A row that is not used gets that of the identity, so all sets have one shape.
        given = whole * (used[:, :, None] & used[:, None, :])
        ridge = np.where(used, _RIDGE * whole.diagonal() + np.finfo(float).eps, 1.0)
        inverse = np.linalg.inv(given + ridge[:, None] * identity)
        slopes = inverse @ (whole[ends].transpose(0, 2, 1) * used[..., None])
        x, y = identity[ends.T] - slopes.transpose(2, 0, 1)
        xx, yy = ((x @ whole) * x).sum(axis=1), ((y @ whole) * y).sum(axis=1)
        products = (x[:, :, None] * y[:, None]).reshape(len(used), -1)
        in_stretches = products @ parts.reshape(len(rows) ** 2, n_stretches)
        fit = (np.minimum(xx, yy) > _RIDGE) & (spare >= n_rows) & (n_stretches >= _MIN_STRETCHES)
        xy = np.where(fit, in_stretches.sum(axis=1), np.nan)
        scatter = np.square(in_stretches - xy[:, None] * parts[0, 0]).sum(axis=1)
        # By chance the stretches may show less noise than independent samples would have.
        variance = np.maximum(
            scatter * n_stretches / max(n_stretches - 1, 1), xx * yy / np.maximum(spare, 1)
        )
        error, spread = np.sqrt(np.where(fit, [variance, xx * yy], np.nan))
        return _Fits(xy, error, spread, slopes, 1 / inverse.diagonal(axis1=1, axis2=2))

    def _stretch_sums(self, wheres: Sequence[Where]) -> dict[Where, Floats]:
        """The table summed over parts of the data, each as (entry, stretch), in one pass."""
        found = {where: sums for where in wheres if (sums := self._sums.get(where)) is not None}
        if missing := [where for where in wheres if where not in found]:
            inside = np.ones((len(missing), *self.table.shape[1:]), bool)
            for own, where in zip(inside, missing, strict=True):
                for query in where.on:
                    own &= self.phases(query).on
                for query in where.off:
                    own &= self.phases(query).off
            labels = self.stretches.labels
            labels = labels[None] if self.stretches.in_space else labels[:, None]
            labels = np.broadcast_to(labels, inside.shape[1:])
            add_up = partial(_per_stretch, self.stretches.count)
            sums = self.table.map_patches(add_up, inside, labels).sum(axis=-1)
            new = dict(zip(missing, sums, strict=True))
            if len(self._sums) * sums[0].nbytes < _MAX_CACHED_BYTES:
                self._sums.update(new)
            found |= new
        return found

    def _both_phases(self, query: Query, on: Bools) -> list[Sums]:
        on = np.broadcast_to(on, self.table.shape[1:])
        inside = np.array([on, ~on], float)
        needed = entries(self.table.terms.rows(query))
        wanted, places = np.unique(needed, return_inverse=True)
        sums = self._piece_sums(np.append(wanted, -1), inside)
        scales = np.array(
            [
                self._piece_sums(np.array([0]), inside * self.log_scale[variable])[:, 0]
                for variable, _ in (query.x, query.y)
            ]
        )
        return [
            Sums(own[places.reshape(needed.shape)], own[-1], scales[:, phase])
            for phase, own in enumerate(sums)
        ]

    def _piece_sums(self, wanted: Indices, factors: Floats) -> Floats:
        """Some entries times factors for each finest block, as (factor, entry, piece)."""
        if self.stretches.in_space:
            return self.table.map_patches(partial(_per_patch, wanted), factors)
        return self.table.map_patches(partial(_per_time_block, wanted), factors).sum(axis=-1)


def _noise_variance(later: _Fits, earlier: _Fits, beyond: _Fits) -> Floats:
    """The variance of a variable's noise, less and plus one standard error.

    The fits are of its lags 0 and 1, of 1 and 2, and of 0 and 2 given 1. Neither noise nor
    averaging bends the decay of the autocovariance from lag 1 to lag 2. So ``c2 / c1`` is the true
    memory, ``c1 / c0`` the blurred one, and the noise has the variance ``c0 - c1 ** 2 / c2``.
    """
    memory, variance = later.covariance * earlier.covariance, beyond.unexplained[-1]
    excess = beyond.covariance + np.array([-1, 1]) * beyond.error
    if not (memory > 0 and np.isfinite(excess).all()):
        return np.zeros(2)
    return variance * (1 - 1 / np.maximum(1 + excess * variance / memory, _RIDGE))


def _per_stretch(count: int, slab: Floats, inside: Bools, labels: Labels) -> Floats:
    blocks, flat = slab.reshape(len(slab), -1), labels.ravel()
    factors = inside.reshape(len(inside), -1)
    sums = np.zeros((count, len(inside), len(slab)))
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(flat)) + 1, len(flat)]):
        sums[flat[start]] += factors[:, start:stop].astype(float) @ blocks[:, start:stop].T
    return sums.transpose(1, 2, 0)[..., None].copy()


def _per_patch(wanted: Indices, slab: Floats, factors: Floats) -> Floats:
    return slab[wanted, 0] * factors


def _per_time_block(wanted: Indices, slab: Floats, factors: Floats) -> Floats:
    sums = in_threads(
        lambda entry: np.einsum("tp,ftp->ft", slab[entry], factors),
        wanted.tolist(),
        len(wanted) * factors.size,
    )
    return np.stack(sums, axis=1)[..., None]

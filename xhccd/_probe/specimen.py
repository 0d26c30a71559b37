"""A few whole series that stand for the data, and the statistics that all the probe's tests use."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, special

from xhccd._anomalies import FirstPass, Reading, fit_anomalies
from xhccd._anomalies.basis import Basis
from xhccd._anomalies.first import read_once
from xhccd._anomalies.least_squares import FITTED
from xhccd._anomalies.model import Clock, Model, Phases
from xhccd._arrays import Bools, Floats
from xhccd._input.fields import Cells, Fields
from xhccd._moments import load_samples, target_steps
from xhccd._passes.bricks import Brick
from xhccd._passes.strips import as_planes
from xhccd._passes.subsample import spread_evenly

# One cell in this many is probed, within these bounds. A probed value costs about four times what
# the passes spend on one, and 48 cells nearly always include a tenth of the domain.
_CELLS_PER_PROBED, _PROBED_CELLS = 64, (8, 48)
# The first pass keeps this many times as many, in case most are sea or land...
_SPARE = 4
# ...but at most this many values of each variable: 32 MB.
_MAX_KEPT = 2**22
# Members enough to tell a shared signal of 2% of the variance, in a few hundred steps.
_MAX_MEMBERS = 16
# An autocorrelation from this many values is known to about 0.01.
_ENOUGH_VALUES = 2**14
# Innovations are cut at this many standard deviations, so that no single storm decides a test.
_CLIP = 4.0

FALSE_ALARMS = 1e-3
"""The chance that one of the probe's tests mends data that need nothing."""

Change = Callable[[Fields], Fields]
"""A mend of the values themselves. It suits the specimen and the whole data alike."""


def candidate_series(fields: Fields) -> list[Brick]:
    """What the first pass should keep for the probe."""
    if not fields.steps.has_time:
        return []
    n_cells, n_values = len(fields.cells), min(fields.n_members, _MAX_MEMBERS) * len(fields.steps)
    count = max(min(_SPARE * _wanted(fields), _MAX_KEPT // n_values), 1)
    return [_brick(fields, spread_evenly(n_cells, count))]


def take_specimen(first: FirstPass) -> Specimen | None:
    """Choose among the cells in which all variables vary, if there are any."""
    fields, fit = first.fields, first.found.fit
    n_cells, n_variables = len(fields.cells), len(fields.names)
    varies = (fit.status == FITTED).reshape(-1, n_cells, n_variables).all(axis=-1)
    usable = varies[:_MAX_MEMBERS].any(axis=0)
    if not (usable.any() and fields.steps.has_time):
        return None
    brick = choose_series(fields, usable)
    values = first.read(brick)
    small = as_fields(fields, values)
    reading = replace(first.reading, progress=False, bricks=None)
    if first.ranked.any():
        return Specimen(small, reading, first.basis)
    # The first pass has made this very fit.
    curves = fit.curves.reshape(-1, *fit.curves.shape[-2:])[brick.series]
    known = np.array(as_planes(values), order="C").transpose(1, 2, 0)
    Model(curves, first.ranked, None).standardise(known, slice(None), Clock(first.basis.values))
    return Specimen(small, reading, first.basis, known=np.ascontiguousarray(known.T))


def choose_series(fields: Fields, usable: Bools) -> Brick:
    """Some usable cells: of those that the first pass has kept, if they are enough."""
    (kept,) = candidate_series(fields)
    cells = np.unique(kept.series % len(fields.cells))
    count = min(_wanted(fields), len(cells))
    cells = cells[usable[cells]]
    if _SPARE * len(cells) < min(count, usable.sum()):
        cells = np.flatnonzero(usable)
    return _brick(fields, cells[spread_evenly(len(cells), count)])


def as_fields(fields: Fields, values: Floats) -> Fields:
    """The values (step, series, variable) of those series, as data of their own."""
    n_members = min(fields.n_members, _MAX_MEMBERS)
    arrays = values.reshape(len(values), n_members, -1, len(fields.names)).transpose(3, 1, 0, 2)
    own = Cells(arrays.shape[-1:], False, np.ones(arrays.shape[-1]))
    return replace(fields, arrays=tuple(arrays), mask=None, n_members=n_members, cells=own)


def _wanted(fields: Fields) -> int:
    least, most = _PROBED_CELLS
    count = min(max(len(fields.cells) // _CELLS_PER_PROBED, least), most)
    return max(count // math.isqrt(min(fields.n_members, _MAX_MEMBERS)), 1)


def _brick(fields: Fields, cells: np.ndarray) -> Brick:
    members = np.arange(min(fields.n_members, _MAX_MEMBERS))
    series = (members[:, None] * len(fields.cells) + cells).ravel()
    return Brick(series, np.arange(len(fields.steps)))


@dataclass(frozen=True, eq=False)
class Specimen:
    """Arrays here are (variable, series, step), and a member's cells are adjacent series."""

    fields: Fields
    reading: Reading
    basis: Basis | None
    """None for the usual one."""
    phases: Phases | None = None
    known: Floats | None = None
    """The anomalies, if they need not be fitted."""

    def changed(self, change: Change) -> Specimen:
        """The specimen of the changed data, with the usual basis."""
        return Specimen(change(self.fields), self.reading, None)

    def fitted(self, basis: Basis, phases: Phases | None = None) -> Specimen:
        return Specimen(self.fields, self.reading, basis, phases)

    @cached_property
    def values(self) -> Floats:
        stacked = np.array([array.swapaxes(-1, -2) for array in self.fields.arrays], order="C")
        return stacked.reshape(len(stacked), -1, stacked.shape[-1])

    @cached_property
    def anomalies(self) -> Floats:
        """As the tests would see them. NaN where there are no data."""
        if self.known is not None:
            return self.known
        fit = fit_anomalies(read_once(self.fields, self.reading, self.basis), self.phases)
        samples = load_samples(self.fields, fit).swapaxes(-1, -2)
        return np.ascontiguousarray(samples).reshape(len(samples), -1, samples.shape[-1])

    @cached_property
    def present(self) -> Bools:
        return ~np.isnan(self.anomalies)

    @cached_property
    def filled(self) -> Floats:
        """The anomalies, zero where there are no data."""
        return self.anomalies if self.present.all() else np.where(self.present, self.anomalies, 0)

    @cached_property
    def excerpt(self) -> Floats:
        """As many of the anomalies as an autocorrelation needs. NaN where there are no data."""
        first = int(self.present.any(axis=1).all(axis=0).argmax())
        values = self.anomalies[..., first : first + _ENOUGH_VALUES]
        return values[:, spread_evenly(values.shape[1], -(-_ENOUGH_VALUES // values.shape[-1]))]

    @cached_property
    def persistence(self) -> Floats:
        """Each variable's autocorrelation at lags 1 and 2, as (lag, variable)."""
        values = self.excerpt
        return np.array([_correlation(values[..., lag:], values[..., :-lag]) for lag in (1, 2)])

    @cached_property
    def innovations(self) -> Floats:
        """What two steps of its own past leave of each anomaly, with unit variance; else zero.

        The tests condition on the past, so a fault matters by its share of these.
        """
        one, two = self.persistence[..., None, None]
        second = np.clip((two - one**2) / (1 - one**2), -0.99, 0.99)
        values, found = self.filled, np.zeros(self.filled.shape)
        for own, into, a, b in zip(values, found[..., 2:], one * (1 - second), second, strict=True):
            np.subtract(own[:, 2:], a * own[:, 1:-1], out=into)
            into -= b * own[:, :-2]
        found *= self.innovates
        squares = np.einsum("vst,vst->vs", found, found)
        found *= np.sqrt(self.innovates.sum(axis=-1) / np.maximum(squares, 1e-300))[..., None]
        return np.clip(found, -_CLIP, _CLIP, out=found)

    @cached_property
    def innovates(self) -> Bools:
        """Where there is an innovation."""
        known = self.present & target_steps(self.fields.steps.index, 2)
        known[..., 2:] &= self.present[..., 1:-1] & self.present[..., :-2]
        return known

    @cached_property
    def independent_series(self) -> Floats:
        """For each variable, how many independent series its own are worth."""
        return np.array([effective_count(own) for own in self.innovations])

    @cached_property
    def memory(self) -> Floats:
        """Steps per independent sample of each pair, once each is conditioned on its last value.

        ``1 + 2 * sum(rho_x(k) * rho_y(k))`` over lags k of the residuals (Bartlett, 1935).
        """
        values = self.excerpt
        residuals = values[..., 1:] - self.persistence[0, :, None, None] * values[..., :-1]
        lagged = autocorrelations(residuals, math.isqrt(values.shape[-1]))[:, 1:]
        noise = lagged.shape[1] / np.maximum(np.isfinite(residuals).sum(axis=(1, 2)), 1)
        return np.maximum(1 + 2 * (lagged @ lagged.T - np.diag(noise)), 1)


def autocorrelations(values: Floats, max_lag: int) -> Floats:
    """Of (variable, series, step), pooled over the series, as (variable, lag)."""
    length = fft.next_fast_len(values.shape[-1] + max_lag, real=True)
    spectrum = fft.rfft(np.where(np.isnan(values), 0, values), length)
    sums = fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=1), length)[:, : max_lag + 1]
    return sums / np.maximum(sums[:, :1], 1e-300)


def effective_count(series: Floats) -> float:
    """``trace(C)^2 / trace(C^2)`` for the covariance C of some rows (Bretherton et al., 1999)."""
    if len(series) == 1:
        return 1.0
    series = np.ascontiguousarray(series[:, :: 1 + series.shape[1] // 2048])
    gram = series @ series.T
    trace, squares = gram.trace() ** 2, np.square(gram).sum()
    # Chance alone gives every entry a square of this size.
    return float(np.clip(trace / max(squares - trace / series.shape[1], 1e-300), 1, len(series)))


def is_significant(ratio: Floats, dof: Floats, noise_dof: Floats, n_tests: float) -> Bools:
    """The F test of a variance ratio, as one of so many."""
    return special.fdtrc(dof, noise_dof, ratio) * n_tests < FALSE_ALARMS


def _correlation(first: Floats, second: Floats) -> Floats:
    """For each variable, over the pairs that are both there."""
    if (lacking := np.isnan(first + second)).any():
        first, second = np.where(lacking, 0, first), np.where(lacking, 0, second)
    xx, xy, yy = (
        np.einsum("vst,vst->v", *pair)
        for pair in ((first, first), (first, second), (second, second))
    )
    return np.clip(xy / np.sqrt(np.maximum(xx * yy, 1e-300)), -1 + 1e-9, 1 - 1e-9)

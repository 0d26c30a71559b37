"""The functions of time that are removed from each cell: mean, trend and cycles."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from xhccd._arrays import Floats
from xhccd._input.fields import Steps
from xhccd._passes.algebra import factorise, one_blas_thread
from xhccd._passes.pieces import even_slices

# Four harmonics are the usual choice for a daily climatology.
ANNUAL_HARMONICS = 4
# Sunshine, flat at night, needs more harmonics than temperature does.
DAILY_HARMONICS = 6
# The daily cycle's leading harmonics may follow the annual cycle's leading ones (two, because
# the sun passes twice a year in the tropics).
MODULATED_HARMONICS = 2
# Under a quarter of a year, a straight line describes the annual cycle well.
MIN_YEARS = 0.24
# A cycle's mean for each month, or its dependence on the hour, is fitted after this many repeats.
MIN_REPEATS = 3
# The fit takes at most one degree of freedom in this many.
STEPS_PER_FUNCTION = 3
# A function is left out if the earlier ones explain all but this mean square of it.
REDUNDANT = 1e-6
# Steps that are worked on at once: with 40 functions they fit a common L2 cache.
_WINDOW = 2048
# Values from which a basis is most of the memory that one series takes: 16 MB.
_LARGE = 2**21


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthogonal functions of time with mean square one, the first of them constant."""

    values: Floats
    """Shape (n_steps, n_functions)."""
    parts: tuple[str, ...]
    """What they describe, in words."""

    def extended(self, functions: Floats) -> Basis:
        """Append what is new in some functions (function, step)."""
        return Basis(np.hstack([self.values, self.new_in(functions)]), self.parts)

    def new_in(self, functions: Floats) -> Floats:
        """The columns (step, function) that `extended` would add."""
        size = np.sqrt(np.square(functions).mean(axis=1))
        new = np.ascontiguousarray(functions.T) / np.where(size, size, 1)
        with one_blas_thread():
            known = self.values.T @ new.astype(self.values.dtype, copy=False)
            new -= self.values @ (known / len(new))
        return _orthonormal(new)


def gram_of(values: Floats) -> Floats:
    """The products of the columns, in double precision whatever their own."""
    if values.dtype == np.float64:
        return values.T @ values
    parts = (values[window].astype(np.float64) for window in even_slices(len(values), _WINDOW))
    return sum((part.T @ part for part in parts), np.zeros((values.shape[1],) * 2))


def false_memory(basis: Floats, lag: int) -> float:
    """The autocorrelation that white noise has once a basis (steps, functions) is removed."""
    n_steps, n_functions = basis.shape
    # Not a BLAS call, which would wake its threads to spin through the rest of the pass.
    shared = np.einsum("ti,ti->", basis[lag:], basis[:-lag]) / (n_steps - lag)
    return float(-shared / (n_steps - n_functions))


def constant_basis(n_steps: int) -> Basis:
    """The mean alone."""
    return Basis(np.ones((n_steps, 1)), ("mean",))


def usual_basis(steps: Steps, *, compact: bool = False) -> Basis:
    """The mean, the trend and the cycles that these steps resolve.

    If `compact`, a large one is kept in single precision. Sum its products with `gram_of`.
    """
    budget = len(steps) // STEPS_PER_FUNCTION
    if not steps.ordered or budget < 2:
        return constant_basis(len(steps))
    time = steps.index - steps.index.mean()
    functions: list[Any] = [np.ones(len(steps)), time / np.abs(time).max()]
    parts = ["mean", "trend"]
    annual, daily = annual_functions(steps), daily_functions(steps)
    leading = 2 * MODULATED_HARMONICS
    # Products are only named here, and made in place, as a long record's basis is large.
    modulated = list(itertools.product(range(len(daily))[:leading], range(len(annual))[:leading]))
    cycles: list[tuple[str, list[Any]]] = [
        ("annual cycle", annual),
        ("daily cycle", daily),
        ("daily cycle's change with season", modulated),
    ]
    for part, more in cycles:
        if more and len(functions) + len(more) <= budget + 1:
            functions += more
            parts.append(part)
    large = compact and len(steps) * len(functions) > _LARGE
    values: Any = np.empty((len(steps), len(functions)), np.float32 if large else np.float64)
    for column, function in zip(values.T, functions, strict=True):
        column[:] = (
            daily[function[0]] * annual[function[1]] if isinstance(function, tuple) else function
        )
    values = _orthonormal(values)
    values[:, 0] = 1.0
    return Basis(values, tuple(parts))


def annual_functions(steps: Steps, most: int | None = None) -> list[Floats]:
    """A mean for each month, or the harmonics that the record resolves, up to so many."""
    if steps.year_phase is None or steps.per_year is None:
        return []
    years = len(steps) / steps.per_year
    month = (12 * steps.year_phase).astype(np.intp)
    counts = np.bincount(month)
    months = np.flatnonzero(counts)
    if round(steps.per_year) <= 12 and np.median(counts[months]) >= MIN_REPEATS:
        return [(month == m).astype(np.float64) for m in months[1:]]
    if years < MIN_YEARS:
        return []
    # A short or seasonal record shows only part of the cycle, which fewer harmonics describe.
    share = min(len(months) / 12, (years + 1) / 3)
    affordable = (len(steps) // STEPS_PER_FUNCTION - 1) // 2
    return _harmonics(
        steps.year_phase, min(math.ceil(ANNUAL_HARMONICS * share), affordable, most or affordable)
    )


def daily_functions(steps: Steps, most: int = DAILY_HARMONICS) -> list[Floats]:
    """The harmonics of the day that the steps resolve, up to so many."""
    if steps.day_phase is None:
        return []
    minutes = np.bincount(np.rint(steps.day_phase * 1440).astype(np.intp))
    per_day = int(np.count_nonzero(minutes))
    if len(steps) < (MIN_REPEATS - 1) * per_day:
        return []
    return _harmonics(steps.day_phase, min(most, per_day // 2))


def _harmonics(phase: Floats, count: int) -> list[Floats]:
    first = np.exp(2j * np.pi * phase)
    wave, functions = first, []
    for _ in range(count):
        functions += [wave.real.copy(), wave.imag.copy()]
        wave = wave * first
    return functions


@one_blas_thread()
def _orthonormal(values: Floats) -> Floats:
    """Orthonormalise the columns in order, in place, and drop those that add nothing."""
    lower = factorise(gram_of(values) / len(values), REDUNDANT)
    kept = lower.diagonal() > 0
    mixing = np.zeros_like(lower)
    mixing[np.ix_(kept, kept)] = np.linalg.inv(lower[kept][:, kept]).T
    for window in even_slices(len(values), _WINDOW):
        values[window] = values[window] @ mixing
    return values if kept.all() else values.compress(kept, axis=1)

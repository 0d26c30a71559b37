"""Cross-products of the cycles and the terms of one regression, for every series of a box.

The cycles are regressors like any other. That is the same as removing them first (Frisch and
Waugh), and needs no pass of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from xhccd._arrays import Bools, Floats, Indices
from xhccd._moments.regression import residual_products
from xhccd._passes.algebra import add_product
from xhccd._passes.compile import REORDER, kernel
from xhccd._passes.pieces import even_slices

# Numbers in the matrices that are put together for one regression: 1 MB, as in a strip.
_SLAB_VALUES = 2**17


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over some samples. The terms are the conditions, the source and the target."""

    filled: Bools
    """For each series: it has any sample."""
    shift: Floats
    """(term, series): the first value. It is taken off all, so that an offset costs no digits."""
    gram: Floats
    """The lower triangle of the cycles' products, (entry, series). It has a single column while
    every filled series has the same samples."""
    cross: Floats
    """(function, term, series). The first function is the constant."""
    squares: Floats
    """The lower triangle of the terms' products, (entry, series)."""

    @property
    def count(self) -> Floats:
        return self.gram[0] * self.filled

    def __add__(self, other: Sums) -> Sums:
        if self.gram.shape == other.gram.shape and np.array_equal(self.filled, other.filled):
            gram = self.gram + other.gram
        else:
            gram = self.gram * self.filled + other.gram * other.filled
        shift = np.where(self.filled, self.shift, other.shift)
        move = (other.shift - shift) * other.filled
        cross, squares = self.cross + other.cross, self.squares + other.squares
        for function, into in enumerate(cross):
            into += other.gram[_row_start(function)] * move
        totals = other.cross[0]
        moved = totals + other.gram[0] * move
        for into, i, j in zip(squares, *np.tril_indices(len(move)), strict=True):
            into += move[i] * moved[j] + move[j] * totals[i]
        return Sums(self.filled | other.filled, shift, gram, cross, squares)

    def residuals(self, ridge: float = 0.0) -> Floats:
        """The sums xx, xy and yy of source and target, less what the cycles and conditions explain.

        `ridge` is added to the squares of every cycle but the constant.
        """
        n_functions, n_terms, n_series = self.cross.shape
        size, found = n_functions + n_terms, np.empty((3, n_series))
        gram = np.broadcast_to(self.gram, (len(self.gram), n_series))
        diagonal = _row_start(np.arange(2, n_functions + 1)) - 1
        for part in even_slices(n_series, max(_SLAB_VALUES // _row_start(size), 1)):
            rows = [gram[:, part]]
            for i in range(n_terms):
                rows += [
                    self.cross[:, i, part],
                    self.squares[_row_start(i) : _row_start(i + 1), part],
                ]
            moments = np.concatenate(rows)
            moments[diagonal] += ridge
            found[:, part] = residual_products(moments, np.arange(size), 0, moments.shape[1])
        return found


def _row_start(row: Any) -> Any:
    return row * (row + 1) // 2


class Tally:
    """Collects the `Sums` over some steps: window by window, for one batch of series at a time."""

    def __init__(self, basis: Floats, terms: Indices, n_series: int) -> None:
        """`basis` is (step, function), and `terms` holds the variables and their lags."""
        self._basis, self._terms = basis, terms
        rows, columns = np.tril_indices(basis.shape[1])
        self._pairs = rows, columns
        self._shared = np.einsum("ti,tj->ij", basis, basis)[rows, columns, None]
        self._gram: Floats | None = None
        n_terms = terms.shape[1]
        self._filled = np.zeros(n_series, bool)
        self._shift = np.zeros((n_terms, n_series))
        self._cross = np.zeros((basis.shape[1], n_terms, n_series))
        self._squares = np.zeros((_row_start(n_terms), n_series))

    def add(self, batch: slice, strip: Floats, rows: Indices, steps: slice, chosen: Bools) -> None:
        """Add the samples whose targets lie in some `rows` of a strip: this tally's `steps`.

        A sample counts if `chosen` (row, series) says so and none of its terms is missing.
        """
        if steps.start == 0:
            width = batch.stop - batch.start
            self._valid = np.empty((len(self._basis), width), bool)
            self._own = [np.zeros((*a.shape[:-1], width), a.dtype) for a in self._wholes]
        filled, shift, cross, squares = self._own
        valid = self._valid[steps]
        valid[:] = chosen
        values = np.empty((len(rows), *shift.shape))
        _take_terms(strip, rows, self._terms, valid, filled, shift, values, squares)
        functions = np.ascontiguousarray(self._basis[steps].T)
        add_product(cross.reshape(len(cross), -1), functions, values.reshape(len(rows), -1))
        if steps.stop == len(self._basis):
            self._keep(batch)

    @property
    def _wholes(self) -> tuple[Any, ...]:
        return self._filled, self._shift, self._cross, self._squares

    def _keep(self, batch: slice) -> None:
        for whole, own in zip(self._wholes, self._own, strict=True):
            whole[..., batch] = own
        if (self._filled[batch] & ~self._valid.all(axis=0)).any():
            if self._gram is None:
                self._gram = np.repeat(self._shared, len(self._filled), axis=1)
            gram = np.zeros((len(self._shared), self._valid.shape[1]))
            for part in even_slices(len(self._basis), max(_SLAB_VALUES // max(gram.shape), 1)):
                left, right = (self._basis[part].T[side] for side in self._pairs)
                add_product(gram, left * right, self._valid[part].astype(float))
            self._gram[:, batch] = gram
        del self._own, self._valid

    def sums(self) -> Sums:
        gram = self._shared if self._gram is None else self._gram
        return Sums(self._filled, self._shift, gram, self._cross, self._squares)


@kernel(fastmath=REORDER)
def _take_terms(
    strip: Floats,
    rows: Indices,
    terms: Indices,
    valid: Bools,
    filled: Bools,
    shift: Floats,
    values: Floats,
    squares: Floats,
) -> None:
    """Fill `values` (row, term, series), zero where not `valid`, and add their products."""
    n_terms, n_series = shift.shape
    for r in range(len(rows)):
        row, ok = values[r], valid[r]
        for i in range(n_terms):
            source, variable = strip[rows[r] - terms[1, i]], terms[0, i]
            for s in range(n_series):
                row[i, s] = source[s, variable]
            for s in range(n_series):
                ok[s] &= not np.isnan(row[i, s])
        for s in range(n_series):
            if ok[s] and not filled[s]:
                filled[s] = True
                for i in range(n_terms):
                    shift[i, s] = row[i, s]
        for i in range(n_terms):
            for s in range(n_series):
                row[i, s] = row[i, s] - shift[i, s] if ok[s] else 0.0
            for j in range(i + 1):
                into = squares[i * (i + 1) // 2 + j]
                for s in range(n_series):
                    into[s] += row[i, s] * row[j, s]

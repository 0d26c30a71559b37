"""Fit the anomalies of all variables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.basis import constant_basis, cycle_basis
from xhccd._anomalies.least_squares import FITTED, SPREAD, Fit, pool_fit
from xhccd._anomalies.model import Anomalies, Model, Ranking
from xhccd._anomalies.ranking import rank_by_series, rank_pooled, read_and_fit
from xhccd._anomalies.report import check_series, check_values, describe_fit, note_empty_steps
from xhccd._anomalies.robust import fit_robustly
from xhccd._anomalies.scan import Scan, scan
from xhccd._anomalies.tails import heavy_tailed
from xhccd._arrays import Floats, Indices
from xhccd._errors import listing
from xhccd._input.fields import Fields
from xhccd._input.pairing import pair_steps
from xhccd._input.values import check_codes, check_collinearity
from xhccd._passes.pieces import DEFAULT_SIZES, TIME, Chunking, Sizes, is_lazy, plan_chunking
from xhccd._passes.subsample import NO_SAMPLE_STEPS, choose_sample_steps, windows

# Under "auto", a shorter record keeps its values: a cell's own scale would be uncertain by 25%.
MIN_STEPS_PER_CELL = 8


@dataclass(frozen=True, eq=False)
class _Setup:
    chunking: Chunking
    basis: Floats
    per_cell: bool
    progress: bool

    def title(self, words: str) -> str | None:
        return words if self.progress else None

    def settle(self, fit: Fit, arrays: Sequence[Any]) -> Fit:
        """Pool the cells' fits, unless each keeps its own."""
        return fit if self.per_cell else pool_fit(fit, [a.shape[TIME] > 1 for a in arrays])


def full_shape(fields: Fields) -> tuple[int, ...]:
    """The shape that every variable broadcasts to."""
    return (fields.n_members, len(fields.steps), *fields.cells.shape)


def fit_anomalies(
    fields: Fields,
    *,
    anomalies: Literal["auto"] | bool,
    transform: Literal["auto", "rank"] | None,
    progress: bool,
    sizes: Sizes = DEFAULT_SIZES,
) -> Anomalies:
    """Find how to turn each series into standardised anomalies.

    This reads the data once, and the ranked variables once more. Variables whose stamps turn out
    to be staggered are paired and read again.
    """
    names, arrays, n_steps = fields.names, fields.arrays, len(fields.steps)
    per_cell = bool(anomalies) and n_steps >= (MIN_STEPS_PER_CELL if anomalies == "auto" else 2)
    basis = cycle_basis(fields.steps) if per_cell else constant_basis(n_steps)
    setup = _Setup(
        plan_chunking(arrays, full_shape(fields), sizes), basis.values, per_cell, progress
    )
    n_series = math.prod(setup.chunking.series_shape)
    points = windows(n_series, n_steps)
    sample_steps = (
        choose_sample_steps(n_series, *basis.values.shape)
        if transform and per_cell
        else NO_SAMPLE_STEPS
    )
    carry = (
        any(map(is_lazy, arrays))
        and len(sample_steps) * n_series * len(arrays) <= sizes.max_carried
    )
    found = scan(
        arrays,
        setup.chunking,
        basis.values,
        setup.title("Anomalies"),
        points=points,
        sample_steps=sample_steps if carry else NO_SAMPLE_STEPS,
    )
    notes = check_values(names, found.flags)
    if found.filled.any(axis=0).all() and (paired := pair_steps(fields, found.filled.T)):
        return fit_anomalies(
            paired, anomalies=anomalies, transform=transform, progress=progress, sizes=sizes
        )
    if per_cell:
        notes += describe_fit(basis, fields.steps.ordered)
    elif anomalies and n_steps > 1:
        notes.append(f"Kept the values: {n_steps} steps are too few to fit each cell's mean.")
    fit = setup.settle(found.fit, arrays)
    dropped = check_series(names, fit.status)
    fitted = fit.status.reshape(-1, len(names))[points.series] == FITTED
    check_codes(names, np.where(fitted, found.sample, np.nan))
    check_collinearity(names, found.sample)

    ranked, ranking = np.full(len(names), transform == "rank"), None
    if transform == "auto":
        ranked = heavy_tailed(points, found.sample, basis.values, fit)
    if ranked.any():
        ranking = _refit_ranked(setup, arrays, ranked, found, sample_steps, fit)
        dropped = check_series(names, fit.status)
        why = ", because of heavy tails or outliers" if transform == "auto" else ""
        notes.append(f"Used normal scores for {listing(itertools.compress(names, ranked))}{why}.")

    complete = (fit.status == FITTED).reshape(fields.n_members, -1, len(names)).all(axis=-1)
    spread = fit.curves[..., SPREAD].reshape(*complete.shape, -1)
    logs = np.where(complete[..., None] & ~ranked, np.log(spread), 0.0)
    return Anomalies(
        fields=fields,
        usable=np.logical_or.reduce(complete),
        filled=found.filled.T,
        log_scale=logs.sum(axis=0).T / np.maximum(complete.sum(axis=0), 1),
        notes=(*notes, *dropped, *note_empty_steps(names, found.filled)),
        basis=basis.values,
        per_series=per_cell,
        model=Model(fit.curves, ranked, ranking),
    )


def _refit_ranked(
    setup: _Setup,
    arrays: Sequence[Any],
    ranked: NDArray[np.bool_],
    found: Scan,
    sample_steps: Indices,
    fit: Fit,
) -> Ranking:
    """Find the ranking, and replace the ranked variables' part of `fit` by that of their scores."""
    chosen, plain = list(itertools.compress(arrays, ranked)), fit.curves[..., ranked, :]
    chunking, basis = setup.chunking, setup.basis
    if not setup.per_cell:
        ranking = rank_pooled(found.sample[:, ranked], plain)
    elif len(found.step_samples[0]):
        fits = [
            fit_robustly(basis[sample_steps], values[..., ranked]) for values in found.step_samples
        ]
        ranking = rank_by_series(fits, chunking, plain)
    else:
        fits = read_and_fit(chosen, chunking, basis, sample_steps, setup.title("Scales"))
        ranking = rank_by_series(fits, chunking, plain)
    scores = scan(chosen, chunking, basis, setup.title("Ranks"), ranking=ranking)
    refit, before = setup.settle(scores.fit, chosen), fit.status[..., ranked]
    fit.curves[..., ranked, :] = refit.curves
    fit.status[..., ranked] = np.where(before == FITTED, refit.status, before)
    return ranking

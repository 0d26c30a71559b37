"""Fit the anomalies of all variables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.basis import Basis, constant_basis, cycle_basis
from xhccd._anomalies.least_squares import FITTED, SPREAD, Fit, pool_fit
from xhccd._anomalies.model import Anomalies, Clock, Model, Ranking
from xhccd._anomalies.ranking import rank_by_series, rank_pooled, read_and_fit
from xhccd._anomalies.report import check_series, check_values, describe_fit, note_empty_steps
from xhccd._anomalies.robust import fit_robustly
from xhccd._anomalies.scan import Scan, scan
from xhccd._anomalies.tails import heavy_tailed
from xhccd._arrays import Indices
from xhccd._errors import listing
from xhccd._input.fields import Fields
from xhccd._input.pairing import pair_steps
from xhccd._input.values import check_codes, check_collinearity
from xhccd._passes.pieces import (
    DEFAULT_SIZES,
    TIME,
    Chunking,
    Sizes,
    full_shape,
    is_lazy,
    plan_chunking,
)
from xhccd._passes.subsample import NO_SAMPLE_STEPS, Points, choose_sample_steps, windows

# Under "auto", a shorter record keeps its values: a cell's own scale would be uncertain by 25%.
MIN_STEPS_PER_CELL = 8


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What one reading of the data shows, and how they were read."""

    fields: Fields
    """Those given, or the same with their stamps paired."""
    chunking: Chunking
    basis: Basis
    per_cell: bool
    transform: Literal["auto", "rank"] | None
    progress: bool
    points: Points
    sample_steps: Indices
    found: Scan
    notes: tuple[str, ...]

    def title(self, words: str) -> str | None:
        return words if self.progress else None

    def settle(self, fit: Fit, arrays: Sequence[Any]) -> Fit:
        """Pool the cells' fits, unless each keeps its own."""
        return fit if self.per_cell else pool_fit(fit, [a.shape[TIME] > 1 for a in arrays])


def first_pass(
    fields: Fields,
    anomalies: Literal["auto"] | bool,
    transform: Literal["auto", "rank"] | None,
    progress: bool,
    sizes: Sizes = DEFAULT_SIZES,
) -> FirstPass:
    """Fit the usual cycles to each series, and keep samples of the values.

    Only the values show that stamps were staggered. Such variables are paired and read again.
    """
    first = _read(fields, anomalies, transform, progress, sizes)
    filled = first.found.filled
    paired = pair_steps(fields, filled.T) if filled.any(axis=0).all() else None
    return _read(paired, anomalies, transform, progress, sizes) if paired else first


def _read(
    fields: Fields,
    anomalies: Literal["auto"] | bool,
    transform: Literal["auto", "rank"] | None,
    progress: bool,
    sizes: Sizes,
) -> FirstPass:
    arrays, n_steps = fields.arrays, len(fields.steps)
    per_cell = bool(anomalies) and n_steps >= (MIN_STEPS_PER_CELL if anomalies == "auto" else 2)
    basis = cycle_basis(fields.steps) if per_cell else constant_basis(n_steps)
    chunking = plan_chunking(arrays, full_shape(fields), sizes)
    n_series = math.prod(chunking.series_shape)
    points, sample_steps = windows(n_series, n_steps), NO_SAMPLE_STEPS
    if transform and per_cell:
        sample_steps = choose_sample_steps(n_series, *basis.values.shape)
    fits_in = len(sample_steps) * n_series * len(arrays) <= sizes.max_carried
    found = scan(
        arrays,
        chunking,
        basis.values,
        "Anomalies" if progress else None,
        mask=fields.mask,
        points=points,
        sample_steps=sample_steps if fits_in and any(map(is_lazy, arrays)) else NO_SAMPLE_STEPS,
    )
    notes = check_values(fields.names, found.flags)
    if anomalies and not per_cell and n_steps > 1:
        notes.append(f"Kept the values: {n_steps} steps are too few to fit each cell's mean.")
    return FirstPass(
        fields,
        chunking,
        basis,
        per_cell,
        transform,
        progress,
        points,
        sample_steps,
        found,
        (*notes,),
    )


def fit_anomalies(first: FirstPass) -> Anomalies:
    """Find how to turn each series into standardised anomalies. Ranked ones are read once more."""
    fields, found, basis = first.fields, first.found, first.basis
    names, notes = fields.names, list(first.notes)
    if first.per_cell:
        notes += describe_fit(basis, fields.steps.ordered)
    fit = first.settle(found.fit, fields.arrays)
    dropped = check_series(names, fit.status)
    fitted = fit.status.reshape(-1, len(names))[first.points.series] == FITTED
    check_codes(names, np.where(fitted, found.sample, np.nan))
    check_collinearity(names, found.sample)

    ranked, ranking = np.full(len(names), first.transform == "rank"), None
    if first.transform == "auto":
        ranked = heavy_tailed(first.points, found.sample, basis.values, fit)
    if ranked.any():
        ranking = _refit_ranked(first, ranked, fit)
        dropped = check_series(names, fit.status)
        why = ", because of heavy tails or outliers" if first.transform == "auto" else ""
        notes.append(f"Used normal scores for {listing(itertools.compress(names, ranked))}{why}.")

    complete = (fit.status == FITTED).reshape(fields.n_members, -1, len(names)).all(axis=-1)
    spread = fit.curves[..., SPREAD].reshape(*complete.shape, -1)
    logs = np.where(complete[..., None] & ~ranked, np.log(spread), 0.0)
    return Anomalies(
        usable=np.logical_or.reduce(complete),
        filled=found.filled.all(axis=1) & found.selected,
        log_scale=logs.sum(axis=0).T / np.maximum(complete.sum(axis=0), 1),
        notes=(*notes, *dropped, *note_empty_steps(names, found.filled)),
        clock=Clock(basis.values),
        per_series=first.per_cell,
        model=Model(fit.curves, ranked, ranking),
    )


def _refit_ranked(first: FirstPass, ranked: NDArray[np.bool_], fit: Fit) -> Ranking:
    """Find the ranking, and replace the ranked variables' part of `fit` by that of their scores."""
    chosen = list(itertools.compress(first.fields.arrays, ranked))
    chunking, basis, found = first.chunking, first.basis.values, first.found
    plain, steps = fit.curves[..., ranked, :], first.sample_steps
    if not first.per_cell:
        ranking = rank_pooled(found.sample[:, ranked], plain)
    elif len(found.step_samples[0]):
        fits = [fit_robustly(basis[steps], values[..., ranked]) for values in found.step_samples]
        ranking = rank_by_series(fits, chunking, plain)
    else:
        fits = read_and_fit(chosen, chunking, basis, steps, first.title("Scales"))
        ranking = rank_by_series(fits, chunking, plain)
    scores = scan(chosen, chunking, basis, first.title("Ranks"), ranking=ranking)
    refit, before = first.settle(scores.fit, chosen), fit.status[..., ranked]
    fit.curves[..., ranked, :] = refit.curves
    fit.status[..., ranked] = np.where(before == FITTED, refit.status, before)
    return ranking

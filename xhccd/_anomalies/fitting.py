"""Fit the anomalies of all variables."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.first import FirstPass
from xhccd._anomalies.least_squares import FITTED, SPREAD, Fit
from xhccd._anomalies.model import Anomalies, Clock, Model, Phases, Ranking
from xhccd._anomalies.phases import fit_phases
from xhccd._anomalies.ranking import rank_by_series, rank_pooled, read_and_fit
from xhccd._anomalies.report import check_series, describe_fit, note_empty_steps
from xhccd._anomalies.robust import fit_robustly
from xhccd._anomalies.scan import scan
from xhccd._errors import listing

# A variable that rests does so within this many standard deviations of its lowest value. For
# sunlight that is about 10 W/m2, where flux towers put the night.
_NEAR_LOWEST = 0.1


def fit_anomalies(first: FirstPass, phases: Phases | None = None, rests: bool = False) -> Anomalies:
    """Find how to turn each series into standardised anomalies.

    Ranked variables are read once more, and all are if there are `phases` to find means for. With
    `rests`, the model can tell which samples are at rest.
    """
    fields, found, basis = first.fields, first.found, first.basis
    names, notes = fields.names, list(first.notes)
    if first.per_cell:
        notes += describe_fit(basis, fields.steps.ordered)
    fit = first.settle(found.fit, fields.arrays)
    dropped = check_series(names, fit.status)

    lowest = fit.lowest + _NEAR_LOWEST * first.found.fit.curves[..., SPREAD] if rests else None
    ranked, ranking = first.ranked, None
    if ranked.any():
        ranking = _refit_ranked(first, ranked, fit)
        dropped = check_series(names, fit.status)
        why = ", because of heavy tails or outliers" if first.reading.transform == "auto" else ""
        notes.append(f"Used normal scores for {listing(itertools.compress(names, ranked))}{why}.")

    model, clock = Model(fit.curves, ranked, ranking, lowest=lowest), Clock(basis.values, phases)
    if phases:
        title = first.reading.title("Cycles")
        model = fit_phases(model, clock, fields.arrays, first.chunking, title)

    complete = (fit.status == FITTED).reshape(fields.n_members, -1, len(names)).all(axis=-1)
    spread = fit.curves[..., SPREAD].reshape(*complete.shape, -1)
    logs = np.where(complete[..., None] & ~ranked, np.log(spread), 0.0)
    return Anomalies(
        usable=np.logical_or.reduce(complete),
        filled=found.filled.all(axis=1) & found.selected,
        log_scale=logs.sum(axis=0).T / np.maximum(complete.sum(axis=0), 1),
        notes=(*notes, *dropped, *note_empty_steps(names, found.filled)),
        clock=clock,
        per_series=first.per_cell,
        model=model,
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
        fits = read_and_fit(chosen, chunking, basis, steps, first.reading.title("Scales"))
        ranking = rank_by_series(fits, chunking, plain)
    scores = scan(chosen, chunking, basis, first.reading.title("Ranks"), ranking=ranking)
    refit, before = first.settle(scores.fit, chosen), fit.status[..., ranked]
    fit.curves[..., ranked, :] = refit.curves
    fit.status[..., ranked] = np.where(before == FITTED, refit.status, before)
    return ranking

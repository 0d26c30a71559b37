"""Fit the anomalies of all variables."""

from __future__ import annotations

from typing import Literal

import numpy as np

from xhccd._fields.anomalies.basis import constant_basis, cycle_basis
from xhccd._fields.anomalies.findings import check_series, check_values, in_words
from xhccd._fields.anomalies.model import Anomalies, Model
from xhccd._fields.anomalies.pieces import TIME
from xhccd._fields.anomalies.pooling import pool_fit
from xhccd._fields.anomalies.regression import FITTED, SPREAD
from xhccd._fields.anomalies.scan import scan
from xhccd._fields.grid import Fields


def full_shape(fields: Fields) -> tuple[int, ...]:
    """The shape that every variable broadcasts to."""
    return (fields.n_members, len(fields.steps), *fields.cells.shape)


def fit_anomalies(
    fields: Fields,
    *,
    anomalies: Literal["auto"] | bool,
    transform: Literal["auto", "rank"] | None,
    progress: bool,
) -> Anomalies:
    """Read the data once, and find how to turn each series into standardised anomalies."""
    n_steps, n_variables = len(fields.steps), len(fields.names)
    per_cell = bool(anomalies) and n_steps > 1
    basis = cycle_basis(fields.steps) if per_cell else constant_basis(n_steps)
    found = scan(fields.arrays, full_shape(fields), basis.values, "Anomalies" if progress else None)
    notes = check_values(fields.names, found.flags)
    fit = found.columns
    if per_cell:
        notes.append(f"Removed the {in_words(basis.parts)} of each series.")
    else:
        fit = pool_fit(fit, [array.shape[TIME] > 1 for array in fields.arrays])
    status = fit.status.reshape(fields.n_members, -1, n_variables)
    notes += check_series(fields.names, status)
    complete = (status == FITTED).all(axis=-1, keepdims=True)
    logs = np.where(complete, np.log(fit.curves[..., SPREAD].reshape(status.shape)), 0.0)
    return Anomalies(
        usable=complete.any(axis=0)[:, 0],
        filled=found.filled.T,
        log_scale=(logs.sum(axis=0) / np.maximum(complete.sum(axis=0), 1)).T,
        ranked=np.zeros(n_variables, bool),
        notes=tuple(notes),
        basis=basis.values,
        model=Model(fit.curves),
    )

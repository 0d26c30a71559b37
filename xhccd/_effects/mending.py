"""Give the data the mends that the discovery gives its own, reading them again only if need be."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from xhccd._anomalies import Anomalies, Reading, fit_anomalies
from xhccd._anomalies.basis import Basis, constant_basis, usual_basis
from xhccd._anomalies.first import read_once
from xhccd._anomalies.report import check_values
from xhccd._effects.slopes import Slopes
from xhccd._errors import InputError, listing
from xhccd._input import Fields, pair_steps
from xhccd._input.sample import Sample
from xhccd._input.values import check_sample
from xhccd._notes import Level, in_words, level_of, warning
from xhccd._passes.bricks import Brick
from xhccd._probe.needs import MIN_STEPS, Mends, find_mends
from xhccd._probe.specimen import Specimen, as_fields, candidate_series, choose_series
from xhccd._result.record import Record

Regress = Callable[[Fields, Basis, Anomalies | None, list[Brick]], Slopes]
"""One pass: fit a basis and the slopes, to the values or their anomalies, and keep some bricks."""

# A result keeps only this note of having been found on a coarser step than that of its data.
_THINNED = "The data were interpolated in time"


class Mended(NamedTuple):
    fields: Fields
    slopes: Slopes
    notes: list[str]


def fit_mended(fields: Fields, record: Record, regress: Regress, progress: bool) -> Mended:
    """Fit the data as they are, and again whenever what that pass saw of them calls for a mend."""
    keeps_values = record.settings.get("anomalies") is False
    probes = record.settings["preset"] == "calibrated"

    def basis_of(fields: Fields) -> Basis:
        return constant_basis(len(fields.steps)) if keeps_values else usual_basis(fields.steps)

    def fit(fields: Fields) -> Slopes:
        return regress(fields, basis_of(fields), None, candidate_series(fields) if probes else [])

    slopes = fit(fields)
    if slopes.filled.any(axis=0).all() and (paired := pair_steps(fields, slopes.filled.T)):
        fields, slopes = paired, fit(paired)
    notes = check_values(fields.names, slopes.flags)
    checked = check_sample(fields, _sample(slopes), anomalies=not keeps_values)
    fields, slopes = checked, slopes if checked.arrays is fields.arrays else fit(checked)
    notes += [note for note in fields.notes if level_of(note) is not Level.FACT]

    usable = np.logical_or.reduce(slopes.solved.reshape(fields.n_members, -1))
    if probes and fields.steps.has_time and len(fields.steps) >= MIN_STEPS and usable.any():
        reading = Reading(not keeps_values, record.settings.get("transform", "auto"), False)
        series = as_fields(fields, slopes.read(choose_series(fields, usable)))
        basis = basis_of(fields)
        mends = find_mends(Specimen(series, reading, basis), fields, basis)
        _check_step(record, fields, mends)
        notes += [*mends.notes, *_caveats(mends)]
        if mends.fields is not fields or mends.basis is not basis or mends.phases:
            fields, basis, anomalies = mends.fields, basis_of(mends.fields), None
            if mends.phases or mends.basis.values.shape != basis.values.shape:
                # As regressors, jumps and steps would be needed again at every lag.
                first = read_once(fields, Reading(True, None, progress), mends.basis)
                anomalies = fit_anomalies(first, mends.phases)
            slopes = regress(fields, basis, anomalies, [])
    removed = f"Removed the {in_words(basis_of(fields).parts)} of each series."
    return Mended(fields, slopes, [removed, *notes])


def _sample(slopes: Slopes) -> Sample:
    points = slopes.points
    fitted = np.broadcast_to(slopes.solved[points.series, None], slopes.sample.shape)
    return Sample(points.series, points.steps, slopes.sample, fitted)


def _check_step(record: Record, given: Fields, mends: Mends) -> None:
    thinned = len(mends.fields.steps) < len(given.steps)
    if thinned == any(note.startswith(_THINNED) for note in record.notes):
        return
    these, those = ("were", "were not all") if thinned else ("were not", "were")
    raise InputError(
        f"The values of {listing(given.names)} {these} interpolated in time from a coarser step, "
        f"but the result's data {those}, so its lags do not apply. Average all variables to the "
        "coarser step, and run discover() on that."
    )


def _caveats(mends: Mends) -> Iterator[str]:
    """What a mend does to a slope, though not to a correlation."""
    if mends.floor:
        yield warning(
            "What is left of that cycle may bias the slopes. Estimate them for a smaller region."
        )
    if any("another unit" in note or "change of unit" in note for note in mends.notes):
        yield warning(
            "If a unit changes at that jump, the slope's own unit is uncertain, and its error "
            "does not allow for that. Convert the record to one unit, or pass one side of the jump."
        )

"""Judge the variables by a sample of their values: mend what is clear, and refuse what is not."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xhccd._arrays import Floats, Indices
from xhccd._errors import InputError, listing
from xhccd._input.angles import full_turn, unwrap
from xhccd._input.axes import role_by_name
from xhccd._input.codes import check_codes
from xhccd._input.fields import Fields
from xhccd._input.forecasts import start_functions, without_climatology
from xhccd._input.missing import allowed_values
from xhccd._input.sample import AS_IS, Changes, Sample, way_out
from xhccd._input.totals import find_total
from xhccd._notes import mend, warning

# A combination is exact if it varies by less than this share of a typical change from one value
# to the next. Rounding to float32 or packing into 16 bits leaves about a tenth of that.
EXACT = 2e-3
# Samples that are looked at, and how many each variable needs for an exact fit to be no accident.
MAX_ROWS, ROWS_PER_VARIABLE = 2048, 3
# Independent rows exceed this many standard errors of their rank autocorrelation once in 30,000.
_ORDER_ERRORS, _SORTED = 4, 0.999


def check_sample(fields: Fields, sample: Sample, *, anomalies: bool) -> Fields:
    """Refuse values that cannot be used. If the arrays come back changed, read them again."""
    if fields.checked:
        return fields
    arrays = list(fields.arrays)
    notes: list[str] = []
    sample = replace(sample, values=sample.values.copy())
    judged = [i for i in range(len(arrays)) if AS_IS not in fields.attrs_of(i)]
    for i in judged:
        arrays[i] = _without_invalid(fields, i, sample.values[:, i], notes)
    notes += check_codes(fields, sample)
    notes += _note_order(fields, sample)
    successors = sample.successors(fields.steps)
    for i in judged:
        name, attrs, values = fields.names[i], fields.attrs_of(i), sample.values[:, i]
        changes = Changes.of(values, sample.steps, successors)
        if total := find_total(name, attrs, changes, fields.steps):
            arrays[i] = total.amounts(arrays[i], fields.steps)
            values[:] = np.nan
            said = f"{name!r} is accumulated since {total.since}. Used each step's amount."
            notes.append(mend(f"{said} {way_out(name)}"))
        elif turn := full_turn(name, attrs, values, changes):
            arrays[i], note = unwrap(fields, i, arrays[i], sample, turn)
            values[:] = np.nan
            notes.append(note)
    known = np.flatnonzero(~np.isnan(sample.values).all(axis=0))
    check_collinearity([fields.names[i] for i in known], sample.values[:, known])

    functions = start_functions(fields.starts) if fields.starts and anomalies else None
    if functions is not None:
        arrays = [without_climatology(a, functions) if len(a) > 1 else a for a in arrays]
        notes.append(
            mend(
                "Removed the climatology of each lead time, fitted across the starts. That takes "
                "the model's drift, and the daily and annual cycles of the valid time."
            )
        )
    same = all(new is old for new, old in zip(arrays, fields.arrays, strict=True))
    if same and not notes:
        return fields
    mended = fields.arrays if same else tuple(arrays)
    return replace(fields, arrays=mended, notes=(*fields.notes, *notes), checked=True)


def _note_order(fields: Fields, sample: Sample) -> list[str]:
    """Warn if rows that were only guessed to be independent samples follow on from each other."""
    position = fields.steps.position
    if fields.steps.ordered or position is None or any(map(role_by_name, position.dims)):
        return []
    if position.ndim > 1 or len(fields.cells) > 1:
        return []
    later = np.flatnonzero(np.diff(sample.steps) == 1) + 1
    before, after = (pd.DataFrame(sample.values[rows]) for rows in (later - 1, later))
    with np.errstate(invalid="ignore", divide="ignore"):
        memory = before.rank().corrwith(after.rank())
    # Rows that are sorted by one variable are still samples.
    ordered = (memory > _ORDER_ERRORS / np.sqrt(max(len(later), 1))) & (memory < _SORTED)
    if not ordered.any():
        return []
    (dim,) = position.dims
    return [
        warning(
            f"Each value of {listing(itertools.compress(fields.names, ordered))} resembles the one "
            f"before it along {dim!r}, so these are not independent samples, and links may be "
            f'false. If they are steps of time, pass dims={{"time": "{dim}"}} (command line: '
            f"--time-dim {dim})."
        )
    ]


def _without_invalid(fields: Fields, i: int, values: Floats, notes: list[str]) -> Any:
    """Mask what lies outside the valid range, in the array that is returned and in `values`."""
    name, array = fields.names[i], fields.arrays[i]
    encoding = {"dtype": array.dtype, **(fields.encodings[i] if fields.encodings else {})}
    allowed, stale = allowed_values(fields.attrs_of(i), encoding, values)
    if stale:
        notes.append(f"Ignored the valid range of {name!r}, which does not fit its values.")
    if allowed is None:
        return array
    # Looking at all values costs no reading if they are in memory.
    parts = (
        np.array_split(array, array.shape[1] // 256 + 1, 1) if isinstance(array, np.ndarray) else []
    )
    if not any(allowed.excludes(part).any() for part in (values, *parts)):
        return array
    values[:] = allowed.mask(values)
    notes.append(
        mend(
            f"Values of {name!r} outside its valid range, or never written, were taken as missing."
        )
    )
    return allowed.mask(array)


def check_collinearity(names: Sequence[str], sample: Floats) -> None:
    """Judge by raw values (point, variable): standardising each cell would hide an exact sum."""
    complete = np.flatnonzero(~np.isnan(np.einsum("pv->p", sample)))
    rows = sample[complete[:: len(complete) // MAX_ROWS + 1]]
    if not names or len(rows) < ROWS_PER_VARIABLE * (len(names) + 1):
        return
    # Changes are free of offsets, and their median is not moved by outliers or by dry spells.
    changes = np.diff(rows, axis=0)
    sizes = np.sort(np.abs(changes), axis=0)
    moving = np.count_nonzero(sizes, axis=0)
    varies = moving >= ROWS_PER_VARIABLE * len(names)
    if varies.sum() < 2:
        return
    typical = sizes[len(sizes) - 1 - moving // 2, np.arange(len(names))]
    scaled: Any = np.linalg.qr(changes / np.where(varies, typical, np.inf), mode="r")
    # Of variables that say the same, the one with the fewest gaps stays, or the first by name.
    order = np.argsort(np.isnan(sample).sum(axis=0), kind="stable")
    ties = _ties(scaled, order[varies[order]], EXACT * np.sqrt(moving[varies].min()))
    if ties:
        first, *more = (listing([names[i] for i in tie]) for tie in ties.values())
        also = "".join(f", and so are {each}" for each in more)
        spare = sorted(names[i] for i in ties)
        raise InputError(
            f"{first} are collinear{also}: one is an exact sum or "
            f"multiple of the others, so their effects cannot be told apart. Drop {listing(spare)} "
            f"with ds = ds.drop_vars({spare!r}) (command line: --exclude {' '.join(spare)})."
        )


def _ties(columns: Floats, order: Indices, tolerance: float) -> dict[int, list[int]]:
    """For each column that those before it determine, all columns in that relation."""
    kept, ties = order.tolist(), {}

    def tied(length: int) -> bool:
        return bool(np.linalg.svd(columns[:, kept[:length]], compute_uv=False)[-1] < tolerance)

    while len(kept) > 1 and tied(len(kept)):
        # Several exact relations come mixed. The shortest run of columns that has one isolates it.
        length = bisect.bisect_left(range(len(kept)), True, lo=2, key=tied)
        weights = np.linalg.svd(columns[:, kept[:length]], full_matrices=False)[2][-1]
        involved = list(itertools.compress(kept, np.abs(weights) > EXACT))
        ties[involved[-1]] = sorted(involved)
        kept.remove(involved[-1])
    return ties

"""Check a sample of the values: undeclared codes for missing data, and collinear variables."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Bools, Floats, Indices
from xhccd._errors import InputError, listing
from xhccd._input.fields import Fields

# A combination is exact if it varies by less than this share of a typical change from one value
# to the next. Rounding to float32 or packing into 16 bits leaves about a tenth of that.
EXACT = 2e-3
# Samples that are looked at, and how many each variable needs for an exact fit to be no accident.
MAX_ROWS, ROWS_PER_VARIABLE = 2048, 3


# Codes for "missing" that files fail to declare, of either sign. So is any repeated huge number.
_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535)
_HUGE = 1e8
# A huge number must lie this many times the range of the other values away from them.
_HUGE_GAP = 1e3


@dataclass(frozen=True, eq=False)
class Sample:
    """Runs of consecutive steps from all over the data, as the first pass picks them up."""

    series: Indices
    """Each point's series, counted over (member, *space)."""
    steps: Indices
    values: Floats
    """Shape (point, variable)."""
    fitted: Bools
    """Shaped like `values`: the series varies, and so is used."""


def check_sample(fields: Fields, sample: Sample, *, anomalies: bool) -> Fields:
    """Refuse values that cannot be used. If the arrays come back changed, read them again."""
    check_codes(fields.names, np.where(sample.fitted, sample.values, np.nan))
    check_collinearity(fields.names, sample.values)
    return fields


def check_codes(names: Sequence[str], sample: Floats) -> None:
    """Refuse a code for missing values among the values (point, variable) of usable series.

    Two variables that hold such a code at the same times would seem linked.
    """
    for name, column in zip(names, sample.T, strict=True):
        values = column[np.isfinite(column)]
        for end in (values.min(initial=np.inf), values.max(initial=-np.inf)):
            if _is_code(end, values):
                raise InputError(
                    f"{name!r} holds the value {end:g} many times, far from all its other values. "
                    "It looks like an undeclared code for missing data. Remove it with "
                    f"ds[{name!r}] = ds[{name!r}].where(~np.isclose(ds[{name!r}], {end:g}))."
                )


def _is_code(end: float, values: Floats) -> bool:
    if abs(end) < _HUGE and not np.isclose(abs(end), _CODES, rtol=1e-6).any():
        return False
    others = values[values != end]
    if not len(others) or len(values) - len(others) < 2:
        return False
    least_gap = np.ptp(others) * (_HUGE_GAP if abs(end) >= _HUGE else 1)
    return bool(0 < least_gap < np.abs(others - end).min())


def check_collinearity(names: Sequence[str], sample: Floats) -> None:
    """Judge by raw values (point, variable): standardising each cell would hide an exact sum."""
    complete = np.flatnonzero(~np.isnan(np.einsum("pv->p", sample)))
    rows = sample[complete[:: len(complete) // MAX_ROWS + 1]]
    if len(rows) < ROWS_PER_VARIABLE * (len(names) + 1):
        return
    # Changes are free of offsets, and their median is not moved by outliers or by dry spells.
    changes = np.diff(rows, axis=0)
    sizes = np.sort(np.abs(changes), axis=0)
    moving = np.count_nonzero(sizes, axis=0)
    varies = moving >= ROWS_PER_VARIABLE * len(names)
    if varies.sum() < 2:
        return
    typical = sizes[len(sizes) - 1 - moving // 2, np.arange(len(names))]
    _, spread, combinations = np.linalg.svd(changes[:, varies] / typical[varies], False)
    if spread[-1] < EXACT * np.sqrt(moving[varies].min()):
        involved = np.abs(combinations[-1]) > EXACT
        tied = itertools.compress(itertools.compress(names, varies), involved)
        raise InputError(
            f"{listing(tied)} are collinear: one is an exact sum or multiple of the others, so "
            "their effects cannot be told apart. Leave one of them out."
        )

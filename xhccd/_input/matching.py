"""Find where the labels of one axis lie on another."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._arrays import Indices
from xhccd._coords.cadence import Cadence, find_cadence
from xhccd._coords.calendars import DAY, Dates
from xhccd._coords.places import is_geographic
from xhccd._coords.stamps import Stamps
from xhccd._errors import InputError

# Coordinates match within this fraction of their spacing: above float32 rounding, and far below
# the half cell by which staggered grids differ.
COORDINATE_TOLERANCE = 0.02
# Stamps of weeks or pentads this fraction of a step apart are in the same period.
NEARLY_SAME_STAMP = 0.25


def locate_labels(want: xr.Variable, have: xr.Variable, dim: Hashable) -> Indices:
    """Give the index in `have` of each label in `want`, or -1."""
    wanted, held = want.values, have.values
    if np.array_equal(wanted, held):
        return np.arange(len(held))
    kinds = {wanted.dtype.kind, held.dtype.kind}
    cyclic = any(is_geographic("longitude", dim, variable) for variable in (want, have))
    if not kinds <= set("iuf") or not (cyclic or "f" in kinds):
        if not (index := pd.Index(held)).is_unique:
            raise InputError(f"{dim!r} repeats some labels, so they cannot be matched.")
        return index.get_indexer(wanted)
    spacings = np.concatenate([np.diff(np.unique(values)) for values in (wanted, held)])
    # Scattered labels, such as station numbers stored as floats, must not match loosely.
    tolerance = COORDINATE_TOLERANCE * min(spacings.astype(float), default=0.0)
    if not cyclic:
        return _nearest(wanted.astype(float), held.astype(float), tolerance)
    laps = np.concatenate([held.astype(float) % 360 + lap for lap in (-360, 0, 360)])
    found = _nearest(wanted.astype(float) % 360, laps, tolerance)
    return np.where(found < 0, -1, found % len(held))


def locate_periods(want: Stamps, have: Stamps, names: tuple[str, str]) -> Indices:
    """Give the index in `have` of the stamp in the same period as each of `want`, or -1."""
    cadence = common_cadence(want, have, names)
    if want.dates is None or have.dates is None:
        return _nearest(want.elapsed, have.elapsed, COORDINATE_TOLERANCE * cadence.length)
    if want.dates.days_per_year == have.dates.days_per_year and np.array_equal(
        want.elapsed, have.elapsed
    ):
        return np.arange(len(have))
    by_calendar = cadence.months in (1, 12) or DAY % cadence.length == 0
    years = {want.dates.days_per_year, have.dates.days_per_year}
    if len(years) > 1 and not cadence.months and (360 in years or not by_calendar):
        raise InputError(
            f"{names[0]} and {names[1]} have different calendars, so their days cannot be "
            "paired. Use convert_calendar on one of them."
        )
    if by_calendar:
        return _nearest(_period(want.dates, cadence), _period(have.dates, cadence), 0)
    # Weeks and seasons can begin anywhere, so a quarter's last day may be nearest to the next
    # quarter's first. Only records of the same span, or stamps that nearly agree, are paired.
    if len(want) == len(have):
        in_order = np.argsort(have.elapsed)[np.argsort(np.argsort(want.elapsed))]
        one, other = np.sort(want.elapsed), np.sort(have.elapsed)
        if (one[:-1] < other[1:]).all() and (other[:-1] < one[1:]).all():
            return in_order
    if cadence.months:
        return _nearest(want.dates.month, have.dates.month, 0)
    return _nearest(want.elapsed, have.elapsed, NEARLY_SAME_STAMP * cadence.length)


def common_cadence(first: Stamps, second: Stamps, names: tuple[str, str]) -> Cadence:
    """Give the step that two time axes share."""
    one, other = find_cadence(first), find_cadence(second)
    if one.dated != other.dated:
        raise InputError(
            f"{names[0 if one.dated else 1]} has dates and {names[1 if one.dated else 0]} has "
            "none, so their steps cannot be paired. Give both the same time coordinate."
        )
    if not one.agrees_with(other):
        raise InputError(
            f"{names[0]} has steps of {one} and {names[1]} has steps of {other}. "
            "Resample them to the same step."
        )
    return one


def _period(dates: Dates, cadence: Cadence) -> NDArray[Any]:
    """Number each stamp's year, month, day or part of a day, alike in every calendar."""
    if cadence.months:
        return dates.month // cadence.months
    # Hours stored as fractions of a day decode to just before the hour.
    rounding = COORDINATE_TOLERANCE * cadence.length if cadence.length < DAY else 0
    return (dates.month * 31 * DAY + dates.second + rounding) // cadence.length


def _nearest(wanted: NDArray[Any], held: NDArray[Any], tolerance: float) -> Indices:
    distinct, first = np.unique(held, return_index=True)
    found = pd.Index(distinct.astype(float)).get_indexer(wanted, "nearest", tolerance=tolerance)
    return np.where(found < 0, -1, first[found])

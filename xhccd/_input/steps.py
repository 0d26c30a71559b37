"""Lay stamps on a regular axis: find the gaps, and the phases of the year and day."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.cadence import SAME_SPACING, Cadence, find_cadence
from xhccd._coords.calendars import DAY, Dates
from xhccd._coords.stamps import Stamps
from xhccd._input.fields import Steps

# A spacing within this fraction of the step is one step. The last 8-day composite of a year
# lasts 5 days, and dekads last 8 to 11.
STEP_SLACK = 0.4


def time_steps(stamps: Stamps, dim: Hashable, position: xr.DataArray) -> Steps:
    """Describe sorted stamps as steps on a regular axis."""
    cadence, dates = find_cadence(stamps), stamps.dates
    if dates is not None and cadence.months:
        spacing = np.diff(dates.month) / cadence.months
        single = spacing == 1
    else:
        spacing = _spacing_without_leap_days(stamps, cadence) / cadence.length
        single = np.abs(spacing - 1) < STEP_SLACK
    # Stamps that are too close are not one step apart either, so they too break the record.
    jumps = np.where(single, 1, np.maximum(np.rint(spacing), 2)).astype(np.int64)
    index = np.concatenate([[0], np.cumsum(jumps)])

    notes = [
        *stamps.notes,
        f"Time is {dim!r}: {len(stamps)} steps of {cadence}, "
        f"from {stamps.show(0)} to {stamps.show(-1)}.",
    ]
    if breaks := int((~single).sum()):
        notes.append(
            f"No lag bridges a gap or an irregular spacing in {dim!r} "
            f"({breaks}, the first after {stamps.show(np.argmin(single))})."
        )
    per_year = year_phase = day_phase = None
    if dates is None:
        notes.append(f"{dim!r} has no dates, so seasons and the annual cycle are unknown.")
    else:
        per_year, year_phase, day_phase = _phases(dates, cadence)
    return Steps(index, True, per_year, year_phase, day_phase, position, stamps, tuple(notes))


def _spacing_without_leap_days(stamps: Stamps, cadence: Cadence) -> NDArray[np.float64]:
    """Close the one-day holes left by dropping every 29 February."""
    spacing, dates = np.diff(stamps.elapsed), stamps.dates
    if dates is None or cadence.length > DAY:
        return spacing
    leap_february = dates.days_in_month == 29
    if (dates.second[leap_february] >= 28 * DAY).any():
        return spacing
    into_march = leap_february[:-1] & (np.diff(dates.month) == 1)
    return spacing - DAY * (into_march & (spacing == DAY + cadence.length))


def _phases(dates: Dates, cadence: Cadence) -> tuple[float, Any, Any]:
    """Steps per year, and the phase of the year and of the day where steps resolve them."""
    if cadence.months:
        per_year, within_month = 12 / cadence.months, np.array(0.5)
    else:
        per_year = dates.days_per_year * DAY / cadence.length
        # Steps of a day or more sit at noon, so that the hour of the stamp changes nothing.
        day = dates.second / DAY if cadence.length < DAY else dates.second // DAY + 0.5
        within_month = day / dates.days_in_month
    year_phase = (dates.month % 12 + within_month) / 12 if per_year > SAME_SPACING else None
    day_phase = dates.second % DAY / DAY if cadence.length * SAME_SPACING < DAY else None
    return per_year, year_phase, day_phase

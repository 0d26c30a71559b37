"""Dates of any calendar as plain numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats

DAY = 86_400
UNIX_EPOCH_MONTH = 1970 * 12
_DAYS_PER_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_GREGORIAN_YEAR = 365.2425


@dataclass(frozen=True, eq=False)
class Dates:
    """Where stamps lie in their calendar."""

    moments: NDArray[Any]
    """As datetime64 or cftime values."""
    month: NDArray[np.int64]
    """Months since January of year zero."""
    second: Floats
    """Seconds since the month began."""
    days_in_month: NDArray[np.int64]
    days_per_year: float

    def take(self, which: NDArray[Any]) -> Dates:
        arrays = (self.moments, self.month, self.second, self.days_in_month)
        moments, month, second, days_in_month = (array[which] for array in arrays)
        return Dates(moments, month, second, days_in_month, self.days_per_year)

    def part(self, name: str) -> NDArray[np.int64]:
        """Give the "month" (1 to 12), "day", "hour" or "season" (0 for DJF to 3 for SON)."""
        if name in ("month", "season"):
            return self.month % 12 + 1 if name == "month" else (self.month + 1) % 12 // 3
        day, second = np.divmod(self.second.astype(np.int64), DAY)
        return {"day": day + 1, "hour": second // 3600}[name]


def read_dates(moments: NDArray[Any]) -> tuple[Floats, Dates]:
    """Give the seconds since 1970 in the moments' own calendar, and their place in it."""
    return _from_datetime64(moments) if moments.dtype.kind == "M" else _from_cftime(moments)


def _from_datetime64(times: NDArray[np.datetime64]) -> tuple[Floats, Dates]:
    elapsed = times.astype("M8[us]").astype(np.int64) / 1e6
    month = times.astype("M8[M]").astype(np.int64)
    # Converting each month once is several times faster than converting each stamp.
    span = np.arange(month.min(), month.max() + 2)
    starts = span.astype("M8[M]").astype("M8[D]").astype(np.int64)
    row = month - span[0]
    second = elapsed - starts[row] * DAY
    lengths = np.diff(starts)[row]
    return elapsed, Dates(times, month + UNIX_EPOCH_MONTH, second, lengths, _GREGORIAN_YEAR)


def _from_cftime(times: NDArray[Any]) -> tuple[Floats, Dates]:
    calendar, has_year_zero = times[0].calendar, times[0].has_year_zero
    parts = [(t.year, t.month, t.day, (t.hour * 60 + t.minute) * 60 + t.second) for t in times]
    year, month_of_year, day, second_of_day = np.array(parts, dtype=np.int64).T
    month = (year + ((year < 0) & (not has_year_zero))) * 12 + month_of_year - 1
    # The standard calendar skips from 4 to 15 October 1582, so each side gets its own anchor.
    _, first, row = np.unique(2 * month + (day >= 15), return_index=True, return_inverse=True)
    epoch = cftime.datetime(1970, 1, 1, calendar=calendar, has_year_zero=has_year_zero).toordinal()
    starts = np.array([t.toordinal() - t.day + 1 - epoch for t in times[first]], dtype=np.int64)
    lengths = np.array([t.daysinmonth for t in times[first]])
    second = (day - 1.0) * DAY + second_of_day
    year_length = _DAYS_PER_YEAR.get(calendar, _GREGORIAN_YEAR)
    return starts[row] * DAY + second, Dates(times, month, second, lengths[row], year_length)

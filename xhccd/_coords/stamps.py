"""Read time stamps of any kind and calendar as plain numbers."""

from __future__ import annotations

import datetime
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.zones import plain_stamps
from xhccd._errors import InputError

DAY = 86_400
_DAYS_PER_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_GREGORIAN_YEAR = 365.2425
_UNIX_EPOCH_MONTH = 1970 * 12
_UNIX_EPOCH_JULIAN_DAY = 2_440_588
# Numbers are read as dates only if all fall in these years, so that counters stay counters.
_NUMERIC_DATE_YEARS = (1000, 2999)
_NUMERIC_DATE_FORMATS = {6: "YYYYMM", 8: "YYYYMMDD", 10: "YYYYMMDDHH"}


@dataclass(frozen=True, eq=False)
class Dates:
    """Where stamps lie in their calendar."""

    month: NDArray[np.int64]
    """Months since January of year zero."""
    second: NDArray[np.float64]
    """Seconds since the month began."""
    days_in_month: NDArray[np.int64]
    days_per_year: float


@dataclass(frozen=True, eq=False)
class Stamps:
    """The values of a time axis."""

    labels: NDArray[Any]
    """As the input has them."""
    elapsed: NDArray[np.float64]
    """Seconds if there are dates, else in the axis's own unit."""
    dates: Dates | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.elapsed)

    def take(self, which: NDArray[Any]) -> Stamps:
        """Select or reorder stamps."""
        dates = self.dates and Dates(
            self.dates.month[which],
            self.dates.second[which],
            self.dates.days_in_month[which],
            self.dates.days_per_year,
        )
        return Stamps(self.labels[which], self.elapsed[which], dates, self.notes)

    def show(self, i: int | np.integer) -> str:
        """One stamp, as text for a message."""
        label = self.labels[i]
        if isinstance(label, np.datetime64):
            label = label.astype("M8[s]")
        elif isinstance(label, np.timedelta64):
            label = pd.Timedelta(label)
        return str(label).replace("T", " ").removesuffix(" 00:00:00")


def is_dated(variable: xr.Variable) -> bool:
    """Whether a coordinate holds dates, of any calendar."""
    if variable.dtype.kind != "O" or variable.ndim != 1 or not variable.size:
        return variable.dtype.kind == "M"
    return isinstance(variable[:1].values[0], cftime.datetime | datetime.date | pd.Period)


def time_coordinate(data: xr.Dataset | xr.DataArray, dim: Hashable) -> Hashable | None:
    """Name the coordinate that stamps a dimension, preferring one with dates."""
    along = {name: var for name, var in data.coords.variables.items() if var.dims == (dim,)}
    if dim in along and is_dated(along[dim]):
        return dim
    # A forecast's reference time can lie along its steps too, but it repeats.
    dated = (name for name, var in along.items() if is_dated(var) and var.to_index().is_unique)
    return next(dated, dim if dim in along else None)


def read_stamps(data: xr.Dataset | xr.DataArray, dim: Hashable) -> Stamps:
    """Read the stamps along a dimension, in the input's order. They are all different."""
    name = time_coordinate(data, dim)
    if name is None:
        return Stamps(np.arange(data.sizes[dim]), np.arange(data.sizes[dim], dtype=float))
    variable = data.coords.variables[name]
    units = str(variable.attrs.get("units", ""))
    if variable.dtype.kind in "iuf" and " since " in units:
        raise InputError(
            f"The times in {name!r} are not decoded: they are numbers in {units!r}. Open the file "
            "without decode_times=False, or call xr.decode_cf(ds). If xarray cannot decode these "
            f"units, assign dates: ds.assign_coords({name}=xr.date_range(...))."
        )
    labels = plain_stamps(variable)
    if (missing := pd.isna(labels)).any():
        raise InputError(
            f"{name!r} has {missing.sum()} missing time stamps. "
            f"Drop them with ds.isel({dim}=ds[{name!r}].notnull())."
        )
    stamps = _decode(labels, name)
    if not (stamps.elapsed[1:] > stamps.elapsed[:-1]).all():
        _, first, counts = np.unique(stamps.elapsed, return_index=True, return_counts=True)
        if len(repeated := first[counts > 1]):
            raise InputError(
                f"{name!r} has repeated time stamps ({len(repeated)}, the first being "
                f"{stamps.show(repeated[0])}). If files overlap, use ds.drop_duplicates({dim!r}); "
                "if these are separate runs, put them on a 'member' dimension."
            )
    return _within_bounds(stamps, data, name)


def _within_bounds(stamps: Stamps, data: xr.Dataset | xr.DataArray, name: Hashable) -> Stamps:
    """Move means that are stamped as their month ends, as CESM's are, into that month."""
    if isinstance(data, xr.DataArray) or stamps.dates is None or stamps.dates.second.any():
        return stamps
    time = data.variables[name]
    bounds = data.variables.get(time.attrs.get("bounds", time.encoding.get("bounds")))
    if bounds is None or bounds.dtype != time.dtype or bounds.shape != (len(stamps), 2):
        return stamps
    start, end = bounds.values.T
    if time.dtype.kind not in "MO" or not ((end == stamps.labels) & (start < end)).all():
        return stamps
    note = f"{name!r} stamps the end of each period, so steps are dated by their bounds."
    return replace(_decode(start + (end - start) / 2, name), labels=stamps.labels, notes=(note,))


def _decode(labels: NDArray[Any], name: Hashable) -> Stamps:
    kind = labels.dtype.kind
    if kind == "M":
        return _from_datetime64(labels, labels)
    if kind == "m":
        return Stamps(labels, labels / np.timedelta64(1, "s"))
    if kind in "iuf":
        return _from_numeric_dates(labels, name) or Stamps(labels, labels.astype(float))
    if isinstance(labels[0], cftime.datetime):
        return _from_cftime(labels, name)
    try:
        if isinstance(labels[0], pd.Period):
            index = pd.PeriodIndex(labels).to_timestamp()
        else:
            text = labels.astype(str) if kind == "S" else labels
            index = pd.to_datetime(text, utc=True, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError):
        raise InputError(
            f"The time stamps in {name!r}, such as {str(labels[0])!r}, are not numbers or ISO "
            f"dates. Convert them: ds.assign_coords({name}=pd.to_datetime(..., format=...))."
        ) from None
    return _from_datetime64(labels, index.to_numpy())


def _from_datetime64(labels: NDArray[Any], times: NDArray[np.datetime64]) -> Stamps:
    elapsed = times.astype("M8[us]").astype(np.int64) / 1e6
    month = times.astype("M8[M]").astype(np.int64)
    # Converting each month once is several times faster than converting each stamp.
    span = np.arange(month.min(), month.max() + 2)
    starts = span.astype("M8[M]").astype("M8[D]").astype(np.int64)
    row = month - span[0]
    second = elapsed - starts[row] * DAY
    dates = Dates(month + _UNIX_EPOCH_MONTH, second, np.diff(starts)[row], _GREGORIAN_YEAR)
    return Stamps(labels, elapsed, dates)


def _from_cftime(labels: NDArray[Any], name: Hashable) -> Stamps:
    calendars = {getattr(label, "calendar", "datetime64") for label in labels}
    if len(calendars) > 1:
        raise InputError(
            f"{name!r} mixes the calendars {sorted(calendars)}. "
            "Use convert_calendar on each part before combining them."
        )
    parts = [(t.year, t.month, t.day, (t.hour * 60 + t.minute) * 60 + t.second) for t in labels]
    year, month_of_year, day, second_of_day = np.array(parts, dtype=np.int64).T
    month = year * 12 + month_of_year - 1
    second = (day - 1.0) * DAY + second_of_day
    _, first, row = np.unique(month, return_index=True, return_inverse=True)
    starts = np.array([t.toordinal() - t.day + 1 for t in labels[first]], dtype=np.int64)
    lengths = np.array([t.daysinmonth for t in labels[first]])
    year_length = _DAYS_PER_YEAR.get(calendars.pop(), _GREGORIAN_YEAR)
    elapsed = (starts[row] - _UNIX_EPOCH_JULIAN_DAY) * DAY + second
    return Stamps(labels, elapsed, Dates(month, second, lengths[row], year_length))


def _from_numeric_dates(labels: NDArray[Any], name: Hashable) -> Stamps | None:
    """Decode 198401, 19840101, 1984010106 or CDO's 19840101.25, if every value is such a date."""
    digits = len(str(int(labels[0])))
    if digits not in _NUMERIC_DATE_FORMATS:
        return None
    whole = labels.astype(np.int64)
    fraction = labels - whole
    if digits != len("YYYYMMDD") and fraction.any():
        return None
    full = {6: whole * 10_000 + 100, 8: whole * 100, 10: whole}[digits]
    year, month, day, hour = full // 10**6, full // 10**4 % 100, full // 100 % 100, full % 100
    earliest, latest = _NUMERIC_DATE_YEARS
    if ((year < earliest) | (year > latest) | (month < 1) | (month > 12) | (hour > 23)).any():
        return None
    months = (year * 12 + month - 1 - _UNIX_EPOCH_MONTH).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    if (days.astype("M8[M]") != months).any():
        return None
    stamps = _from_datetime64(labels, days + np.rint((hour / 24 + fraction) * DAY).astype("m8[s]"))
    note = f"The numbers in {name!r} are read as {_NUMERIC_DATE_FORMATS[digits]} dates."
    return replace(stamps, notes=(note,))

"""A result's time axis as dates: its seasons, its steps' lengths, and selections from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.zones import plain_stamps
from xhccd._errors import InputError

NUMERIC_DATES = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H"}
DAYS_SINCE = "days since 1970-01-01"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The steps of a time axis, in the input's order."""

    name: str
    stamps: pd.Index
    """Dates, of any calendar, if the coordinate can be read as such; else numbers."""
    dated: bool
    position: NDArray[np.float64]
    """Days since 1970 in the axis' own calendar, or the numbers themselves."""

    @property
    def step(self) -> float:
        """The usual distance between stamps. An upper quantile ignores stamps paired up."""
        gaps = np.diff(np.unique(self.position))
        return float(np.quantile(gaps, 0.6, method="lower")) if gaps.size else 1.0

    def part(self, name: str) -> NDArray[np.int64]:
        """Give each step's "month", "day" or "hour"."""
        if not self.dated:
            raise InputError(f"{self.name!r} has no dates, so its seasons and hours are unknown.")
        return np.asarray(getattr(self.stamps, name), np.int64)


def time_axis(time: xr.DataArray) -> TimeAxis:
    dim = time.dims[0]
    for name in dict.fromkeys((dim, *time.coords)):
        if (dates := _dates(plain_stamps(time[name].variable))) is not None:
            return TimeAxis(str(name), dates, True, _days(dates))
    values = time[dim].values
    if values.dtype.kind == "m":
        days = values / np.timedelta64(1, "D")
        return TimeAxis(f"{dim} (days)", pd.Index(values), False, days)
    position = values if values.dtype.kind in "iuf" else np.arange(len(values))
    return TimeAxis(str(dim), pd.Index(values), False, position.astype(float))


def select_steps(axis: TimeAxis, when: Any) -> NDArray[np.bool_]:
    """Choose steps as ``sel`` would, or else the step in which a moment falls."""
    order = np.argsort(axis.position)
    steps = xr.DataArray(order, [("time", axis.stamps[order])])
    if axis.dated and isinstance(when, int | np.integer):
        when = str(when)
    try:
        chosen = _labelled(steps, when)
        if not chosen.size and isinstance(when, str) and axis.dated:
            chosen = _nearest(axis, when)
    except (KeyError, TypeError, ValueError):
        chosen = order[:0]
    if not chosen.size:
        raise InputError(
            f"time={when!r} selects no step. The record runs from {describe_steps(axis, order)}. "
            'Give a date such as "2003-07-15", a period such as "2003-07", or a slice of them.'
        )
    return np.isin(np.arange(len(order)), chosen)


def describe_steps(axis: TimeAxis, steps: NDArray[Any]) -> str:
    """Name the first and the last of some steps, no more finely than the axis warrants."""
    chosen = axis.stamps[steps][np.argsort(axis.position[steps])]
    form = "%Y-%m-%d %H:%M" if axis.step < 1 else "%Y-%m-%d" if axis.step < 28 else "%Y-%m"
    ends = (stamp.strftime(form) if axis.dated else str(stamp) for stamp in (chosen[0], chosen[-1]))
    return " to ".join(dict.fromkeys(ends))


def _labelled(steps: xr.DataArray, when: Any) -> NDArray[Any]:
    try:
        return steps.sel(time=when).values.ravel()
    except KeyError:
        return steps.values[:0]


def _nearest(axis: TimeAxis, when: str) -> NDArray[Any]:
    """Find the step that holds a date: its month's for monthly data, else the nearest."""
    if axis.step >= 28:
        return np.flatnonzero(np.asarray(axis.stamps.strftime("%Y-%m")) == when[:7])
    calendar = getattr(axis.stamps[0], "calendar", "proleptic_gregorian")
    moment = xr.date_range(when, periods=1, calendar=calendar, use_cftime=True)
    distance = np.abs(axis.position - _days(moment))
    return np.flatnonzero((distance == distance.min()) & (distance <= axis.step))[:1]


def _days(dates: pd.Index) -> NDArray[np.float64]:
    if isinstance(dates, xr.CFTimeIndex):
        return np.asarray(cftime.date2num(dates.values, DAYS_SINCE, dates[0].calendar), float)
    return (dates.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def _dates(values: NDArray[Any]) -> pd.Index | None:
    if isinstance(values[0], cftime.datetime):
        return xr.CFTimeIndex(values)
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values)
    form: str | None = "ISO8601"
    if values.dtype.kind in "iuf":
        form = NUMERIC_DATES.get(len(str(int(values[0]))))
        values = values.astype(np.int64) if (values % 1 == 0).all() else values
    if form is None or values.dtype.kind == "m":
        return None
    dates = pd.to_datetime(values.astype(str), format=form, errors="coerce", utc=True)
    return None if dates.hasnans else dates.tz_localize(None)

"""A result's time axis as dates: its seasons, its steps' lengths, and selections from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.cadence import find_cadence
from xhccd._coords.calendars import DAY, Dates, read_dates
from xhccd._coords.stamps import decode_stamps, time_coordinate
from xhccd._errors import InputError

DAYS_SINCE = "days since 1970-01-01"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The steps of a time axis, in the input's order, dated as the analysis dated them."""

    name: str
    stamps: pd.Index
    """Dates, of any calendar, if the coordinate can be read as such; else its own values."""
    position: NDArray[np.float64]
    """Days since 1970 in the axis' own calendar, or the numbers themselves."""
    step: float = 1.0
    """The length of a step, in the unit of `position`."""
    dates: Dates | None = None
    backwards: bool = False
    """True for ages before the present, whose `position` falls with time."""

    @property
    def dated(self) -> bool:
        return self.dates is not None

    def part(self, name: str) -> NDArray[np.int64]:
        """Give each step's "season", "month", "day" or "hour". See `Dates.part`."""
        if self.dates is None:
            raise InputError(f"{self.name!r} has no dates, so its seasons and hours are unknown.")
        return self.dates.part(name)


def time_axis(time: xr.DataArray) -> TimeAxis:
    """Read the first dimension of an array on the input's time coordinate."""
    dim = time.dims[0]
    name = time_coordinate(time, dim) or dim
    try:
        stamps = decode_stamps(time[name].variable, name)
    except InputError:  # samples can have any labels
        return TimeAxis(
            str(dim), pd.Index(time[dim].values), np.arange(time.sizes[dim], dtype=float)
        )
    distinct = np.unique(stamps.elapsed, return_index=True)[1]
    step = find_cadence(stamps.take(distinct)).length if len(distinct) > 1 else None
    if stamps.dates is None and stamps.labels.dtype.kind != "m":
        position = stamps.labels.astype(float)
        backwards = not np.array_equal(position, stamps.elapsed)
        return TimeAxis(str(name), pd.Index(stamps.labels), position, step or 1, None, backwards)
    days = stamps.elapsed / DAY, (step or DAY) / DAY
    if stamps.dates is None:
        return TimeAxis(f"{name} (days)", pd.Index(stamps.labels), *days)
    moments = stamps.dates.moments
    index = pd.DatetimeIndex(moments) if moments.dtype.kind == "M" else xr.CFTimeIndex(moments)
    return TimeAxis(str(name), index, *days, stamps.dates)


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
    distance = np.abs(axis.position - read_dates(moment.values)[0] / DAY)
    return np.flatnonzero((distance == distance.min()) & (distance <= axis.step))[:1]

"""Find the stamps of a time axis, and read them as plain numbers."""

from __future__ import annotations

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._coords.calendars import DAY, Dates, read_dates
from xhccd._coords.notations import (
    as_text,
    counts_backwards,
    dates_from_numbers,
    dates_from_text,
    is_text_date,
)
from xhccd._errors import InputError

# An attribute for stamps that end their period: the seconds back to its middle. Unlike bounds, it
# stays with a DataArray and is saved with a result.
PAST_MIDDLE = "seconds_past_middle_of_period"


@dataclass(frozen=True, eq=False)
class Stamps:
    """The values of a time axis."""

    labels: NDArray[Any]
    """As the input has them."""
    elapsed: Floats
    """Seconds if there are dates, else in the axis's own unit. It grows with time."""
    dates: Dates | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.elapsed)

    def take(self, which: NDArray[Any]) -> Stamps:
        """Select or reorder stamps."""
        dates = self.dates and self.dates.take(which)
        return Stamps(self.labels[which], self.elapsed[which], dates, self.notes)

    def show(self, i: int | np.integer) -> str:
        """One stamp, as text for a message."""
        label = self.labels[i]
        if isinstance(label, np.datetime64):
            label = label.astype("M8[s]")
        elif isinstance(label, np.timedelta64):
            label = pd.Timedelta(label)
        elif isinstance(label, bytes):
            (label,) = as_text(np.array([label]))
        return str(label).replace("T", " ").replace("_", " ").removesuffix(" 00:00:00")


def is_dated(variable: xr.Variable) -> bool:
    """Whether a variable holds dates, of any calendar, or dates written out as text."""
    if variable.dtype.kind not in "OSUT" or variable.ndim > 1 or not variable.size:
        return variable.dtype.kind == "M"
    first = np.asarray((variable[:1] if variable.ndim else variable).values).ravel()
    is_date = isinstance(first[0], cftime.datetime | datetime.date | pd.Period)
    return is_date or is_text_date(as_text(first)[0])


def time_coordinate(data: xr.Dataset | xr.DataArray, dim: Hashable) -> Hashable | None:
    """Name the coordinate that stamps a dimension, preferring one with dates."""
    along = {name: var for name, var in data.coords.variables.items() if var.dims == (dim,)}
    # A forecast holds for its valid time. Its reference time can lie along its steps, and repeat.
    for name in dict.fromkeys(("valid_time", dim, *along)):
        dated = name in along and is_dated(along[name])
        if dated and (name == dim or along[name].to_index().is_unique):
            return name
    marked = (name for name, var in along.items() if var.attrs.get("axis") == "T")
    return next(marked, dim if dim in along else None)


def read_stamps(data: xr.Dataset | xr.DataArray, dim: Hashable) -> Stamps:
    """Read the stamps along a dimension, in the input's order. They are all different."""
    name = time_coordinate(data, dim)
    if name is None:
        return Stamps(np.arange(data.sizes[dim]), np.arange(data.sizes[dim], dtype=float))
    stamps = decode_stamps(data.coords.variables[name], name)
    if not (stamps.elapsed[1:] > stamps.elapsed[:-1]).all():
        _, first, counts = np.unique(stamps.elapsed, return_index=True, return_counts=True)
        if len(repeated := first[counts > 1]):
            own = "ds" if name == dim else f"ds.swap_dims({{{dim!r}: {name!r}}})"
            raise InputError(
                f"{name!r} has repeated time stamps ({len(repeated)}, the first being "
                f"{stamps.show(repeated[0])}). If files overlap, use {own}.drop_duplicates"
                f"({name!r}); if these are separate runs, put them on a 'member' dimension."
            )
    return stamps


def decode_stamps(variable: xr.Variable, name: Hashable) -> Stamps:
    """Read a coordinate of one dimension."""
    labels = _without_zone(variable)
    if (missing := pd.isna(labels)).any():
        raise InputError(
            f"{name!r} has {missing.sum()} missing time stamps. "
            f"Drop them with ds.isel({variable.dims[0]}=ds[{name!r}].notnull())."
        )
    if labels.dtype.kind == "m":
        return Stamps(labels, labels / np.timedelta64(1, "s"))
    if labels.dtype.kind in "iuf":
        return _from_numbers(labels, name, variable.attrs)
    moments = labels if labels.dtype.kind == "M" else _moments(labels, name)
    if seconds := int(variable.attrs.get(PAST_MIDDLE, 0)):
        back = np.timedelta64(seconds, "s")
        moments = moments - (back if moments.dtype.kind == "M" else back.item())
        note = f"{name!r} stamps the end of each period, so steps are dated by their bounds."
        return Stamps(labels, *read_dates(moments), (note,))
    return Stamps(labels, *read_dates(moments))


def mark_period_ends(data: xr.Dataset) -> xr.Dataset:
    """Mark the stamps of means that are stamped as their day or month ends, as CESM's are."""
    for name, time in data.coords.variables.items():
        named = time.attrs.get("bounds", time.encoding.get("bounds"))
        usual = (str(named), f"{name}_bnds", f"{name}_bounds", f"{name}_bound")
        bounds = next((data.variables[each] for each in usual if each in data.variables), None)
        if bounds is None or time.ndim != 1 or time.dtype.kind not in "MO" or not is_dated(time):
            continue
        if bounds.dtype.kind != time.dtype.kind or bounds.shape != (time.size, 2):
            continue
        if seconds := _past_middle(time.values, bounds):
            marked = time.copy(deep=False)
            marked.attrs = {**time.attrs, PAST_MIDDLE: seconds}
            data = data.assign_coords({name: marked})
    return data


def _past_middle(stamps: NDArray[Any], bounds: xr.Variable) -> int:
    # Bounds may be lazy, so they are read only for stamps at midnight.
    if pd.isna(stamps).any() or not isinstance(stamps[0], np.datetime64 | cftime.datetime):
        return 0
    if (read_dates(stamps)[1].second % DAY).any():
        return 0
    start, end = bounds.values.T
    if not (end == stamps).all():
        return 0
    # A short period is taken, so that no stamp moves past its middle into the month before.
    seconds = np.quantile((end - start).astype("m8[s]").astype(np.int64), 0.25, method="lower")
    return max(int(seconds) // 2, 0)


def _without_zone(variable: xr.Variable) -> NDArray[Any]:
    if not isinstance(variable.dtype, pd.DatetimeTZDtype):
        return np.asarray(variable.values)
    # Local midnights name days or months, which UTC would move. Hours need UTC for summer time.
    local = pd.DatetimeIndex(variable.to_index())
    return (local.tz_localize(None) if local.is_normalized else local.tz_convert(None)).to_numpy()


def _from_numbers(numbers: NDArray[Any], name: Hashable, attrs: dict[Any, Any]) -> Stamps:
    if found := dates_from_numbers(numbers, name, attrs):
        note = f"The numbers in {name!r} are read as {found[1]} dates."
        return Stamps(numbers, *read_dates(found[0]), (note,))
    if " since " in (units := str(attrs.get("units", ""))):
        raise InputError(
            f"The times in {name!r} are not decoded: they are numbers in {units!r}. Open the file "
            "without decode_times=False, or call xr.decode_cf(ds). If xarray cannot decode these "
            f"units, assign dates: ds.assign_coords({name}=xr.date_range(...))."
        )
    if counts_backwards(numbers, name, attrs):
        note = (
            f"{name!r} is read as an age before the present, so time runs from its largest value."
        )
        return Stamps(numbers, -numbers.astype(float), notes=(note,))
    return Stamps(numbers, numbers.astype(float))


def _moments(labels: NDArray[Any], name: Hashable) -> NDArray[Any]:
    """Objects or text as datetime64 or cftime values."""
    if isinstance(labels[0], cftime.datetime):
        calendars = {getattr(label, "calendar", "datetime64") for label in labels}
        if len(calendars) > 1:
            raise InputError(
                f"{name!r} mixes the calendars {sorted(calendars)}. "
                "Use convert_calendar on each part before combining them."
            )
        return labels
    if isinstance(labels[0], pd.Period):
        return pd.PeriodIndex(labels).to_timestamp().to_numpy()
    texts = as_text(labels)
    digits = all(map(str.isdecimal, texts)) and len(texts[0]) <= len("YYYYMMDDHHMMSS")
    found = dates_from_numbers(np.array(texts, float), name, {}) if digits else None
    moments = found[0] if found else dates_from_text(texts)
    if moments is None or pd.isna(moments).any():
        odd = next((text for text in texts if not is_text_date(text)), texts[0])
        raise InputError(
            f"The time stamps in {name!r}, such as {odd!r}, are not numbers or ISO "
            f"dates. Convert them: ds.assign_coords({name}=pd.to_datetime(..., format=...))."
        )
    return moments

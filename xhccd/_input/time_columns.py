"""Find the time of records that carry it in variables or columns, and not in a coordinate."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xhccd._coords.notations import as_text, dates_from_day_of_year, dates_from_parts, is_age
from xhccd._coords.places import matches
from xhccd._coords.stamps import decode_stamps, is_dated, time_coordinate
from xhccd._coords.written import month_numbers, seconds_of_day
from xhccd._errors import InputError
from xhccd._input.axes import Role, detect_role

_PARTS = {
    "year": r"years?|yrs?|yyyy|yy|jahr|ann[ée]e|a[nñ]o|jaar",
    "month": r"months?|mon?|mth|mm|monat|mois|mes|maand",
    "day": r"days?|dy|dd|tag|jour|d[ií]a|dag",
    "day_of_year": r"doy|day_?of_?year|yday|jday|julian_?day",
    "hour": r"hours?|hr|hh|stunde|heure|hora|uur",
    "minute": r"minutes?|min|mn|mi",
}
TIME_NAMES = (
    r"(\w*_)?(date|time|date_?time|time_?stamp|datum|fecha|zeit)s?(_(start|end|utc|local|lst))?"
    r"|yyyymm\w*|year_?month|(dec(imal)?_?)?(year|yr|date)|xtime\w*"
)
_COUNTERS = r"steps?|time_?step|days?|weeks?|months?|hours?"


@dataclass(frozen=True, eq=False)
class TimeColumn:
    name: Hashable
    stamps: xr.Variable
    used: tuple[Hashable, ...]
    """The columns that tell the time, and so are not variables."""


def with_time(
    data: xr.Dataset, declared: Mapping[Hashable, Role], keep: Collection[Hashable] = ()
) -> xr.Dataset:
    """Give an undated time axis the dates that a variable holds, such as WRF's `Times`."""
    if any(is_dated(v) for name, v in data.coords.variables.items() if v.dims == (name,)):
        return data
    roles = {dim: declared.get(dim) or detect_role(data, dim) for dim in data.dims}
    timed = [dim for dim, role in roles.items() if role is Role.TIME]
    for dim in timed or [dim for dim, role in roles.items() if role is Role.UNKNOWN]:
        own = time_coordinate(data, dim)
        if own is not None and _tells_time(data.variables[own], own):
            continue
        columns = {
            name: _joined_characters(variable)
            for name, variable in data.variables.items()
            if name != dim and name not in keep and variable.dims[:1] == (dim,)
        }
        columns = {name: variable for name, variable in columns.items() if variable.ndim == 1}
        found = find_time(columns, counters=not timed)
        # Rows with the same date are samples, unless their dimension is known to be time.
        if found and (timed or found.stamps.to_index().is_unique):
            stamps = found.stamps.compute()
            stamps.attrs = {**stamps.attrs, "axis": "T"}
            name = found.name if found.name in found.used else _free_name(data.variables, data.dims)
            return (
                data.set_coords(found.used)
                .drop_vars([name], errors="ignore")
                .assign_coords({name: stamps})
            )
    return data


def find_time(columns: Mapping[Any, xr.Variable], *, counters: bool) -> TimeColumn | None:
    """Find dates, whole or in parts, in 1-D variables. With `counters`, plain numbers will do."""
    parts = {
        part: name
        for part, pattern in _PARTS.items()
        for name in reversed(list(columns))
        if matches(pattern, plain_name(name))
    }
    if "year" not in parts:
        # Alone, "dd" is a wind direction, "mm" is rain and "min" is a temperature.
        parts = {part: name for part, name in parts.items() if len(str(name)) > 3 or part == "hour"}
    elif (
        "day" in parts and not {"month", "day_of_year"} & set(parts) and len(str(parts["day"])) > 2
    ):
        parts["day_of_year"] = parts.pop("day")
    # A period is dated by its start, and a column named for time outranks others with dates.
    ordered = sorted(columns, key=lambda name: "end" in str(name).lower())
    named = [name for name in ordered if matches(TIME_NAMES, plain_name(name))]
    ordered.sort(key=lambda name: name not in named)
    dated = [name for name in ordered if is_dated(columns[name])]
    dated += [name for name in named if name not in dated and _has_dates(columns[name], name)]
    calendar = [parts[part] for part in ("year", "month", "day_of_year") if part in parts]
    if dated:
        stamps, clock = _with_clock(columns, dated[0], [parts.get("hour"), *named])
        return TimeColumn(dated[0], stamps, (*dated, *calendar, *clock, *_spelt_out(parts)))
    if "year" in parts and len(calendar) > 1:
        return _from_parts(columns, parts, named)
    for name, variable in columns.items() if counters else ():
        counts = name in named or matches(_COUNTERS, plain_name(name))
        if variable.dtype.kind in "iufm" and (counts or _is_ordered_age(name, variable)):
            return TimeColumn(name, variable, (name,))
    return None


def plain_name(name: Hashable) -> str:
    """A heading as an identifier, without a unit in brackets."""
    return re.sub(r"\W+", "_", re.sub(r"[(\[].*", "", str(name))).strip("_")


def _spelt_out(parts: Mapping[str, Hashable]) -> list[Hashable]:
    return [name for name in parts.values() if len(str(name)) > 3 or matches("day", name)]


def _is_ordered_age(name: Hashable, variable: xr.Variable) -> bool:
    """A core's ages come in order. Those of trees or of ice floes do not."""
    return is_age(name, variable.attrs) and len(np.unique(np.sign(np.diff(variable.values)))) == 1


def _tells_time(variable: xr.Variable, name: Hashable) -> bool:
    return is_dated(variable) or is_age(name, variable.attrs) or _has_dates(variable, name)


def _has_dates(variable: xr.Variable, name: Hashable) -> bool:
    with contextlib.suppress(InputError):
        known = variable[np.flatnonzero(pd.notna(variable.values))]
        return bool(known.size) and decode_stamps(known, name).dates is not None
    return False


def _with_clock(
    columns: Mapping[Any, xr.Variable], name: Hashable, candidates: list[Any]
) -> tuple[xr.Variable, list[Hashable]]:
    """Add the time of day, if it has a column of its own."""
    stamps = columns[name]
    for other in candidates:
        if other in (None, name) or stamps.isnull().any():
            continue
        if (seconds := seconds_of_day(columns[other].values)) is None:
            continue
        dates = decode_stamps(stamps, name).dates
        if dates and dates.moments.dtype.kind == "M" and not dates.part("hour").any():
            return xr.Variable(stamps.dims, dates.moments + seconds.astype("m8[s]")), [other]
    return stamps, []


def _from_parts(
    columns: Mapping[Any, xr.Variable], parts: dict[str, Any], named: list[Any]
) -> TimeColumn:
    used = list(parts.values())
    values = {part: columns[name].values for part, name in parts.items()}
    if "month" in values:
        values["month"] = month_numbers(values["month"])
    clocks = [parts["hour"]] if "hour" in parts else [name for name in named if name not in used]
    values.pop("hour", None)
    numbers = {part: pd.to_numeric(each, errors="coerce") for part, each in values.items()}
    # "dd" and "min" beside a year and month can still be wind and temperature.
    for part, limit in (("day", 31), ("minute", 59)):
        each = numbers.get(part, np.zeros(0))
        if (
            len(str(parts.get(part))) < 4
            and not matches("day", parts.get(part))
            and ((each > limit) | (each % 1 > 0)).any()
        ):
            used.remove(parts[part])
            del numbers[part]
    hour = numbers.get("minute", 0) / 60
    for name in clocks[:1]:
        if (seconds := seconds_of_day(columns[name].values)) is not None:
            hour, used = hour + seconds / 3600, [*used, name]
    year, dates = numbers["year"], None
    if np.isfinite(year).all() and "day_of_year" in numbers and "day" not in numbers:
        dates = dates_from_day_of_year(year, numbers["day_of_year"], hour)
    elif np.isfinite(year).all() and "month" in numbers:
        dates = dates_from_parts(year, numbers["month"], numbers.get("day", 1), hour)
    if dates is None:
        raise InputError(
            f"The columns {', '.join(map(repr, dict.fromkeys(used)))} do not make a date in every "
            "row. Drop the rows where one is empty or out of range, such as yearly means, or "
            "rename the columns if they are not parts of a date."
        )
    dims = columns[parts["year"]].dims
    return TimeColumn(_free_name(columns, ()), xr.Variable(dims, dates), tuple(used))


def _free_name(*taken: Collection[Hashable]) -> str:
    names = ("time", "date", "date_of_step")
    return next(name for name in names if not any(name in each for each in taken))


def _joined_characters(variable: xr.Variable) -> xr.Variable:
    """Read a character array, as it comes with concat_characters=False, as strings."""
    if variable.dtype != "S1" or variable.ndim != 2:
        return variable
    joined = np.ascontiguousarray(variable.values).view(f"S{variable.shape[1]}")[:, 0]
    return xr.Variable(variable.dims[:1], np.array(as_text(joined)))

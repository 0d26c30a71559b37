"""Dates and times of day as people write them in tables."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._coords.calendars import read_dates
from xhccd._coords.notations import as_text, dates_from_parts, dates_from_text
from xhccd._errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_FIELD = rf"(\d{{1,4}}|{_MONTH})(?:st|nd|rd|th)?"
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}([-/., ]+){_FIELD}"
    rf"(?:[-/., ]+{_FIELD})?(?:[ t_,]+(\d{{1,2}}:.*))?"
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# As POSIX has it, a year written as 68 is 2068, and 69 is 1969.
_CENTURY_PIVOT = 69


def looks_like_date(text: str) -> bool:
    """Whether text has the form of a date. Two numbers with a point between them do not."""
    match = _DATE.fullmatch(text.lower())
    if match is None or match[4] is not None:
        return match is not None
    fields = (match[1], match[3])
    numbers = all(field.isdecimal() for field in fields)
    return not numbers or (match[2] in "-/" and sorted(map(len, fields)) in ([1, 4], [2, 4]))


def read_written_dates(
    texts: list[str], name: Hashable, order: str | None = None
) -> tuple[NDArray[Any], list[str]]:
    """Decode dates in whichever order of day, month and year fits them all. Give notes too."""
    if re.match(r"\d{4}-\d\d", texts[0]) and (dates := dates_from_text(texts)) is not None:
        return dates, []
    fields = pd.Series(texts).str.lower().str.extract(f"^{_DATE.pattern}$")
    seconds = seconds_of_day(fields[4].fillna("0:00").to_numpy())
    three = fields[3].notna()
    odd = fields[0].isna() | (three != three.iloc[0])
    if odd.any() or seconds is None:
        raise InputError(
            f"{name!r} holds {texts[int(odd.argmax())]!r} among its dates, and that is not a date "
            "like the others. Correct it or remove its row."
        )
    columns = [fields[i].to_numpy() for i in (0, 2, 3)[: 2 + bool(three.iloc[0])]]
    orders = _ORDERS if len(columns) == 3 else ("my", "ym")
    read = {each: _in_order(columns, each, seconds) for each in orders}
    fitting = {each: dates for each, dates in read.items() if dates is not None}
    if order and len(columns) == 3 and len(fields[0].iloc[0]) != len("YYYY"):
        fitting = {each: dates for each, dates in fitting.items() if each == order}
    if not fitting:
        raise InputError(
            f"The dates in {name!r}, from {texts[0]!r} to {texts[-1]!r}, do not all fit "
            f"{f'the order {order}' if order else 'one order of day, month and year'}. "
            "Write them all alike, best as 2001-12-31."
        )
    # Records are written in order of time, which rules out most readings of two-digit years.
    fitting = {each: dates for each, dates in fitting.items() if _is_sorted(dates)} or fitting
    chosen, *others = fitting
    rivals = [each for each in others if not np.array_equal(fitting[each], fitting[chosen])]
    # Only those who put the day first write dates with points.
    if rivals and not (chosen == "dmy" and fields[1].iloc[0] == "."):
        example = texts[int(np.argmax(fitting[chosen] != fitting[rivals[0]]))]
        raise InputError(
            f"The order of day and month in {name!r} is ambiguous: {example!r} and all its other "
            "dates can be read in two ways. Convert them with "
            f"ds[{name!r}] = pd.to_datetime(ds[{name!r}], dayfirst=True), or False "
            f"(command line: --date-order {chosen}, or {rivals[0]})."
        )
    note = f"The dates in {name!r} are read with the {_ORDERS.get(chosen, 'month and year only')}."
    return fitting[chosen], [note]


def month_numbers(values: NDArray[Any]) -> Floats:
    """Read months that are numbers or English names. Anything else is NaN."""
    if values.dtype.kind in "iuf":
        return values.astype(float)
    words = pd.Series(as_text(values)).str.lower()
    named = words.str[:3].map({name: number for number, name in enumerate(_MONTHS, 1)})
    return named.fillna(pd.to_numeric(words, errors="coerce")).to_numpy(float)


def seconds_of_day(values: NDArray[Any]) -> Floats | None:
    """Read times of day, as 13.5, 1330, "13:30" or "1:30 PM". None unless all are such times."""
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind in "iuf":
        hours = values if values.max() <= 24 else values // 100 + values % 100 / 60
        exact = values.max() <= 24 or ((values % 100 < 60).all() and not (values % 1).any())
        return np.rint(hours * 3600.0) if exact and 0 <= hours.min() <= hours.max() <= 24 else None
    fields = pd.Series(as_text(values)).str.lower().str.extract(f"^{_CLOCK}$")
    if fields[0].isna().any():
        return None
    hour, minute, second = (
        fields[i].fillna("0").str.replace(",", ".").to_numpy(float) for i in range(3)
    )
    hour = np.where(fields[3].isna(), hour, hour % 12 + 12 * (fields[3] == "pm").to_numpy(bool))
    return (hour * 60 + minute) * 60 + second


def _in_order(columns: list[NDArray[Any]], order: str, seconds: Floats) -> NDArray[Any] | None:
    field = dict(zip(order, columns, strict=True))
    year, day = (pd.to_numeric(field.get(key, 1), errors="coerce") for key in "yd")
    if np.isnan(year).any() or len(field["y"][0]) not in (2, 4):
        return None
    if len(field["y"][0]) == 2:
        # A record that runs through the pivot keeps running, and ends in the pivot's century.
        year = np.unwrap(year, period=100)
        year = year + (1969 + (year.max() - _CENTURY_PIVOT) % 100 - year.max())
    return dates_from_parts(year, month_numbers(field["m"]), day, seconds / 3600)


def _is_sorted(dates: NDArray[Any]) -> bool:
    change = np.diff(read_dates(dates)[0])
    return bool((change >= 0).all() or (change <= 0).all())

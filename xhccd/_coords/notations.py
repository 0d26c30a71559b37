"""The ways in which files write time as numbers or as text."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xhccd._coords.calendars import DAY, UNIX_EPOCH_MONTH

# Numbers are read as dates only if all fall in these years, so that counters stay counters.
_YEARS = (1000, 2999)
# Julian day numbers have seven digits too, and those of our era begin with 24.
_LAST_YEAR_WITH_DAY_NUMBER = 2299
_DIGITS = "YYYYMMDDHHMMSS"
# Before this year, pandas 2 and matplotlib fail on datetime64.
_FIRST_DATETIME64_YEAR = 1678
_TEXT_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[_T ](\d\d)(?:[:.](\d\d)(?:[:.](\d\d))?)?.*)?")
_MONTHS_SINCE = re.compile(r"(month|year)s? since (\d{1,4})(?:-(\d{1,2}))?", re.IGNORECASE)
_BEFORE_PRESENT = re.compile(
    r"(?<![a-z])((k|m|cal)?(a|y|yrs?|years?)?b\.?p|b2k|ago|before|age|ka|kya|mya)(?![a-z])"
)


def as_text(labels: NDArray[Any]) -> list[str]:
    """Strings or bytes as strings, without the padding of a character array."""
    items = labels.ravel().tolist()
    texts = (item.decode("latin-1") if isinstance(item, bytes) else str(item) for item in items)
    return [text.strip(" \0") for text in texts]


def is_text_date(text: str) -> bool:
    """Whether text is a whole date, as ISO 8601, WRF or MPAS write it."""
    return _TEXT_DATE.fullmatch(text) is not None


def dates_from_text(texts: list[str]) -> NDArray[Any] | None:
    """Decode ISO dates, also with WRF's underscore, in a model's first years or of 360 days."""
    if not (is_text_date(texts[0]) and int(texts[0][:4]) < _FIRST_DATETIME64_YEAR):
        try:
            iso = [text.replace("_", "T") for text in texts]
            # Local midnights name days or months, which UTC would move.
            if all(text[11:16] == "00:00" for text in iso):
                iso = [text[:10] for text in iso]
            return pd.to_datetime(iso, utc=True, format="ISO8601").tz_localize(None).to_numpy()
        except ValueError:
            pass
    parts = [match.groups("0") for text in texts if (match := _TEXT_DATE.fullmatch(text))]
    return dates_from_parts(*np.array(parts, int).T) if len(parts) == len(texts) else None


def dates_from_parts(
    year: Any, month: Any = 1, day: Any = 1, hour: Any = 0, minute: Any = 0, second: Any = 0
) -> NDArray[Any] | None:
    """Put dates together, or give None if no calendar has them. Hour 24 ends its day."""
    year, month, day, hour, minute, second = np.broadcast_arrays(
        year, month, day, hour, minute, second
    )
    ranges = ((month, 1, 12), (day, 1, 31), (hour, 0, 24), (minute, 0, 59), (second, 0, 60))
    if not all(((low <= part) & (part <= high)).all() for part, low, high in ranges):
        return None
    year, month, day = (part.astype(np.int64) for part in (year, month, day))
    clock = np.rint((hour * 60.0 + minute) * 60 + second).astype("m8[s]")
    months = (year * 12 + month - 1 - UNIX_EPOCH_MONTH).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    gregorian = (days.astype("M8[M]") == months).all()
    if gregorian and year.min() >= _FIRST_DATETIME64_YEAR:
        return days + clock
    if not gregorian and day.max() > 30:
        return None
    calendar = "proleptic_gregorian" if gregorian else "360_day"
    rows = zip(year.tolist(), month.tolist(), day.tolist(), strict=True)
    midnights = [cftime.datetime(y, m, d, calendar=calendar) for y, m, d in rows]
    return np.array(midnights) + clock.astype(object)


def dates_from_day_of_year(year: Any, day: Any, hour: Any = 0) -> NDArray[Any] | None:
    """Put dates together from the year, its day from 1, and the hour."""
    if not ((day >= 1) & (day < 367) & (hour >= 0) & (hour <= 24)).all():
        return None
    start = (year.astype(np.int64) - 1970).astype("M8[Y]").astype("M8[s]")
    return start + np.rint((day - 1.0) * DAY + hour * 3600.0).astype("m8[s]")


def dates_from_numbers(
    numbers: NDArray[Any], name: Hashable, attrs: Mapping[Any, Any]
) -> tuple[NDArray[Any], str] | None:
    """Decode numbers that are dates, and name their notation."""
    units = str(attrs.get("units", ""))
    if since := _MONTHS_SINCE.match(units):
        length = 12 if since[1].lower() == "year" else 1
        months = int(since[2]) * 12 + int(since[3] or 1) - 1 + numbers * length
        dates = _month_starts(months)
        return None if dates is None else (dates, units)
    if counts_backwards(numbers, name, attrs):
        return None
    in_years = re.search("year|yr|date", f"{name} {units}".lower()) is not None
    if (dates := _decimal(numbers, in_years)) is not None:
        return dates, "decimal year"
    return _digits(numbers)


def counts_months(attrs: Mapping[Any, Any]) -> bool:
    """Whether the unit is months or years since a date."""
    return _MONTHS_SINCE.match(str(attrs.get("units"))) is not None


def counts_backwards(numbers: NDArray[Any], name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether numbers are ages. Models that give the past a minus sign already run forwards."""
    return is_age(name, attrs) and bool(numbers.max() > -numbers.min())


def is_age(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a name or a unit speaks of time before the present."""
    units = str(attrs.get("units", ""))
    words = f"{name} {units} {attrs.get('long_name', '')}".lower()
    return units == "Ma" or _BEFORE_PRESENT.search(words) is not None


def _month_starts(months: NDArray[Any]) -> NDArray[Any] | None:
    # The margin allows for rounding, as in 1950.08 for February.
    whole = np.floor(months + 0.25).astype(np.int64)
    if len(np.unique(whole)) < len(np.unique(months)):
        return None
    return dates_from_parts(whole // 12, whole % 12 + 1)


def _decimal(years: NDArray[Any], in_years: bool) -> NDArray[Any] | None:
    """Decode 1950.042, if the steps are months or shorter. Twelfths are months by any name."""
    years = years.astype(float)
    if (
        not (years % 1).any()
        or len(years) < 2
        or years.min() < _YEARS[0]
        or years.max() > _YEARS[1]
    ):
        return None
    months = 12 * np.median(np.diff(np.sort(years)))
    if not in_years and abs(months - 1) > 0.05:
        return None
    # 1950.01 to 1950.12 are a year and its months.
    hundredths = np.round(years % 1 * 100, 2)
    if np.isin(hundredths, range(1, 13)).all():
        return dates_from_parts(years // 1, hundredths)
    if months > 0.75:
        return _month_starts(12 * years) if months < 11 else None
    whole = np.floor(years)
    start, end = (
        (whole - 1970 + i).astype(np.int64).astype("M8[Y]").astype("M8[s]") for i in (0, 1)
    )
    return start + (end - start) * (years - whole)


def _digits(numbers: NDArray[Any]) -> tuple[NDArray[Any], str] | None:
    """Decode 198401 up to 19840101063000, 1984001 or CDO's 19840101.25, if all are such dates."""
    count = len(str(int(numbers[0])))
    if count not in (6, 7, 8, 10, 12, 14):
        return None
    year, rest = np.divmod(numbers.astype(np.int64), 10 ** (count - 4))
    fraction = numbers % 1
    if year.min() < _YEARS[0] or year.max() > _YEARS[1] or (count != 8 and fraction.any()):
        return None
    if count == 7:
        recent = year.min() >= _FIRST_DATETIME64_YEAR and year.max() <= _LAST_YEAR_WITH_DAY_NUMBER
        dates = dates_from_day_of_year(year, rest) if recent else None
        return None if dates is None else (dates, "YYYYDDD")
    parts = [rest // 10**place % 100 for place in range(count - 6, -1, -2)]
    dates = dates_from_parts(year, *parts, *[24 * fraction] * (count == 8))
    return None if dates is None else (dates, _DIGITS[:count])

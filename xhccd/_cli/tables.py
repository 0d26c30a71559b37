"""Read a table of text, as people, loggers and spreadsheets save it. pandas does the parsing."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import statistics
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from xhccd._cli.numbers import decimal_mark, is_blank, is_number, to_numbers
from xhccd._coords.notations import is_text_date
from xhccd._coords.places import matches
from xhccd._coords.written import looks_like_date, month_numbers
from xhccd._errors import InputError
from xhccd._input.tables import LINE
from xhccd._input.time_columns import TIME_NAMES, plain_name

_SEPARATORS = ("\t", ";", "|", ",")
_SPACES = " "
# The rows by which the separator, the decimal mark and the kind of each column are judged.
_JUDGED_ROWS = 200
_CLOCK = re.compile(r"\d{1,2}:\d\d(:[\d.]+)?( ?[AaPp][Mm])?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%/^²].*|.*[a-z]-\d.*|deg\w*|[hk]?pa|[mck]?m|mb|k|c|ppm|1|-*|utc|yyyy.*|ts|rn"
    r"|avg|smp|tot|",
    re.IGNORECASE,
)
# Spreadsheets count days from here. Their numbers of five digits reach from 1927 to 2036; larger
# ones are more likely Modified Julian Dates.
_SERIAL_ZERO, _SERIAL_DAYS = pd.Timestamp("1899-12-30"), (10_000, 50_000)

Row = list[str]


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: Row
    body: range
    """The lines from the first row of values to the last."""
    decimal: str | None
    """None if no number tells."""


def read_table(
    path: Path, label: str, wanted: Collection[str] | None, decimal: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Give the table, indexed by line number, and notes. Numbers are parsed and dates are not."""
    lines = re.split(r"\r\n|\r|\n", _text(path, label))
    layout = _find_layout(lines, label)
    decimal = decimal or layout.decimal
    heading = [name.lower() for name in layout.names]
    # Files that were joined repeat their header.
    numbers = [
        i
        for i in layout.body
        if not _is_comment(lines[i], layout.separator)
        and (
            i == layout.body[0]
            or heading[-1] not in lines[i].lower()
            or _lower(lines[i], layout) != heading
        )
    ]
    table = _parse([lines[i] for i in numbers], numbers, layout, decimal, label)
    notes = []
    if below := [
        line for line in lines[layout.body.stop :] if not _is_comment(line, layout.separator)
    ]:
        notes.append(f"Skipped what follows line {layout.body.stop} of {label}: {below[0][:60]!r}.")
    columns: list[pd.Series] = []
    for name, (_, column) in zip(layout.names, table.items(), strict=True):
        column = to_numbers(
            column.rename(name), decimal, label, strict=not wanted or name in wanted
        )
        if _counts_serial_days(column):
            column = (_SERIAL_ZERO + pd.to_timedelta(column, "D")).dt.round("s")
            notes.append(f"Read {name!r} as a spreadsheet's day numbers, from {column.min()}.")
        if column.isna().all() and name not in (wanted or ()):
            notes += [f"Skipped the column {name!r} of {label}: it is empty."] * bool(name)
        elif name or not _counts_rows(column):
            dated = column.dtype.kind == "O" and "time" not in layout.names and not columns
            columns.append(
                column.rename(name or ("time" if dated else f"column {len(columns) + 1}"))
            )
    if not columns:
        raise InputError(f"{label} holds no values.")
    return _months_in_one_column(pd.concat(columns, axis=1), Path(label).name.split(".")[0]), notes


def _text(path: Path, label: str) -> str:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError) as error:
            raise InputError(f"Cannot unpack {label}: {error}.") from error
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:4096]:
        raise InputError(f"Cannot read {label}: it is neither NetCDF nor a table of text.")
    try:
        return content.decode("utf-8-sig").replace("\ufeff", "").rstrip("\x1a\0")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _cells(line: str, separator: str) -> Row:
    line = " ".join(line.split()) if separator == _SPACES else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _lower(line: str, layout: _Layout) -> Row:
    return _cells(line.lower(), layout.separator)


def _is_comment(line: str, separator: str) -> bool:
    return not line.strip(f' \t\xa0"{separator}') or (
        line.lstrip().startswith("#") and not line.startswith("#N/A")
    )


def _is_value(cell: str) -> bool:
    return (
        is_number(cell)
        or is_text_date(cell)
        or looks_like_date(cell)
        or bool(_CLOCK.fullmatch(cell))
    )


def _separator(lines: list[str]) -> str:
    """Choose the separator that leaves most cells as numbers or dates."""

    def share(separator: str) -> float:
        rows = [_cells(line, separator) for line in lines]
        cells = [cell for row in rows if len(row) > 1 for cell in row if not is_blank(cell)]
        split = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        return sum(map(_is_value, cells)) / len(cells) if cells and split else 0

    best = max(_SEPARATORS, key=share)
    # Spaces also lie inside names and between a date and its hour, so they must win clearly.
    return _SPACES if share(_SPACES) > 1.4 * share(best) else best


def _find_layout(lines: list[str], label: str) -> _Layout:
    filled = [line for line in lines if not _is_comment(line, "".join(_SEPARATORS))]
    judged = filled[:: len(filled) // _JUDGED_ROWS + 1]
    separator = _separator(judged)
    rows = [row for line in judged if any(map(_is_value, row := _cells(line, separator)))]
    if not rows:
        cause = "it is not NetCDF, and has no rows of numbers" if filled else "it is empty"
        raise InputError(f"Cannot read {label}: {cause}.")
    width = statistics.mode(map(len, rows))
    rows = [row for row in rows if len(row) == width]
    numeric = [
        2 * sum(map(_is_value, cells)) > sum(not is_blank(cell) for cell in cells)
        for cells in zip(*rows, strict=True)
    ]

    def holds_values(line: str) -> bool:
        row = _cells(line, separator)
        own = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
        if _is_comment(line, separator) or 2 * len(row) <= width or not any(map(_is_value, own)):
            return False
        # A row that begins as the others do is one of the table's, even if a value is spoilt.
        good = [_is_value(cell) or is_blank(cell) for cell in own]
        dated = is_text_date(own[0]) or looks_like_date(own[0])
        return dated or all(good) or (_is_value(own[0]) and 2 * sum(good) >= len(good))

    first = next((i for i, line in enumerate(lines) if holds_values(line)), None)
    if first is None:
        raise InputError(f"Cannot read {label}: no row has a value in each column of numbers.")
    last = next(i for i in reversed(range(len(lines))) if holds_values(lines[i]))
    names = _header(lines[:first], separator, width)
    if names is None and width == 13 and all(re.fullmatch(r"\d{4}", row[0]) for row in rows):
        names = ["year", *map(str, range(1, 13))]
    if names is None:
        raise InputError(
            f"{label} has no header: no line above line {first + 1} has a name for each of its "
            f"{width} columns. Add one, such as date,nao,enso."
        )
    decimal = decimal_mark(cell for row in rows for cell in row)
    return _Layout(separator, names, range(first, last + 1), decimal)


def _header(above: list[str], separator: str, width: int) -> Row | None:
    """The names: the last full row above the values that is not a row of units."""
    full = []
    for line in reversed(above):
        row = _cells(line.lstrip("#% "), separator)
        while len(row) > width and not row[-1]:
            row.pop()
        # R leaves out the name of its column of row names.
        if sum(map(bool, row)) > len(row) / 2 and len(row) >= width - 1:
            full.append(
                [""] * (width - len(row)) + row
                if separator == _SPACES
                else row + [""] * (width - len(row))
            )
    exact = [row for row in full if len(row) == width] or (full if separator != _SPACES else [])
    named = (
        row for row in exact if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row) < len(row)
    )
    return next(named, exact[-1] if exact else None)


def _parse(
    lines: list[str], numbers: list[int], layout: _Layout, decimal: str | None, label: str
) -> pd.DataFrame:
    width, separator = len(layout.names), layout.separator
    for number, line in zip(numbers, lines, strict=True):
        doubtful = separator == _SPACES or line.count(separator) >= width or line.count('"') % 2
        cells = _cells(line, separator) if doubtful else []
        # Between spaces, an empty cell would shift the values after it into other columns.
        if (
            any(cells[width:])
            or (separator == _SPACES and len(cells) < width and number != numbers[-1])
            or line.count('"') % 2
        ):
            raise InputError(
                f"Line {number + 1} of {label} does not have the {width} columns of the header: "
                f"{line[:80]!r}. Correct it, and quote any value that holds the separator."
            )
    table = pd.read_csv(
        io.StringIO("\n".join([separator.join(map(str, range(width))), *lines])),
        sep=r"\s+" if separator == _SPACES else separator,
        usecols=range(width),
        index_col=False,
        decimal="," if decimal == "," else ".",
        skipinitialspace=True,
        low_memory=False,
    )
    return table.set_axis(pd.Index(np.add(numbers, 1), name=LINE))


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column without a name is the index that pandas or R wrote."""
    counts = column.dtype.kind in "iu" and column.is_monotonic_increasing and column.is_unique
    return counts and column.iloc[0] < 1000


def _counts_serial_days(column: pd.Series) -> bool:
    """Whether a column of time holds dates that lost their format in a spreadsheet."""
    name = plain_name(column.name)
    if column.dtype.kind not in "iuf" or not matches(TIME_NAMES, name):
        return False
    days = column.dropna().drop_duplicates().sort_values()
    # Years before the present can have these sizes too, but lie further apart.
    daily = "dat" in name.lower() or days.diff().median() <= 1
    return bool(daily and len(days) and days.between(*_SERIAL_DAYS).all())


def _months_in_one_column(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Unfold an index that is laid out as years by twelve months. Other tables pass."""
    months = month_numbers(table.columns[1:13].to_numpy(object))
    if not np.array_equal(months, np.arange(1, 13)):
        return table
    columns = {
        "year": np.repeat(table.iloc[:, 0].to_numpy(), 12),
        "month": np.tile(np.arange(1, 13), len(table)),
        name: table.iloc[:, 1:13].to_numpy().ravel(),
    }
    return pd.DataFrame(columns, table.index.repeat(12))

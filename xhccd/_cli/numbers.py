"""Numbers as people write them in tables: decimal commas, thousands, and words for "missing"."""

from __future__ import annotations

import re
from collections.abc import Iterable

import pandas as pd

from xhccd._errors import InputError

_BLANK = re.compile(
    r"|[-\u2013\u2014.?*/]+|#?n[/.]?[ad]\.?|-?nan|nat|null|none|missing|miss|m|<na>|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
# What a spreadsheet shows beside the digits, and the typographic minus.
_ORNAMENTS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", **dict.fromkeys("'\u2019\xa0\u202f\u2009%")}
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
# A column with this share of decimal numbers is a variable, and its other cells are spoilt.
_MEASURED = 0.1
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}})([{mark}]\d*)?|[{mark}]\d+)([eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    return _BLANK.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return bool(_marks(_bare(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the numbers that can have only one. None if they are none, or differ."""
    certain = {marks for cell in cells if len(marks := _marks(_bare(cell))) == 1}
    return certain.pop() if len(certain) == 1 else None


def to_numbers(column: pd.Series, decimal: str | None, label: str, *, strict: bool) -> pd.Series:
    """Parse a column that pandas left as text, if it mostly holds numbers."""
    if column.dtype.kind != "O":
        return column
    texts = column.dropna().astype(str).str.strip()
    texts = texts[~texts.str.fullmatch(_BLANK.pattern, case=False)]
    numbers = list(filter(is_number, some := texts.iloc[:: len(texts) // 200 + 1]))
    # Labels can be whole numbers in part, but only measurements have decimals.
    measured = sum(not number.isdecimal() for number in numbers) > _MEASURED * len(some)
    if 2 * len(numbers) <= len(some) and not measured:
        return texts.reindex(column.index)
    bare = texts.map(_bare)
    mark = decimal_mark(bare) or decimal
    either = bare.str.contains("[.,]")
    # If all numbers have the mark, its meaning only changes their unit.
    if mark is None and either.any() and (either.all() or not bare.str.contains(",").any()):
        mark = "," if bare.str.contains(",").all() else "."
    odd = bare.map(lambda cell: (mark or ".") not in _marks(cell)) | (either & (mark is None))
    if odd.any() and not strict:
        return texts.reindex(column.index)
    if odd.any():
        spoilt = ~bare.map(is_number)
        line = (spoilt if spoilt.any() else odd).idxmax()
        cause = "which is not a number. Correct it, or leave the cell empty"
        if not spoilt.any():
            cause = (
                "in which the mark may stand before decimals or between thousands. Write the "
                "column one way, or name its decimal mark with --decimal"
            )
        raise InputError(
            f"Line {line} of {label} has {texts[line]!r} under {column.name!r}, {cause}."
        )
    plain = bare.str.replace("." if mark == "," else ",", "").str.replace(",", ".")
    return plain.str.replace("[dD]", "e", regex=True).astype(float).reindex(column.index)


def _bare(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.translate(_ORNAMENTS)).strip()


def _marks(cell: str) -> str:
    """The decimal marks with which text is a number."""
    return "".join(mark for mark, number in _WITH_MARK.items() if number.fullmatch(cell))

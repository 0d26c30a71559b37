"""Numbers, tables and paragraphs as they are printed."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

from xhccd._coords.places import east_of

WIDTH = 100
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def signed(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:+z.2f}"


def short(value: float) -> str:
    return f"{round(value, 1):g}"


def curved_or_blank(linear: bool) -> str:
    """No curve having been found does not show that the response is straight."""
    return "" if linear else "curved"


def name_or_blank(name: str | None) -> str:
    return name or ""


def percent(share: float) -> str:
    """Format a share without rounding "almost none" to none or "almost all" to all."""
    if math.isnan(share):
        return "n/a"
    if 0 < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def p_text(p_value: float) -> str:
    """Format a p-value, without digits that no approximate null distribution supports."""
    if math.isnan(p_value):
        return "n/a"
    return "<1e-10" if p_value < 1e-10 else f"{p_value:.2g}"


def degrees_text(value: float, axis: str) -> str:
    """Write a "latitude" or "longitude" with its hemisphere."""
    value = round(float(east_of(value, 0)), 6)
    hemisphere = ("SN" if axis == "latitude" else "WE")[value > 0]
    return f"{abs(value):g}°{hemisphere if value % 180 else ''}"


def text_table(rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(cells, widths, numeric, strict=True)
        ).rstrip()
        for cells in rows
    ]


def wrapped(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )

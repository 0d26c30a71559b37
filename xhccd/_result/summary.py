"""What was found, in plain words, and the text form of a result."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

import numpy as np

from xhccd._notes import in_words
from xhccd._result.indicator import sizes_of
from xhccd._result.links import ACTIVE_ABOVE, changing_links, label
from xhccd._result.record import LinkRecord, Record

WIDTH = 100
MOST_DESCRIBED = 3
"""Changing links that get a sentence of their own."""
MOST_ROWS = 20
OPPOSITE_SHARE = 0.1
"""Active blocks of the opposite sign are mentioned above this share. Fewer may be specks."""
HEADINGS = ("link", "lag", "kind", "varies over", "strength", "active", "p-value")
NUMERIC = (False, True, False, False, True, True, True)
CARRIERS = {"time": "over time", "season": "with season", "space": "with place"}


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def signed(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:+.2f}"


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


def setup(record: Record) -> str:
    """Say in one line what was run on what."""
    settings, blocks = record.settings, record.blocks
    first, last = settings["tau_min"], settings["tau_max"]
    lags = f"lag {last}" if first == last else f"lags {first} to {last}"
    sizes = sizes_of(blocks)
    shape = ", ".join(f"{dim}: {sizes[dim]}" for dim in blocks.dims)
    return f"{settings['method']}, {lags}, alpha {settings['alpha']:g}" + (shape and f" ({shape})")


def findings(record: Record) -> list[str]:
    """Give a sentence on the whole graph, then one on each of the main changing links."""
    among = f"among {in_words(record.variables)}"
    if not record.links:
        return [f"No link was found {among}."]
    changing = leading_links(changing_links(record))
    found = f"Found {count(len(record.links), 'link')} {among}."
    if not changing:
        return [f"{found} None was found to switch off or reverse."]
    verb = "switches off or reverses" if len(changing) == 1 else "switch off or reverse"
    sentences = [f"{label(link.edge)} {behaviour(link)}." for link in changing[:MOST_DESCRIBED]]
    return [f"{found} Of these, {len(changing)} {verb}.", *sentences]


def leading_links(links: Sequence[LinkRecord]) -> list[LinkRecord]:
    """Put links between different variables before autolinks, which interest few readers."""
    return sorted(links, key=lambda link: link.edge.source == link.edge.target)


def typical_strengths(link: LinkRecord) -> list[float]:
    """Give the link's strength, or one for each sign if it reverses, since those would cancel."""
    active = link.block_strength[link.block_probability > ACTIVE_ABOVE]
    sides = (active[active < 0], active[active > 0])
    if link.kind == "reversing" and all(side.size for side in sides):
        return [float(np.median(side)) for side in sides]
    return [link.strength]


def _has_both_signs(link: LinkRecord) -> bool:
    active = link.block_strength[link.block_probability > ACTIVE_ABOVE]
    return bool(np.count_nonzero(active * link.strength < 0) > OPPOSITE_SHARE * active.size)


def behaviour(link: LinkRecord) -> str:
    """Say what a link does, as the predicate of a sentence."""
    carriers = in_words([CARRIERS.get(name, f"with {name}") for name in link.varies_over])
    how = f" {carriers}" if carriers else ""
    if link.kind == "switching":
        caution = "; its indicator also shows the opposite sign" if _has_both_signs(link) else ""
        return (
            f"switches on and off{how}: it is active in {percent(link.active_fraction)} "
            f"of the data, with strength {signed(link.strength)}{caution}"
        )
    if link.kind == "reversing":
        typical = " or ".join(map(signed, typical_strengths(link)))
        return f"reverses sign{how}: its strength is typically {typical}"
    if link.kind == "varying":
        return (
            f"varies in strength{how}, around {signed(link.strength)}, and was not found to vanish"
        )
    return f"is steady, with strength {signed(link.strength)}"


def row(link: LinkRecord) -> tuple[str, ...]:
    """Give a link's cells under `HEADINGS`."""
    source, target, lag, mark = link.edge
    return (
        f"{source} {mark} {target}",
        str(lag),
        link.kind,
        ", ".join(link.varies_over),
        "/".join(map(signed, typical_strengths(link))),
        percent(link.active_fraction),
        p_text(link.p_value),
    )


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


def result_text(record: Record) -> str:
    headline, *details = findings(record)
    lines = [f"<xhccd.Result: {setup(record)}>", wrapped(headline)]
    lines += [wrapped(sentence, "- ") for sentence in details]
    if record.links:
        lines += ["", *text_table([HEADINGS, *map(row, record.links[:MOST_ROWS])], NUMERIC)]
    if len(record.links) > MOST_ROWS:
        lines.append(f"... and {len(record.links) - MOST_ROWS} weaker in .links")
    if record.notes:
        lines += ["", "Notes:", *(wrapped(note, "- ") for note in record.notes)]
    return "\n".join(lines)

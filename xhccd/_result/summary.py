"""What was found, in plain words, and the text form of a result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xhccd._notes import in_words
from xhccd._result.indicator import sizes_of
from xhccd._result.links import changing_links, label
from xhccd._result.record import COLUMNS, LinkRecord, Record
from xhccd._result.wording import count, percent, signed, text_table, wrapped

MOST_DESCRIBED = 3
"""Changing links that get a sentence of their own."""
MOST_ROWS = 20
OPPOSITE_SHARE = 0.1
"""Active blocks of the opposite sign are mentioned above this share. Fewer may be specks."""
CARRIERS = {"time": "over time", "season": "with season", "space": "with place"}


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
    active = link.block_strength[link.block_active]
    sides = (active[active < 0], active[active > 0])
    if link.kind == "reversing" and all(side.size for side in sides):
        return [float(np.median(side)) for side in sides]
    return [link.strength]


def _has_both_signs(link: LinkRecord) -> bool:
    active = link.block_strength[link.block_active]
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


def table(links: Sequence[LinkRecord]) -> tuple[list[list[str]], list[bool]]:
    """Give the headings and a row for each link, and which of the columns hold numbers."""
    shown = {name: column for name, column in COLUMNS.items() if _tells(name, links)}
    rows = [["link", "lag", *(column.heading for column in shown.values())]]
    for link in links:
        cells = {name: column.shown(getattr(link, name)) for name, column in shown.items()}
        cells["strength"] = "/".join(map(signed, typical_strengths(link)))
        source, target, lag, mark = link.edge
        rows.append([f"{source} {mark} {target}", str(lag), *cells.values()])
    return rows, [False, True, *(column.hint in (int, float) for column in shown.values())]


def _tells(name: str, links: Sequence[LinkRecord]) -> bool:
    if not COLUMNS[name].heading or not hasattr(LinkRecord, name):
        return bool(COLUMNS[name].heading)
    shown = COLUMNS[name].shown
    return any(shown(getattr(link, name)) != shown(getattr(LinkRecord, name)) for link in links)


def result_text(record: Record) -> str:
    headline, *details = findings(record)
    lines = [f"<xhccd.Result: {setup(record)}>", wrapped(headline)]
    lines += [wrapped(sentence, "- ") for sentence in details]
    if record.links:
        lines += ["", *text_table(*table(record.links[:MOST_ROWS]))]
    if len(record.links) > MOST_ROWS:
        lines.append(f"... and {len(record.links) - MOST_ROWS} weaker in .links")
    if record.notes:
        lines += ["", "Notes:", *(wrapped(note, "- ") for note in record.notes)]
    return "\n".join(lines)

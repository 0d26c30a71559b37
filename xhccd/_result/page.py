"""The HTML form of a result, for notebooks."""

from __future__ import annotations

import math
from html import escape

from xhccd._result.record import LinkRecord, Record
from xhccd._result.summary import MOST_ROWS, findings, setup, table, typical_strengths
from xhccd._result.wording import count

MOST_OPEN_NOTES = 8
"""Longer lists of notes start folded."""

# Text inherits the page's colour and all else is translucent, which suits light and dark themes.
STYLE = """<style>
.xhccd-result { max-width: 56em; line-height: 1.45; overflow-wrap: anywhere; }
.xhccd-result .xhccd-head { border-bottom: 1px solid #8886; padding-bottom: .25em; }
.xhccd-result .xhccd-quiet { opacity: .75; }
.xhccd-result.xhccd-result p { margin: .5em 0; }
.xhccd-result.xhccd-result ul { margin: .3em 0; padding-left: 1.4em; }
.xhccd-result.xhccd-result table {
  border-collapse: collapse; margin: .7em 0; color: inherit; font-size: .93em; table-layout: auto;
}
.xhccd-result.xhccd-result tr { background: none; }
.xhccd-result.xhccd-result tr.xhccd-changing { background: #e69f0026; }
.xhccd-result.xhccd-result :is(th, td) {
  padding: .2em .7em; border: 0; border-bottom: 1px solid #8883; text-align: left;
  overflow-wrap: normal; font-variant-numeric: tabular-nums;
}
.xhccd-result.xhccd-result .xhccd-number { text-align: right; white-space: nowrap; }
.xhccd-result .xhccd-bar { display: inline-block; height: .7em; margin-right: .5em; }
.xhccd-result summary { cursor: pointer; }
</style>"""
BAR_COLOURS = {True: "#d6604d", False: "#4393c3"}
BAR_EM = 5


def result_html(record: Record) -> str:
    headline, *details = findings(record)
    parts = [
        '<div class="xhccd-head"><b>xhccd.Result</b> &nbsp;'
        f'<span class="xhccd-quiet">{escape(setup(record))}</span></div>',
        f"<p>{escape(headline)}</p>",
        _list(details),
        _table(record.links[:MOST_ROWS]),
    ]
    if len(record.links) > MOST_ROWS:
        rest = len(record.links) - MOST_ROWS
        parts.append(f'<p class="xhccd-quiet">... and {rest} weaker in <code>.links</code></p>')
    if record.notes:
        opened = " open" if len(record.notes) <= MOST_OPEN_NOTES else ""
        summary = f"<summary>{count(len(record.notes), 'note')}</summary>"
        parts.append(f"<details{opened}>{summary}{_list(list(record.notes))}</details>")
    # These classes stop MathJax from reading a pair of dollar signs in a name as a formula.
    classes = "xhccd-result tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}">{STYLE}{"".join(parts)}</div>'


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def _table(links: tuple[LinkRecord, ...]) -> str:
    if not links:
        return ""
    (headings, *rows), numeric = table(links)
    at = headings.index("strength")
    body = "".join(_row(link, row, numeric, at) for link, row in zip(links, rows, strict=True))
    head = f"<thead><tr>{_cells('th', headings, numeric)}</tr></thead>"
    return f"<table>{head}<tbody>{body}</tbody></table>"


def _row(link: LinkRecord, row: list[str], numeric: list[bool], at: int) -> str:
    cells = [escape(cell) for cell in row]
    cells[at] = "".join(map(_bar, filter(math.isfinite, typical_strengths(link)))) + cells[at]
    opening = '<tr class="xhccd-changing">' if link.changing else "<tr>"
    return f"{opening}{_cells('td', cells, numeric)}</tr>"


def _bar(strength: float) -> str:
    style = f"width:{BAR_EM * abs(strength):.2f}em;background:{BAR_COLOURS[strength > 0]}"
    return f'<span class="xhccd-bar" style="{style}"></span>'


def _cells(tag: str, cells: list[str], numeric: list[bool]) -> str:
    return "".join(
        f'<{tag} class="xhccd-number">{cell}</{tag}>' if right else f"<{tag}>{cell}</{tag}>"
        for cell, right in zip(cells, numeric, strict=True)
    )

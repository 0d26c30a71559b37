"""The HTML form of a result, for notebooks."""

from __future__ import annotations

import math
from html import escape

from xhccd._notes import Level
from xhccd._result.record import LinkRecord
from xhccd._result.regimes import REGIME_COLOURS
from xhccd._result.summary import NOTE_HEADINGS, Story, table, typical_strengths

# Text inherits the page's colour and all else is translucent, which suits light and dark themes.
STYLE = """<style>
.xhccd-result { line-height: 1.45; overflow-wrap: anywhere; }
.xhccd-result > :not(.xhccd-scroll) { max-width: 56em; box-sizing: border-box; }
.xhccd-result .xhccd-head { border-bottom: 1px solid #8886; padding-bottom: .25em; }
.xhccd-result .xhccd-quiet { opacity: .75; }
.xhccd-result.xhccd-result p { margin: .5em 0; }
.xhccd-result.xhccd-result ul { margin: .3em 0; padding-left: 1.4em; }
.xhccd-result.xhccd-result table {
  border-collapse: collapse; margin: .7em 0; color: inherit; font-size: .93em; table-layout: auto;
}
.xhccd-result.xhccd-result tr { background: none; }
.xhccd-result.xhccd-result .xhccd-changing { background: #e69f0026; }
.xhccd-result.xhccd-result :is(th, td) {
  padding: .2em .7em; border: 0; border-bottom: 1px solid #8883; text-align: left;
  overflow-wrap: normal; font-variant-numeric: tabular-nums;
}
.xhccd-result.xhccd-result .xhccd-number { text-align: right; white-space: nowrap; }
.xhccd-result .xhccd-bar { display: inline-block; height: .7em; margin-right: .5em; }
.xhccd-result summary { cursor: pointer; }
.xhccd-result .xhccd-scroll { overflow-x: auto; }
.xhccd-result.xhccd-result .xhccd-scroll td { white-space: nowrap; }
.xhccd-result .xhccd-pairs { display: grid; grid-template-columns: auto 1fr; gap: .15em .9em; }
.xhccd-result .xhccd-pairs > :nth-child(odd) { white-space: nowrap; }
.xhccd-result .xhccd-legend { font-size: .85em; gap: 0 .9em; margin-bottom: .8em; }
.xhccd-result .xhccd-warning {
  border-left: .25em solid #d55e00; background: #d55e001a; padding: .3em .8em; margin: .7em 0;
}
</style>"""
BAR_COLOURS = {True: "#d6604d", False: "#4393c3"}
BAR_EM = 5


def result_html(story: Story) -> str:
    parts = [
        '<div class="xhccd-head"><b>xhccd.Result</b> &nbsp;'
        f'<span class="xhccd-quiet">{escape(story.setup)}</span></div>',
        f"<p>{escape(story.headline)}</p>",
        _list(story.findings),
        _regimes(story),
        _table(story.links),
    ]
    if story.n_left_out:
        more = f"... and {story.n_left_out} weaker in <code>.links</code>"
        parts.append(f'<p class="xhccd-quiet">{more}</p>')
    words = {escape(word): text for word, text in story.legend.items()}
    if any(link.changing for link in story.links):
        words['<span class="xhccd-changing">shaded</span>'] = "the link switches off or reverses"
    parts.append(_pairs(words, "xhccd-legend xhccd-quiet"))
    parts += [_notes(level, notes) for level, notes in story.notes.items()]
    # These classes stop MathJax from reading a pair of dollar signs in a name as a formula.
    classes = "xhccd-result tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}">{STYLE}{"".join(parts)}</div>'


def _regimes(story: Story) -> str:
    if not story.regimes:
        return ""
    pairs = {
        f'<span class="xhccd-bar" style="width:.7em;background:{REGIME_COLOURS[k]}"></span>'
        f"Regime {k}: {escape(share)}": text
        for k, (share, text) in enumerate(story.regimes)
    }
    return (
        f"<p>{escape(story.regimes_headline)} See <code>.plot.regimes()</code>.</p>{_pairs(pairs)}"
    )


def _pairs(pairs: dict[str, str], classes: str = "") -> str:
    """The keys are HTML, and the values text."""
    cells = "".join(f"<div>{key}</div><div>{escape(text)}</div>" for key, text in pairs.items())
    return f'<div class="xhccd-pairs {classes}">{cells}</div>'


def _notes(level: Level, notes: list[str]) -> str:
    heading = NOTE_HEADINGS[level]
    if level is Level.WARNING:
        return f'<div class="xhccd-warning"><strong>{heading}</strong>{_list(notes)}</div>'
    opened = " open" if level is Level.MEND else ""
    return f"<details{opened}><summary>{heading} ({len(notes)})</summary>{_list(notes)}</details>"


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def _table(links: tuple[LinkRecord, ...]) -> str:
    if not links:
        return ""
    (headings, *rows), numeric = table(links)
    at = headings.index("strength") + 1
    headings.insert(at, "")
    numeric.insert(at, False)
    body = "".join(_row(link, row, numeric, at) for link, row in zip(links, rows, strict=True))
    head = f"<thead><tr>{_cells('th', headings, numeric)}</tr></thead>"
    return f'<div class="xhccd-scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def _row(link: LinkRecord, row: list[str], numeric: list[bool], at: int) -> str:
    cells = [escape(cell) for cell in row]
    cells.insert(at, "".join(map(_bar, filter(math.isfinite, typical_strengths(link)))))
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

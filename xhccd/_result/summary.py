"""What was found, in plain words, and the text form of a result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xhccd._notes import Level, in_words, level_of
from xhccd._result.indicator import sizes_of
from xhccd._result.legend import legend
from xhccd._result.links import changing_links, label
from xhccd._result.record import COLUMNS, CONFIDENT, LinkRecord, Record
from xhccd._result.regimes import describe_regimes, find_regimes
from xhccd._result.wording import count, percent, short, signed, text_table, wrapped

MOST_DESCRIBED = 3
"""Links that get a sentence of their own."""
MOST_ROWS = 20
OPPOSITE_SHARE = 0.1
"""Active blocks of the opposite sign are mentioned above this share. Fewer may be specks."""
CARRIERS = {
    "time": "over time",
    "season": "with season",
    "space": "with place",
    "hour": "with the time of day",
}
NOTE_HEADINGS = {
    Level.WARNING: "What may make this wrong",
    Level.MEND: "What was adjusted for",
    Level.FACT: "Notes",
}


@dataclass(frozen=True, eq=False)
class Story:
    """The content of a summary, in the order in which text and HTML tell it."""

    setup: str
    headline: str
    findings: list[str]
    regimes_headline: str
    regimes: list[tuple[str, str]]
    """The share and the description of each, or nothing if there is only one."""
    links: tuple[LinkRecord, ...]
    n_left_out: int
    legend: dict[str, str]
    notes: dict[Level, list[str]]


def story_of(record: Record) -> Story:
    regimes = find_regimes(record)
    described = zip(regimes.share, describe_regimes(record, regimes), strict=True)
    blurred = "" if regimes.distinct else " They shade into each other, so their edges are rough."
    notes = {
        level: found
        for level in NOTE_HEADINGS
        if (found := [note for note in record.notes if level_of(note) is level])
    }
    headline = _headline(record)
    if warnings := notes.get(Level.WARNING):
        headline += f" Read the {count(len(warnings), 'warning').removeprefix('1 ')} below."
    return Story(
        setup=setup(record),
        headline=headline,
        findings=[_finding(link) for link in _main_links(record)],
        regimes_headline=(
            f"{len(regimes)} causal regimes account for {percent(regimes.explained)} of the "
            f"variation in the changing links.{blurred}"
        ),
        regimes=[(percent(share), str(text)) for share, text in described if len(regimes) > 1],
        links=record.links[:MOST_ROWS],
        n_left_out=len(record.links[MOST_ROWS:]),
        legend=legend(record.links, _shown_columns(record.links[:MOST_ROWS])),
        notes=notes,
    )


def setup(record: Record) -> str:
    """Say in one line what was run on what."""
    settings, blocks = record.settings, record.blocks
    first, last = settings["tau_min"], settings["tau_max"]
    lags = f"lag {last}" if first == last else f"lags {first} to {last}"
    sizes = sizes_of(blocks)
    shape = ", ".join(f"{dim}: {sizes[dim]}" for dim in blocks.dims)
    return f"{settings['method']}, {lags}, alpha {settings['alpha']:g}" + (shape and f" ({shape})")


def _headline(record: Record) -> str:
    among = f"among {in_words(record.variables)}"
    if not record.links:
        return f"No link was found {among}."
    sentences = [f"Found {count(len(record.links), 'link')} {among}."]
    if n_changing := len(changing_links(record)):
        verb = "switches off or reverses" if n_changing == 1 else "switch off or reverse"
        sentences.append(f"Of these, {n_changing} {verb}.")
    else:
        sentences.append("None was found to switch off or reverse.")
    marks = [link.edge.mark for link in record.links if link.edge.source != link.edge.target]
    if len(marks) > 1:
        known = {0: "none", len(marks): "all"}.get(marks.count("-->"), marks.count("-->"))
        sentences.append(
            f"Cause and effect are told apart in {known} of the {len(marks)} links between "
            "different variables."
        )
    for number, singular, plural in (
        (
            sum(link.reach > 0 for link in record.links),
            "comes from other cells",
            "come from other cells",
        ),
        (sum(not link.linear for link in record.links), "follows a curve", "follow a curve"),
    ):
        if number:
            sentences.append(f"{count(number, 'link')} {singular if number == 1 else plural}.")
    if not all(math.isnan(link.confidence) for link in record.links):
        n_sure = sum(link.confidence >= CONFIDENT for link in record.links)
        sentences.append(
            f"At least {CONFIDENT:.0%} of the resamples have {n_sure or 'none'} of the "
            f"{count(len(record.links), 'link')}."
        )
    return " ".join(sentences)


def _main_links(record: Record) -> list[LinkRecord]:
    """The changing links, or else those between variables; any in doubt go last.

    A link that a named variable switches leads. Then come those that account for most variance,
    since the strongest may be active in only a sliver of the data.
    """

    def rank(link: LinkRecord) -> tuple[bool, bool, bool, float]:
        own = link.edge.source == link.edge.target
        variance = np.nan_to_num(link.strength**2 * link.active_fraction)
        return link.confidence < CONFIDENT, own, not link.depends_on, -float(variance)

    between = [link for link in record.links if link.edge.source != link.edge.target or link.reach]
    return sorted(changing_links(record) or between, key=rank)[:MOST_DESCRIBED]


def _finding(link: LinkRecord) -> str:
    doubts = [
        words.format(percent(share))
        for words, share in (
            ("{} of the resamples have the link", link.confidence),
            ("{} agree on its mark", link.mark_confidence),
            ("{} agree on whether it changes", link.kind_confidence),
        )
        if share < CONFIDENT
    ]
    return account_of(link) + (f" In doubt: only {in_words(doubts)}." if doubts else "")


def account_of(link: LinkRecord) -> str:
    """Say in whole sentences what a link does."""
    sentences = [f"{label(link.edge)} {_behaviour(link)}."]
    if link.state_phrase:
        sentences.append(f"{link.state_phrase[0].upper()}{link.state_phrase[1:]}.")
    if not link.linear:
        sentences.append("The response is curved.")
    if link.reach:
        cells = "cell" if short(link.reach) == "1" else "cells"
        sentences.append(f"It comes mostly from {short(link.reach)} {cells} away.")
    return " ".join(sentences)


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


def _behaviour(link: LinkRecord) -> str:
    """Say what a link does, as the predicate of a sentence."""
    words = CARRIERS | (
        {"state": f"with the state of {link.depends_on}"} if link.depends_on else {}
    )
    carriers = in_words([words.get(name, f"with {name}") for name in link.varies_over])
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
    # Any other link is inactive only while one of its variables is constant.
    where = f" in the {percent(link.active_fraction)} of the data where both variables vary"
    where *= link.active_fraction < 1
    if link.kind == "varying":
        return (
            f"varies in strength{how}, around {signed(link.strength)}, and was not found to "
            f"vanish{where}"
        )
    return f"is steady{where}, with strength {signed(link.strength)}"


def table(links: Sequence[LinkRecord]) -> tuple[list[list[str]], list[bool]]:
    """Give the headings and a row for each link, and which of the columns hold numbers."""
    shown = {name: COLUMNS[name] for name in _shown_columns(links)}
    rows = [["link", "lag", *(column.heading for column in shown.values())]]
    for link in links:
        cells = {name: column.shown(getattr(link, name)) for name, column in shown.items()}
        cells["strength"] = "/".join(map(signed, typical_strengths(link)))
        source, target, lag, mark = link.edge
        rows.append([f"{source} {mark} {target}", str(lag), *cells.values()])
    return rows, [False, True, *(column.hint in (int, float) for column in shown.values())]


def _shown_columns(links: Sequence[LinkRecord]) -> list[str]:
    return [name for name in COLUMNS if _tells(name, links)]


def _tells(name: str, links: Sequence[LinkRecord]) -> bool:
    if not COLUMNS[name].heading or not hasattr(LinkRecord, name):
        return bool(COLUMNS[name].heading)
    shown = COLUMNS[name].shown
    return any(shown(getattr(link, name)) != shown(getattr(LinkRecord, name)) for link in links)


def result_text(story: Story) -> str:
    def bullets(sentences: Sequence[str]) -> list[str]:
        return [wrapped(sentence, "- ") for sentence in sentences]

    parts = [[f"<xhccd.Result: {story.setup}>", wrapped(story.headline), *bullets(story.findings)]]
    if story.regimes:
        regimes = (
            wrapped(text, f"{k} {share:>4}  ") for k, (share, text) in enumerate(story.regimes)
        )
        parts.append([wrapped(f"{story.regimes_headline} See .plot.regimes()."), *regimes])
    if story.links:
        parts.append(text_table(*table(story.links)))
        parts[-1] += [f"... and {story.n_left_out} weaker in .links"] * bool(story.n_left_out)
        width = max(map(len, story.legend)) + 2
        parts.append([wrapped(text, word.ljust(width)) for word, text in story.legend.items()])
    parts += [[f"{NOTE_HEADINGS[level]}:", *bullets(notes)] for level, notes in story.notes.items()]
    return "\n\n".join("\n".join(lines) for lines in parts)

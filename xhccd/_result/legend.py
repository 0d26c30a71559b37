"""What the marks and the columns of a summary mean, for a reader who has not seen the manual."""

from __future__ import annotations

from collections.abc import Sequence

from xhccd._result.record import COLUMNS, LinkRecord

MARKS = {
    "-->": "the first drives the second",
    "o->": "the first may drive the second or only seem to; the second does not drive the first",
    "<->": "both have a common cause that is not in the data",
    "o-o": "linked, but the direction is unknown",
    "x-x": "linked, with evidence for both directions: a fast feedback, or a hidden common cause",
}
ENDS = {">": "an effect", "<": "an effect", "-": "a cause", "o": "undecided", "x": "in conflict"}
KINDS = {
    "steady": "no change was detected",
    "varying": "its strength changes, but it was not found to vanish",
    "switching": "it is off in some places or at some times",
    "reversing": "it has both signs",
}
NUMBERS = {
    "strength": "partial correlation where the link is active",
    "active_fraction": "share of the data in which the link is active",
    "confidence": "share of the resamples that have the link",
    "mark_confidence": "of those, the share that give it this mark",
    "kind_confidence": "of those, the share that agree on whether it changes",
    "reach": "distance in cells from which the link mostly comes",
    "linear": "curved if the target was found to follow the source along a curve",
    "depends_on": "the variable whose state switches or scales the link",
}


def mark_meaning(mark: str) -> str:
    first, second = (ENDS.get(end, "undecided") for end in (mark[0], mark[-1]))
    return MARKS.get(mark, f"linked, with the first end {first} and the second {second}")


def legend(links: Sequence[LinkRecord], columns: Sequence[str]) -> dict[str, str]:
    """Explain each mark and kind that occurs, and the columns that need it."""
    if not links:
        return {}
    marks, kinds = {link.edge.mark for link in links}, {link.kind for link in links}
    ordered = [*(mark for mark in MARKS if mark in marks), *sorted(marks - MARKS.keys())]
    entries = {mark: mark_meaning(mark) for mark in ordered}
    entries |= {kind: meaning for kind, meaning in KINDS.items() if kind in kinds}
    return entries | {COLUMNS[name].heading: NUMBERS[name] for name in columns if name in NUMBERS}

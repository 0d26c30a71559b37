"""What the marks and the columns of a summary mean, for a reader who has not seen the manual."""

from __future__ import annotations

import math
from collections.abc import Sequence

from xhccd._result.record import LinkRecord

MARKS = {
    "-->": "the first drives the second",
    "o->": "the second does not drive the first, which may be its cause or only look like one",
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


def mark_meaning(mark: str) -> str:
    first, second = (ENDS.get(end, "undecided") for end in (mark[0], mark[-1]))
    return MARKS.get(mark, f"linked, with the first end {first} and the second {second}")


def legend(links: Sequence[LinkRecord]) -> dict[str, str]:
    """Explain each mark and kind that occurs, and the numbers."""
    if not links:
        return {}
    marks, kinds = {link.edge.mark for link in links}, {link.kind for link in links}
    ordered = [*(mark for mark in MARKS if mark in marks), *sorted(marks - MARKS.keys())]
    entries = {mark: mark_meaning(mark) for mark in ordered}
    entries |= {kind: meaning for kind, meaning in KINDS.items() if kind in kinds}
    entries["strength"] = "partial correlation where the link is active"
    if not all(math.isnan(link.confidence) for link in links):
        entries["confidence"] = (
            "share of the resamples that have the link; then, of those, the shares with the same "
            "mark and the same answer to whether it changes"
        )
    return entries

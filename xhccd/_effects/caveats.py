"""Say what a slope means, what stands between it and an effect, and what would settle that."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from xhccd._effects.adjustment import Adjustment, Doubt, Node, Question, Reason
from xhccd._effects.groups import CALENDAR
from xhccd._errors import InputError
from xhccd._notes import warning
from xhccd._result.links import fits, label
from xhccd._result.record import LinkRecord, Record

LATENT_METHODS = ("lpcmci", "fci")


def node_name(node: Node) -> str:
    return f"{node[0]}(t-{node[1]})" if node[1] else f"{node[0]}(t)"


def about_graph(record: Record, question: Question, adjustment: Adjustment) -> Iterator[str]:
    source, target, _, total = question
    if adjustment.doubts:
        yield warning(_undecided(record, question, adjustment.doubts))
    if (skipped := record.settings["tau_min"]) > (0 if total else 1):
        yield warning(
            f"The discovery skipped links at lags below {skipped}, which could carry or confound "
            "this effect. They are taken to be absent. Run discover() with tau_min=0 to check."
        )
    if not adjustment.doubts and record.settings["method"] not in LATENT_METHODS:
        yield (
            f"This is an effect if the graph is right, and nothing outside the data drives both "
            f"{source} and {target}."
        )


def about_links(
    record: Record, question: Question, adjustment: Adjustment, by: Any
) -> Iterator[str]:
    """Where the links behind the slope are not one straight line within a cell."""
    carriers = {*adjustment.causal, (question.source, question.lag)}
    for link in record.links:
        cause, effect, lag, _ = link.edge
        starts = {(cause, back + lag) for name, back in adjustment.causal if name == effect}
        if starts & carriers if question.total else fits(link.edge, *question[:3]):
            yield from _about_carrier(link, by)
        elif starts.isdisjoint(adjustment.given):
            continue
        elif cause == effect and link.reach > 0:
            yield warning(
                f"{effect} is carried in from other cells, but is adjusted for only by its own "
                f"past in each cell. If {question.source} goes with what arrives, as a wind does, "
                "that is part of the slope."
            )
        elif link.reach > 0 or not link.linear:
            how = "comes from other cells" if link.reach > 0 else "is curved"
            yield warning(
                f"{label(link.edge)} {how}, but is adjusted for as a straight line within each "
                f"cell. If {cause} also goes with {question.source}, some of its influence is left "
                "in the slope."
            )


def _about_carrier(link: LinkRecord, by: Any) -> Iterator[str]:
    name, source = label(link.edge), link.edge.source
    if not link.linear:
        grouped = isinstance(by, str) and by == source
        yield warning(
            f"The response in {name} is curved, so a slope is only its mean steepness over the "
            f"values that {source} took, and may be near zero although the effect is strong."
            + f" by={source!r} gives it for low, middle and high values."
            * (not grouped)
        )
    if link.reach > 0:
        yield warning(
            f"{name} comes from about {link.reach:.2g} cells away, but the slope is that on "
            f"{source} in the same cell, which stands in for it only as far as the two are alike. "
            f"result.stencil() shows the offset: shift {source} by it, and estimate the effect on "
            "those data."
        )
    changes = [over for over in link.varies_over if over != "space"]
    if by is None and (link.depends_on or (changes and not link.block_active.all())):
        fix = link.depends_on or next((each for each in CALENDAR if each in changes), "active")
        yield (
            f"{name} changes with time, so each slope is a mean over times in which it differs. "
            f"by={fix!r} tells them apart."
        )


def _undecided(record: Record, question: Question, doubts: tuple[Doubt, ...]) -> str:
    kind = "total" if question.total else "direct"
    sentences = [
        f"This slope is an association, and may not be the {kind} effect of {question.source} on "
        f"{question.target}.",
        *map(_why, doubts),
        f"If you know the physics, settle it: run discover() again with {_assume(record, doubts)}.",
    ]
    if any(doubt.reason is not Reason.HIDDEN for doubt in doubts):
        sentences.append("The data do not favour the directions in this example: turn them to fit.")
    return " ".join(sentences)


def _why(doubt: Doubt) -> str:
    source, target, _, mark = doubt.edge
    if doubt.reason is Reason.DIRECTION:
        return f"It is undecided whether {source} acts on {target} within one step, or the reverse."
    if doubt.reason is Reason.CYCLE:
        return f"{label(doubt.edge)} closes a loop within one step."
    made = "is put down to" if mark == "<->" else "may be due to"
    return f"{label(doubt.edge)} {made} a hidden cause."


def _assume(record: Record, doubts: tuple[Doubt, ...]) -> str:
    """The keyword, ready to paste: what was assumed before, and what settles the doubts."""
    before = record.settings.get("assume") or {}
    links = {
        key: [tuple(link) for link in before.get(key, ())] for key in ("forbidden", "required")
    }
    for doubt in doubts:
        links["forbidden" if doubt.reason is Reason.CYCLE else "required"].append(doubt.settled)
    return _keyword(links)


def _keyword(links: dict[str, list[Any]]) -> str:
    def written(link: Any) -> str:
        return f"({json.dumps(list(link), ensure_ascii=False)[1:-1]})"

    parts = (f'"{key}": [{", ".join(map(written, own))}]' for key, own in links.items() if own)
    return f"assume={{{', '.join(parts)}}}"


def no_effect(record: Record, question: Question) -> InputError:
    """The graph rules the effect out."""
    source, target, lag, total = question
    found = [link.edge for link in record.links if fits(link.edge, source, target, lag)]
    cause = f"The graph has no causal path from {source!r} to {target!r} at lag {lag}."
    if found and found[0].mark == "<->":
        cause = f"{label(found[0])} is put down to a hidden cause of both."
    elif found:
        cause = f"The graph has {label(found[0])}, so {source!r} does not act on {target!r}."
    fix = (
        f"If you know of such a link, run discover() with {_keyword({'required': [question[:3]]})}."
    )
    if total and not found:
        fix = "Try another lag, or add a link that you know of with discover(assume=...)."
    return InputError(f"{cause} A slope between them would be no effect. {fix}")

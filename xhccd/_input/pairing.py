"""Pair variables whose stamps differ within one step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Indices
from xhccd._coords.cadence import find_cadence
from xhccd._coords.stamps import Stamps
from xhccd._errors import InputError, listing
from xhccd._input.axis_order import take
from xhccd._input.fields import Fields
from xhccd._input.matching import common_cadence, locate_periods
from xhccd._input.steps import time_steps

# A variable has a step of its own if this share of its spacings equal it. Scattered missing
# values leave spacings of many lengths.
OWN_STEP_SHARE = 0.75


def pair_stamps(stamps: Mapping[str, Stamps]) -> tuple[dict[str, Indices], list[str]]:
    """Index each variable's stamps in the periods that all cover, in order of time."""
    leader, *others = stamps
    lead = stamps[leader]
    found = {leader: np.argsort(lead.elapsed)}
    for name in others:
        names = (repr(leader), repr(name))
        found[name] = locate_periods(lead.take(found[leader]), stamps[name], names)
    shared = np.all([_matched_once(indices) for indices in found.values()], axis=0)
    if shared.sum() < 2:
        raise _no_overlap(stamps)
    found = {name: indices[shared] for name, indices in found.items()}

    notes = []
    first = {name: stamps[name].show(indices[0]) for name, indices in found.items()}
    shown = {text: name for name, text in reversed(first.items())}
    if len(shown) > 1 or any(
        _drifts(lead, stamps[name], found[leader], found[name]) for name in others
    ):
        example = " with ".join(f"{name!r} at {text}" for text, name in sorted(shown.items()))
        notes.append(
            f"Time stamps differ, so {shared.sum()} steps are paired: {example}, and so on."
        )
    if longer := [name for name in stamps if len(stamps[name]) > shared.sum()]:
        notes.append(f"Cut {listing(longer)} to the {shared.sum()} steps that all variables have.")
    return found, notes


def pair_steps(fields: Fields, filled: NDArray[np.bool_]) -> Fields | None:
    """Undo an outer merge of staggered stamps, or give None if there was none.

    `filled`, of shape (variables, steps), says at which steps each variable has any data.
    """
    steps = fields.steps
    if steps.stamps is None or steps.position is None or filled.all():
        return None
    own = {
        name: np.flatnonzero(row)
        for name, array, row in zip(fields.names, fields.arrays, filled, strict=True)
        if array.shape[1] > 1
    }
    if len(own) < 2 or min(map(len, own.values())) < 2:
        return None
    stamps = {name: steps.stamps.take(at) for name, at in own.items()}
    together = int(filled[[name in own for name in fields.names]].all(axis=0).sum())
    if together:
        regular = [name for name in stamps if _has_own_step(stamps[name])]
        for name in regular[1:]:
            common_cadence(stamps[regular[0]], stamps[name], (repr(regular[0]), repr(name)))
        cadences = [find_cadence(each) for each in stamps.values()]
        if together == min(map(len, own.values())) or not all(
            map(cadences[0].agrees_with, cadences)
        ):
            return None
    found, notes = pair_stamps(stamps)
    sources = {name: own[name][indices] for name, indices in found.items()}
    lead = next(iter(sources.values()))
    if len(lead) <= together:
        return None

    step_of = np.full(len(steps), -1)
    for source in sources.values():
        step_of[source] = np.arange(len(lead))
    position = steps.position.copy(data=step_of[steps.position.values])
    paired = time_steps(steps.stamps.take(lead), position.dims[0], position)
    kept_notes = (note for note in fields.notes if note not in steps.notes)
    return replace(
        fields,
        arrays=tuple(
            take(array, sources[name], axis=1) if name in sources else array
            for name, array in zip(fields.names, fields.arrays, strict=True)
        ),
        mask=_pair_mask(fields.mask, sources),
        steps=paired,
        notes=(*paired.notes, *notes, *kept_notes),
    )


def _matched_once(indices: Indices) -> NDArray[np.bool_]:
    return (indices >= 0) & (np.bincount(indices + 1)[indices + 1] == 1)


def _drifts(first: Stamps, second: Stamps, at_first: Indices, at_second: Indices) -> bool:
    """Whether paired stamps ever differ within their month."""
    if first.dates is None or second.dates is None:
        return False
    return bool((first.dates.second[at_first] != second.dates.second[at_second]).any())


def _has_own_step(stamps: Stamps) -> bool:
    ratio = np.diff(stamps.elapsed) / find_cadence(stamps).length
    return len(stamps) > 2 and bool(np.mean(np.rint(ratio) == 1) >= OWN_STEP_SHARE)


def _pair_mask(mask: Any, sources: Mapping[str, Indices]) -> Any:
    if mask is None or mask.shape[1] == 1:
        return mask
    first, *others = (take(mask, source, axis=1) for source in sources.values())
    if any(bool((first != other).any()) for other in others):
        raise InputError(
            "The variables' time stamps differ within one step, and so does the mask. "
            "Give the variables the same stamps before building the mask from them."
        )
    return first


def _no_overlap(stamps: Mapping[str, Stamps]) -> InputError:
    spans = "; ".join(
        f"{name!r} runs from {each.show(each.elapsed.argmin())} "
        f"to {each.show(each.elapsed.argmax())}"
        for name, each in stamps.items()
    )
    return InputError(
        f"The variables share no time steps, or only one: {spans}. "
        "Select variables that cover the same period, or give them the same stamps."
    )

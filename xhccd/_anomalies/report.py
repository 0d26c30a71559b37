"""Say what the first pass found: an error if a variable is useless, else notes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies.basis import Basis, false_memory
from xhccd._anomalies.least_squares import CONSTANT, EMPTY, FITTED, ONLY_CYCLE, SPARSE
from xhccd._errors import InputError, listing
from xhccd._notes import in_words
from xhccd._passes.strips import FILL_THRESHOLD, HAS_FILL, HAS_INFINITY

# A false autocorrelation of this size can pass the default min_strength on a large grid.
_FALSE_MEMORY = 0.04
_REASONS = {
    EMPTY: "has no data",
    SPARSE: "has too few values",
    CONSTANT: "is constant",
    ONLY_CYCLE: "is nothing but its cycle and trend",
}


def check_values(names: Sequence[str], flags: NDArray[np.int64]) -> list[str]:
    """Refuse infinite values, and note undeclared fill values."""
    infinite = [name for name, flag in zip(names, flags, strict=True) if flag & HAS_INFINITY]
    if infinite:
        raise InputError(
            f"There are infinite values in {listing(infinite)}. "
            "If they mean 'missing', say so with ds.where(np.isfinite(ds))."
        )
    return [
        f"Values of {name!r} beyond {FILL_THRESHOLD:g} were taken as missing (netCDF's fill value)."
        for name, flag in zip(names, flags, strict=True)
        if flag & HAS_FILL
    ]


def describe_fit(basis: Basis, ordered: bool) -> list[str]:
    """Say what was removed, and what that does to a short record."""
    notes = [f"Removed the {in_words(basis.parts)} of each series."]
    if ordered and (memory := false_memory(basis.values, 1)) < -_FALSE_MEMORY:
        notes.append(
            "The record is short for that fit, which gives even white noise an autocorrelation of "
            f"{memory:.2f} at lag 1. The default preset corrects links from a variable to itself "
            "for this, but only roughly. To avoid it, subtract the climatology of a longer "
            "record and pass anomalies=False."
        )
    return notes


def note_empty_steps(names: Sequence[str], filled: NDArray[np.bool_]) -> list[str]:
    """Note the steps that are lost to all variables. `filled` is (step, variable)."""
    lacking = [name for name, own in zip(names, filled.T, strict=True) if not own.all()]
    if not lacking:
        return []
    return [
        f"Left out {np.count_nonzero(~filled.all(axis=1)):,} of {len(filled):,} steps, at which "
        f"{'one of ' * (len(lacking) > 1)}{listing(lacking)} has no data."
    ]


def check_series(names: Sequence[str], status: NDArray[np.int8]) -> list[str]:
    """Refuse variables that vary nowhere, and note dropped series: (member, *space, variable)."""
    if (status == FITTED).all():
        return []
    unit = "cells" if len(status) == 1 else "series (one per member and cell)"
    alike: dict[tuple[int, int], list[str]] = {}
    for name, own in zip(names, status.reshape(-1, len(names)).T, strict=True):
        counts = np.bincount(own, minlength=len(_REASONS) + 1)
        if not counts[FITTED]:
            raise _useless(name, int(own.max()), len(own))
        for reason in _REASONS:
            if counts[reason]:
                alike.setdefault((reason, int(counts[reason])), []).append(name)
    notes = [
        f"Left out {count:,} of {len(own):,} {unit}, where "
        f"{'each of ' * (len(group) > 1)}{listing(group)} {_REASONS[reason]}."
        for (reason, count), group in alike.items()
    ]
    if not (status == FITTED).all(axis=-1).any():
        raise InputError(
            f"There is no cell where all of {listing(names)} have data and vary. {' '.join(notes)} "
            "Choose variables that cover the same area, or average one of them into an index. "
            "If a merge interleaved grids that differ slightly, pass a dict of the arrays instead."
        )
    return notes


def _useless(name: str, reason: int, n_series: int) -> InputError:
    constant = (
        "is constant in every cell. Leave it out, or, if it is a map that is meant to explain "
        "differences between cells, pass anomalies=False."
    )
    messages = {
        EMPTY: "has no data: all its values are missing. Leave it out, or check the selection.",
        SPARSE: "has too few values to fit its mean, trend and cycles. "
        "Use a longer record, or pass anomalies=False.",
        CONSTANT: constant if n_series > 1 else "is constant. Leave it out.",
        ONLY_CYCLE: "is nothing but its cycle and trend, so it has no anomalies. "
        "Leave it out, or pass anomalies=False to keep the values.",
    }
    return InputError(f"{name!r} {messages[reason]}")

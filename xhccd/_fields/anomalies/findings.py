"""Say what the first pass found: an error if a variable is useless, else notes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xhccd._errors import InputError, listing
from xhccd._fields.anomalies.regression import CONSTANT, EMPTY, FITTED, ONLY_CYCLE, SPARSE
from xhccd._fields.anomalies.strips import FILL_THRESHOLD, HAS_FILL, HAS_INFINITY

_REASONS = {
    EMPTY: "has no data",
    SPARSE: "has too few values",
    CONSTANT: "is constant",
    ONLY_CYCLE: "is nothing but its cycle and trend",
}


def in_words(parts: Sequence[str]) -> str:
    """Join words as in a sentence."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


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
            "Choose variables that cover the same area, or average one of them into an index."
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

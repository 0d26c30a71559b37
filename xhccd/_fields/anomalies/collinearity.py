"""Refuse variables of which one is a linear function of the others."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from xhccd._errors import InputError, listing
from xhccd._fields.anomalies.algebra import Floats

# A combination is exact if it varies by less than this share of a typical change from one value
# to the next. Rounding to float32 or packing into 16 bits leaves about a tenth of that.
EXACT = 2e-3
# Samples that are looked at, and how many each variable needs for an exact fit to be no accident.
MAX_ROWS, ROWS_PER_VARIABLE = 2048, 3


def check_collinearity(names: Sequence[str], sample: Floats) -> None:
    """Judge by raw values (point, variable): standardising each cell would hide an exact sum."""
    complete = np.flatnonzero(~np.isnan(np.einsum("pv->p", sample)))
    rows = sample[complete[:: len(complete) // MAX_ROWS + 1]]
    if len(rows) < ROWS_PER_VARIABLE * (len(names) + 1):
        return
    # Changes are free of offsets, and their median is not moved by outliers or by dry spells.
    changes = np.diff(rows, axis=0)
    sizes = np.sort(np.abs(changes), axis=0)
    moving = np.count_nonzero(sizes, axis=0)
    varies = moving >= ROWS_PER_VARIABLE * len(names)
    if varies.sum() < 2:
        return
    typical = sizes[len(sizes) - 1 - moving // 2, np.arange(len(names))]
    _, spread, combinations = np.linalg.svd(changes[:, varies] / typical[varies], False)
    if spread[-1] < EXACT * np.sqrt(moving[varies].min()):
        involved = np.abs(combinations[-1]) > EXACT
        tied = itertools.compress(itertools.compress(names, varies), involved)
        raise InputError(
            f"{listing(tied)} are collinear: one is an exact sum or multiple of the others, so "
            "their effects cannot be told apart. Leave one of them out."
        )

"""Refuse what is too short or too large, before the data are read."""

from __future__ import annotations

import math

import numpy as np

from xhccd._blocks.partition import MIN_PARTS
from xhccd._errors import InputError
from xhccd._input import Fields
from xhccd._moments import n_entries

MIN_SAMPLES = 12
"""With fewer replicates than this, no error can be estimated."""
# Lagged variables: 50 variables with tau_max=14, or 20 with tau_max=37.
MAX_TERMS = 1500
# Values that the paper's tests hold in memory: 1.6 GB.
MAX_PAPER_VALUES = 200_000_000
# Products of the moment kernel per second and core, rounded down from a measured rate.
_PRODUCTS_PER_SECOND = 2e9


def n_samples(fields: Fields) -> int:
    return fields.n_members * len(fields.steps) * len(fields.cells)


def n_targets(fields: Fields, max_lag: int) -> int:
    """Steps that are preceded by `max_lag` others without a gap."""
    index = fields.steps.index
    if max_lag == 0:
        return len(index)
    return int(np.count_nonzero(index[max_lag:] - index[:-max_lag] == max_lag))


def check_length(fields: Fields, max_lag: int, n_usable: int) -> None:
    """`n_usable` is the number of steps that can serve as targets, or a bound on it."""
    steps = len(fields.steps)
    needed = max(math.ceil(MIN_SAMPLES / fields.n_members), MIN_PARTS)
    if steps == 1 or n_usable >= needed:
        return
    if steps < needed + min(max_lag, 2):
        raise InputError(
            f"The record is too short: it has {steps} steps, and even with a small tau_max the "
            f"tests need {needed + min(max_lag, 2)}. Use a longer record, or pick one step to "
            "analyse as a map."
        )
    raise InputError(
        f"The record is too short for this tau_max: the tests look back {max_lag} steps, and only "
        f"{max(n_usable, 0)} of the {steps} steps have that many before them without a gap. At "
        f"least {needed} are needed. Lower tau_max, or use a longer record."
    )


def check_size(fields: Fields, max_lag: int, preset: str) -> None:
    n_variables = len(fields.names)
    if (terms := n_variables * (max_lag + 1)) > MAX_TERMS:
        entries = n_entries(n_variables, max_lag)
        minutes = entries * n_samples(fields) / _PRODUCTS_PER_SECOND / 60
        raise InputError(
            f"{n_variables} variables at lags 0 to {max_lag} (twice tau_max) make {terms:,} terms, "
            f"above the limit of {MAX_TERMS:,}. Their moments would cost about {minutes:,.1f} "
            f"core-minutes and {8e-6 * entries:,.0f} MB for each of hundreds of blocks, and some "
            f"{terms * n_variables:,} tests would follow. Reduce the variables or tau_max, "
            "or resample to a longer time step."
        )
    if preset != "calibrated" and (values := n_variables * n_samples(fields)) > MAX_PAPER_VALUES:
        raise InputError(
            f"preset={preset!r} holds all {values:,} values in memory ({8e-9 * values:.1f} GB), "
            f"above its limit of {MAX_PAPER_VALUES:,}. Use the default preset, or a smaller region."
        )

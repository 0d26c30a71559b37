"""Refuse what is too short or too large, before the data are read."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from xhccd._blocks import choose_pattern, fit_partition, make_layout
from xhccd._blocks.partition import MIN_PARTS
from xhccd._errors import InputError
from xhccd._input import Fields
from xhccd._moments import target_steps
from xhccd._moments.terms import n_entries

if TYPE_CHECKING:
    from xhccd._pipeline.presets import Preset

MIN_SAMPLES = 12
"""With fewer replicates than this, no error can be estimated."""
# Lagged variables: 50 variables with tau_max=14, or 20 with tau_max=37.
MAX_TERMS = 1500
# The first round of a search then takes about as many tests as the whole of one may.
MAX_VARIABLES = 250
# Values that the paper's tests hold in memory: 1.6 GB.
MAX_PAPER_VALUES = 200_000_000
# Products of the moment kernel per second and core, rounded down from a measured rate.
_PRODUCTS_PER_SECOND = 2e9
# Above this many samples the first pass takes longer than trying out the pattern on a coarse table.
_LONG_WORK, _TRIAL_BLOCKS = 2_000_000, 1024


def n_samples(fields: Fields) -> int:
    return fields.n_members * len(fields.steps) * len(fields.cells)


def affordable_lags(fields: Fields, max_lag: int) -> int:
    """The lags to keep, or a refusal. This comes before anything is built for each lag."""
    # One lag is always kept, to measure how persistent each variable is.
    max_lag = max(max_lag, 1) if fields.steps.has_time else 0
    _check_length(fields, max_lag, len(fields.steps) - max_lag)
    n_variables = len(fields.names)
    if (terms := n_variables * (max_lag + 1)) > MAX_TERMS:
        entries = n_entries(terms)
        minutes = entries * n_samples(fields) / _PRODUCTS_PER_SECOND / 60
        raise InputError(
            f"{n_variables} variables at lags 0 to {max_lag} (twice tau_max) make {terms:,} lagged "
            f"variables, above the limit of {MAX_TERMS:,}. Their products would cost about "
            f"{minutes:,.1f} core-minutes and {8e-6 * entries:,.0f} MB for each of hundreds of "
            f"blocks, and some {terms * n_variables:,} tests would follow. Reduce the variables "
            "or tau_max, or resample to a longer time step."
        )
    if n_variables > MAX_VARIABLES:
        raise InputError(
            f"There are {n_variables:,} variables, above the limit of {MAX_VARIABLES}: their "
            f"{n_variables * (n_variables - 1) // 2:,} pairs would each be tested many times. "
            "Choose some with variables=[...], or reduce them to a few indices. If they are one "
            "quantity at many places, make them one variable with ds.to_dataarray('station')."
        )
    return max_lag


def check_before_reading(fields: Fields, pattern: Any, preset: Preset) -> None:
    """Raise now what would otherwise be raised after a long first pass."""
    values = len(fields.names) * n_samples(fields)
    if preset.holds_samples and values > MAX_PAPER_VALUES:
        raise InputError(
            f"preset={preset.name!r} holds all {values:,} values in memory "
            f"({8e-9 * values:.1f} GB), above its limit of {MAX_PAPER_VALUES:,}. Use the default "
            "preset, or a smaller region."
        )
    if n_samples(fields) > _LONG_WORK:
        layout = make_layout(fields)
        usable = np.ones(layout.n_cells, bool)
        fit_partition(choose_pattern(pattern, layout), layout, usable, max_blocks=_TRIAL_BLOCKS)


def check_targets(fields: Fields, max_lag: int) -> None:
    """Count the steps that gaps leave, once gaps are told from the stamps of other variables."""
    _check_length(fields, max_lag, int(target_steps(fields.steps.index, max_lag).sum()))


def _check_length(fields: Fields, max_lag: int, n_usable: int) -> None:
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

"""Argument checks that the generators share."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from xhccd._errors import InputError, unknown


def check_integer(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Refuse anything but an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be an integer{_bounds(low, high)}, not {value!r}.")


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse anything but a finite number from `low` to `high`."""
    if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
        raise InputError(f"{name} must be a finite number{_bounds(low, high)}, not {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of the names in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)


def seeded(seed: int) -> np.random.Generator:
    """Start a random stream, refusing None because it would not be reproducible."""
    check_integer("seed", seed, 0)
    return np.random.default_rng(seed)


def _bounds(low: float, high: float) -> str:
    if math.isfinite(high):
        return f" from {low} to {high}"
    return f" of at least {low}" if math.isfinite(low) else ""

"""Resolve the `pattern` keyword."""

from __future__ import annotations

from typing import Any

from xhccd._errors import InputError, unknown
from xhccd.patterns import AnyOf, Intervals, Layout, Pattern, Periodic, Product, Rectangles
from xhccd.patterns._combined import check_patterns

_NAMES = ("auto", "time", "season", "space", "spacetime")
# A cycle must come round about twice before it can be told from a plain stretch of time.
_MIN_CYCLES = 1.9
# A few years' anomalies of one calendar month sum to zero, so they are no replicates of one
# another: with three or four, white noise showed seasonal links of 0.7 in small regions.
_MIN_YEARS_OF_MONTHS = 4.9


def choose_pattern(pattern: Any, layout: Layout) -> Pattern | None:
    """Return the pattern meant, or None if the axes allow none."""
    if isinstance(pattern, list | tuple):
        if not pattern:
            raise InputError('The list of patterns is empty. To try all, use pattern="auto".')
        chosen = [found for item in pattern if (found := choose_pattern(item, layout))]
        return AnyOf(*chosen) if chosen else None
    if not isinstance(pattern, str):
        check_patterns(pattern)
        return pattern
    match pattern:
        case "time":
            return Intervals()
        case "season":
            return Periodic("year")
        case "space":
            return Rectangles()
        case "spacetime":
            return Product(_along_time(layout), Rectangles())
        case "auto" if layout.n_cells == 1:
            return _along_time(layout) if layout.has_time else None
        case "auto":
            return choose_pattern("spacetime" if layout.has_time else "space", layout)
    raise unknown("pattern", pattern, _NAMES)


def _along_time(layout: Layout) -> Pattern:
    patterns: list[Pattern] = [Intervals()]
    span = layout.step[-1] - layout.step[0] + 1
    per_year = layout.steps_per_year or span
    years = _MIN_YEARS_OF_MONTHS if round(per_year) <= 12 and layout.n_cells > 1 else _MIN_CYCLES
    if layout.year_phase is not None and span >= years * per_year:
        patterns.append(Periodic("year"))
    if layout.day_phase is not None:
        patterns.append(Periodic("day"))
    return AnyOf(*patterns) if len(patterns) > 1 else patterns[0]

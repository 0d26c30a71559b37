"""Show the fields to a pattern, and resolve the `pattern` keyword."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._errors import InputError, unknown
from xhccd._input import align, cell_labels
from xhccd._input.fields import Cells, Fields
from xhccd.patterns import AnyOf, Intervals, Layout, Pattern, Periodic, Product, Rectangles
from xhccd.patterns._combined import check_patterns

_NAMES = ("auto", "time", "season", "space", "spacetime")
# A cycle must come round about twice before it can be told from a plain stretch of time.
_MIN_CYCLES = 1.9
# A few years' anomalies of one calendar month sum to zero, so they are no replicates of one
# another: with three or four, white noise showed seasonal links of 0.7 in small tiles.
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


def make_layout(fields: Fields) -> Layout:
    """Describe the samples, at the finest resolution there is."""
    steps, cells = fields.steps, fields.cells
    # A layout outlives the passes and travels to workers, so it must not lead to the values.
    fields = replace(fields, arrays=(), mask=None)
    return Layout(
        step=steps.index,
        has_time=steps.has_time,
        steps_per_year=steps.per_year,
        year_phase=steps.year_phase,
        day_phase=steps.day_phase,
        shape=cells.shape if cells.structured and cells.shape else None,
        n_cells=len(cells),
        position=_position(cells),
        min_steps=1,
        min_cells=1,
        align=partial(align, fields),
        cell_names=partial(cell_labels, fields),
    )


def _position(cells: Cells) -> NDArray[np.float64] | None:
    if cells.structured and cells.shape:
        axes = list(np.indices(cells.shape, dtype=float).reshape(len(cells.shape), -1))
        if cells.wraps:
            radius = cells.shape[-1] / (2 * np.pi)
            angle = axes.pop() / radius
            axes += [radius * np.cos(angle), radius * np.sin(angle)]
        return np.column_stack(axes)
    if cells.latitude is None or cells.longitude is None or len(cells) == 1:
        return None
    lat, lon = np.radians(cells.latitude), np.radians(cells.longitude)
    sphere = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    # Rounding keeps ties between stations the same in every longitude convention.
    return sphere.round(9) if np.isfinite(sphere).all() else None

"""Show the fields to a pattern."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from xhccd._fields import align, cell_labels
from xhccd._fields.grid import Cells, Fields
from xhccd.patterns import Layout


def make_layout(fields: Fields) -> Layout:
    """Describe the samples, at the finest resolution there is."""
    steps, cells = fields.steps, fields.cells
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

"""Describe the pieces of the second pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._fields.anomalies import Anomalies
from xhccd._fields.anomalies.fitting import full_shape
from xhccd._fields.anomalies.pieces import Layout, plan_layout
from xhccd._fields.anomalies.sizes import Sizes
from xhccd._fields.grid import Fields
from xhccd._moments.partial import Labels
from xhccd._moments.piece import When, Where, touched
from xhccd._moments.pooling import n_groups
from xhccd._moments.presence import MAX_MAP
from xhccd._moments.products import n_entries

# The kernel tells a sample that counts by its positive weight, and a pole has no area.
SMALLEST_ROOT_AREA = 1e-100


@dataclass(frozen=True, eq=False)
class Plan:
    """The work of the second pass. Its pieces are in order of span, then region."""

    arrays: tuple[Any, ...]
    """The variables, then the mask if there is one."""
    n_variables: int
    layout: Layout
    whens: list[When]
    wheres: list[Where]
    cells: list[Labels]
    """The cells of each region."""
    shape: tuple[int, int, int]
    """Of the table."""
    keep_map: bool


def plan_pass(
    fields: Fields,
    anomalies: Anomalies,
    time_blocks: NDArray[Any],
    tiles: NDArray[Any],
    max_lag: int,
    sizes: Sizes,
) -> Plan:
    """Cut the data into pieces, and find the blocks that each one touches."""
    n_steps, n_cells, n_variables = len(fields.steps), len(fields.cells), len(fields.names)
    time_blocks, tiles = np.array(time_blocks, np.intp), np.asarray(tiles, np.intp)
    if time_blocks.shape != (n_steps,) or tiles.shape != (n_cells,):
        raise ValueError(f"Expected labels for {n_steps} steps and for {n_cells} cells.")
    shape = (n_entries(n_variables, max_lag), n_groups(time_blocks), n_groups(tiles))
    index = fields.steps.index
    time_blocks[:max_lag] = -1
    time_blocks[max_lag:][index[max_lag:] - index[: max(0, n_steps - max_lag)] != max_lag] = -1

    arrays = fields.arrays if fields.mask is None else (*fields.arrays, fields.mask)
    layout = plan_layout(arrays, full_shape(fields), sizes, halo=max_lag)
    basis = np.concatenate([np.zeros((max_lag, anomalies.basis.shape[1])), anomalies.basis])
    whens = [
        When(max_lag, basis[span.start : span.stop + max_lag], *touched(time_blocks[span]))
        for span in layout.spans
    ]
    root_area = np.maximum(np.sqrt(fields.cells.area.ravel()), SMALLEST_ROOT_AREA)
    wheres, cells = [], []
    for region in layout.regions:
        cells.append(region.cells(fields.cells.shape))
        series = np.tile(cells[-1], region.shape[0])
        own, places = touched(tiles[series])
        order = np.argsort(places, kind="stable")
        model = anomalies.model.within(region)
        wheres.append(
            Where(region.shape, model, own, order, places[order], root_area[series[order]])
        )
    keep_map = n_steps * n_cells <= MAX_MAP
    return Plan(arrays, n_variables, layout, whens, wheres, cells, shape, keep_map)

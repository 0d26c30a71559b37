"""Describe the pieces of the second pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._anomalies import Anomalies
from xhccd._anomalies.fitting import full_shape
from xhccd._arrays import Labels
from xhccd._input.fields import Fields
from xhccd._moments.partial import n_groups
from xhccd._moments.piece import When, Where, touched
from xhccd._moments.presence import MAX_MAP
from xhccd._moments.products import n_entries
from xhccd._passes.pieces import Chunking, Sizes, plan_chunking

# The kernel tells a sample that counts by its positive weight, and a pole has no area.
SMALLEST_ROOT_AREA = 1e-100


@dataclass(frozen=True, eq=False)
class Plan:
    """The work of the second pass. Its pieces are in order of span, then box."""

    arrays: tuple[Any, ...]
    """The variables, then the mask if there is one."""
    n_variables: int
    chunking: Chunking
    whens: list[When]
    wheres: list[Where]
    cells: list[Labels]
    """The cells of each box."""
    shape: tuple[int, int, int]
    """Of the table."""
    keep_map: bool


def plan_pass(
    fields: Fields,
    anomalies: Anomalies,
    time_blocks: NDArray[Any],
    patches: NDArray[Any],
    max_lag: int,
    sizes: Sizes,
) -> Plan:
    """Cut the data into pieces, and find the blocks that each one touches."""
    n_steps, n_cells, n_variables = len(fields.steps), len(fields.cells), len(fields.names)
    time_blocks, patches = np.array(time_blocks, np.intp), np.asarray(patches, np.intp)
    if time_blocks.shape != (n_steps,) or patches.shape != (n_cells,):
        raise ValueError(f"Expected labels for {n_steps} steps and for {n_cells} cells.")
    shape = (n_entries(n_variables, max_lag), n_groups(time_blocks), n_groups(patches))
    index = fields.steps.index
    time_blocks[:max_lag] = -1
    time_blocks[max_lag:][index[max_lag:] - index[: max(0, n_steps - max_lag)] != max_lag] = -1

    arrays = fields.arrays if fields.mask is None else (*fields.arrays, fields.mask)
    chunking = plan_chunking(arrays, full_shape(fields), sizes, halo=max_lag)
    basis = np.concatenate([np.zeros((max_lag, anomalies.basis.shape[1])), anomalies.basis])
    whens = [
        When(max_lag, basis[span.start : span.stop + max_lag], *touched(time_blocks[span]))
        for span in chunking.spans
    ]
    root_area = np.maximum(np.sqrt(fields.cells.area.ravel()), SMALLEST_ROOT_AREA)
    wheres, cells = [], []
    for box in chunking.boxes:
        cells.append(box.cells(fields.cells.shape))
        series = np.tile(cells[-1], box.shape[0])
        own, places = touched(patches[series])
        order = np.argsort(places, kind="stable")
        model = anomalies.model.within(box)
        wheres.append(Where(box.shape, model, own, order, places[order], root_area[series[order]]))
    keep_map = n_steps * n_cells <= MAX_MAP
    return Plan(arrays, n_variables, chunking, whens, wheres, cells, shape, keep_map)

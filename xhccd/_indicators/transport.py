"""Put the flows and stencils that the probe found on the compass, and on the finest blocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from xhccd._arrays import Floats, Labels
from xhccd._blocks import Partition
from xhccd._coords.compass import Compass, axis_steps, steps_on_globe
from xhccd._input.axes import Role, role_by_name
from xhccd._input.fields import Cells, Fields
from xhccd._links import Link
from xhccd._moments.stencils import Flow, plane_of
from xhccd._probe.transport import Transport

Singles = NDArray[np.float32]

_METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "km": 1e3}


@dataclass(frozen=True, eq=False)
class Movement:
    """What a result keeps of the links between cells."""

    flows: Mapping[str, Singles] | None = None
    """As in `Record.flows`."""
    stencils: Mapping[Link, Singles] = field(default_factory=dict)
    """On (north, east), for the links that reach beyond their cell."""

    def take(self, patches: slice) -> Movement:
        """Keep a range of patches."""
        flows = self.flows and {
            name: own if own.shape[-1] == 1 else own[..., patches]
            for name, own in self.flows.items()
        }
        return replace(self, flows=flows)


def movement_of(transport: Transport, fields: Fields, partition: Partition) -> Movement:
    if not transport.radius:
        return Movement()
    seconds = fields.steps.seconds
    if not (transport.flows or transport.pairs):
        in_metres = fields.cells.latitude is not None or _projected(fields.cells) is not None
        still = np.zeros((4 if seconds and in_metres else 2, 1, 1), np.float32)
        return Movement(dict.fromkeys(fields.names, still))

    compass = _compass(fields.cells)
    turns = compass.cells
    if seconds and compass.metres is not None:
        turns = np.concatenate([turns, compass.metres / seconds], axis=-2)
    flows = {
        name: _per_block(transport.flows[variable], turns, partition)
        if variable in transport.flows
        else np.zeros((turns.shape[-2], 1, 1), np.float32)
        for variable, name in enumerate(fields.names)
    }
    stencils = {
        link: compass.north_up(pair.strengths).astype(np.float32)
        for link, pair in transport.pairs.items()
    }
    return Movement(flows, stencils)


def reach_of(stencil: Singles) -> float:
    """The distance in cells within which half of the squared strength lies."""
    distance = np.hypot(*(np.indices(stencil.shape) - len(stencil) // 2)).ravel()
    order = np.argsort(distance, kind="stable")
    total = np.cumsum(np.square(stencil.ravel()[order]))
    return float(distance[order][total.searchsorted(total[-1] / 2)])


def _compass(cells: Cells) -> Compass:
    """For each cell, on (layer, row, column)."""
    shape = (-1, *plane_of(cells.shape))
    if cells.latitude is not None and cells.longitude is not None:
        steps = steps_on_globe(cells.latitude.reshape(shape), cells.longitude.reshape(shape))
        if steps.any():
            return Compass.of(steps)
    assert cells.position is not None
    widths = _projected(cells)
    steps = np.eye(2)[::-1] * (np.ones((len(cells), 1, 2)) if widths is None else widths[:, None])
    if len(cells.shape) == 1 and role_by_name(cells.position.dims[0]) is Role.Y:
        steps = steps[:, ::-1]
    return Compass.of(steps.reshape(*shape, 2, 2), in_metres=widths is not None)


def _projected(cells: Cells) -> Floats | None:
    """Metres (cell, 2) to the next row and column, if the axes' coordinates are lengths."""
    assert cells.position is not None
    position, widths = cells.position, np.zeros((len(cells), 2))
    for dim in position.dims:
        if unit := _METRES.get(str(position[dim].attrs.get("units"))):
            along = np.empty(len(cells))
            along[position.values] = position[dim].variable.set_dims(position.sizes).values * unit
            widths += np.abs(axis_steps(along.reshape(-1, *plane_of(cells.shape)))).reshape(-1, 2)
    return widths if np.count_nonzero(widths[0]) == min(len(cells.shape), 2) else None


def _per_block(flow: Flow, turns: Floats, partition: Partition) -> Singles:
    """The mean (component, time block, patch), of length one where it is constant."""
    turns = np.nan_to_num(turns, posinf=0, neginf=0)
    over_cells = _means(partition.patches, np.arange(len(partition.patches)), partition.shape[1])
    in_patches = [
        over_cells
        @ (turns @ moves[flow.rows][:, flow.columns, :, None]).reshape(-1, turns.shape[-2])
        for moves in flow.moves
    ]
    table = np.array(in_patches)
    if len(table) > 1:
        over_steps = _means(partition.time_blocks, flow.times, partition.shape[0])
        table = (over_steps @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
    return np.moveaxis(table, -1, 0).astype(np.float32)


def _means(blocks: Labels, labels: NDArray[np.intp], n_blocks: int) -> sparse.csr_array:
    """The share (block, label) of each block that has each label."""
    inside = blocks >= 0
    shares = 1 / np.bincount(blocks[inside])[blocks[inside]]
    return sparse.csr_array(
        (shares, (blocks[inside], labels[inside])), (n_blocks, labels.max() + 1)
    )

"""A link's strength and probability over time, and its Hovmoller diagram."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from xhccd._errors import InputError, unknown
from xhccd._plot.bins import Bins, label_time, time_bins
from xhccd._plot.maps import link_fields
from xhccd._plot.paint import Shading, axis_label, key_for, name_ticks, paint_mesh
from xhccd._plot.style import (
    INK,
    MEDIUM,
    SMALL,
    UNCHANGING,
    add_colorbar,
    add_key,
    link_colours,
    link_name,
    new_axes,
    set_labels,
    set_title,
    strength_scale,
)
from xhccd._plot.surface import axis_line, edges, places
from xhccd._result.averages import average, flat_labels
from xhccd._result.record import BlockIndex, LinkRecord, Record
from xhccd._result.summary import typical_strengths

SIZE = (7.0, 2.9)
SHADE = 0.16


def draw_timeline(
    record: Record, link: LinkRecord, by: str | None, vmax: float | None, ax: Axes | None
) -> Axes:
    blocks, bins = record.blocks, time_bins(record.blocks, by)
    ax = new_axes(SIZE) if ax is None else ax
    colour = link_colours(record)[link.edge]
    cells, where = _cells_in_play(link, blocks)

    def mean(table: NDArray[Any]) -> NDArray[Any]:
        return average(table, blocks, bins.of_step, cells)[:, 0]

    strength = link.block_strength
    tables = {where: strength}
    if link.kind == "reversing" and strength.shape[1] > 1:
        # Opposite signs in different places would cancel in a mean.
        active = link.block_active
        tables = {
            "where positive": np.where(active & (strength > 0), strength, np.nan),
            "where negative": np.where(active & (strength < 0), strength, np.nan),
        }
    lines = {label: mean(table) for label, table in tables.items()}
    width = 1.7 if len(bins.edges) < 300 else 0.8
    handles = [
        ax.plot(
            *stairs(bins, values),
            dashes,
            color=colour,
            linewidth=width,
            label=label,
            gid="strength",
        )[0]
        for (label, values), dashes in zip(lines.items(), ("-", "--"), strict=False)
    ]
    ax.axhline(0, color=INK, linewidth=0.5)
    known = np.nan_to_num(np.concatenate([[0], *lines.values()]))
    margin = 0.12 * max(np.ptp(known), 0.1)
    ax.set_ylim(known.min() - margin, known.max() + margin)
    if vmax is not None:
        ax.set_ylim(strength_scale(known, vmax).get_clim())
    set_labels(ax, y="partial correlation")
    label_time(ax, bins)
    flat = "; one value for all times" if len(strength) == 1 else ""
    set_title(ax, f"{link_name(link.edge)} ({link.kind}{flat})", colour)

    shade = ax.fill_between(
        *stairs(bins, mean(link.block_probability)),
        transform=ax.get_xaxis_transform(),
        color=colour,
        alpha=SHADE,
        linewidth=0,
        zorder=0,
        label="probability active",
        gid="probability",
    )
    right = ax.secondary_yaxis("right", functions=_as_share(ax))
    right.set_ylabel("probability", fontsize=MEDIUM, color=UNCHANGING)
    right.set_yticks([0, 0.5, 1])
    right.tick_params(labelsize=SMALL, colors=UNCHANGING)
    add_key(ax, [*handles, shade], _key_drop(bins))
    return ax


def draw_hovmoller(
    record: Record,
    link: LinkRecord,
    by: str | None,
    along: str,
    vmax: float | None,
    ax: Axes | None,
) -> Axes:
    blocks, bins = record.blocks, time_bins(record.blocks, by)
    if blocks.cells is None:
        raise InputError("This result has no space dimension, so along= does not apply.")
    if along not in blocks.cells.dims:
        raise unknown("space dimension", along, blocks.cells.dims)
    order, positions = axis_line(blocks.cells, along)
    means = link_fields(link, blocks, (bins.of_step, places(blocks.cells, (along,), [order])))
    field = Shading(means.strength.T, means.muted.T, np.zeros_like(means.dotted.T))
    scale = strength_scale(np.append(field.strength, typical_strengths(link)), vmax)

    ax = new_axes((SIZE[0], 3.8)) if ax is None else ax
    paint_mesh(ax, bins.edges, edges(positions), field, scale)
    set_labels(ax, y=axis_label(blocks.cells[along]))
    name_ticks(ax.yaxis, blocks.cells[along])
    label_time(ax, bins)
    set_title(ax, f"{link_name(link.edge)} ({link.kind})", link_colours(record)[link.edge])
    others = ", ".join(str(dim) for dim in blocks.cells.dims if dim != along)
    add_colorbar(ax, scale, "partial correlation" + (f", mean over {others}" if others else ""))
    add_key(ax, key_for([field], True, "inactive"), _key_drop(bins))
    return ax


def _cells_in_play(link: LinkRecord, blocks: BlockIndex) -> tuple[NDArray[Any], str]:
    """Leave out the cells in which the link is never on: they would only dilute it."""
    patches = flat_labels(blocks)[1]
    ever = np.asarray(link.block_active.any(axis=0))
    in_play = ever[np.minimum(patches, len(ever) - 1)] | (patches < 0)
    if in_play.all() or not ever.any():
        return np.zeros(len(patches), int), "mean over all places" if len(ever) > 1 else "strength"
    return np.where(in_play, 0, -1), "mean where ever active"


def stairs(bins: Bins, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    return np.repeat(bins.edges, 2)[1:-1], np.repeat(values, 2)


def _as_share(ax: Axes) -> tuple[Any, Any]:
    """Convert between values and the share of the axes' height, whatever the limits become."""
    return (
        lambda value: (value - ax.get_ylim()[0]) / np.diff(ax.get_ylim())[0],
        lambda share: ax.get_ylim()[0] + share * np.diff(ax.get_ylim())[0],
    )


def _key_drop(bins: Bins) -> float:
    return 18 if bins.axis.dated else 30

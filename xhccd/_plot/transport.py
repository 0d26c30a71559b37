"""Arrows for the flow that carries a field, and the square of cells that a link comes from."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.pyplot import colormaps
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from xhccd._errors import InputError, unknown
from xhccd._plot.geo import project
from xhccd._plot.maps import SEASONS, map_axes, season_axes, step_groups
from xhccd._plot.paint import Shading, paint
from xhccd._plot.style import (
    INK,
    LARGE,
    SMALL,
    add_colorbar,
    link_name,
    new_axes,
    set_labels,
    set_title,
    strength_scale,
)
from xhccd._plot.surface import Surface, surface_of
from xhccd._result.averages import average
from xhccd._result.record import NamedLink, Record
from xhccd._result.transport import flow_table

MOST_ARROWS = 20
"""Along the longer side of a map."""
# Pale enough throughout for black arrows and coasts.
_SPEEDS = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.6, 255)), "speed")


def draw_transport(record: Record, variable: str, time: Any, by: str | None, ax: Any) -> Any:
    table, blocks = flow_table(record, variable), record.blocks
    if by not in (None, "season"):
        raise unknown("value of by", by, ["season"])
    assert blocks.cells is not None
    surface = surface_of(blocks.cells)
    if surface.x.ndim != 2:
        raise InputError(
            f"Arrows need a grid with two axes. Plot result.transport({variable!r}) with xarray."
        )
    groups, period = step_groups(blocks, time, by)
    # The last two components are in m/s, if there are four.
    east, north = (average(own, blocks, groups, surface.place) for own in table[-2:])
    unit = "m/s" if len(table) > 2 else "cells a step"
    speed = np.hypot(east, north)
    scale = ScalarMappable(Normalize(0, np.nan_to_num(speed).max() or 1), _SPEEDS)
    title = f"Transport of {variable}" + f" ({period})" * bool(period)
    title += "" if table.any() else ": none found"
    if by is None:
        ax = map_axes(ax, surface)
        _arrows(ax, surface, east[0], north[0], scale)
        set_title(ax, title)
        add_colorbar(ax, scale, f"speed ({unit})")
        return ax

    panels, nothing = season_axes(ax, surface), np.full(surface.x.size, np.nan)
    for place, (panel, season) in enumerate(zip(panels.flat, SEASONS, strict=True)):
        u, v = (east[place], north[place]) if place < len(east) else (nothing, nothing)
        _arrows(panel, surface, u, v, scale)
        set_title(panel, season)
    figure = panels.flat[0].figure
    bar = figure.colorbar(scale, ax=list(panels.flat), shrink=0.7, aspect=28, pad=0.02)
    bar.set_label(f"speed ({unit})", fontsize=SMALL)
    bar.ax.tick_params(labelsize=SMALL)
    if ax is None:
        figure.suptitle(title, fontsize=LARGE + 1, color=INK, parse_math=False)
    return panels


def _arrows(
    ax: Axes, surface: Surface, east: NDArray[Any], north: NDArray[Any], scale: ScalarMappable
) -> None:
    """The fastest arrow is as long as the distance between two."""
    speed, nowhere = np.hypot(east, north), np.zeros(east.shape, bool)
    paint(ax, surface, Shading(speed, nowhere, nowhere), scale)
    stride = 1 + (max(surface.x.shape) - 1) // MOST_ARROWS
    every = (slice(stride // 2, None, stride),) * 2
    moving = (speed > 0).reshape(surface.x.shape)[every]
    if not moving.any():
        return
    x, y, east, north = (
        own.reshape(surface.x.shape)[every][moving] for own in (surface.x, surface.y, east, north)
    )
    if domain := surface.domain:
        if isinstance(ax, GeoAxes) and ax.projection != domain.frame:
            # cartopy turns vectors that are in degrees, and keeps their length.
            degrees = east / np.maximum(np.cos(np.radians(y)), 1e-3), north
            turned = ax.projection.transform_vectors(domain.frame, x, y, *degrees)
            east, north = np.multiply(turned, np.hypot(east, north) / np.hypot(*degrees))
        x, y = project(ax, domain, x, y)
    across = 1.15 * scale.get_clim()[1] * surface.x.shape[1] / stride
    style: dict[str, Any] = {"pivot": "middle", "width": 0.004, "color": INK, "zorder": 3}
    ax.quiver(x, y, east, north, scale=across, scale_units="width", gid="transport", **style)


def draw_stencil(stencil: xr.DataArray, vmax: float | None, ax: Axes | None) -> Axes:
    ax = ax or new_axes((4.2, 3.5))
    scale, values = strength_scale(stencil.values, vmax), np.ma.masked_equal(stencil.values, 0)
    edges = np.append(stencil["east"], len(values) // 2 + 1) - 0.5
    style: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm, "edgecolors": "white"}
    ax.pcolormesh(edges, edges, values, linewidth=0.5, gid="strength", **style)
    ax.plot(0, 0, "+", color=INK, markersize=9)
    ax.set_aspect("equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    set_labels(ax, "cells east of the target (+)", "cells north of the target")
    source, target, lag = (stencil.attrs[key] for key in ("source", "target", "lag"))
    name = link_name(NamedLink(source, target, lag, "-->" if lag else "-"))
    set_title(ax, name if values.count() else f"{name}: no link")
    add_colorbar(ax, scale, "strength")
    return ax

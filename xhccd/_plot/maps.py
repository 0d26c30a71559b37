"""Maps of a link's strength: overall, at a time, by season, and per tile."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from xhccd._errors import InputError, listing, unknown
from xhccd._plot.paint import Shading, axes_options, key_for, paint, shape_of
from xhccd._plot.style import (
    INK,
    LARGE,
    SMALL,
    add_colorbar,
    add_key,
    link_colours,
    link_name,
    new_axes,
    set_title,
    strength_scale,
)
from xhccd._plot.surface import Surface, surface_of
from xhccd._result.averages import average, flat_labels
from xhccd._result.dates import describe_steps, select_steps, time_axis
from xhccd._result.record import BlockIndex, LinkRecord, NamedLink, Record
from xhccd._result.summary import typical_strengths
from xhccd._result.tiles import ABSENT

SEASONS = ("DJF", "MAM", "JJA", "SON")
PANEL_AREA = 17.0
"""Square inches of a single map."""


def link_fields(
    link: LinkRecord,
    blocks: BlockIndex,
    groups: tuple[NDArray[Any], NDArray[Any]],
    *,
    while_active: bool = False,
) -> Shading:
    """Average a link over groups of steps and of cells, muting those in which it is never on."""

    def mean(table: NDArray[Any]) -> NDArray[Any]:
        return average(table, blocks, *groups)

    strength = link.block_strength
    active = link.block_active
    share = mean(np.where(np.isfinite(strength), active, np.nan))
    both_signs = np.zeros(share.shape, bool)
    if link.changing:
        both_signs = (mean(active & (strength > 0)) > 0) & (mean(active & (strength < 0)) > 0)
    shown = mean(np.where(active, strength, np.nan) if while_active else strength)
    return Shading(np.where(share > 0, shown, np.nan), share == 0, both_signs)


def draw_map(
    record: Record, link: LinkRecord, time: Any, by: str | None, vmax: float | None, ax: Any
) -> Any:
    blocks = record.blocks
    if blocks.cells is None:
        raise InputError("This result has no space dimension to map. Use plot.timeline().")
    if by not in (None, "season"):
        raise unknown("value of by", by, ["season"])
    groups, period = step_groups(blocks, time, by)
    surface = surface_of(blocks.cells)
    overall = time is None and by is None
    means = link_fields(link, blocks, (groups, surface.place), while_active=overall)
    fields = [Shading(*parts) for parts in zip(*vars(means).values(), strict=True)]
    active = link.block_strength[link.block_active]
    # One scale for all times, so that maps of different times can be compared.
    scale = strength_scale(
        np.append(means.strength, typical_strengths(link)) if time is None else active, vmax
    )

    notes = [period or link.kind]
    if link.block_strength.shape[1] == 1:
        notes.append("one value for all places")
    elif surface.averaged:
        notes.append(f"mean over {listing(surface.averaged)}")
    title = f"{link_name(link.edge)} ({'; '.join(notes)})"
    colour = link_colours(record)[link.edge]
    one_step = (groups >= 0).sum() == 1
    while_active = overall and not one_step and link.changing
    label = "partial correlation" + (" while active" if while_active else "")
    label = label if overall or one_step else f"mean {label}"
    key = key_for(fields, surface.x.ndim == 2, "inactive" if one_step else "never active")
    if by is None:
        return _one_map(ax, surface, fields[0], scale, (title, colour), label, key)

    panels = season_axes(ax, surface)
    nothing = np.zeros(surface.x.size, bool)
    fields += [Shading(np.full(nothing.shape, np.nan), nothing, nothing)] * (4 - len(fields))
    for panel, season, field in zip(panels.flat, SEASONS, fields, strict=True):
        paint(panel, surface, field, scale)
        set_title(panel, season if ax is None else f"{link_name(link.edge)}, {season}")
    figure = panels.flat[0].figure
    bar = figure.colorbar(scale, ax=list(panels.flat), shrink=0.7, aspect=28, pad=0.02)
    bar.set_label(label, fontsize=SMALL)
    bar.ax.tick_params(labelsize=SMALL)
    key = key_for(fields, surface.x.ndim == 2, "never active in the season")
    if ax is not None:
        add_key(panels.flat[-1], key, _key_drop(surface))
        return panels
    figure.suptitle(title, fontsize=LARGE + 1, color=INK, parse_math=False)
    if key:
        figure.legend(
            handles=key, loc="outside lower center", ncols=3, fontsize=SMALL, frameon=False
        )
    return panels


def draw_tiles(chosen: xr.Dataset, edge: NamedLink, vmax: float | None, ax: Axes | None) -> Axes:
    """Map one link of the output of `discover_tiles`."""
    cells = chosen["tile"]
    surface = surface_of(cells)
    if surface.averaged:
        raise InputError(f"Select one value of {listing(surface.averaged)} first, with .isel().")
    order = np.argsort(surface.place)

    def placed(name: str) -> NDArray[Any]:
        return chosen[name].transpose(*cells.dims).values.ravel()[order]

    field = Shading(placed("strength"), placed("kind") == ABSENT, placed("changing").astype(bool))
    key = key_for(
        [field], surface.x.ndim == 2, "link not found", "not analysed", "switches or reverses"
    )
    scale = strength_scale(field.strength, vmax)
    title = (f"{link_name(edge)} (per tile)", INK)
    return _one_map(ax, surface, field, scale, title, "partial correlation where active", key)


def _one_map(
    ax: Axes | None,
    surface: Surface,
    field: Shading,
    scale: Any,
    title: tuple[str, str],
    label: str,
    key: Sequence[Any],
) -> Axes:
    ax = map_axes(ax, surface)
    paint(ax, surface, field, scale)
    set_title(ax, *title)
    add_colorbar(ax, scale, label)
    add_key(ax, key, _key_drop(surface))
    return ax


def map_axes(ax: Any, surface: Surface) -> Axes:
    """The user's own axes, or new ones of the surface's shape."""
    if ax is None:
        shape = shape_of(surface)
        height = (PANEL_AREA / shape) ** 0.5
        return new_axes((height * shape + 1.5, height + 0.9), subplot_kw=axes_options(surface))
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def _key_drop(surface: Surface) -> float:
    """Leave room, in points, for what labels the x axis."""
    if surface.domain is not None:
        return 17
    labels = surface.axes[0].values
    return 30 if labels.dtype.kind in "iuf" else 32 + 3 * max(map(len, labels.astype(str)))


def step_groups(blocks: BlockIndex, time: Any, by: str | None) -> tuple[NDArray[Any], str]:
    """Give each step's panel, or -1, and the name of the chosen period."""
    groups = np.zeros(len(flat_labels(blocks)[0]), int)
    if time is None and by is None:
        return groups, ""
    if blocks.time is None:
        raise InputError("This result has no time axis, so time= and by= do not apply.")
    axis = time_axis(blocks.time)
    if by is not None:
        groups = axis.part("season")
    if time is None:
        return groups, ""
    chosen = select_steps(axis, time)
    return np.where(chosen, groups, -1), describe_steps(axis, chosen)


def season_axes(ax: Any, surface: Surface) -> NDArray[Any]:
    if ax is not None:
        if np.size(ax) != len(SEASONS):
            raise InputError(
                f'by="season" draws four maps: ax must hold 4 Axes, not {np.size(ax)}.'
            )
        return np.asarray(ax)
    shape = shape_of(surface)
    rows, columns = (1, 4) if shape < 0.9 else (2, 2)
    height = (PANEL_AREA / 2.6 / shape) ** 0.5
    size = (columns * (height * shape + 0.55) + 0.9, rows * (height + 0.5) + 0.7)
    return new_axes(size, nrows=rows, ncols=columns, subplot_kw=axes_options(surface)).ravel()

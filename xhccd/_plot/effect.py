"""Maps of an effect: one for each group, stippled where the slope is significant."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from xhccd._errors import InputError, listing
from xhccd._plot.maps import PANEL_AREA
from xhccd._plot.paint import Shading, axes_options, key_for, paint, shape_of
from xhccd._plot.style import DIVERGING, INK, LARGE, SMALL, add_key, new_axes, set_title
from xhccd._plot.surface import Surface, surface_of

# Slopes have no bound, and a few cells in which the source hardly varies would bleach the rest, as
# deserts do for rain. So the scale ends at this quantile, or at so many typical significant slopes.
_SCALE_QUANTILE, _SCALE_MEDIANS = 0.98, 5
# Letters of a title in an inch, and points between the user's own axes and their key.
_LETTERS_PER_INCH, _KEY_DROP = 11, 24


def draw_effect(effect: xr.Dataset, vmax: float | None, ax: Any) -> Any:
    by = effect.attrs.get("by")
    slope = effect["slope"]
    grouped = by in slope.dims
    cells = slope.isel({by: 0}, drop=True) if grouped else slope
    if not cells.dims:
        raise InputError(
            "This effect is pooled, or for one place, so there is nothing to map. Print its slope "
            "and error, for example with effect.to_pandas()."
        )
    surface = surface_of(cells)
    if many := [dim for dim in surface.averaged if cells.sizes[dim] > 1]:
        raise InputError(f"Select one value of {listing(many)} first, with .isel().")
    slopes, significant = (
        effect[name].transpose(..., *cells.dims).values.reshape(-1, cells.size)
        for name in ("slope", "significant")
    )
    order, never = np.argsort(surface.place), np.zeros(cells.size, bool)
    fields = [
        Shading(own[order], never, sure[order] == 1)
        for own, sure in zip(slopes, significant, strict=True)
    ]
    scale = _scale(slopes, significant == 1, vmax)
    panels = _new_panels(surface, len(fields)) if ax is None else _own_panels(ax, len(fields))
    figure, units = panels[0].figure, slope.attrs.get("units", "")
    for panel, field in zip(panels, fields, strict=True):
        paint(panel, surface, field, scale)
        if surface.domain is None and surface.x.ndim == 1:
            panel.set_ylabel(units, fontsize=SMALL, parse_math=False)

    title = str(slope.attrs.get("long_name", "slope"))
    groups = _group_names(effect[by]) if by in effect.coords else [""]
    beyond = "both" if (np.abs(slopes) > scale.get_clim()[1]).any() else "neither"
    bar = figure.colorbar(scale, ax=list(panels), shrink=0.7, aspect=28, pad=0.02, extend=beyond)
    bar.set_label(units, fontsize=SMALL, parse_math=False)
    bar.ax.tick_params(labelsize=SMALL)
    dotted = effect["significant"].attrs.get("long_name", "significant")
    key = key_for(fields, surface.x.ndim == 2, "", "no slope", dotted)
    if ax is not None:
        for panel, group in zip(panels, groups, strict=True):
            set_title(panel, "\n".join(filter(None, [title, group])))
        add_key(panels[-1], key, _KEY_DROP)
    else:
        for panel, group in zip(panels, groups, strict=True):
            set_title(panel, group)
        title = textwrap.fill(title, int(_LETTERS_PER_INCH * figure.get_figwidth()))
        figure.suptitle(title, fontsize=LARGE + 1, color=INK, parse_math=False)
        if key:
            place = "outside lower center"
            figure.legend(handles=key, loc=place, ncols=2, fontsize=SMALL, frameon=False)
    return panels if grouped else panels[0]


def _group_names(groups: xr.DataArray) -> list[str]:
    if groups.name == "season":
        return [str(name) for name in np.atleast_1d(groups)]
    return [f"{groups.name}: {name}" for name in np.atleast_1d(groups)]


def _scale(
    slopes: NDArray[Any], significant: NDArray[np.bool_], vmax: float | None
) -> ScalarMappable:
    if vmax is None:
        known = np.abs(slopes[np.isfinite(slopes)])
        vmax = float(np.quantile(known, _SCALE_QUANTILE, method="higher")) if known.any() else 1.0
        if significant.any():
            vmax = min(vmax, _SCALE_MEDIANS * float(np.nanmedian(np.abs(slopes[significant]))))
    elif not 0 < vmax < math.inf:
        raise InputError(f"vmax must be a positive slope, not {vmax!r}.")
    return ScalarMappable(Normalize(-vmax, vmax), DIVERGING)


def _own_panels(ax: Any, count: int) -> NDArray[Any]:
    panels = np.ravel(ax)
    if len(panels) != count or not all(isinstance(panel, Axes) for panel in panels):
        raise InputError(f"ax must hold {count} matplotlib Axes, one for each map.")
    return panels


def _new_panels(surface: Surface, count: int) -> NDArray[Any]:
    """As nearly a page's shape as whole rows allow."""
    shape = shape_of(surface)

    def misfit(columns: int) -> float:
        rows = math.ceil(count / columns)
        return abs(math.log(columns * shape / rows / 1.4)) + 3 * (rows * columns / count - 1)

    columns = min(range(1, count + 1), key=misfit)
    rows = math.ceil(count / columns)
    height = math.sqrt(PANEL_AREA / count**0.7 / shape)
    size = (columns * (height * shape + 0.55) + 1.2, rows * (height + 0.5) + 0.7)
    options = {"squeeze": False, "subplot_kw": axes_options(surface)}
    panels = new_axes(size, nrows=rows, ncols=columns, **options).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]

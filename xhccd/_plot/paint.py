"""Painting signed values, inactive places and missing data on a surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from xhccd._coords.places import UNITS
from xhccd._plot.geo import frame_map, project
from xhccd._plot.style import INACTIVE, INK, NO_DATA, SMALL, set_labels, swatch
from xhccd._plot.surface import Surface
from xhccd._result.wording import degrees_text

MOST_NAMED = 25
"""Up to this many stations or categories carry their names."""
MOST_DOTS = 36
"""Dots along the longer side of a stippled mesh."""
MOST_VECTOR_CELLS = 5000
"""Larger meshes are rasterised in PDF and SVG files."""


@dataclass(frozen=True, eq=False)
class Shading:
    """What to show at each place."""

    strength: NDArray[Any]
    """NaN where it is muted or missing."""
    muted: NDArray[np.bool_]
    dotted: NDArray[np.bool_]

    @property
    def missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.strength) & ~self.muted


def axes_options(surface: Surface) -> dict[str, Any]:
    """Give the keywords that make axes fit for the surface."""
    return {} if surface.domain is None else {"projection": surface.domain.projection()}


def shape_of(surface: Surface) -> float:
    """Give the drawn width over the height, kept within what makes a usable figure."""
    x, y = surface.outline
    if surface.domain is None:
        return 1.3 if x.ndim == 2 else 2.0
    frame, projection = surface.domain.frame, surface.domain.projection()
    every = (slice(None, None, 1 + x.shape[0] // 50), slice(None, None, 1 + x.shape[1] // 50))
    points = projection.transform_points(frame, x[every], y[every])[..., :2].reshape(-1, 2)
    width, height = np.ptp(points[np.isfinite(points).all(axis=1)], axis=0)
    stretch = surface.domain.stretch if projection == frame else 1
    return float(np.clip(width / height / stretch, 0.5, 4))


def paint(ax: Axes, surface: Surface, field: Shading, scale: ScalarMappable) -> None:
    if surface.x.ndim == 2:
        _paint_surface_mesh(ax, surface, field, scale)
    elif surface.domain is None:
        _paint_row(ax, surface, field, scale)
    else:
        _paint_points(ax, surface, field, scale)
    if surface.domain is not None:
        frame_map(ax, surface.domain, *surface.outline)
        return
    set_labels(ax, *map(axis_label, surface.axes))
    for axis, coordinate in zip((ax.xaxis, ax.yaxis), surface.axes, strict=False):
        name_ticks(axis, coordinate)
    if len(surface.axes) == 1:
        ax.set_ylabel("partial correlation", fontsize=SMALL)
    elif 0.25 < np.ptp(surface.outline[0]) / np.ptp(surface.outline[1]) < 4:
        ax.set_aspect("equal")


def paint_mesh(
    ax: Axes,
    x: NDArray[Any],
    y: NDArray[Any],
    field: Shading,
    scale: ScalarMappable,
    **options: Any,
) -> None:
    """Paint 2-D values between the corners (x, y). Hatching shows through where none is."""
    if field.missing.any():
        ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes, zorder=0.5, **NO_DATA))
    options |= {"rasterized": field.strength.size > MOST_VECTOR_CELLS, "shading": "flat"}
    strength = np.ma.masked_invalid(field.strength)
    ax.pcolormesh(x, y, strength, gid="strength", **_colouring(scale), **options)
    if field.muted.any():
        muted = np.ma.masked_equal(field.muted.astype(float), 0)
        ax.pcolormesh(x, y, muted, cmap=ListedColormap([INACTIVE]), gid="inactive", **options)


def key_for(
    fields: list[Shading],
    as_mesh: bool,
    muted: str,
    missing: str = "no data",
    dotted: str = "both signs occur",
) -> list[Artist]:
    """Explain those of the muted, dotted and missing places that occur."""
    handles: list[Artist] = []
    if any(field.muted.any() for field in fields):
        handles.append(swatch(muted, facecolor=INACTIVE))
    if any(field.dotted.any() for field in fields):
        handles.append(Line2D([], [], label=dotted, marker=".", color=INK, linestyle=""))
    if any(field.missing.any() for field in fields):
        cross = Line2D([], [], label=missing, marker="x", color=INK, linestyle="", markersize=4)
        handles.append(swatch(missing, **NO_DATA) if as_mesh else cross)
    return handles


def axis_label(coordinate: xr.DataArray) -> str:
    units = coordinate.attrs.get("units")
    if str(units) in UNITS.values():
        return ""
    return f"{coordinate.name} ({units})" if units else str(coordinate.name)


def name_ticks(axis: Any, coordinate: xr.DataArray) -> None:
    """Label an axis of degrees with its hemispheres, and one of categories with their names."""
    for name, units in UNITS.items():
        if str(coordinate.attrs.get("units")) == units:
            axis.set_major_formatter(lambda value, _, name=name: degrees_text(value, name))
    if coordinate.dtype.kind not in "iuf":
        every = slice(None, None, 1 + (coordinate.size - 1) // MOST_NAMED)
        slant = {"rotation": 40, "ha": "right"} if axis.axis_name == "x" else {}
        names = coordinate.values.astype(str)[every]
        axis.set_ticks(np.arange(coordinate.size)[every], names, parse_math=False, **slant)


def _colouring(scale: ScalarMappable) -> dict[str, Any]:
    return {"cmap": scale.cmap, "norm": scale.norm}


def _paint_surface_mesh(ax: Axes, surface: Surface, field: Shading, scale: ScalarMappable) -> None:
    shape, domain = surface.x.shape, surface.domain
    strength, muted, dotted = (part.reshape(shape) for part in vars(field).values())
    x, y = surface.outline
    every = (slice(None, None, 1 + max(shape) // MOST_DOTS),) * 2
    dots = surface.x[every][dotted[every]], surface.y[every][dotted[every]]
    options = {}
    if domain is not None:
        dots = project(ax, domain, *dots)
        if isinstance(ax, GeoAxes):
            options = {"transform": domain.frame}
        else:
            # Plain axes cannot wrap a cell round the seam, so it is left out.
            whole = np.ptp([x[:-1, :-1], x[1:, :-1], x[:-1, 1:], x[1:, 1:]], axis=0) <= 180
            strength, muted = np.where(whole, strength, np.nan), muted & whole
            x, y = project(ax, domain, x, y)
    paint_mesh(ax, x, y, Shading(strength, muted, dotted), scale, **options)
    if dotted.any():
        ax.scatter(*dots, s=3, color=INK, linewidths=0, zorder=2, gid="both signs")


def _paint_points(ax: Axes, surface: Surface, field: Shading, scale: ScalarMappable) -> None:
    assert surface.domain is not None
    x, y = project(ax, surface.domain, surface.x, surface.y)
    size = float(np.clip(12000 / len(x), 2, 90))
    style: dict[str, Any] = {
        "s": size,
        "zorder": 4,
        "edgecolors": INK,
        "linewidths": 0.5 * (size > 25),
    }
    shown = np.isfinite(field.strength)
    ax.scatter(x[field.muted], y[field.muted], color=INACTIVE, gid="inactive", **style)
    ax.scatter(
        x[shown], y[shown], c=field.strength[shown], gid="strength", **_colouring(scale), **style
    )
    for where, marker, share in ((field.missing, "x", 0.3), (field.dotted, ".", 0.25)):
        ax.scatter(x[where], y[where], size * share, INK, marker=marker, linewidths=0.6, zorder=5)
    names = surface.axes[0].values
    if len(names) == len(x) <= MOST_NAMED and names.dtype.kind in "OUS":
        for name, *at in zip(names.astype(str), x, y, strict=True):
            offset: dict[str, Any] = {
                "xytext": (0, 7),
                "textcoords": "offset points",
                "ha": "center",
            }
            halo = [withStroke(linewidth=2, foreground="white")]
            ax.annotate(
                name,
                tuple(at),
                size=SMALL - 1,
                parse_math=False,
                path_effects=halo,
                zorder=6,
                **offset,
            )


def _paint_row(ax: Axes, surface: Surface, field: Shading, scale: ScalarMappable) -> None:
    x, width = surface.x, 0.85 * np.diff(surface.outline[0])
    shown = np.isfinite(field.strength)
    heights = field.strength[shown]
    outline: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.4 * (len(x) <= 60)}
    ax.bar(x[shown], heights, width[shown], color=scale.to_rgba(heights), **outline)
    ax.axhline(0, color=INK, linewidth=0.6)
    marks = ((field.muted, "s", INACTIVE), (field.missing, "x", INK), (field.dotted, ".", INK))
    for where, marker, colour in marks:
        ax.plot(x[where], np.zeros(where.sum()), marker, color=colour, markersize=5)
    ax.set_ylim(*scale.get_clim())

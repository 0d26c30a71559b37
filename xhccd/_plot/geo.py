"""Geographic axes: a projection that suits the domain, its graticule and its coastline."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from importlib import resources
from typing import Any

import cartopy.crs as ccrs
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from xhccd._coords.places import east_of
from xhccd._plot.style import INK, SMALL
from xhccd._result.wording import degrees_text

# Past this span of longitude a domain goes round the globe or a pole.
ROUND_THE_GLOBE = 330
# Poleward of this latitude a plain longitude-latitude map distorts too much.
HIGH_LATITUDE = 72
DEGREE_STEPS = (1, 1.5, 2, 3, 5, 6, 10)


@dataclass(frozen=True)
class Domain:
    """A region of the globe. West and east are in degrees from the central longitude."""

    centre: float
    west: float
    east: float
    south: float
    north: float
    curved: bool
    """True if the cells do not follow meridians and parallels."""

    @property
    def frame(self) -> ccrs.PlateCarree:
        """The coordinates in which the domain is in one piece."""
        return ccrs.PlateCarree(central_longitude=float(east_of(self.centre, 0)))

    @property
    def stretch(self) -> float:
        """How much longer a degree of latitude is than one of longitude, in mid-domain."""
        return 1 / max(np.cos(np.radians((self.south + self.north) / 2)), 0.3)

    def projection(self) -> ccrs.Projection:
        centre, latitude = float(east_of(self.centre, 0)), (self.south + self.north) / 2
        width, height = self.east - self.west, self.north - self.south
        if width > ROUND_THE_GLOBE and height > 140:
            return ccrs.Robinson(central_longitude=centre)
        polar = max(self.north, -self.south) > HIGH_LATITUDE and self.south * self.north > 0
        if polar and width > 180:
            return ccrs.LambertAzimuthalEqualArea(0, np.copysign(90, latitude))
        if polar or (self.curved and width < 180 and height < 100):
            return ccrs.LambertAzimuthalEqualArea(centre, latitude)
        return self.frame


def project(
    ax: Axes, domain: Domain, x: NDArray[Any], y: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Turn degrees from the domain's centre into the axes' own coordinates."""
    if not isinstance(ax, GeoAxes):
        return x + domain.centre, y
    points = ax.projection.transform_points(domain.frame, x, y)
    return points[..., 0], points[..., 1]


def frame_map(ax: Axes, domain: Domain, x: NDArray[Any], y: NDArray[Any]) -> None:
    """Fit the axes to the outline (x, y), and add the graticule and the coastline."""
    x, y = project(ax, domain, x, y)
    known = np.isfinite(x) & np.isfinite(y)
    ax.set_xlim(x[known].min(), x[known].max())
    ax.set_ylim(y[known].min(), y[known].max())
    if not isinstance(ax, GeoAxes):
        _degree_ticks(ax, 0, domain)
    elif isinstance(ax.projection, ccrs.PlateCarree):
        _degree_ticks(ax, ccrs.PlateCarree().transform_point(0, 0, ax.projection)[0], domain)
    else:
        _graticule(ax, domain)
    _draw_coastline(ax, domain)


def _ticks(low: float, high: float, most: int) -> NDArray[Any]:
    steps = DEGREE_STEPS if high - low > 40 else (1, 2, 5, 10)
    ticks = np.asarray(MaxNLocator(most, steps=steps).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _degree_ticks(ax: Axes, origin: float, domain: Domain) -> None:
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    shape = (east - west) / (north - south) / domain.stretch
    meridians = _ticks(west + origin, east + origin, int(np.clip(4 * shape, 4, 6)))
    parallels = _ticks(south, north, int(np.clip(7 / shape, 3, 6)))
    ax.set_xticks(meridians - origin)
    ax.set_yticks(parallels)
    ax.set_xticklabels([degrees_text(value, "longitude") for value in meridians])
    ax.set_yticklabels([degrees_text(value, "latitude") for value in parallels])
    ax.tick_params(labelsize=SMALL, length=2.5)
    ax.set_aspect(domain.stretch)


def _graticule(ax: GeoAxes, domain: Domain) -> None:
    regional = domain.east - domain.west <= 180
    meridians = _ticks(domain.centre + domain.west, domain.centre + domain.east, 5)
    if isinstance(ax.projection, ccrs.Robinson) and domain.east - domain.west > ROUND_THE_GLOBE:
        ax.set_global()
    ax.gridlines(
        xlocs=np.unique(east_of(meridians, 0)) if regional else range(-180, 180, 60),
        ylocs=_ticks(domain.south, domain.north, 5 if regional else 6),
        draw_labels={"bottom": "x", "left": "y"} if regional else False,
        x_inline=False,
        y_inline=False,
        rotate_labels=False,
        xlabel_style={"size": SMALL},
        ylabel_style={"size": SMALL},
        color=INK,
        alpha=0.25,
        linewidth=0.4,
    )


@functools.cache
def _coastline() -> tuple[NDArray[Any], NDArray[Any]]:
    """Natural Earth's coastline, from the package: cartopy's own would be downloaded."""
    with (resources.files("xhccd._plot") / "coastline.npz").open("rb") as file:
        arrays = np.load(file)
        return arrays["longitude"].astype(float), arrays["latitude"].astype(float)


def _draw_coastline(ax: Axes, domain: Domain) -> None:
    longitude, latitude = _coastline()
    x, y = project(ax, domain, east_of(longitude, domain.centre), latitude)
    # A line that leaves the map at one edge and returns at the other must not be joined up.
    world = np.ptp(ax.projection.x_limits) if isinstance(ax, GeoAxes) else 360
    with np.errstate(invalid="ignore"):
        jumps = np.hypot(np.diff(x, prepend=np.nan), np.diff(y, prepend=np.nan)) > world / 20
    x = np.where(jumps, np.nan, x)
    width = 0.35 if domain.east - domain.west > 180 else 0.6
    line = Line2D(x, y, color="#3c3c3c", linewidth=width, zorder=3, gid="coastline")
    ax.add_artist(line)

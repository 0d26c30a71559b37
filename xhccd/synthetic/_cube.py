"""Space-time cubes that look like daily reanalysis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xhccd._errors import InputError
from xhccd.synthetic._checks import check_choice, check_integer, check_number, seeded
from xhccd.synthetic._model import Coupling, simulate
from xhccd.synthetic._noise import smooth_noise
from xhccd.synthetic._regimes import DAYS_PER_YEAR, Band, MovingPatch, Regime, Season, draw_spells
from xhccd.synthetic._truth import with_truth


@dataclass(frozen=True)
class Quantity:
    """A variable's description, its lag-1 autolink, and the size of its mean and its noise."""

    long_name: str
    units: str
    memory: float
    mean: float
    scale: float


QUANTITIES = {
    "ssr": Quantity("surface net solar radiation", "J m-2", memory=0.5, mean=5e5, scale=1e4),
    "u10": Quantity("10 m eastward wind", "m s-1", memory=0.6, mean=2.0, scale=2.0),
    "t2m": Quantity("2 m temperature", "K", memory=0.7, mean=285.0, scale=1.0),
    "q": Quantity("specific humidity", "kg kg-1", memory=0.5, mean=6e-3, scale=1e-4),
}
STEADY_LINKS = (Coupling("ssr", "t2m", 0, 0.4), Coupling("t2m", "q", 1, 0.3))

FIRST_DAY = "2001-01-01"
# Western Europe, at one degree for the default shape.
EXTENT = {"lat": (35.0, 58.0), "lon": (-10.0, 21.0)}
# Fewer cells along a side could all miss the region.
FEWEST_CELLS = 4
# The mean map and the seasonal cycle in units of the noise: large enough to ruin an analysis
# that leaves them in. Both vary over this share of the domain.
MEAN_SPREAD = 3.0
CYCLE_AMPLITUDE = 4.0
CLIMATE_SMOOTHING = 0.25

# Regimes cover a fifth to a half of the samples, and a tenth where season and region combine.
SEASON_DAYS = (110, 180)
REGION_SIDE = (0.5, 0.7)
SPELL_DAYS = 90
PATCH_RADIUS = 9.0
PATCH_ORBIT = 7.0
# Well away from a year, so that the patch follows no calendar.
PATCH_PERIOD = (500, 650)


def cube(
    *,
    seed: int,
    regime: str = "season",
    n_time: int = 1460,
    shape: tuple[int, int] = (24, 32),
    smoothing: float = 2,
    strength: float = 0.35,
    off_factor: float = 0.0,
) -> xr.Dataset:
    """Sample daily fields in which wind drives the next day's temperature only in a regime.

    The four variables are red noise, smooth in space, in physical units, each with a mean map
    and a seasonal cycle. ``ssr`` drives ``t2m`` at lag 0 and ``t2m`` drives ``q`` at lag 1,
    always and everywhere. ``u10`` drives ``t2m`` at lag 1 where `regime` says.

    Parameters
    ----------
    seed : int
        Fixes the season, the region and the samples.
    regime : {"season", "region", "both", "irregular", "moving", "none"}
        The link is on in one season of each year; in a rectangle; only where both hold; in spells
        of about 90 days that follow no calendar; in a disc that circles the map in 500 to 650
        days; or throughout.
    n_time : int, default 1460
        Number of days.
    shape : (int, int), default (24, 32)
        Cells in latitude and longitude.
    smoothing : float, default 2
        Standard deviation, in cells, of a Gaussian kernel that smooths the noise.
    strength : float, default 0.35
        The link's coefficient when each variable is measured in units of its own noise.
    off_factor : float, default 0.0
        Multiplies the link outside the regime: 0.5 halves it and -1 reverses it.

    Returns
    -------
    xarray.Dataset
        ``ssr``, ``u10``, ``t2m`` and ``q`` as float32 on dimensions ``(time, lat, lon)``.

    Examples
    --------
    >>> from xhccd import synthetic
    >>> ds = synthetic.cube(seed=0, regime="region", n_time=365, shape=(8, 10))
    >>> ds.t2m.shape, ds.t2m.units
    ((365, 8, 10), 'K')
    >>> synthetic.true_links(ds).query("source != target")
      source target  lag mark  changing
    2    ssr    t2m    0  -->     False
    3    t2m      q    1  -->     False
    5    u10    t2m    1  -->      True
    """
    rng = seeded(seed)
    check_choice("regime", regime, _REGIMES)
    grid = _grid(n_time, shape)
    check_number("smoothing", smoothing, 0, max(shape))
    check_number("strength", strength)
    check_number("off_factor", off_factor, -1, 1)

    links = [Coupling(name, name, 1, quantity.memory) for name, quantity in QUANTITIES.items()]
    links += STEADY_LINKS
    regimes = tuple(part for draw in _REGIMES[regime] for part in draw(rng, grid))
    if strength != 0:
        links.append(Coupling("u10", "t2m", 1, strength, regimes, off_factor))
    ds = simulate(rng, list(QUANTITIES), links, grid, smooth_noise(smoothing))
    for name, quantity in QUANTITIES.items():
        values = quantity.mean + quantity.scale * (ds[name].values + _climate(rng, n_time, shape))
        attrs = {"long_name": quantity.long_name, "units": quantity.units}
        ds[name] = (ds[name].dims, values.astype(np.float32), attrs)
    return with_truth(ds, links)


def _grid(n_time: int, shape: tuple[int, int]) -> xr.Dataset:
    check_integer("n_time", n_time, 2)
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be a pair (latitudes, longitudes), not {shape!r}.")
    for size in shape:
        check_integer("Each entry of shape", size, FEWEST_CELLS)
    north = {"standard_name": "latitude", "units": "degrees_north"}
    east = {"standard_name": "longitude", "units": "degrees_east"}
    return xr.Dataset(
        coords={
            "time": pd.date_range(FIRST_DAY, periods=n_time),
            "lat": ("lat", np.linspace(*EXTENT["lat"], shape[0]), north),
            "lon": ("lon", np.linspace(*EXTENT["lon"], shape[1]), east),
        }
    )


def _climate(rng: np.random.Generator, n_time: int, shape: tuple[int, int]) -> np.ndarray:
    """Draw a mean map plus an annual cycle whose amplitude varies over the map."""
    mean, amplitude = smooth_noise(CLIMATE_SMOOTHING * min(shape))(rng, (2, *shape))
    cycle = np.cos(2 * np.pi * (np.arange(n_time) / DAYS_PER_YEAR + rng.uniform()))
    return MEAN_SPREAD * mean + (CYCLE_AMPLITUDE + amplitude) * cycle[:, None, None]


def _season(rng: np.random.Generator, grid: xr.Dataset) -> list[Regime]:
    return [Season(int(rng.integers(DAYS_PER_YEAR)) + 1, int(rng.integers(*SEASON_DAYS)))]


def _region(rng: np.random.Generator, grid: xr.Dataset) -> list[Regime]:
    bands: list[Regime] = []
    for coordinate, (low, high) in EXTENT.items():
        side = rng.uniform(*REGION_SIDE) * (high - low)
        start = rng.uniform(low, high - side)
        bands.append(Band(coordinate, start, start + side))
    return bands


def _spells(rng: np.random.Generator, grid: xr.Dataset) -> list[Regime]:
    return [draw_spells(rng, grid["time"], SPELL_DAYS)]


def _patch(rng: np.random.Generator, grid: xr.Dataset) -> list[Regime]:
    lat, lon = (sum(ends) / 2 for ends in EXTENT.values())
    period, phase = rng.uniform(*PATCH_PERIOD), rng.uniform(0, 2 * np.pi)
    return [MovingPatch(lat, lon, PATCH_RADIUS, PATCH_ORBIT, period, phase)]


_REGIMES: dict[str, list[Callable[[np.random.Generator, xr.Dataset], list[Regime]]]] = {
    "none": [],
    "season": [_season],
    "region": [_region],
    "both": [_season, _region],
    "irregular": [_spells],
    "moving": [_patch],
}

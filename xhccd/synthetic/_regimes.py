"""Where and when a link is on.

Each shape is a function of coordinate values, so the truth of a sliced Dataset is still right.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

DAYS_PER_YEAR = 365
# The paper's indicator model: the spread of log spell lengths, and the range of the share "off".
SPELL_SPREAD = 0.3
OFF_SHARE = (0.3, 0.7)


def elapsed(time: xr.DataArray) -> xr.DataArray:
    """Express a time axis as numbers: steps as they are, dates as days since 1970."""
    if time.dtype.kind == "M":
        return (time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return time


@dataclass(frozen=True)
class Spells:
    """On at first, and toggled at each of the times in `switches`."""

    switches: list[float]

    def is_on(self, grid: xr.Dataset) -> xr.DataArray:
        time = elapsed(grid["time"])
        return time.copy(data=np.searchsorted(self.switches, time.values, side="right") % 2 == 0)


@dataclass(frozen=True)
class Season:
    """On for the same days of every year."""

    first_day: int
    days: int

    def is_on(self, grid: xr.Dataset) -> xr.DataArray:
        return (grid["time"].dt.dayofyear - self.first_day) % DAYS_PER_YEAR < self.days


@dataclass(frozen=True)
class Band:
    """On between two values of one coordinate."""

    coordinate: str
    low: float
    high: float

    def is_on(self, grid: xr.Dataset) -> xr.DataArray:
        return (grid[self.coordinate] >= self.low) & (grid[self.coordinate] <= self.high)


@dataclass(frozen=True)
class MovingPatch:
    """On inside a disc whose centre circles (`lat`, `lon`). Distances are in degrees."""

    lat: float
    lon: float
    radius: float
    orbit: float
    period: float
    phase: float

    def is_on(self, grid: xr.Dataset) -> xr.DataArray:
        angle = 2 * np.pi * elapsed(grid["time"]) / self.period + self.phase
        north = grid["lat"] - self.lat - self.orbit * np.sin(angle)
        east = grid["lon"] - self.lon - self.orbit * np.cos(angle)
        return north**2 + east**2 < self.radius**2


Regime = Spells | Season | Band | MovingPatch


def draw_spells(rng: np.random.Generator, time: xr.DataArray, length: float) -> Spells:
    """Draw alternating spells of median `length`, with at least one sample in each state."""
    steps = elapsed(time).values
    while True:
        off_share = rng.uniform(*OFF_SHARE)
        stretch = (2 * (1 - off_share), 2 * off_share)
        # The first spell began before the record did.
        end = steps[0] + rng.uniform() * stretch[0] * length * rng.lognormal(sigma=SPELL_SPREAD)
        switches: list[float] = []
        while end <= steps[-1]:
            switches.append(float(np.ceil(end)))
            end += stretch[len(switches) % 2] * length * rng.lognormal(sigma=SPELL_SPREAD)
        spells = Spells(switches)
        if not spells.is_on(xr.Dataset(coords={"time": time})).all():
            return spells

"""The input in its one canonical layout: (member, time, *space)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.cadence import find_cadence
from xhccd._coords.calendars import DAY
from xhccd._coords.stamps import Stamps


@dataclass(frozen=True, eq=False)
class Steps:
    """The time axis, sorted. Data without one have a single step, or one per sample."""

    index: NDArray[np.int64]
    """Position on a regular axis. A gap is a jump of more than one."""
    ordered: bool
    """False if the steps are not times, so that there are no lags and no stretches."""
    per_year: float | None = None
    """Steps in a year, or None without dates."""
    year_phase: NDArray[np.float64] | None = None
    """Fraction of the year in [0, 1), with floor(12 * phase) the month. None for yearly steps."""
    day_phase: NDArray[np.float64] | None = None
    """Fraction of the day in [0, 1). None unless steps are shorter than a day."""
    position: xr.DataArray | None = None
    """On the input's own time coordinate: each stamp's step, or -1. None without that axis."""
    stamps: Stamps | None = None
    """The stamp of each step. None if the steps are not times."""
    notes: tuple[str, ...] = ()
    """Those of `Fields.notes` that describe the steps."""
    forecast_step: NDArray[np.intp] | None = None
    """Each step's place in its own forecast, if forecasts were joined."""

    def __len__(self) -> int:
        return len(self.index)

    @property
    def has_time(self) -> bool:
        """Whether there are lags and stretches: the steps are times, and more than one."""
        return self.ordered and len(self) > 1

    @property
    def lead(self) -> bool:
        """Whether the stamps are durations, as a forecast's lead times are."""
        return self.stamps is not None and self.stamps.labels.dtype.kind == "m"

    @property
    def seconds(self) -> float | None:
        """The length of a step, if it is known."""
        if self.stamps is None or not self.has_time or not (self.lead or self.stamps.dates):
            return None
        return 86_400 * find_cadence(self.stamps).length / DAY

    @property
    def per_day(self) -> int:
        """The whole number of steps in a day, or 0 if that is unknown."""
        return round(86_400 / seconds) if (seconds := self.seconds) else 0


@dataclass(frozen=True, eq=False)
class Cells:
    """The space axes, flattened in C order. A single series has shape () and one cell."""

    shape: tuple[int, ...]
    structured: bool
    """True if neighbours in the array are neighbours in space; False for stations."""
    area: NDArray[np.float64]
    """Relative area of each cell, with mean one."""
    latitude: NDArray[np.float64] | None = None
    longitude: NDArray[np.float64] | None = None
    wraps: bool = False
    """True if the last axis goes round the globe."""
    position: xr.DataArray | None = None
    """On the input's own space coordinates: each cell's flat index. None for a single series."""

    def __len__(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True, eq=False)
class Fields:
    """Variables on one grid, sorted by name. Nothing has been read yet."""

    names: tuple[str, ...]
    arrays: tuple[Any, ...]
    """NumPy or dask arrays (member, time, *cells.shape), of length one on axes they lack."""
    mask: Any | None
    """Boolean, laid out like the arrays. True selects a target sample."""
    n_members: int
    steps: Steps
    cells: Cells
    dims: tuple[str, ...]
    """The input's time and space dimensions, in the input's order."""
    notes: tuple[str, ...] = ()
    attrs: tuple[Mapping[Any, Any], ...] = ()
    """Each variable's attributes, such as its units."""
    encodings: tuple[Mapping[Any, Any], ...] = ()
    """How each variable was stored in its file."""
    starts: Stamps | None = None
    """For hindcasts, whose steps are lead times: the start of each member."""
    checked: bool = False
    """True once the values have been judged by a sample, and mended."""

    def attrs_of(self, variable: int) -> Mapping[Any, Any]:
        return self.attrs[variable] if self.attrs else {}

"""Where a result's cells lie on the globe, as far as their coordinates tell."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}


def geographic(cells: xr.DataArray, axis: str) -> xr.DataArray | None:
    """Give the "latitude" or "longitude" coordinate, as it was marked when the input was read."""
    for coord in cells.coords.values():
        marks = (str(coord.attrs.get("standard_name")), str(coord.attrs.get("units")))
        if marks == (axis, UNITS[axis]):
            return coord
    return None


def east_of(longitude: Any, centre: float) -> NDArray[np.float64]:
    """Give longitudes relative to `centre`, from -180 up to 180."""
    return (np.asarray(longitude, np.float64) - centre + 180) % 360 - 180


def central_longitude(longitude: NDArray[Any]) -> float:
    """Find the middle of the shortest arc that holds every longitude, in the input's own range."""
    known = np.asarray(longitude, np.float64)[np.isfinite(longitude)]
    west = known.min()
    around = np.unique((known - west) % 360)
    gaps = np.diff(around, append=360)
    # A global grid has no gap to speak of, and stays cut where its file cuts it.
    if gaps[-1] * 1.01 >= gaps.max():
        return float(west + around[-1] / 2)
    widest = gaps.argmax()
    # Across a seam, this puts Europe near 0 and the Pacific near 180.
    return float(90 + east_of(west + around[widest] + gaps[widest] / 2 + 180, 90))

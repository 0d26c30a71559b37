"""The one reading of time zones, which the analysis and its figures share."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray


def plain_stamps(variable: xr.Variable) -> NDArray[Any]:
    """The values of a time coordinate, without a time zone."""
    if not isinstance(variable.dtype, pd.DatetimeTZDtype):
        return variable.values
    # Local midnights name days or months, which UTC would move. Hours need UTC for summer time.
    local = pd.DatetimeIndex(variable.to_index())
    return (local.tz_localize(None) if local.is_normalized else local.tz_convert(None)).to_numpy()

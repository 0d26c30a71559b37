"""The input's coordinates as plain numbers and strings, and back.

A coordinate's name, type and attributes can be anything, and NetCDF holds few of them. So each is
stored in a form that CF readers understand, beside a JSON description that restores it exactly.
"""

from __future__ import annotations

from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

CF_ATTRS = ("standard_name", "long_name", "units", "axis", "positive")
EPOCH = "1970-01-01"
TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def encode_coordinate(
    variable: xr.Variable,
) -> tuple[NDArray[Any], dict[str, str], dict[str, Any]]:
    """Give the values to store, their CF attributes, and the description that restores them."""
    about: dict[str, Any] = {"attrs": {str(k): to_json(v) for k, v in variable.attrs.items()}}
    attrs = {
        name: value
        for name, value in variable.attrs.items()
        # Readers would try to decode "months since ...", and fail.
        if name in CF_ATTRS and isinstance(value, str) and " since " not in value
    }
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        about["timezone"] = str(variable.dtype.tz)
        values = variable.to_index().tz_convert(None).to_numpy()
    elif isinstance(variable.dtype, pd.PeriodDtype):
        about["period"] = variable.to_index().freqstr
        values = variable.to_index().to_timestamp().to_numpy()
    else:
        values = np.asarray(variable.values)
    about["dtype"] = values.dtype.str if values.dtype.kind != "T" else "O"

    if values.dtype.kind in "Mm":
        values, about["unit"] = _ticks(values)
        attrs["units"] = TIME_UNITS[about["unit"]]
        if about["dtype"][1] == "M":
            attrs |= {"units": f"{attrs['units']} since {EPOCH}", "calendar": "proleptic_gregorian"}
    elif values.size and isinstance(first := values.flat[0], cftime.datetime):
        whole = not any(date.microsecond for date in values.flat)
        units = f"{'seconds' if whole else 'microseconds'} since {EPOCH}"
        attrs |= {"units": units, "calendar": first.calendar}
        about["cftime"] = {
            "units": units,
            "calendar": first.calendar,
            "has_year_zero": bool(first.has_year_zero),
        }
        values = np.asarray(cftime.date2num(values, **about["cftime"]), np.int64)
    elif values.dtype.kind == "S":
        values = np.asarray(np.char.decode(values, "latin-1"))
    elif values.dtype.kind == "b":
        values = values.astype(np.int8)
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    elif values.dtype.kind not in "iuf":
        values = _plain_objects(values)
    return values, attrs, about


def decode_coordinate(dims: list[str], values: NDArray[Any], about: dict[str, Any]) -> xr.Variable:
    dtype = np.dtype(about["dtype"])
    data: Any
    if "cftime" in about:
        data = np.asarray(cftime.num2date(values, **about["cftime"]))
    elif dtype.kind in "Mm":
        data = values.astype(f"{dtype.kind}8[{about['unit']}]").astype(dtype)
    elif dtype.kind == "S":
        data = np.char.encode(values.astype(str), "latin-1").astype(dtype)
    else:
        data = values.astype(dtype)
    if "timezone" in about:
        data = pd.DatetimeIndex(data, tz="UTC").tz_convert(about["timezone"])
    if "period" in about:
        data = pd.DatetimeIndex(data).to_period(about["period"])
    return xr.Variable(dims, data, {k: from_json(v) for k, v in about["attrs"].items()})


def to_json(value: Any) -> Any:
    """Turn an attribute into JSON values. What JSON and NumPy have no form for becomes text."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return {"numpy": value.dtype.str, "value": value.tolist()}
    if isinstance(value, dict):
        return {"dict": {str(key): to_json(item) for key, item in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": to_json(list(value))}
    if isinstance(value, list):
        return [to_json(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "numpy" in value:
        return np.array(value["value"], value["numpy"])[()]
    if "tuple" in value:
        return tuple(from_json(value["tuple"]))
    return {key: from_json(item) for key, item in value["dict"].items()}


def _ticks(values: NDArray[Any]) -> tuple[NDArray[np.int64], str]:
    """Count in the coarsest unit that is exact, since few readers know any below the second."""
    for unit in TIME_UNITS:
        rounded = values.astype(f"{values.dtype.kind}8[{unit}]")
        if np.array_equal(rounded, values, equal_nan=True):
            break
    return rounded.astype(np.int64), unit


def _plain_objects(values: NDArray[Any]) -> NDArray[Any]:
    """Keep Python numbers as numbers, and turn any other object into its text."""
    items = values.ravel().tolist()
    if not all(isinstance(item, int | float) for item in items):
        items = [item.decode("latin-1") if isinstance(item, bytes) else str(item) for item in items]
    return np.array(items).reshape(values.shape)

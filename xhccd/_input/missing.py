"""Values that stand for missing data, as far as the attributes of a variable declare them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xhccd._arrays import Floats
from xhccd._coords.places import matches
from xhccd._errors import listing
from xhccd._input.sample import AS_IS

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_NODATA = (
    r"_?(no_?data(_?val(ue)?s?)?|fill_?value|missing(_?(value|data))?|bad_?value|fmissing_value)"
)
# What netCDF leaves where nothing was written. Bytes use all their values, and so have none.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
# Classes are numbered from near zero. Flags from here up mark land or gaps in a measured field.
_LEAST_CODE = 100
# Packed values are unpacked to float32, whose rounding is a little less than this.
_ROUNDING = 1e-6
# A valid range is out of date if it cuts off more than this share of an unbroken distribution.
_MOST_INVALID = 0.05


def unpack(variables: Mapping[str, xr.Variable]) -> tuple[dict[str, xr.Variable], list[str]]:
    """Apply fill values and scales that are still attributes, and codes that xarray ignores."""
    done, packed, coded = dict(variables), [], []
    for name, variable in variables.items():
        if packing := {key: variable.attrs[key] for key in _PACKING if key in variable.attrs}:
            bare = xr.Dataset({name: (variable.dims, variable.data, packing)})
            others = {key: value for key, value in variable.attrs.items() if key not in packing}
            done[name] = variable = xr.decode_cf(bare).variables[name]
            variable.attrs = others
            packed.append(name)
        if len(codes := _declared_codes(variable)):
            values = Allowed(codes=codes, slack=_slack(variable.encoding)).mask(variable.data)
            done[name] = variable.copy(deep=False, data=values)
            coded.append(name)
    notes = [
        f"Applied the fill value and scale in the attributes of {listing(packed)}.",
        f"Took the nodata or flag values in the attributes of {listing(coded)} as missing.",
    ]
    return done, [note for note, names in zip(notes, (packed, coded), strict=True) if names]


def n_classes(variable: xr.Variable) -> int:
    """How many classes a variable's numbers stand for, or 0 if they are quantities."""
    attrs = variable.attrs
    if AS_IS in attrs or _flags_are_codes(variable):
        return 0
    if "flag_masks" in attrs:
        return 2 ** len(_numbers(attrs["flag_masks"]))
    return len(_numbers(attrs.get("flag_values"))) or len(
        str(attrs.get("flag_meanings", "")).split()
    )


@dataclass(frozen=True, eq=False)
class Allowed:
    """The values that are data."""

    low: float = -np.inf
    high: float = np.inf
    codes: Any = ()
    slack: float = 0.0
    """Half the distance between packed values."""

    def excludes(self, values: Any) -> Any:
        """Works on NumPy and dask arrays alike."""
        outside = values < self.low - self._near(self.low)
        outside |= values > self.high + self._near(self.high)
        for code in self.codes:
            outside |= (code - self._near(code) <= values) & (values <= code + self._near(code))
        return outside

    def mask(self, values: Any) -> Any:
        return np.where(self.excludes(values), np.float32("nan"), values)

    def _near(self, value: float) -> float:
        return max(self.slack, _ROUNDING * abs(value))


def allowed_values(
    attrs: Mapping[Any, Any], encoding: Mapping[Any, Any], sample: Floats
) -> tuple[Allowed | None, bool]:
    """Read the valid range and netCDF's default fill, and say whether the range is out of date.

    Arithmetic keeps attributes, so the range of kelvins can sit on degrees Celsius or anomalies.
    """
    stored = np.dtype(encoding.get("dtype", float)).str[1:]
    unfilled = stored in _DEFAULT_FILL and not {"_FillValue", "_Unsigned"} & set(encoding)
    codes = _unpacked(np.array([_DEFAULT_FILL[stored]]), encoding) if unfilled else ()
    low, high = _valid_range(attrs, encoding)
    allowed = Allowed(low, high, codes, _slack(encoding))
    stale = np.isfinite([low, high]).any() and _cuts_through(allowed, sample[np.isfinite(sample)])
    if stale or not np.isfinite([low, high]).any():
        return Allowed(codes=codes, slack=allowed.slack) if unfilled else None, bool(stale)
    return allowed, False


def _cuts_through(allowed: Allowed, values: Floats) -> bool:
    excluded = allowed.excludes(values)
    inside, outside = values[~excluded], values[excluded]
    if len(outside) <= _MOST_INVALID * len(values):
        return False
    if not len(inside):
        return True
    # In an unbroken distribution, many different values lie just outside as well as just inside.
    reach = inside.std() / 2
    beside = outside[(inside.min() - reach < outside) & (outside < inside.max() + reach)]
    return len(np.unique(beside)) > 2 and len(beside) > _MOST_INVALID * len(outside)


def _valid_range(attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> tuple[float, float]:
    both = _numbers(attrs.get("valid_range"))
    parts = (
        both[:, None]
        if len(both) == 2
        else [_numbers(attrs.get(f"valid_{end}")) for end in ("min", "max")]
    )
    limits = []
    for part, default in zip(parts, (-np.inf, np.inf), strict=True):
        # CF gives the range in the packed type. A range of another type is already unpacked.
        stored = np.dtype(encoding.get("dtype", "i2"))
        packed = part.dtype.kind in "iu" or stored.kind == "f" or not len(part)
        limit = part[:1] if len(part) else np.array([default])
        limits.append(float((_unpacked(limit, encoding) if packed else limit)[0]))
    return min(limits), max(limits)


def _declared_codes(variable: xr.Variable) -> Floats:
    attrs = variable.attrs
    found = [_numbers(value) for key, value in attrs.items() if matches(_NODATA, key)]
    if _flags_are_codes(variable):
        found.append(_numbers(attrs["flag_values"]))
    codes = np.concatenate([[], *(_unpacked(each, variable.encoding) for each in found)])
    return codes[np.isfinite(codes) & (AS_IS not in attrs)]


def _flags_are_codes(variable: xr.Variable) -> bool:
    """Whether the flags mark exceptions in a measured field, as for the land in sea-ice maps."""
    flags = _unpacked(_numbers(variable.attrs.get("flag_values")), variable.encoding)
    if not len(flags):
        return False
    valid = Allowed(*_valid_range(variable.attrs, variable.encoding))
    scaled = variable.encoding.get("scale_factor", variable.attrs.get("scale_factor", 1)) != 1
    return bool(scaled or valid.excludes(flags).all() or np.abs(flags).min() >= _LEAST_CODE)


def _numbers(value: Any) -> Any:
    """An attribute's numbers. Some writers give them as text."""
    if isinstance(value, str):
        words = value.strip("[]()").replace(",", " ").split()
        kind = int if all(word.lstrip("-").isdecimal() for word in words) else float
        try:
            value = [kind(word) for word in words]
        except ValueError:
            value = ()
    numbers = np.ravel(value)
    return numbers if numbers.dtype.kind in "iuf" else np.empty(0)


def _unpacked(numbers: Any, encoding: Mapping[Any, Any]) -> Floats:
    if str(encoding.get("_Unsigned")).lower() == "true" and numbers.dtype.kind == "i":
        size = np.dtype(encoding.get("dtype", numbers.dtype)).itemsize
        numbers = numbers.astype(f"u{size}")
    scale, offset = (
        np.ravel(encoding.get(k, d))[0] for k, d in (("scale_factor", 1), ("add_offset", 0))
    )
    return numbers.astype(float) * scale + offset


def _slack(encoding: Mapping[Any, Any]) -> float:
    whole = np.dtype(encoding.get("dtype", float)).kind in "iu"
    return whole * abs(float(np.ravel(encoding.get("scale_factor", 1))[0])) / 2

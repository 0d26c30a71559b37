"""Data on a start and a lead time: forecasts that join into one series, and hindcasts."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._coords.calendars import DAY, read_dates
from xhccd._coords.notations import dates_from_parts
from xhccd._coords.places import matches
from xhccd._coords.stamps import Stamps, decode_stamps, time_coordinate
from xhccd._errors import InputError
from xhccd._input.axes import Role

VALID_TIME = "valid_time"
_LEAD_NAMES = r"steps?|l|lead\w*|forecast_?(month|period|hour|step|time)|fhr|fcmonth"
_SECONDS = {
    "s(ec(ond)?s?)?": 1,
    "min(ute)?s?": 60,
    "h(ours?|rs?)?": 3600,
    "d(ays?)?": DAY,
    "weeks?": 7 * DAY,
}
# The climatology of the starts takes at most one degree of freedom in this many.
_STARTS_PER_FUNCTION = 4
# As many as describe any cycle of twelve months. The first two hold most of every climate's.
_HARMONICS, _MAIN_HARMONICS = 6, 2
# A function is redundant if the others explain all but this share of its size.
_REDUNDANT = 1e-4


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The two time dimensions of forecasts."""

    start: Hashable
    lead: Hashable
    starts: Stamps
    valid: NDArray[Any] | None
    """Dates of shape (start, lead). None if the lead has no unit."""

    @property
    def follow_on(self) -> bool:
        """Whether no two forecasts overlap, and most begin where the one before ends."""
        if self.valid is None:
            return False
        elapsed = np.sort(read_dates(self.valid.ravel())[0].reshape(self.valid.shape), axis=1)
        elapsed = elapsed[np.argsort(elapsed[:, 0])]
        between = elapsed[1:, 0] - elapsed[:-1, -1]
        return bool(between.min() > 0 and np.median(between) < 1.5 * np.diff(elapsed).max())

    def join(self, variable: xr.Variable) -> xr.Variable:
        """Lay the forecasts end to end, along the valid time."""
        assert self.valid is not None
        if not {self.start, self.lead} & set(variable.dims):
            return variable
        both = dict(zip((self.start, self.lead), self.valid.shape, strict=True))
        return variable.set_dims({**both, **variable.sizes}).stack({VALID_TIME: list(both)})


def find_forecasts(
    data: xr.Dataset, variables: Iterable[xr.Variable], declared: Mapping[Hashable, Role]
) -> Forecasts | None:
    """Find a start and a lead that some variable lies on, unless the user reads them otherwise."""
    for dims in dict.fromkeys(variable.dims for variable in variables):
        long = [dim for dim in dims if data.sizes[dim] > 1]
        for lead in (dim for dim in long if _is_lead(data, dim, declared.get(dim))):
            for start in long:
                free = start != lead and declared.get(start, Role.SAMPLE) is Role.SAMPLE
                if free and (starts := _starts(data, start)):
                    return Forecasts(start, lead, starts, _valid_times(data, start, lead, starts))
    return None


def with_valid_time(data: xr.Dataset) -> xr.Dataset:
    """Date one forecast's steps, or one lead of many forecasts, if the data do not."""
    coords = data.coords.variables
    leads = [n for n, v in coords.items() if v.dtype.kind == "m" and matches(_LEAD_NAMES, n)]
    starts = [name for name, variable in coords.items() if variable.dtype.kind == "M"]
    if VALID_TIME in data.variables or len(leads) != 1 or len(starts) != 1:
        return data
    start, lead = coords[starts[0]], coords[leads[0]]
    # A lone "time" beside a single step is the valid time already, unless it says otherwise.
    is_start = not start.ndim or start.attrs.get("standard_name") == "forecast_reference_time"
    if start.ndim + lead.ndim != 1 or not is_start:
        return data
    valid = start.to_base_variable() + lead.to_base_variable()
    return data.assign_coords({VALID_TIME: (valid.dims, valid.values)})


def dated_leads(forecasts: Forecasts, leads: Stamps) -> Stamps:
    """Date the leads by one start. Each member has its own fit, so its phase does not matter."""
    assert forecasts.valid is not None
    elapsed, dates = read_dates(forecasts.valid[forecasts.starts.elapsed.argmin()])
    return replace(leads, elapsed=elapsed, dates=dates)


def start_functions(starts: Stamps) -> Floats | None:
    """Orthonormal functions (member, function) of the start: its mean, cycles and trend.

    At one lead, the valid time is the start plus a constant, so these span the cycles of the valid
    time too. Fitted at each lead, they also take the model's drift. None if the starts are too few.
    """
    budget, kept = len(starts) // _STARTS_PER_FUNCTION, np.empty((len(starts), 0))
    for needed, more in _candidates(starts):
        more = more - kept @ (kept.T @ more)
        directions, sizes, _ = np.linalg.svd(more, full_matrices=False)
        directions = directions[:, sizes > _REDUNDANT * np.sqrt(len(starts))]
        if kept.shape[1] + directions.shape[1] <= budget:
            kept = np.hstack([kept, directions])
        elif needed:
            return None
    return kept


def without_climatology(array: Any, functions: Floats) -> Any:
    """Regress the functions out along the members, at each lead and cell. Dask arrays stay lazy."""
    dtype = np.promote_types(array.dtype, np.float32)
    if isinstance(array, np.ndarray):
        return _residuals(array, functions, dtype)
    whole = array.rechunk({0: -1, **dict.fromkeys(range(1, array.ndim), "auto")})
    return whole.map_blocks(_residuals, functions, dtype, meta=np.empty((0,) * array.ndim, dtype))


def _residuals(array: NDArray[Any], functions: Floats, dtype: Any) -> NDArray[Any]:
    values = array.reshape(len(array), -1).astype(float)
    known = np.abs(values) < 1e30  # netCDF's fill value is missing too
    values[~known] = 0
    weights = functions.T @ values
    for column in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        rows = known[:, column]
        weights[:, column] = np.linalg.lstsq(functions[rows], values[rows, column], None)[0]
    residuals = values - functions @ weights
    # What is the same for every start must come out as constant, and not as rounding noise.
    residuals[:, np.abs(residuals).max(axis=0) <= 1e-12 * np.abs(values).max(axis=0)] = 0
    return np.where(known, residuals, np.nan).astype(dtype).reshape(array.shape)


def _candidates(starts: Stamps) -> Iterator[tuple[bool, Floats]]:
    """Groups of functions, most important first, and whether a fit is of no use without them."""
    dates = starts.dates
    assert dates is not None
    hour = dates.part("hour")
    hours = (hour[:, None] == np.unique(hour)).astype(float)
    yield True, hours
    year = (dates.month % 12 + dates.second // DAY / dates.days_in_month) / 12
    waves = [np.exp(2j * np.pi * k * year) for k in range(1, _HARMONICS + 1)]
    pairs = [np.column_stack([wave.real, wave.imag]) for wave in waves]
    yield True, np.hstack(pairs[:_MAIN_HARMONICS])
    yield False, (starts.elapsed[:, None] - starts.elapsed.mean()) / np.ptp(starts.elapsed)
    yield False, np.hstack([hours * column[:, None] for column in pairs[0].T])
    for pair in pairs[_MAIN_HARMONICS:]:
        yield False, pair


def _is_lead(data: xr.Dataset, dim: Hashable, declared: Role | None) -> bool:
    if declared is not None:
        return declared is Role.TIME and not _starts(data, dim)
    own = data.variables.get(dim)
    if own is not None and (
        own.dtype.kind == "m" or own.attrs.get("standard_name") == "forecast_period"
    ):
        return True
    return matches(_LEAD_NAMES, dim) and not _starts(data, dim)


def _starts(data: xr.Dataset, dim: Hashable) -> Stamps | None:
    if (name := time_coordinate(data, dim)) is None:
        return None
    try:
        stamps = decode_stamps(data.variables[name], name)
    except InputError:  # the labels of members or stations
        return None
    return stamps if stamps.dates and np.ptp(stamps.elapsed) else None


def _valid_times(data: xr.Dataset, start: Hashable, lead: Hashable, starts: Stamps) -> Any:
    for variable in data.variables.values():
        if set(variable.dims) == {start, lead} and variable.dtype.kind == "M":
            values = variable.transpose(start, lead).values
            if not np.isnat(values).any():
                return values
    assert starts.dates is not None
    own, moments = data[lead], starts.dates.moments[:, None]
    units = str(own.attrs.get("units", ""))
    if own.dtype.kind in "iuf" and (matches("months?", units) or matches(r"\w+month", lead)):
        months = starts.dates.month[:, None] + (own.values - own.values.min()).astype(int)
        valid = dates_from_parts(months.ravel() // 12, months.ravel() % 12 + 1)
        return None if valid is None else valid.reshape(months.shape)
    seconds = next((size for unit, size in _SECONDS.items() if matches(unit, units)), None)
    if own.dtype.kind != "m" and (seconds is None or own.dtype.kind not in "iuf"):
        return None
    ahead = (own.values if own.dtype.kind == "m" else own.values * float(seconds or 0)).astype(
        "m8[s]"
    )
    return moments + (ahead if moments.dtype.kind == "M" else ahead.astype(object))

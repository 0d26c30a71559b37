"""A pair of weather variables, put in the forms that real climate data take.

Each form is a function of a `Weather`. Its sizes, dates and amplitudes are drawn from the seed, and
odd seeds give one series where even seeds give a small grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal

GRID = (5, 6)


@dataclass(frozen=True)
class Weather:
    """Two red variables. `a` drives `b` one step later with this slope."""

    rng: np.random.Generator
    shape: tuple[int, ...]
    slope: float

    def on(self, time: pd.DatetimeIndex, members: int = 0) -> xr.Dataset:
        memory, smoothing = self.rng.uniform(0.3, 0.7), self.rng.choice([0, 1])
        dims = ["time", *("lat", "lon")[: len(self.shape)], *["member"] * bool(members)]
        shape = (len(time), *self.shape, *[members] * bool(members))

        def noise() -> np.ndarray:
            widths = [smoothing * (dim in ("lat", "lon")) for dim in dims]
            values = ndimage.gaussian_filter(self.rng.standard_normal(shape), widths, mode="wrap")
            return values / values.std() * np.sqrt(1 - memory**2)

        a, forcing = signal.lfilter([1], [1, -memory], noise(), axis=0), noise()
        forcing[1:] += self.slope * a[:-1]
        b = signal.lfilter([1], [1, -memory], forcing, axis=0)
        coords = {dim: 40.0 + np.arange(n) for dim, n in zip(dims[1:], self.shape, strict=False)}
        return xr.Dataset({"a": (dims, a), "b": (dims, b)}, {"time": time, **coords})

    def days(self, shortest: int = 4, longest: int = 12) -> xr.Dataset:
        years = self.rng.integers(shortest, longest + 1)
        return self.on(pd.date_range("2001", periods=round(365.25 * years)))

    def months(self, years: int, members: int = 0) -> xr.Dataset:
        return self.on(pd.date_range("1901", periods=12 * years, freq="MS"), members)

    def later(self, ds: xr.Dataset) -> xr.DataArray:
        return ds.time >= ds.time[int(self.rng.uniform(0.25, 0.75) * ds.sizes["time"])]


def make(form: str, seed: int, slope: float = 0.0) -> xr.Dataset:
    rng = np.random.default_rng([seed, *form.encode()])
    return FORMS[form](Weather(rng, () if seed % 2 else GRID, slope))


def _annual(ds: xr.Dataset, peak: float) -> xr.DataArray:
    return np.cos(2 * np.pi * (ds.time.dt.dayofyear - peak) / 365.25)


def sunshine(time: xr.DataArray, latitude: float) -> xr.DataArray:
    """The sine of the sun's height, and zero at night."""
    tilt = 0.41 * np.sin(2 * np.pi * (time.dt.dayofyear - 80) / 365.25)
    hour = 2 * np.pi * (time.dt.hour + time.dt.minute / 60 - 12) / 24
    height = np.sin(latitude) * np.sin(tilt) + np.cos(latitude) * np.cos(tilt) * np.cos(hour)
    return np.maximum(height, 0)


def _polar_night(weather: Weather) -> xr.Dataset:
    ds = weather.days()
    return (1 + 0.2 * ds) * np.maximum(_annual(ds, 172) + weather.rng.uniform(0, 0.5), 0)


def _day_and_night(weather: Weather) -> xr.Dataset:
    hours, days = [(1, 365), (3, 730), (1, 120), (3, 1460)][weather.rng.integers(4)]
    ds = weather.on(pd.date_range("2001", periods=24 * days // hours, freq=f"{hours}h"))
    return (1 + 0.2 * ds) * sunshine(ds.time, weather.rng.uniform(0.3, 1.1))


def _dry_season(weather: Weather) -> xr.Dataset:
    ds = weather.days()
    wet = np.clip(3 * _annual(ds, weather.rng.uniform(0, 365)), 0, 1)
    return wet * (np.exp(0.6 * ds) if weather.rng.random() < 0.5 else np.maximum(ds + 1, 0))


def _monsoon_onset(weather: Weather) -> xr.Dataset:
    ds = weather.days(2, 12)
    since = (ds.time.dt.dayofyear - weather.rng.integers(130, 190)) % 365
    return ds + weather.rng.uniform(2, 6) * np.maximum(1 - since / 150, 0)


def _less_monthly_climatology(weather: Weather) -> xr.Dataset:
    ds = weather.days(3, 12)
    ds = (ds + weather.rng.uniform(3, 8) * _annual(ds, 196)).groupby("time.month")
    return (ds - ds.mean()).drop_vars("month")


def _changing_cycle(weather: Weather, shrinks: float, days: float) -> xr.Dataset:
    ds = weather.months(100)
    passed = xr.DataArray(np.linspace(0, 1, 1200) ** weather.rng.uniform(1, 2), dims="time")
    return ds + 8 * (1 - shrinks * passed) * _annual(ds, 15 - days * passed)


def _unequal_periods(weather: Weather) -> xr.Dataset:
    starts = pd.date_range("1981", periods=12 * weather.rng.integers(10, 30) + 1, freq="MS")
    edges = pd.DatetimeIndex([m + pd.Timedelta(days=d) for m in starts for d in (0, 10, 20)])[:-2]
    length = xr.DataArray(np.diff(edges) / np.timedelta64(1, "D"), dims="time")
    return (1 + weather.rng.uniform(0.03, 0.1) * weather.on(edges[:-1])) * length


def _new_sensor(weather: Weather) -> xr.Dataset:
    ds = weather.months(40) if weather.rng.random() < 0.5 else weather.days()
    for _ in range(weather.rng.integers(1, 4)):
        ds = ds + weather.rng.choice([-1, 1]) * weather.rng.uniform(1, 4) * weather.later(ds)
    return ds


def _change_of_unit(weather: Weather) -> xr.Dataset:
    ds = weather.days(2, 8)
    ds, later = ds + 15 + 5 * _annual(ds, 200), weather.later(ds)
    for name in ["a", "b", "ab"][weather.rng.integers(3)]:
        scale, offset = [(1, 273.15), (1.8, 32), (100, 0), (1e-3, 0)][weather.rng.integers(4)]
        ds[name] = ds[name].where(~later, scale * ds[name] + offset)
    return ds


def _shared_eruptions(weather: Weather) -> xr.Dataset:
    ds = weather.months(
        50, members=int(weather.rng.choice([3, 5, 10] if weather.shape else [10, 30]))
    )
    eruptions = np.isin(np.arange(600), weather.rng.integers(600, size=3))
    return ds + xr.DataArray(signal.lfilter([-4], [1, -0.93], eruptions), dims="time")


def _running_mean(weather: Weather) -> xr.Dataset:
    return weather.days().rolling(time=int(weather.rng.choice([3, 5, 7, 15])), center=True).mean()


def _low_pass(weather: Weather) -> xr.Dataset:
    cutoff, order = 2 / weather.rng.choice([6, 10, 20]), weather.rng.choice([2, 4])
    design = signal.butter(order, cutoff, output="sos")
    return weather.days().map(lambda v: v.copy(data=signal.sosfiltfilt(design, v, axis=0)))


def _interpolated(weather: Weather) -> xr.Dataset:
    kind = weather.rng.choice(["linear", "linear", "cubic", "nearest"])
    if weather.rng.random() < 0.5:
        return weather.months(15).resample(time="D").interpolate(kind)
    coarse = weather.on(pd.date_range("2001", periods=600, freq="6h"))
    return coarse.resample(time="h").interpolate(kind)


FORMS: dict[str, Callable[[Weather], xr.Dataset]] = {
    "plain": lambda weather: weather.days(),
    "polar night": _polar_night,
    "day and night": _day_and_night,
    "dry season": _dry_season,
    "monsoon onset": _monsoon_onset,
    "less a monthly climatology": _less_monthly_climatology,
    "shrinking cycle": lambda weather: _changing_cycle(weather, 0.5, 0),
    "shifting cycle": lambda weather: _changing_cycle(weather, 0, 20),
    "unequal periods": _unequal_periods,
    "new sensor": _new_sensor,
    "change of unit": _change_of_unit,
    "shared eruptions": _shared_eruptions,
    "running mean": _running_mean,
    "low-pass filter": _low_pass,
    "interpolated": _interpolated,
}


def two_effects(seed: int) -> xr.Dataset:
    """`x` drives `y` and `z` a step later, each in a way that changes with the season."""
    rng = np.random.default_rng(seed)
    weather = Weather(rng, () if seed % 2 else GRID, 0.0)
    ds = weather.days(6, 12) if weather.shape else weather.days(20, 40)
    x, summer = ds.a.shift(time=1, fill_value=0), _annual(ds, rng.uniform(0, 365)) > 0
    effects = {"y": xr.where(summer, 0.8, rng.choice([-0.7, 0])), "z": 0.9 * summer}
    for name, slope in effects.items():
        forcing = x * slope + rng.standard_normal(x.shape)
        ds[name] = x.copy(data=signal.lfilter([1], [1, -rng.uniform(0.2, 0.5)], forcing, axis=0))
    return ds.drop_vars("b").rename(a="x")


def turning_link(seed: int) -> xr.Dataset:
    """Within a step, `x` drives `y` at some times and `y` drives `x` at the others."""
    rng = np.random.default_rng(seed)
    n, shape = (8000, ()) if seed % 2 else (2000, GRID)
    time = pd.date_range("2001", periods=n)
    turned = np.arange(n) >= n // 2 if rng.random() < 0.5 else time.month.isin([5, 6, 7, 8, 9])
    values = rng.standard_normal((n, 2, *shape))
    for step in range(1, n):
        cause = int(turned[step])
        values[step] += 0.6 * values[step - 1]
        values[step, 1 - cause] += 0.7 * values[step, cause]
    dims = ("time", "lat", "lon")[: 1 + len(shape)]
    return xr.Dataset({"x": (dims, values[:, 0]), "y": (dims, values[:, 1])}, {"time": time})

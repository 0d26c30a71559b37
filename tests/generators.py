"""Small data with a known answer, written apart from xhccd.synthetic."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal


def grid(n_time, shape=(), freq="D", start="2001-01-01"):
    """Zeros on a time axis, and on a small map if `shape` is given."""
    coords = {"time": pd.date_range(start, periods=n_time, freq=freq)}
    coords |= {dim: 10.0 + np.arange(n) for dim, n in zip(("lat", "lon"), shape, strict=False)}
    return xr.DataArray(np.zeros((n_time, *shape)), coords)


def noise(rng, like, smoothing=0.0):
    """Unit noise, white along the first axis and smoothed along the others."""
    values = rng.standard_normal(like.shape)
    if smoothing:
        values = ndimage.gaussian_filter(values, (0, *[smoothing] * (like.ndim - 1)), mode="wrap")
        values /= values.std()
    return like.copy(data=values)


def red(forcing, memory=0.5):
    return forcing.copy(data=signal.lfilter([1], [1, -memory], forcing.values, axis=0))


def linked(seed, like, slope, *, smoothing=0.0, x_scale=1, y_scale=1, memory=0.5):
    """x drives y one step later. The slope and the noise's scales may vary with time and place."""
    rng = np.random.default_rng(seed)
    x = red(noise(rng, like, smoothing) * x_scale, memory)
    forcing = noise(rng, like, smoothing) * y_scale + x.shift(time=1, fill_value=0) * slope
    return xr.Dataset({"x": x, "y": red(forcing, memory)})


def rain(field, wet):
    """Mostly zero and very skewed. `wet` shifts how often it rains."""
    return np.maximum(field / field.std() + wet, 0) ** 2.5


def annual(like, peak=200):
    return np.cos(2 * np.pi * (like.time.dt.dayofyear - peak) / 365.25)


def cross_links(result):
    links = result.links
    return links[links.source != links.target]


def the_link(result, source="x", target="y", lag=1):
    """The row of one link, or None."""
    links = result.links
    found = links[(links.source == source) & (links.target == target) & (links.lag == lag)]
    return found.iloc[0] if len(found) else None

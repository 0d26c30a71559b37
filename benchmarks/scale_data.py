"""Inputs for the benchmark of speed and memory."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from benchmarks.options import FIRST_SEED
from xhccd import synthetic

YEAR = 365
# Steps, rows and columns of chunks of 25 MB.
ONE_DEGREE = (96, 180, 360)
QUARTER_DEGREE = (6, 721, 1440)
N_VARIABLES = 4


def write_cube(path: Path, n_time: int, shape: tuple[int, int]) -> Path:
    """Write four float32 variables with a seasonal link, in NetCDF chunks of one year."""
    ds = synthetic.cube(seed=FIRST_SEED, n_time=n_time, shape=shape)
    encoding = {"dtype": "float32", "chunksizes": (YEAR, *shape)}
    ds.to_netcdf(path, encoding=dict.fromkeys(ds.data_vars, encoding))
    return path


def open_cube(path: Path | str) -> xr.Dataset:
    """Open a file in the chunks that it was written in."""
    return xr.open_dataset(path, chunks={})


def lazy_fields(gigabytes: float, chunk: tuple[int, int, int]) -> xr.Dataset:
    """Daily global noise, generated chunk by chunk, in which 'a' drives 'b' on the same day."""
    steps, n_lat, n_lon = chunk
    n_time = steps * max(1, round(gigabytes * 1e9 / (4 * N_VARIABLES * steps * n_lat * n_lon)))
    chunks = da.core.normalize_chunks(chunk, (n_time, n_lat, n_lon))
    meta = np.empty((0, 0, 0), np.float32)
    a, b, c, d = (da.map_blocks(_noise, v, chunks=chunks, meta=meta) for v in range(N_VARIABLES))
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {"a": (dims, a), "b": (dims, b + a), "c": (dims, c), "d": (dims, d)},
        coords={
            "time": xr.date_range("1970-01-01", periods=n_time),
            "lat": np.linspace(-89.5, 89.5, n_lat),
            "lon": np.arange(n_lon) * 360 / n_lon,
        },
    )


def _noise(variable: int, block_info: Any = None) -> np.ndarray:
    own = block_info[None]
    rng = np.random.default_rng([FIRST_SEED, variable, *own["chunk-location"]])
    return rng.random(own["chunk-shape"], dtype=np.float32)

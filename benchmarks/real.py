"""The real files, from the folder that XHCCD_TEST_DATA names. docs/benchmarks.md lists them."""

from __future__ import annotations

import os
import sys
from pathlib import Path

import xarray as xr

FOLDER = Path(os.environ.get("XHCCD_TEST_DATA", "")) / "real"


def available() -> bool:
    if "XHCCD_TEST_DATA" not in os.environ:
        print("XHCCD_TEST_DATA is not set, so the real files are left out.", file=sys.stderr)
    return "XHCCD_TEST_DATA" in os.environ


def load(pattern: str) -> xr.Dataset:
    with xr.open_mfdataset(sorted(FOLDER.glob(pattern)), compat="no_conflicts") as ds:
        return ds.load()


def kerala() -> xr.Dataset:
    return load("kerala_era5_*.nc").rename(valid_time="time")


def tharandt() -> xr.Dataset:
    return load("tharandt_1998.nc")


def cities() -> xr.Dataset:
    return load("daily_surface_cancities_*.nc")


def ipsl() -> xr.Dataset:
    return load("*_mon_IPSL-*.nc")[["tas", "pr"]]


def mjo() -> xr.Dataset:
    ds = xr.load_dataset(FOLDER / "mjo_rmm_1974-2017.nc")
    return ds.isel(time=ds.time.notnull())


def atlantic() -> xr.Dataset:
    return load("ncep_slp_atlantic_*.nc")


def halves(ds: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    middle = ds.sizes["time"] // 2
    return ds.isel(time=slice(middle)), ds.isel(time=slice(middle, None))

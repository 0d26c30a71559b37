"""Pairs of real fields, made unrelated by shifting one of them by whole years."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path

import numpy as np
import xarray as xr

from xhccd._errors import InputError

# El Nino is remembered for a few years, so a shorter shift would leave a real link.
PACIFIC_SHIFT_YEARS = 5


def pacific_pairs(seeds: range) -> Iterator[xr.Dataset]:
    """Pair monthly SST and winds of the tropical Pacific."""
    from xhccd.tutorial import pacific

    ds = pacific().load()
    years = range(PACIFIC_SHIFT_YEARS, ds.sizes["time"] // 12 - PACIFIC_SHIFT_YEARS + 1)
    return _pairs(ds, "time", [12 * year for year in years], seeds)


def kerala_pairs(seeds: range) -> Iterator[xr.Dataset]:
    """Pair daily ERA5 fields over Kerala, rain among them."""
    folder = os.environ.get("XHCCD_TEST_DATA")
    files = sorted(Path(folder).glob("real/kerala_era5_*.nc")) if folder else []
    if not files:
        raise InputError("Set XHCCD_TEST_DATA to the folder that holds real/kerala_era5_*.nc.")
    with xr.open_mfdataset(files) as ds:
        return _pairs(ds.load(), "valid_time", [365, -365], seeds)


def _pairs(ds: xr.Dataset, time: str, shifts: list[int], seeds: range) -> Iterator[xr.Dataset]:
    """Roll the second variable along time. Seeds pick pairs and shifts, and none comes twice."""
    choices = list(product(combinations(ds, 2), shifts))
    for index in np.random.default_rng(seeds.start).permutation(len(choices))[: len(seeds)]:
        (kept, moved), shift = choices[index]
        yield ds[[kept]].assign({moved: ds[moved].roll({time: shift})})

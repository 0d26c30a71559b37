"""Are the limits that the notes state met? A link at each limit should be seen in 70% of runs."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage, signal

from benchmarks.markdown import print_header, print_row
from benchmarks.options import parse_options


class Data(NamedTuple):
    n_steps: int
    shape: tuple[int, ...] = ()
    lag: int = 0
    smoothness: float = 0.0


CASES = {
    "150 steps": Data(150),
    "300 steps": Data(300),
    "1,000 steps": Data(1000),
    "1,000 steps, lagged": Data(1000, lag=1),
    "4,000 steps": Data(4000),
    "50,000 steps, lagged": Data(50_000, lag=1),
    "100 steps of 8 x 8 cells": Data(100, (8, 8)),
    "400 steps of 16 x 16 smooth cells, lagged": Data(400, (16, 16), 1, 1.0),
    "1,460 steps of 40 x 50 smooth cells": Data(1460, (40, 50), 0, 1.0),
    "A map of 60 x 60 cells": Data(1, (60, 60)),
    "A map of 100 x 100 smooth cells": Data(1, (100, 100), 0, 1.0),
}


def switching(seed: int, data: Data, strength: float, steps: int = 0, cells: int = 0) -> xr.Dataset:
    """`x` drives `y` in every other spell of so many steps, or square of so many cells."""
    rng, shape = np.random.default_rng(seed), (data.n_steps, *data.shape)
    widths = (0, 0, *[data.smoothness] * len(data.shape))
    x, y = ndimage.gaussian_filter(rng.standard_normal((2, *shape)), widths, mode="wrap")
    sides = [steps, *[np.sqrt(cells)] * len(data.shape)]
    places = zip(np.indices(shape), sides, strict=True)
    on = sum((along + rng.uniform(0, 2 * side)) // side for along, side in places if side) % 2
    x = signal.lfilter([1], [1, -0.5 * data.lag], x, axis=0)
    y += on * np.sinh(np.arctanh(strength)) * np.roll(x, data.lag, axis=0)
    dims = ("time", "y", "x")[: len(shape)]
    return xr.Dataset({"a": (dims, x), "b": (dims, y)})


def seen(ds: xr.Dataset) -> bool:
    return bool(ds.hccd.discover().links.query("source != target").changing.any())


def limits_and_rates(data: Data, seeds: range) -> dict[str, tuple[float, float]]:
    """Each limit that is stated for such data, and the share of runs that meet it."""
    long = {"steps": data.n_steps // 4} if data.n_steps > 1 else {"cells": np.prod(data.shape) // 4}
    notes = " ".join(switching(seeds[0], data, 0.5, **long).hccd.discover().notes)
    found = {}
    for name, pattern in {
        "strength": r"weakest link.*? about (\d\.\d+)",
        "steps": r"shortest regime.*? ([\d,]+) steps",
        "cells": r"shortest regime.*? ([\d,]+|one) cell",
    }.items():
        if stated := re.search(pattern, notes):
            limit = float(stated[1].replace(",", "").replace("one", "1"))
            link = (
                long
                if name == "strength"
                else {"strength": float(re.findall(r"strength of (\d\.\d+)", notes)[0])}
            )
            runs = [seen(switching(seed, data, **link, **{name: limit})) for seed in seeds]
            found[name] = limit, float(np.mean(runs))
    return found


def main() -> None:
    options = parse_options(__doc__, CASES, [])
    print_header("Stated limits, and the runs that meet them", "Data", "Strength", "Steps", "Cells")
    for name in options.rows:
        found = limits_and_rates(CASES[name], options.seeds(40))
        cells = (found.get(key) for key in ("strength", "steps", "cells"))
        print_row(name, *(f"{own[0]:g}: {own[1]:.0%}" if own else "-" for own in cells))


if __name__ == "__main__":
    main()

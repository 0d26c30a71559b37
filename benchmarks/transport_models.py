"""Fields that a wind carries, and fields with random stencils, each with its truth."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

Link = tuple[str, str, int]


@dataclass(frozen=True)
class Case:
    data: xr.Dataset
    links: set[Link]
    changing: set[Link]
    wind: xr.Dataset | None = None
    entries: set[tuple[str, str, int, int]] | None = None
    """Source, target, north and east."""


def on_grid(values: np.ndarray, names: str) -> xr.Dataset:
    """Values (step, variable, row, column) as daily fields of one degree, at the equator."""
    n_steps, _, height, width = values.shape
    coords = {
        "time": pd.date_range("2001-01-01", periods=n_steps),
        "lat": np.arange(height) - (height - 1) / 2,
        "lon": np.arange(width, dtype=float),
    }
    fields = {name: (tuple(coords), values[:, i].astype("f4")) for i, name in enumerate(names)}
    return xr.Dataset(fields, coords)


def carried(
    seed: int,
    wind: str = "steady",
    *,
    speed: float | None = None,
    shape: tuple[int, int, int] = (1096, 20, 30),
    smoothness: float = 1.2,
) -> Case:
    """Four fields: a wind carries a, b and c, while d stays where it is.

    a drives b, b drives c in half of the year, and d drives a. The grid is a window on a larger
    one, so that what blows in comes from cells that are not in the data. `wind` is "steady",
    "reversing" (from June to September), "turning" (once round in a year), "sheared" (from one
    way in the south to the other in the north) or "none".
    """
    rng = np.random.default_rng(seed)
    n_steps, height, width = shape
    speed = rng.uniform(1, 4) if speed is None else speed
    dates = pd.date_range("2001-01-01", periods=n_steps)
    margin = 12
    rows, columns = np.indices((height + margin, width + margin), float)
    turned = 2 * np.pi * dates.day_of_year.values / 365.25 * (wind == "turning")
    angle = rng.uniform(0, 2 * np.pi) * (wind != "sheared") + turned
    sign = np.where(dates.month.isin([6, 7, 8, 9]) & (wind == "reversing"), -1, 1) * (
        wind != "none"
    )
    profile = np.linspace(-1, 1, height) if wind == "sheared" else np.ones(height)
    profile = np.pad(profile, (0, margin), mode="edge")
    north, east = (speed * np.outer(sign * f(angle), profile) for f in (np.sin, np.cos))

    values = rng.standard_normal((n_steps, 4, *rows.shape))
    values = ndimage.gaussian_filter(values, (0, 0, smoothness, smoothness), mode="wrap")
    values /= values.std()
    memory, (ab, bc, da) = rng.uniform(0.5, 0.8, 4), rng.uniform(0.3, 0.5, 3)
    on = (dates.day_of_year.values + rng.integers(365)) % 365 < 182
    for t in range(1, n_steps):
        a, b, c, d = values[t - 1]
        upstream = [rows - north[t, :, None], columns - east[t, :, None]]
        sums = (memory[0] * a, memory[1] * b + ab * a, memory[2] * c + bc * on[t] * b)
        for into, field in zip(values[t], sums, strict=False):
            into += ndimage.map_coordinates(field, upstream, order=1, mode="grid-wrap")
        values[t, 0] += da * d
        values[t, 3] += memory[3] * d

    data = on_grid(values[..., :height, :width], "abcd")
    truth = xr.Dataset(
        {
            "north": (("time", "lat"), north[:, :height]),
            "east": (("time", "lat"), east[:, :height]),
        },
        {"time": data.time, "lat": data.lat},
    )
    links = {(*pair, 1) for pair in ("aa", "bb", "cc", "dd", "ab", "bc", "da")}
    return Case(data, links, {("b", "c", 1)}, truth)


def stencils(seed: int, weakest: float = 0.2, shape: tuple[int, int, int] = (200, 8, 8)) -> Case:
    """Three fields on a torus, with six to twelve random entries in their 3 x 3 stencils."""
    rng, names = np.random.default_rng(seed), "abc"
    places = list(product(range(3), range(3), (-1, 0, 1), (-1, 0, 1)))
    while True:
        chosen = [places[i] for i in rng.choice(len(places), rng.integers(6, 13), replace=False)]
        weights = rng.uniform(weakest, 0.5, len(chosen)) * rng.choice([-1, 1], len(chosen))
        # The process is stable if even the sizes of its weights are.
        sizes = np.zeros((3, 3))
        np.add.at(sizes, tuple(np.array(chosen).T[:2]), np.abs(weights))
        if np.abs(np.linalg.eigvals(sizes)).max() < 0.95:
            break
    values = rng.standard_normal((shape[0], 3, *shape[1:]))
    for t, ((source, target, north, east), weight) in product(
        range(1, shape[0]), list(zip(chosen, weights, strict=True))
    ):
        values[t, target] += weight * np.roll(values[t - 1, source], (-north, -east), (0, 1))
    entries = {
        (names[source], names[target], north, east) for source, target, north, east in chosen
    }
    return Case(on_grid(values, names), {(*own[:2], 1) for own in entries}, set(), None, entries)

"""Generated data with known directions, for the benchmark of arrows and for its tests."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

YEAR = 365.25


class Case(NamedTuple):
    data: xr.Dataset
    order: str
    """The variables' names, causes first. They are shuffled, so that no name helps."""


def chain(seed: int, *, lag: int, mean_of: int = 1, noise: float = 0.0) -> Case:
    """Three or four persistent variables, each driving the next.

    Half of the seeds give a series of 1,000 steps, and half a 6 x 6 grid of 500. Each step is the
    mean of `mean_of` finer ones, plus white noise of `noise` times its spread.
    """
    rng = np.random.default_rng(seed)
    n_steps, *grid = (500, 6, 6) if seed % 2 else (1000,)
    fine = rng.standard_normal((3 + seed // 2 % 2, n_steps * mean_of, *grid))
    for i, own in enumerate(fine):
        if i:
            own[lag:] += rng.choice([-1, 1]) * rng.uniform(0.35, 0.7) * fine[i - 1, : -lag or None]
        own[:] = lfilter([1], [1, -rng.uniform(0.4, 0.9)], own, axis=0)
    values = fine.reshape(len(fine), n_steps, mean_of, *grid).mean(axis=2)
    return _shuffled(rng, [v + noise * v.std() * rng.standard_normal(v.shape) for v in values])


def switching_pair(seed: int, *, over: str, seasonal_spread: bool = False) -> Case:
    """A cause, and an effect that follows it within the step in half of the data.

    Neither has a memory, so only the change can tell them apart. `over` is "spells" or "season"
    for ten years of days, or "space" for two years on a 6 x 6 grid. With `seasonal_spread`, the
    noise of one or both follows the year, by up to a factor of three and in any phase.
    """
    rng = np.random.default_rng(seed)
    shape = (730, 6, 6) if over == "space" else (3652,)
    day = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    on = {
        "spells": day // rng.integers(150, 500) % 2 == 1,
        "season": np.sin(2 * np.pi * (day / YEAR + rng.random())) > 0,
        "space": np.arange(6) < 3,
    }[over]
    cause, effect = rng.standard_normal((2, *shape))
    if seasonal_spread:
        for own in ([cause], [effect], [cause, effect])[seed % 3]:
            own *= 1 + rng.uniform(0.15, 0.5) * np.sin(2 * np.pi * (day / YEAR + rng.random()))
    effect += rng.choice([-1, 1]) * rng.uniform(0.5, 0.9) * on * cause
    return _shuffled(rng, [cause, effect])


def twin_records(seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Two independent records of one model, whose links are near the limit of detection.

    Five variables have seven links at lag 0 or 1, of which a third switch. A record is 1,500 days.
    """
    rng, n_steps = np.random.default_rng(seed), 1500
    pairs = [(x, y) for y in range(5) for x in range(y)]
    slopes = np.zeros((2, n_steps, 5, 5))
    for x, y in rng.permutation(pairs)[:7]:
        switches = rng.random() < 1 / 3
        on = np.arange(n_steps) // rng.integers(150, 400) % 2 if switches else 1
        size = rng.uniform(0.2, 0.7) if switches else rng.uniform(0.04, 0.25)
        slopes[rng.integers(2), :, y, x] = rng.choice([-1, 1]) * size * on
    slopes[1] += np.diag(rng.uniform(0.1, 0.7, 5))
    within_step = np.linalg.inv(np.eye(5) - slopes[0])
    values = rng.standard_normal((n_steps, 5, 2))
    for step in range(1, n_steps):
        values[step] = within_step[step] @ (values[step] + slopes[1, step] @ values[step - 1])
    first, second = (_dataset(dict(zip("abcde", own, strict=True))) for own in values.T)
    return first, second


def _shuffled(rng: np.random.Generator, values: list[np.ndarray]) -> Case:
    order = "".join(rng.permutation(list("abcd"[: len(values)])))
    return Case(_dataset(dict(zip(order, values, strict=True))), order)


def _dataset(values: dict[str, np.ndarray]) -> xr.Dataset:
    shape = next(iter(values.values())).shape
    coords = {"time": pd.date_range("2001", periods=shape[0])}
    coords |= {
        dim: np.arange(n, dtype=float) for dim, n in zip(("lat", "lon"), shape[1:], strict=False)
    }
    return xr.Dataset({name: (tuple(coords), own) for name, own in values.items()}, coords)

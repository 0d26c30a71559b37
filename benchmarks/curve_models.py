"""Data with curved responses, and with links that a variable's state switches.

Sizes, memories and thresholds are drawn from the seed. A link is (source, target, lag).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal

Link = tuple[str, str, int]

RESPONSES: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "square": lambda x, rng: np.square(x - rng.uniform(-0.5, 0.5)),
    "absolute value": lambda x, rng: np.abs(x - rng.uniform(-0.5, 0.5)),
    "step": lambda x, rng: 1.0 * (x > rng.uniform(-1, 1)),
    "hinge": lambda x, rng: np.maximum(x - rng.uniform(-0.3, 1), 0),
    "wave": lambda x, rng: np.sin(rng.uniform(1.5, 3) * x + rng.uniform(0, 2 * np.pi)),
}


class Model(NamedTuple):
    data: xr.Dataset
    links: set[Link]
    """Between different variables."""
    special: set[Link]
    """Those that are curved, or switched."""
    turn: float = np.nan
    """The state at which a switch turns on, in its own units."""


def red(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Of unit variance, and smooth in space."""
    values = rng.standard_normal(shape)
    if len(shape) > 1:
        values = ndimage.gaussian_filter(values, (0, *[1.2] * (len(shape) - 1)), mode="wrap")
    return standard(_remembered(values, memory))


def standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()


def _remembered(forcing: np.ndarray, memory: float) -> np.ndarray:
    return signal.lfilter([1], [1, -memory], forcing, axis=0)


def _driven(rng: np.random.Generator, forcing: np.ndarray, lag: int) -> np.ndarray:
    noise = red(rng, forcing.shape, 0)
    return _remembered(np.roll(forcing, lag, axis=0) + noise, rng.uniform(0.2, 0.6))


def _annual(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    days = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    return np.cos(2 * np.pi * (days / 365.25 + rng.random()))


def daily(**fields: np.ndarray) -> xr.Dataset:
    shape = next(iter(fields.values())).shape
    dims = ("time", "lat", "lon")[: len(shape)]
    coords = {dim: 40.0 + np.arange(n) for dim, n in zip(dims[1:], shape[1:], strict=True)}
    time = pd.date_range("2001", periods=shape[0])
    return xr.Dataset({k: (dims, v) for k, v in fields.items()}, {"time": time, **coords})


def curved_cube(
    response: str, seed: int, shape: tuple[int, ...] = (1460, 10, 10), cycle: float = 0.0
) -> Model:
    """`x` drives `y` and `z` along one curve, and `y` drives `w` along a line.

    Unless the curve is regressed out, `y` and `z` seem linked. With a `cycle`, `x` has an annual
    one of that size, and the curve is one of its value.
    """
    rng = np.random.default_rng([seed, *response.encode()])
    x = standard(red(rng, shape, rng.uniform(0.3, 0.9)) + cycle * _annual(rng, shape))
    effect, lag = standard(RESPONSES[response](x, rng)), int(rng.integers(2))
    y, z = (_driven(rng, rng.choice([-1, 1]) * rng.uniform(0.4, 0.9) * effect, lag) for _ in "yz")
    w = _driven(rng, 0.4 * standard(y), 1)
    curved = {("x", "y", lag), ("x", "z", lag)}
    return Model(daily(x=285 + 3 * x, y=y, z=z, w=w), curved | {("y", "w", 1)}, curved)


def curved_network(
    seed: int, n_steps: int = 1500, n_variables: int = 5, lags: bool = True
) -> Model:
    """One series each, joined by as many links as there are variables. A third are straight."""
    rng = np.random.default_rng([seed, n_variables])
    names = rng.permutation(list("abcdefghij"[:n_variables])).tolist()
    pairs = np.transpose(np.triu_indices(n_variables, 1))
    chosen = rng.permutation(pairs)[:n_variables]
    values, links, curved = {}, set(), set()
    for target, name in enumerate(names):
        forcing = rng.standard_normal(n_steps)
        for source in chosen[chosen[:, 1] == target, 0]:
            link = (names[source], name, int(lags and rng.random() < 0.7))
            effect = values[link[0]]
            if rng.random() > 1 / 3:
                effect = standard(RESPONSES[rng.choice(list(RESPONSES))](effect, rng))
                curved.add(link)
            forcing += rng.choice([-1, 1]) * rng.uniform(0.4, 0.8) * np.roll(effect, link[2])
            links.add(link)
        values[name] = standard(_remembered(forcing, rng.uniform(0.2, 0.7) * lags))
    data = xr.Dataset({name: ("time", own) for name, own in values.items()})
    return Model(data.assign_coords(time=np.arange(n_steps)), links, curved)


def switched(
    how: str, memory: float, seed: int, shape: tuple[int, ...] = (1460, 10, 10), cycle: float = 0.0
) -> Model:
    """The state `s` "switches", "reverses" or "scales" the link from `x` to `y`. `u` is idle.

    With "season", the link switches with the annual cycle of `s`, and not with `s` itself.
    """
    rng = np.random.default_rng([seed, *how.encode()])
    season = _annual(rng, shape)
    state = standard(red(rng, shape, memory) + cycle * season)
    x, turn = red(rng, shape, rng.uniform(0.2, 0.7)), rng.uniform(-0.6, 0.6)
    on = rng.choice([-1, 1]) * (state - turn)
    slope = (
        rng.uniform(0.5, 0.9)
        * {
            "switches": on > 0,
            "reverses": 0.7 * np.sign(on),
            "scales": 0.8 + 0.4 * state,
            "season": season > turn,
        }[how]
    )
    lag = int(rng.random() < 0.7)
    data = daily(s=0.3 + 0.05 * state, x=x, y=_driven(rng, slope * x, lag), u=red(rng, shape, 0.8))
    data.s.attrs["units"] = "m3/m3"
    link = {("x", "y", lag)}
    return Model(data, link, set() if how == "season" else link, 0.3 + 0.05 * turn)

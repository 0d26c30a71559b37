"""Single series with weak links, on which a scientist would first compare xhccd with tigramite."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal
from tigramite.toymodels import structural_causal_processes as processes

from benchmarks.metrics import Link

Model = tuple[xr.Dataset, frozenset[Link]]
"""The data, and the links between different variables."""

TAU_MAX = 2
_EXPLODED = 1e3


def tigramite_model(seed: int, n_variables: int, n_steps: int) -> Model:
    """tigramite's own generator, with three links in ten within a step. A model that explodes is
    drawn again.
    """
    links, noises = processes.generate_structural_causal_process(
        N=n_variables,
        L=n_variables,
        dependency_coeffs=[-0.3, -0.2, -0.1, 0.1, 0.2, 0.3],
        auto_coeffs=[0.3, 0.5, 0.7],
        contemp_fraction=0.3,
        max_lag=TAU_MAX,
        noise_sigmas=[0.5, 2.0],
        noise_seed=seed,
        seed=seed,
    )
    values, _ = processes.structural_causal_process(links, T=n_steps, noises=noises, seed=seed)
    if not np.abs(values).max() < _EXPLODED:
        return tigramite_model(seed + 10**6, n_variables, n_steps)
    truth = ((i, j, -lag) for j, own in links.items() for (i, lag), *_ in own if i != j)
    return _dataset(values, np.arange(n_steps)), frozenset(_link(*each) for each in truth)


def climate_modes(seed: int, n_variables: int, n_steps: int, seasonal: bool = False) -> Model:
    """Monthly red modes with lagged couplings near 0.1, which may act in only part of the year."""
    rng = np.random.default_rng(seed)
    memory, month = rng.uniform(0.5, 0.9, n_variables), np.arange(12)
    slopes = np.zeros((12, TAU_MAX, n_variables, n_variables))
    slopes[:, 0] = np.diag(memory)
    order, truth = rng.permutation(n_variables), set()
    pairs = np.transpose(np.triu_indices(n_variables, 1))
    for source, target in order[rng.choice(pairs, min(3 * n_variables // 2, len(pairs)), False)]:
        lag, size = int(rng.integers(1, TAU_MAX + 1)), rng.choice([-1, 1]) * rng.uniform(0.07, 0.15)
        season = 1.5 * ((month - rng.integers(12)) % 12 < rng.integers(4, 8)) if seasonal else 1
        slopes[:, lag - 1, target, source] = size * season
        truth.add(_link(source, target, lag))
    values = rng.standard_normal((n_steps + 120, n_variables)) * np.sqrt(1 - memory**2)
    for step in range(TAU_MAX, len(values)):
        values[step] += np.einsum(
            "lts,ls->t", slopes[step % 12], values[step - TAU_MAX : step][::-1]
        )
    time = pd.date_range("1940", periods=n_steps, freq="MS")
    return _dataset(values[120:], time), frozenset(truth)


def unrelated_pair(seed: int, n_steps: int, kind: str) -> xr.Dataset:
    """Two independent series that are "red", "smooth", "seasonal" in variance or "heavy"-tailed."""
    rng = np.random.default_rng(seed)
    shape, time = (n_steps + 100, 2), pd.date_range("1950", periods=n_steps)
    noise = rng.standard_t(3, shape) if kind == "heavy" else rng.standard_normal(shape)
    if kind == "seasonal":
        noise *= np.exp(0.6 * np.cos(2 * np.pi * np.arange(len(noise)) / 365.25))[:, None]
    poles = [0.7, 0.7] if kind == "smooth" else [0.7]
    values = signal.lfilter([1], np.poly(poles), noise, axis=0)[100:]
    return _dataset(values, time if kind == "seasonal" else np.arange(n_steps))


def beside_a_mediator(seed: int) -> xr.Dataset:
    """`x` drives `y` in spells, and always, far more strongly, by way of `m`."""
    rng = np.random.default_rng(seed)
    x, a, b = rng.standard_normal((3, 1000))
    m = rng.uniform(2, 4) * x + rng.uniform(3, 6) * a
    y = 0.8 * ((np.arange(1000) + rng.integers(500)) // 250 % 2) * x + m + b
    return xr.Dataset({"x": ("time", x), "m": ("time", m), "y": ("time", y)})


def _dataset(values: np.ndarray, time: np.ndarray | pd.Index) -> xr.Dataset:
    series = {f"x{i:02}": ("time", column) for i, column in enumerate(values.T)}
    return xr.Dataset(series, {"time": time})


def _link(source: int, target: int, lag: int) -> Link:
    ends = (source, target) if lag else sorted((source, target))
    return f"x{ends[0]:02}", f"x{ends[1]:02}", lag

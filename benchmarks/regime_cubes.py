"""Cubes with a known number of causal regimes, and scores for the regimes found in them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.optimize import linear_sum_assignment

NAMES = "abcdef"
N_CHANGING = 10
MEMORY = 0.4
COEFFICIENTS = (0.25, 0.4)
SMOOTHING = 1.0
SMALLEST_SHARE = 0.08
"""No regime covers less of the data."""
FEWEST_DIFFERENCES = 3
"""Any two regimes differ in at least this many links."""

Signs = dict[tuple[str, str, int], int]


@dataclass(frozen=True)
class Truth:
    label: np.ndarray
    """On (time, lat, lon)."""
    signs: list[Signs]
    """Each regime's links between different variables."""


def regime_cube(
    seed: int,
    n_regimes: int,
    n_time: int = 1460,
    shape: tuple[int, int] = (20, 24),
    *,
    close: bool = False,
) -> tuple[xr.Dataset, Truth]:
    """Sample daily fields whose links are positive, negative or off, by regime.

    The map is cut into two to four random areas and the year into two seasons, and each area has
    one of the regimes in each season. With `close`, the first two regimes differ in every link,
    and each further one is a copy of one of them in which two links are changed.
    """
    rng = np.random.default_rng([seed, n_regimes])
    time = pd.date_range("2001", periods=n_time)
    label = _labels(rng, n_regimes, time, shape)
    pairs = rng.permutation(list(itertools.combinations(range(len(NAMES)), 2)))[:N_CHANGING]
    # Sorted by target, so that a same-step cause is complete before it acts.
    links = sorted(((x, y, int(rng.random() < 0.7)) for x, y in pairs), key=lambda link: link[1])
    signs = (_close_signs if close else _signs)(rng, n_regimes)
    coefficients = signs * rng.uniform(*COEFFICIENTS, N_CHANGING)

    noise = rng.standard_normal((len(NAMES), n_time, *shape))
    values = gaussian_filter(noise, (0, 0, SMOOTHING, SMOOTHING), mode="wrap")
    values /= values.std()
    for step in range(1, n_time):
        values[:, step] += MEMORY * values[:, step - 1]
        for (x, y, lag), by_regime in zip(links, coefficients.T, strict=True):
            values[y, step] += by_regime[label[step]] * values[x, step - lag]

    ds = xr.Dataset(
        {name: (("time", "lat", "lon"), field) for name, field in zip(NAMES, values, strict=True)},
        {"time": time, "lat": np.linspace(30, 55, shape[0]), "lon": np.linspace(0, 35, shape[1])},
    )
    named = [(NAMES[x], NAMES[y], lag) for x, y, lag in links]
    graphs = [{link: int(s) for link, s in zip(named, row, strict=True) if s} for row in signs]
    return ds, Truth(label, graphs)


def adjusted_rand_index(first: np.ndarray, second: np.ndarray) -> float:
    """Give the agreement of two labellings: 1 if equal, 0 by chance (Hubert and Arabie, 1985)."""

    def pairs(counts: np.ndarray) -> float:
        return float(np.sum(counts * (counts - 1.0)) / 2)

    table = _overlap(first, second)
    rows, columns = pairs(table.sum(axis=1)), pairs(table.sum(axis=0))
    chance = rows * columns / pairs(table.sum())
    best = (rows + columns) / 2
    return 1.0 if best == chance else (pairs(table) - chance) / (best - chance)


def signed_f1(regimes: xr.Dataset, truth: Truth) -> float:
    """Average F1 over the true regimes, each paired with one found. An unpaired one scores 0."""
    overlap = _overlap(truth.label, regimes.label.values)
    links = list(zip(*(regimes[name].values for name in ("source", "target", "lag")), strict=True))
    signs = (np.sign(regimes.strength) * regimes.active).values
    total = 0.0
    for true, found in zip(*linear_sum_assignment(overlap, maximize=True), strict=True):
        expected = set(truth.signs[true].items())
        reported = {
            ((source, target, lag) if lag else (*sorted((source, target)), 0), sign)
            for (source, target, lag), sign in zip(links, signs[found], strict=True)
            if sign and source != target
        }
        total += 2 * len(expected & reported) / (len(expected) + len(reported))
    return total / len(truth.signs)


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    known = (first >= 0) & (second >= 0)
    shape = int(first.max()) + 1, int(second.max()) + 1
    cells = np.ravel_multi_index((first[known], second[known]), shape)
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)


def _labels(
    rng: np.random.Generator, n_regimes: int, time: pd.DatetimeIndex, shape: tuple[int, int]
) -> np.ndarray:
    while True:
        centres = rng.uniform(0, shape, (rng.integers(2, 5), 2))
        offsets = np.indices(shape) - centres[:, :, None, None]
        area = np.square(offsets).sum(axis=1).argmin(axis=0)
        season = (time.day_of_year.values - rng.integers(365)) % 365 < rng.integers(120, 183)
        label = rng.integers(n_regimes, size=(2, len(centres)))[:, area]
        if (label[0] == label[1]).all() or (label == label[:, :1, :1]).all():
            continue
        label = label[season.astype(int)]
        if np.bincount(label.ravel(), minlength=n_regimes).min() >= SMALLEST_SHARE * label.size:
            return label


def _signs(rng: np.random.Generator, n_regimes: int) -> np.ndarray:
    """Give each link's sign in each regime. Every link changes, and most only switch off."""
    while True:
        signs = rng.choice([0, 1, -1], (n_regimes, 20 * N_CHANGING), p=[0.45, 0.45, 0.1])
        signs = signs[:, np.ptp(signs, axis=0) > 0][:, :N_CHANGING]
        differences = [np.count_nonzero(a != b) for a, b in itertools.combinations(signs, 2)]
        if min(differences) >= FEWEST_DIFFERENCES and signs.any(axis=1).all():
            return signs * rng.choice([1, -1], N_CHANGING)


def _close_signs(rng: np.random.Generator, n_regimes: int) -> np.ndarray:
    first = rng.permutation(N_CHANGING) % 2
    on = np.array([first ^ k % 2 for k in range(n_regimes)])
    for row, changed in zip(on[2:], rng.permutation(N_CHANGING).reshape(-1, 2), strict=False):
        row[changed] ^= 1
    return on * rng.choice([1, -1], N_CHANGING)

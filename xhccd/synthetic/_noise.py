"""Noise: the paper's distributions, and Gaussian noise that is smooth in space."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

Shape = tuple[int, ...]
Noise = Callable[[np.random.Generator, Shape], np.ndarray]

# The paper scans these two parameters; here they are fixed where skew and both modes are plain.
BETA_SHAPE = (0.5, 5.0)
MODE_DISTANCE = 4.0
# Standard deviations beyond which the Gaussian kernel is negligible.
KERNEL_REACH = 3


def _mixed(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Pick one distribution for the whole of a variable."""
    name = rng.choice([name for name in NOISES if name != "mixed"])
    return NOISES[name](rng, shape)


NOISES: dict[str, Noise] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "laplace": lambda rng, shape: rng.laplace(size=shape),
    "uniform": lambda rng, shape: rng.uniform(-1, 1, shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "beta": lambda rng, shape: rng.beta(*BETA_SHAPE, shape),
    "bimodal": lambda rng, shape: rng.normal(MODE_DISTANCE * rng.integers(2, size=shape)),
    "mixed": _mixed,
}


def smooth_noise(smoothing: float) -> Noise:
    """Make unit-variance noise, smoothed along the last two axes over `smoothing` cells."""
    if smoothing == 0:
        return NOISES["normal"]

    def draw(rng: np.random.Generator, shape: Shape) -> np.ndarray:
        rows, columns = (_kernel(size, smoothing) for size in shape[-2:])
        white = rng.standard_normal((*shape[:-2], rows.shape[1], columns.shape[1]))
        return rows @ white @ columns.T

    return draw


def _kernel(size: int, smoothing: float) -> np.ndarray:
    """Weights from a padded axis to `size` cells, so that the edges are like the interior."""
    pad = math.ceil(KERNEL_REACH * smoothing)
    distance = np.arange(size)[:, None] - np.arange(-pad, size + pad)
    weights = np.exp(-0.5 * (distance / smoothing) ** 2)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)

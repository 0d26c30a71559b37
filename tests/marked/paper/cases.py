"""Scores that a user might write, and data with a known link."""

import numpy as np
import xarray as xr


def residuals(x, y, z):
    design = np.column_stack([np.ones(len(x)), z])
    both = np.column_stack([x, y])
    return (both - design @ np.linalg.lstsq(design, both)[0]).T


def correlation(x, y, z):
    """A signed score."""
    x, y = residuals(x, y, z)
    return x @ y / np.sqrt((x @ x) * (y @ y))


def distance_correlation(x, y, z):
    """A score that is never negative, and that sees any kind of dependence."""
    pair = residuals(x, y, z) if z.size else np.array([x, y])
    distances = np.abs(pair[:, :, None] - pair[:, None, :])
    rows = distances.mean(axis=2, keepdims=True)
    a, b = distances - rows - rows.swapaxes(1, 2) + rows.mean(axis=1, keepdims=True)
    return np.sqrt(np.vdot(a, b) / np.sqrt(np.vdot(a, a) * np.vdot(b, b)))


def spells(n, length):
    """On and off in turns."""
    return np.arange(n) // length % 2 == 0


def pair(seed, coefficient, dims=("time",), effect=lambda x: x):
    """y = coefficient * effect(x) + noise, with the shape of `coefficient`."""
    x, noise = np.random.default_rng(seed).standard_normal((2, *np.shape(coefficient)))
    return xr.Dataset({"x": (dims, x), "y": (dims, coefficient * effect(x) + noise)})


def parabola(x):
    """Uncorrelated with x, and with mean zero."""
    return x**2 - 1

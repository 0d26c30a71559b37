"""Single maps with no time axis, in which links are on in half of the area."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from xhccd.synthetic._checks import check_integer, check_number, seeded
from xhccd.synthetic._model import Coupling, simulate
from xhccd.synthetic._noise import smooth_noise
from xhccd.synthetic._regimes import Band
from xhccd.synthetic._truth import with_truth

NAMES = ("X", "Y", "Z", "W")
# The paper gives no coefficients for its figure. These make partial correlations of 0.4 to 0.6.
COEFFICIENT = 0.7
HIDDEN_COEFFICIENT = 1.0


def figure1(
    *, seed: int, size: int = 100, smoothing: float = 0, changing: bool = True
) -> xr.Dataset:
    """Sample the map in Figure 1 of Rabel and Runge's paper.

    ``X`` drives ``Z`` everywhere, ``W`` drives ``Y`` in the south (low ``y``), and a hidden
    variable drives both ``Y`` and ``Z`` in the east (high ``x``).

    Parameters
    ----------
    seed : int
        Fixes the samples.
    size : int, default 100
        Cells along each side.
    smoothing : float, default 0
        Standard deviation, in cells, of a Gaussian kernel that smooths the noise.
    changing : bool, default True
        If False, every link is on everywhere.

    Returns
    -------
    xarray.Dataset
        ``X``, ``Y``, ``Z`` and ``W`` on dimensions ``(y, x)``.

    Examples
    --------
    >>> from xhccd import synthetic
    >>> ds = synthetic.figure1(seed=0)
    >>> east = synthetic.true_indicator(ds, "Y", "Z", 0)
    >>> bool(east.sel(x=slice(50, None)).all()), bool(east.sel(x=slice(49)).any())
    (True, False)
    """
    south, _ = _halves("y", size)
    _, east = _halves("x", size)
    links = [
        Coupling("X", "Z", 0, COEFFICIENT),
        Coupling("W", "Y", 0, COEFFICIENT, (south,)),
        Coupling("Y", "Z", 0, HIDDEN_COEFFICIENT, (east,), confounded=True),
    ]
    return _sample_map(seeded(seed), links, size, smoothing, changing)


def field(*, seed: int, size: int = 100, smoothing: float = 1, changing: bool = True) -> xr.Dataset:
    """Sample a spatially correlated map with no hidden variables.

    ``X`` drives ``Z`` everywhere, ``W`` drives ``Y`` in the southern or the northern half, and
    ``Y`` drives ``Z`` in the western or the eastern half.

    Parameters
    ----------
    seed : int
        Fixes the halves and the samples.
    size : int, default 100
        Cells along each side.
    smoothing : float, default 1
        Standard deviation, in cells, of a Gaussian kernel that smooths the noise.
    changing : bool, default True
        If False, every link is on everywhere.

    Returns
    -------
    xarray.Dataset
        ``X``, ``Y``, ``Z`` and ``W`` on dimensions ``(y, x)``.

    Examples
    --------
    >>> from xhccd import synthetic
    >>> synthetic.true_links(synthetic.field(seed=0))
      source target  lag mark  changing
    0      W      Y    0  -->      True
    1      X      Z    0  -->     False
    2      Y      Z    0  -->      True
    """
    rng = seeded(seed)
    links = [
        Coupling("X", "Z", 0, COEFFICIENT),
        Coupling("W", "Y", 0, COEFFICIENT, (_halves("y", size)[rng.integers(2)],)),
        Coupling("Y", "Z", 0, COEFFICIENT, (_halves("x", size)[rng.integers(2)],)),
    ]
    return _sample_map(rng, links, size, smoothing, changing)


def _halves(coordinate: str, size: int) -> tuple[Band, Band]:
    check_integer("size", size, 2)
    return Band(coordinate, 0, size // 2 - 1), Band(coordinate, size // 2, size - 1)


def _sample_map(
    rng: np.random.Generator, links: list[Coupling], size: int, smoothing: float, changing: bool
) -> xr.Dataset:
    check_number("smoothing", smoothing, 0, size)
    if not changing:
        links = [replace(link, regimes=()) for link in links]
    grid = xr.Dataset(coords={"y": np.arange(size), "x": np.arange(size)})
    return with_truth(simulate(rng, NAMES, links, grid, smooth_noise(smoothing)), links)

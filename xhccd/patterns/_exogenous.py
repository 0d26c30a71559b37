"""Patterns that follow something the user knows: a field, a context or groups of sites."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xhccd._errors import InputError
from xhccd.patterns._combined import Product, check_patterns
from xhccd.patterns._protocol import Labelling, Layout, Pattern, Tiling
from xhccd.patterns._space import Rectangles
from xhccd.patterns._time import Intervals

# Quantile bins of the finest cut. Bins of steps are crossed with stretches of time, so are fewer.
_RANK_BINS = {"time": 16, "cells": 64}


@dataclass(frozen=True, eq=False)
class Ranked:
    """Regimes follow the level of another field: blocks are its quantile bins.

    Parameters
    ----------
    by : xarray.DataArray
        On the data's cells (altitude) or on its time axis (an ENSO index). It must not be caused
        by the variables under study.

    Examples
    --------
    >>> import xhccd
    >>> sst = xhccd.tutorial.pacific().sst
    >>> pattern = xhccd.patterns.Ranked(sst.mean("time"))
    """

    by: Any = field(repr=False)

    def tilings(self, layout: Layout) -> list[Tiling]:
        axis, values = _along_one_axis(self, self.by, layout)
        if values.dtype.kind not in "biuf":
            raise InputError("Ranked needs numbers. For names or classes, use Context.")
        rank = pd.Series(values, dtype=float).rank(pct=True).to_numpy()
        known = np.isfinite(rank)
        position = np.where(known, rank, 0)[:, None]
        finest = np.minimum(position[:, 0] * _RANK_BINS[axis], _RANK_BINS[axis] - 1).astype(int)
        return [
            _tiling(axis, Labelling(np.where(known, finest >> shift, -1), position))
            for shift in range(_RANK_BINS[axis].bit_length() - 1)
        ]


@dataclass(frozen=True, eq=False)
class Context:
    """A known context, such as land and sea, that no block may straddle.

    Parameters
    ----------
    labels : xarray.DataArray
        The class of each cell, or of each time step.
    within : Pattern, optional
        How each class is tiled. By default rectangles for cells and intervals for steps.

    Examples
    --------
    >>> import xhccd
    >>> sst = xhccd.tutorial.pacific().sst
    >>> pattern = xhccd.patterns.Context(sst.mean("time") > 28)
    """

    labels: Any = field(repr=False)
    within: Pattern | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.within is not None:
            check_patterns(self.within)

    def tilings(self, layout: Layout) -> list[Tiling]:
        axis, classes = _classes(self, self.labels, layout)
        within = self.within or (Intervals() if axis == "time" else Rectangles())
        alone = Labelling(classes)
        apart: dict[int, NDArray[np.float64]] = {}

        def split(cut: Labelling | None) -> Labelling:
            if cut is None:
                return alone
            labels = np.where(
                (cut.labels < 0) | (classes < 0), -1, cut.labels * (classes.max() + 1) + classes
            )
            if cut.position is None:
                return Labelling(labels, None, cut.seasonal)
            if id(cut.position) not in apart:
                # An extra axis sets the classes too far apart for any smoothing to cross.
                gap = 4 * np.ptp(cut.position, axis=0).sum()
                apart[id(cut.position)] = np.column_stack([cut.position, gap * classes])
            return Labelling(labels, apart[id(cut.position)], cut.seasonal)

        tiled = [
            Tiling(time=split(tiling.time), cells=tiling.cells)
            if axis == "time"
            else Tiling(time=tiling.time, cells=split(tiling.cells))
            for tiling in within.tilings(layout)
        ]
        return [*tiled, _tiling(axis, alone)]


@dataclass(frozen=True, eq=False)
class Sites:
    """Several sites share their regimes: a block pools a group of sites over an interval.

    Parameters
    ----------
    groups : xarray.DataArray, optional
        The group of each site, such as its catchment. By default all sites form one group.

    Examples
    --------
    >>> import xarray as xr
    >>> from xhccd.patterns import Sites
    >>> pattern = Sites(xr.DataArray(["coast", "inland", "coast"], dims="station"))
    """

    groups: Any = field(default=None, repr=False)

    def tilings(self, layout: Layout) -> list[Tiling]:
        if self.groups is None:
            return Intervals().tilings(layout)
        axis, groups = _classes(self, self.groups, layout)
        if axis == "time":
            raise InputError("Sites needs one group per site, not per time step. Use Context.")
        return Product(Intervals(), _Fixed(Tiling(cells=Labelling(groups)))).tilings(layout)


@dataclass(frozen=True)
class _Fixed:
    tiling: Tiling

    def tilings(self, layout: Layout) -> list[Tiling]:
        return [self.tiling]


def _tiling(axis: str, labelling: Labelling) -> Tiling:
    return Tiling(time=labelling) if axis == "time" else Tiling(cells=labelling)


def _classes(pattern: object, array: Any, layout: Layout) -> tuple[str, NDArray[np.int64]]:
    axis, values = _along_one_axis(pattern, array, layout)
    return axis, pd.factorize(values, sort=True)[0]


def _along_one_axis(pattern: object, array: Any, layout: Layout) -> tuple[str, NDArray[Any]]:
    values = layout.align(array)
    name = type(pattern).__name__
    if min(values.shape) > 1:
        raise InputError(
            f"The field given to {name} varies in both time and space. Average it over one of "
            f"them, or combine two: Product({name}(over_time), {name}(over_space))."
        )
    if pd.Series(values.ravel()).nunique() < 2:
        raise InputError(f"The field given to {name} has one value only, so it makes no blocks.")
    return ("time" if len(values) > 1 else "cells"), values.ravel()

"""What a pattern is given, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from xhccd._errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """Where and when the samples are. Steps are sorted in time and cells are flattened.

    The order of the cells need not be the input's: use `align` to bring a field into it.
    """

    step: NDArray[np.int64]
    """Position of each step on a regular time axis. A gap is a jump."""
    has_time: bool
    """False for a single map, and for samples that have no order."""
    steps_per_year: float | None
    """None without dates."""
    year_phase: NDArray[np.float64] | None
    """Fraction of the year at each step, or None."""
    day_phase: NDArray[np.float64] | None
    """Fraction of the day at each step, or None unless steps are shorter than a day."""
    shape: tuple[int, ...] | None
    """Shape of the grid. None for stations and single series."""
    n_cells: int
    position: NDArray[np.float64] | None
    """Coordinates (cells, axes) in which distance is Euclidean, or None if unknown."""
    min_steps: int
    """The shortest stretch of time that is worth a block of its own."""
    min_cells: int
    """The fewest cells that are worth a block of their own."""
    align: Callable[[Any], NDArray[Any]]
    """Turns a DataArray on the input's coordinates into an array (steps or 1, cells or 1)."""
    cell_names: Callable[[], Sequence[Hashable]]
    """Returns each cell's coordinate value, or a tuple of them on a grid."""

    @property
    def n_steps(self) -> int:
        return len(self.step)


@dataclass(frozen=True, eq=False)
class Labelling:
    """A cut of the steps, or of the cells, into blocks.

    Parameters
    ----------
    labels : array of int
        The block of each step or cell. Negative labels belong to no block.
    position : array, optional
        Coordinates (steps or cells, axes) in which near things tend to share a regime.
        Indicators are smoothed in them. Give every size of one ladder the same array.
    seasonal : bool
        True if the blocks follow the year, so that a change is reported as one over ``season``.
    """

    labels: NDArray[np.integer]
    position: NDArray[np.floating] | None = None
    seasonal: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Tiling:
    """Blocks that are a time labelling times a cell labelling. None leaves an axis uncut."""

    time: Labelling | None = None
    cells: Labelling | None = None


@runtime_checkable
class Pattern(Protocol):
    """How regimes may lie.

    Examples
    --------
    Regimes that follow the day of the week:

    >>> from xhccd.patterns import Labelling, Pattern, Tiling
    >>> class Weekdays:
    ...     def tilings(self, layout):
    ...         return [Tiling(time=Labelling(layout.step % 7))]
    >>> isinstance(Weekdays(), Pattern)
    True
    """

    def tilings(self, layout: Layout) -> Sequence[Tiling]:
        """Return the ways to cut these samples into blocks, usually a ladder of sizes."""


def doublings(finest: float, extent: float) -> list[float]:
    """Block sizes from the finest upwards that cut the extent into two or more."""
    count = math.floor(math.log2(extent / (1.5 * finest))) + 1 if extent >= 1.5 * finest else 0
    return [finest * 2**power for power in range(count)]


def runs(length: int, size: float) -> NDArray[np.int64]:
    """Label consecutive runs of `size`. A remainder under half a run joins the last one."""
    labels = np.arange(max(math.floor(length / size + 0.5), 1))
    starts = np.ceil(labels * size).astype(np.int64)
    return np.repeat(labels, np.diff(starts, append=length))


def check_size(name: str, size: int | None) -> None:
    """Refuse a block size that is not a positive whole number."""
    if size is not None and (not isinstance(size, int | np.integer) or size < 1):
        raise InputError(f"{name} must be a positive whole number or None, not {size!r}.")

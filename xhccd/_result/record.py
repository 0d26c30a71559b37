"""Everything a discovery found, as plain values. Variables go by name and lags are >= 0."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray


class NamedLink(NamedTuple):
    """A link of a graph. A directed lag-0 link runs from its source, so no mark is ``<--``."""

    source: str
    target: str
    lag: int
    mark: str


@dataclass(frozen=True, eq=False)
class LinkRecord:
    """A link of the union graph, with its indicator at block resolution."""

    edge: NamedLink
    kind: str
    varies_over: tuple[str, ...]
    strength: float
    active_fraction: float
    p_value: float
    block_strength: NDArray[np.float32]
    """Shape (time blocks, tiles), of length one on an axis along which it is constant."""
    block_probability: NDArray[np.float32]
    """Shaped like `block_strength`. The link is active where this exceeds one half."""


@dataclass(frozen=True, eq=False)
class BlockIndex:
    """Which block each sample of the input lies in. A label of -1 means no data."""

    time: xr.DataArray | None
    """Time block of each step, on the input's time coordinate."""
    cells: xr.DataArray | None
    """Tile of each cell, on the input's space coordinates."""
    dims: tuple[str, ...]
    """The dimensions of both, in the input's order."""
    present: xr.DataArray | None = None
    """Boolean on `dims`, only if data are missing in a way that the labels cannot express."""


@dataclass(frozen=True)
class TestRecord:
    """One marked test. Nodes are (variable, lag)."""

    __test__ = False  # not a pytest class

    x: tuple[str, int]
    y: tuple[str, int]
    given: tuple[tuple[str, int], ...]
    outcome: str
    kind: str
    strength: float
    p_value: float
    p_homogeneous: float
    weakest: float
    decisive: bool
    """True if this test describes its link, or removed it."""


@dataclass(frozen=True)
class ImplicationRecord:
    """Whether one test is independent wherever others are. Numbers index `Record.tests`."""

    off: tuple[int, ...]
    then: int
    holds: bool


@dataclass(frozen=True)
class StateRecord:
    """One combination of switching links being on or off."""

    off: tuple[NamedLink, ...]
    edges: tuple[NamedLink, ...]
    share: float


@dataclass(frozen=True, eq=False)
class Record:
    """The whole content of a result."""

    variables: tuple[str, ...]
    links: tuple[LinkRecord, ...]
    """Strongest first."""
    blocks: BlockIndex
    states: tuple[StateRecord, ...]
    tests: tuple[TestRecord, ...]
    implications: tuple[ImplicationRecord, ...]
    settings: dict[str, Any]
    """JSON values only; always holds method, tau_min, tau_max, alpha, preset and pattern."""
    notes: tuple[str, ...]

"""Everything a discovery found, as plain values. Variables go by name and lags are >= 0."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._links import ACTIVE_ABOVE, Kind
from xhccd._result.columns import Array, Column, declared
from xhccd._result.wording import curved_or_blank, name_or_blank, p_text, percent, short, signed

CONFIDENT = 0.9
"""A claim with less confidence is shown as doubtful. The IPCC's "very likely" starts here."""
RESPONSE_DIMS = ("response_row", "response_point")
STENCIL_DIMS = ("stencil_north", "stencil_east")


class NamedLink(NamedTuple):
    """A link of a graph. A directed lag-0 link runs from its source, so no mark is ``<--``."""

    source: Annotated[str, Column("source variable")]
    target: Annotated[str, Column("target variable")]
    lag: Annotated[int, Column("lag in time steps")]
    mark: Annotated[str, Column("edge mark")]


@dataclass(frozen=True, eq=False)
class LinkRecord:
    """A link of the union graph, with its indicator at block resolution.

    The table, the graph, the summary and the file all follow from these declarations. Give a new
    field a default: it then serves for files that were saved without it.
    """

    edge: NamedLink
    kind: Annotated[str, Column("steady, varying, switching or reversing", "kind")]
    changing: Annotated[bool, Column("link switches off or reverses")] = field(init=False)
    varies_over: Annotated[
        tuple[str, ...], Column("what carries the change", "varies over", ", ".join)
    ]
    strength: Annotated[float, Column("partial correlation where active", "strength", signed)]
    active_fraction: Annotated[
        float, Column("share of the samples in which the link is active", "active", percent)
    ]
    p_value: Annotated[float, Column("evidence against independence everywhere", "p-value", p_text)]
    block_strength: Annotated[NDArray[np.float32], Array("strength", "local partial correlation")]
    """Shape (time blocks, patches), of length one on an axis along which it is constant."""
    block_probability: Annotated[
        NDArray[np.float32], Array("probability", "probability that the link is active")
    ]
    """Shaped like `block_strength`."""
    confidence: Annotated[
        float, Column("share of the resamples that have the link", "confidence", percent)
    ] = math.nan
    mark_confidence: Annotated[
        float, Column("share of those resamples that give it this mark", "same mark", percent)
    ] = math.nan
    kind_confidence: Annotated[
        float,
        Column("share of those resamples that agree on whether it changes", "same kind", percent),
    ] = math.nan
    reach: Annotated[
        float, Column("distance in cells from which the link mostly comes", "reach", short)
    ] = 0.0
    stencil: Annotated[
        NDArray[np.float32] | None,
        Array("stencil", "strength of each cell around the target", STENCIL_DIMS),
    ] = None
    """A square with the target in its middle, or None for a link within the cell."""
    linear: Annotated[
        bool, Column("no curve was found in the response", "response", curved_or_blank)
    ] = True
    depends_on: Annotated[
        str | None,
        Column("variable whose state switches or scales the link", "depends on", name_or_blank),
    ] = None
    state_phrase: Annotated[str, Column("how the link follows that state", listed=False)] = ""
    """A clause for the summary, such as "it is on where sm is above 0.23 m3/m3"."""
    curve: Annotated[
        NDArray[np.float32] | None, Array("curve", "source, response and error", RESPONSE_DIMS)
    ] = None
    curve_along: Annotated[str, Column("the curve's source, and its unit", listed=False)] = ""
    curve_of: Annotated[str, Column("the curve's response, and its unit", listed=False)] = ""
    switch: Annotated[
        NDArray[np.float32] | None, Array("switch", "state, strength and error", RESPONSE_DIMS)
    ] = None
    switch_along: Annotated[str, Column("the switch's state, and its unit", listed=False)] = ""
    mark_reason: Annotated[str, Column("why the link has its mark", listed=False)] = ""
    """Whole sentences, which `explain` prints."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "changing", Kind(self.kind).changing or bool(self.depends_on))

    @property
    def block_active(self) -> NDArray[np.bool_]:
        return self.block_probability > ACTIVE_ABOVE


COLUMNS = declared(NamedLink, Column) | declared(LinkRecord, Column)
ARRAYS = declared(LinkRecord, Array)


def column_values(link: LinkRecord) -> dict[str, Any]:
    values = link.edge._asdict() | vars(link)
    return {name: values[name] for name in COLUMNS}


@dataclass(frozen=True, eq=False)
class BlockIndex:
    """Which block each sample of the input lies in. A label of -1 means no data."""

    time: xr.DataArray | None
    """Time block of each step, on the input's time coordinate."""
    cells: xr.DataArray | None
    """Patch of each cell, on the input's space coordinates."""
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
    """Each may carry a level: see `xhccd._notes`."""
    flows: Mapping[str, NDArray[np.float32]] | None = None
    """For each variable, (component, time blocks, patches) like an indicator: east and north, and
    then u and v if they are known. None if links were kept within a cell."""

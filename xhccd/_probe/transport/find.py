"""Decide whether causes lie in other cells, and give the tests the terms that reach them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from xhccd._errors import InputError, listing
from xhccd._input.fields import Fields
from xhccd._links import Link
from xhccd._moments import Term, Terms
from xhccd._moments.stencils import Flow, Stencil, plane_of
from xhccd._notes import mend, warning
from xhccd._passes.bricks import Brick
from xhccd._passes.threads import in_threads
from xhccd._probe.needs import MIN_STEPS, Needs
from xhccd._probe.transport.design import Design
from xhccd._probe.transport.flows import find_flow, refitted
from xhccd._probe.transport.pairs import Pair, find_derived, find_pairs
from xhccd._probe.transport.selection import predict
from xhccd._probe.transport.signs import shows_transport, sign_brick
from xhccd._probe.transport.windows import read_windows

Radius = Literal["auto"] | int

AUTO_RADIUS = 5
"""How far "auto" looks. The cost of choosing the taps grows with its fourth power."""
# Longer lags stay within the cell: each adds as many candidates as the first.
_MAX_LAG = 3
# Candidates for the taps of one variable. Their products take 2 s and 150 MB.
_MAX_CANDIDATES = 6000
# Under "auto", a stencil must add this partial correlation to what the cell itself gives...
_LEAST_GAIN = 0.07
# ...and only the best few become terms, since the table grows with their square.
_STENCILS_PER_VARIABLE, _MIN_STENCILS = 2, 12
# Other variables that make less of a field's variance than this move its flow by under 0.05 cells.
_DRIVEN = 0.02
# In cells a step, both about a flow's error: the least that is named, and how near to the radius it
# may come before it could lie beyond.
_SLOWEST, _NEAR_RIM = 0.1, 0.25


@dataclass(frozen=True, eq=False)
class Transport:
    """What was found to pass between cells."""

    flows: Mapping[int, Flow] = field(default_factory=dict)
    """Of the variables that move."""
    pairs: Mapping[Link, Pair] = field(default_factory=dict)
    derived: Mapping[tuple[int, int], Stencil] = field(default_factory=dict)
    """See `find_derived`."""
    radius: int = 0
    """How far it was looked for. Zero if it was not."""
    notes: tuple[str, ...] = ()

    def added_to(self, terms: Terms) -> Terms:
        for (source, target, lag), pair in self.pairs.items():
            terms = terms.with_stencil(target, Term(source, lag, stencil=pair.stencil))
        for (variable, _), stencil in self.derived.items():
            terms = terms.with_stencil(
                variable, Term(variable, 1, stencil=stencil), is_source=False
            )
        return terms


def check_radius(fields: Fields, radius: Radius, searched: range) -> None:
    """Refuse a radius that cannot be used, before the data are read."""
    lags = min(searched[-1], _MAX_LAG)
    if radius not in ("auto", 0) and (obstacle := _obstacle(fields, lags)):
        raise InputError(f"Got radius={radius}, but {obstacle}. Leave out radius=.")
    _reach(fields, radius, lags)


def transport_bricks(radius: Radius, searched: range, fields: Fields) -> list[Brick]:
    """What the first pass should keep for `find_transport`."""
    lags = min(searched[-1], _MAX_LAG)
    reach = _reach(fields, radius, lags)
    return [sign_brick(fields, reach, lags)] if radius == "auto" and reach else []


def find_transport(needs: Needs, radius: Radius, searched: range) -> Transport:
    """Look for causes within `radius` cells, at lags from one to the longest that is searched."""
    fields, lags = needs.fields, min(searched[-1], _MAX_LAG)
    if not (reach := _reach(fields, radius, lags)):
        scattered = radius == "auto" and len(fields.cells) > 1 and not fields.cells.structured
        note = "Links stay within a place: separate places have no neighbours to look at."
        return Transport(notes=(note,) if scattered and lags else ())
    if radius == "auto" and not shows_transport(needs.first, needs.anomalies, reach, lags):
        return Transport(radius=reach)
    # One more cell places a peak that lies on the rim.
    if not (windows := read_windows(needs.first, needs.anomalies, reach + 1, lags)):
        return Transport()

    spatial = [_has_neighbours(array) for array in fields.arrays]
    targets = np.flatnonzero(spatial).tolist()
    found = in_threads(lambda v: find_flow(fields, windows, v, windows.now[:, v]), targets)
    flows = {variable: flow for variable, flow in zip(targets, found, strict=True) if flow}
    design = Design(windows, {v: flow for v, flow in flows.items() if flow.varies}, spatial)
    predictions = dict(zip(targets, in_threads(partial(predict, design), targets), strict=True))
    pairs = find_pairs(fields, design, predictions)
    for v, flow in flows.items():
        # A cause that stays in place pulls the peak towards no move at all.
        if (driven := predictions[v].from_others(design, v)).var() > _DRIVEN:
            flows[v] = refitted(flow, windows, v, windows.now[:, v] - driven.astype(np.float32))
    if radius == "auto":
        best = sorted(pairs, key=lambda link: -pairs[link].gain)
        best = best[: max(_STENCILS_PER_VARIABLE * len(targets), _MIN_STENCILS)]
        pairs = {link: pairs[link] for link in sorted(best) if pairs[link].gain >= _LEAST_GAIN}
    transport = Transport(flows, pairs, find_derived(design, targets), reach)
    return replace(transport, notes=tuple(_notes(fields.names, transport, radius)))


def _obstacle(fields: Fields, lags: int) -> str:
    if len(fields.cells) == 1:
        return "the data are a single series, without neighbours"
    if not fields.cells.structured:
        return "the cells are separate places or a mesh, where links stay within a place"
    if not (lags and fields.steps.has_time):
        return "only lagged links reach into other cells, and none is searched"
    if len(fields.steps) < MIN_STEPS:
        return f"links between cells need {MIN_STEPS} steps, and the data have {len(fields.steps)}"
    return ""


def _reach(fields: Fields, radius: Radius, lags: int) -> int:
    """The radius in cells that the grid and the number of variables allow."""
    if radius == 0 or _obstacle(fields, lags):
        return 0
    height, width = plane_of(fields.cells.shape)
    affordable = int((np.sqrt(_MAX_CANDIDATES / (lags * len(fields.names))) - 1) / 2)
    if radius == "auto":
        return min(AUTO_RADIUS, (max(height, width) - 1) // 2, affordable)
    radius = min(radius, max(height - 1, (width - 1) // 2 if fields.cells.wraps else width - 1))
    if radius > affordable:
        raise InputError(
            f"radius={radius} is too wide for {len(fields.names)} variables at {lags} "
            f"lag{'s' * (lags > 1)}: the most is {affordable}. Use fewer variables, or make the "
            "cells larger with ds.coarsen(...).mean()."
        )
    return int(radius)


def _has_neighbours(array: np.ndarray) -> bool:
    return array.shape[1] > 1 and max(array.shape[2:][-2:]) > 1


def _notes(names: Sequence[str], transport: Transport, radius: Radius) -> list[str]:
    if not transport.pairs:
        return []
    speeds = {names[v]: flow.typical_speed for v, flow in transport.flows.items()}
    moving = {name: speed for name, speed in speeds.items() if speed >= _SLOWEST}
    reached = listing(dict.fromkeys(names[link.target] for link in transport.pairs))
    notes: list[str] = [
        mend(
            f"Causes of {reached} lie partly in other cells, so the tests look up to "
            f"{transport.radius} cell{'s' * (transport.radius > 1)} away. They leave out samples "
            "whose causes lie beyond an edge or a coast. See result.stencil(), or turn this off "
            "with radius=0."
        )
    ]
    if moving:
        each = ", ".join(f"{name!r} {speed:.1f}" for name, speed in moving.items())
        notes.append(
            f"Patterns move across the grid. Their typical speed in cells a step is: {each}. "
            "See result.plot.transport()."
        )
    notes += [
        warning(
            f"{names[derived]!r} follows from the neighbouring cells of {names[variable]!r}, as a "
            "gradient does. A link between the two is then no separate cause and effect."
        )
        for variable, derived in transport.derived
    ]
    if fast := [name for name, speed in moving.items() if speed > transport.radius - _NEAR_RIM]:
        notes.append(
            warning(
                f"{listing(fast)} may move further in a step than the tests look, which can leave "
                f"false same-step links. Try radius={2 * transport.radius}, or shorter steps."
            )
        )
    return notes

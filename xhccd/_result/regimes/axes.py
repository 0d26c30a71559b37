"""Ways to cut the steps or the cells into bins that have names: months, latitudes, stations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.places import central_longitude, east_of, geographic
from xhccd._notes import in_words
from xhccd._result.dates import describe_steps, time_axis
from xhccd._result.record import Record
from xhccd._result.wording import MONTHS, count, degrees_text

Run = NDArray[np.intp]
"""Bins that follow each other."""

# Finer bins would name edges more exactly than the blocks can place them.
_BINS = 48
# More stretches or names than these do not read as a phrase.
_MOST_RUNS = 3
_MOST_NAMES = 5
# A rim is at most this share of the way from a gap in the data to the cell furthest from any.
_RIM = 0.35


@dataclass(frozen=True, eq=False)
class Axis:
    over: str
    """One of season, hour, time and space."""
    bins: NDArray[np.intp]
    """Of each step, or of each flattened cell; -1 for none."""
    phrase: Callable[[list[Run]], str]
    """Words for some runs of bins, or none if they cannot be named."""
    cyclic: bool = False
    named: bool = False
    """True if the bins are names, which have no order."""

    @property
    def is_place(self) -> bool:
        return self.over == "space"

    def runs(self, chosen: NDArray[np.bool_], filled: NDArray[np.bool_]) -> list[Run]:
        """Group the chosen bins into runs, which pass over the bins that are not filled."""
        bins = np.flatnonzero(filled)
        if self.cyclic:
            bins = np.roll(bins, -int(np.argmin(chosen[bins])))
        runs = np.split(bins, np.flatnonzero(np.diff(chosen[bins])) + 1)
        return sorted((run for run in runs if chosen[run[0]]), key=lambda run: run[0])


def time_axes(record: Record) -> Iterator[Axis]:
    if record.blocks.time is None:
        return
    time = time_axis(record.blocks.time)
    stretches = _equal_bins(time.position)
    # Dates are given to the month if the record lasts a year or more.
    coarse = replace(time, step=max(time.step, np.ptp(time.position) / 12))

    def months(run: Run) -> str:
        return _span(MONTHS[run[0]], MONTHS[run[-1]])

    def hours(run: Run) -> str:
        return f"{run[0]:02d}:00-{(run[-1] + max(1, round(24 * time.step))) % 24:02d}:00"

    def period(run: Run) -> str:
        return describe_steps(coarse, np.flatnonzero(np.isin(stretches, run)))

    # In a few years, spells fall into some months by chance. The tests know better.
    if time.dated and any("season" in link.varies_over for link in record.links):
        yield Axis("season", time.part("month") - 1, _listed("in ", months), cyclic=True)
    if time.dated and time.step < 1:
        yield Axis("hour", time.part("hour"), _listed("at ", hours), cyclic=True)
    yield Axis("time", stretches, _listed("in " if time.dated else f"at {time.name} ", period))


def place_axes(record: Record) -> Iterator[Axis]:
    if (cells := record.blocks.cells) is None:
        return

    def flat(coordinate: xr.DataArray) -> NDArray[Any]:
        return coordinate.variable.set_dims(cells.sizes).values.ravel()

    has_data = cells.values.ravel() >= 0
    named = [dim for dim in cells.dims if cells[dim].dtype.kind not in "iuf"]
    yield from (_named_axis(flat(cells[dim]).astype(str)) for dim in named)
    told = set(named)
    # A few stations are better known by name than by place.
    few = len(named) == cells.ndim and cells.size <= 2 * _MOST_NAMES
    for name in () if few else ("latitude", "longitude"):
        if (coordinate := geographic(cells, name)) is not None:
            told |= set(coordinate.dims)
            values = flat(coordinate).astype(float)
            if name == "longitude":
                centre = central_longitude(values)
                values = centre + east_of(values, centre)
            yield _ranged_axis(values, has_data, name, in_degrees=True)
    for dim in (dim for dim in cells.dims if dim not in told):
        yield _ranged_axis(flat(cells[dim]).astype(float), has_data, str(dim), in_degrees=False)
    if cells.ndim == 2 and not named and not has_data.all():
        yield _rim_axis(cells.values >= 0)


def _rim_axis(has_data: NDArray[np.bool_]) -> Axis:
    """Count the cells to the nearest one without data. On land or sea data, that is the coast."""
    from scipy.ndimage import distance_transform_cdt

    bins = distance_transform_cdt(has_data).ravel().astype(np.intp) - 1

    def phrase(runs: list[Run]) -> str:
        if len(runs) > 1 or runs[0][0] > 0 or runs[0][-1] > _RIM * bins.max():
            return ""
        return f"within {count(runs[0][-1] + 1, 'cell')} of a coast or data gap"

    return Axis("space", bins, phrase)


def _named_axis(names: NDArray[Any]) -> Axis:
    distinct, bins = np.unique(names, return_inverse=True)

    def phrase(runs: list[Run]) -> str:
        chosen = distinct[np.concatenate(runs)].tolist()
        return f"at {in_words(chosen)}" if len(chosen) <= _MOST_NAMES else ""

    return Axis("space", bins, phrase, named=True)


def _ranged_axis(
    values: NDArray[Any], has_data: NDArray[np.bool_], name: str, *, in_degrees: bool
) -> Axis:
    known = has_data & np.isfinite(values)
    bins = np.full(len(values), -1)
    bins[known] = _equal_bins(values[known])
    span = np.ptp(values[known]) if known.any() else 0.0
    digits = 2 - int(np.floor(np.log10(span or 1))) - in_degrees

    def span_of(run: Run) -> str:
        ends = values[bins == run[0]].min(), values[bins == run[-1]].max()
        rounded = (round(float(end), max(digits, 0)) for end in ends)
        if in_degrees:
            return _span(*(degrees_text(end, name) for end in rounded))
        return " to ".join(dict.fromkeys(f"{end:g}" for end in rounded))

    round_the_globe = in_degrees and name == "longitude" and span > 330
    return Axis(
        "space",
        bins,
        _listed("at " if in_degrees else f"at {name} ", span_of),
        cyclic=round_the_globe,
    )


def _span(*ends: str) -> str:
    return "-".join(dict.fromkeys(ends))


def _equal_bins(values: NDArray[Any]) -> NDArray[np.intp]:
    """Number the distinct values in order, joining neighbours if there are many."""
    distinct, rank = np.unique(values, return_inverse=True)
    return rank if len(distinct) <= _BINS else rank * _BINS // len(distinct)


def _listed(prefix: str, name: Callable[[Run], str]) -> Callable[[list[Run]], str]:
    return lambda runs: prefix + in_words(list(map(name, runs))) if len(runs) <= _MOST_RUNS else ""

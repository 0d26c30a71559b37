"""The horizontal axis of a timeline: the record, the year or the day, cut into bins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cftime
import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from xhccd._errors import InputError, unknown
from xhccd._plot.style import MEDIUM, SMALL
from xhccd._result.dates import DAYS_SINCE, TimeAxis, time_axis
from xhccd._result.record import BlockIndex

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
PENTAD = 5
GAP = 1.5
"""Stamps further apart than this many usual steps have a gap between them."""
MOST_TICKS = 7


@dataclass(frozen=True, eq=False)
class Bins:
    """Stretches of the horizontal axis. One that holds no step is a gap."""

    of_step: NDArray[np.intp]
    edges: NDArray[np.float64]
    axis: TimeAxis
    by: str | None


def time_bins(blocks: BlockIndex, by: str | None) -> Bins:
    if blocks.time is None:
        raise InputError("This result has no time axis. Use plot.map().")
    axis = time_axis(blocks.time)
    if by is None:
        # Steps in one block are alike, unless scattered gaps tell them apart.
        alike = blocks.time.values if blocks.present is None else np.arange(blocks.time.size)
        return Bins(*_runs(axis, alike), axis, by)
    if by == "season":
        per_month = 6 if axis.step <= PENTAD else 1
        within = np.minimum((axis.part("day") - 1) // PENTAD, per_month - 1)
        of_step, edges = (
            (axis.part("month") - 1) * per_month + within,
            np.arange(12 * per_month + 1),
        )
        return Bins(of_step, edges[: of_step.max() + 2] / per_month, axis, by)
    if by != "hour":
        raise unknown("value of by", by, ["season", "hour"])
    hours, of_step = np.unique(axis.part("hour"), return_inverse=True)
    if axis.step >= 1:
        raise InputError('by="hour" needs time steps shorter than a day.')
    return Bins(of_step, np.append(hours, hours[-1] + max(1, 24 * axis.step)), axis, by)


def label_time(ax: Axes, bins: Bins) -> None:
    axis = bins.axis
    ax.set_xlim(bins.edges[0], bins.edges[-1])
    if bins.by == "season":
        ax.set_xlim(0, 12)
        ax.set_xticks(range(13), [""] * 13)
        ax.set_xticks(np.arange(12) + 0.5, MONTHS, minor=True)
        ax.tick_params(axis="x", which="minor", length=0, pad=5, labelsize=SMALL)
    elif bins.by == "hour":
        ax.set_xticks(range(0, 25, 3), [f"{hour:02d}:00" for hour in range(0, 25, 3)])
    elif not axis.dated:
        ax.set_xlabel(axis.name, fontsize=MEDIUM, parse_math=False)
        ax.xaxis.set_inverted(axis.backwards)
    elif isinstance(axis.stamps[0], cftime.datetime):
        _calendar_ticks(ax, bins)
    else:
        locator = mdates.AutoDateLocator(minticks=2, maxticks=MOST_TICKS)
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.AutoDateFormatter(locator))


def _runs(axis: TimeAxis, alike: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Join consecutive steps that are alike into one bin, and put an empty bin in each gap."""
    order = np.argsort(axis.position)
    position, step = axis.position[order], axis.step
    if axis.dated and not isinstance(axis.stamps[0], cftime.datetime):
        position = position + mdates.date2num(np.datetime64("1970-01-01"))
    gap = np.diff(position) > GAP * step
    advance = np.where(gap, 2, np.diff(alike[order]) != 0)
    ordered = np.append(0, np.cumsum(advance))
    middles = (position[:-1] + position[1:]) / 2
    starts = np.append(position[0] - step / 2, np.where(gap, position[1:] - step / 2, middles))
    ends = np.append(np.where(gap, position[:-1] + step / 2, middles), position[-1] + step / 2)
    first, last = np.append(True, advance > 0), np.append(advance > 0, True)
    edges = np.empty(ordered[-1] + 2)
    edges[ordered[first]], edges[ordered[last] + 1] = starts[first], ends[last]
    return ordered[np.argsort(order)], edges


def _calendar_ticks(ax: Axes, bins: Bins) -> None:
    """Tick an axis of days in a calendar that matplotlib does not know."""
    stamps = bins.axis.stamps
    first, last = stamps.min(), stamps.max()
    calendar = {"calendar": first.calendar, "has_year_zero": first.has_year_zero}
    months = np.arange(12 * first.year + first.month - 1, 12 * last.year + last.month)
    if len(months) > 3:
        years = MaxNLocator(MOST_TICKS, steps=(1, 2, 5, 10), integer=True).tick_values(
            0, 1 + len(months) / 12
        )
        strides = (1, 2, 3, 6, 12 * int(years[1] - years[0]))
        stride = next((n for n in strides if len(months) <= n * MOST_TICKS), strides[-1])
        starts = [
            cftime.datetime(month // 12, month % 12 + 1, 1, **calendar)
            for month in months[months % stride == 0]
        ]
        ticks = np.asarray(cftime.date2num(starts, DAYS_SINCE, **calendar), float)
        ax.set_xticks(ticks[ticks >= bins.edges[0] - bins.axis.step])
        form = "%Y" if stride >= 12 else "%Y-%m"
    else:
        long = np.ptp(bins.edges) > MOST_TICKS
        ax.xaxis.set_major_locator(MaxNLocator(MOST_TICKS - 2, integer=bool(long)))
        form = "%Y-%m-%d" if long else "%m-%d %H:%M"
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda day, _: cftime.num2date(day, DAYS_SINCE, **calendar).strftime(form))
    )

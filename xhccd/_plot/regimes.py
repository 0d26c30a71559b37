"""The causal regimes: where and when each holds, and its graph, in matching colours."""

from __future__ import annotations

import math
import textwrap
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from xhccd._links import Kind
from xhccd._plot.bins import Bins, label_time, time_bins
from xhccd._plot.graph import draw_links, entry, symbols
from xhccd._plot.maps import SEASONS
from xhccd._plot.paint import (
    Shading,
    axes_options,
    axis_label,
    key_for,
    name_ticks,
    paint,
    paint_mesh,
    shape_of,
)
from xhccd._plot.style import (
    INK,
    LARGE,
    SMALL,
    paler,
    set_labels,
    set_title,
)
from xhccd._plot.surface import Surface, surface_of
from xhccd._plot.timeline import stairs
from xhccd._result.averages import average, flat_labels
from xhccd._result.dates import describe_steps, time_axis
from xhccd._result.record import BlockIndex, LinkRecord, Record
from xhccd._result.regimes import REGIME_COLOURS, Regimes, describe_regimes, find_regimes
from xhccd._result.wording import percent

WIDTH = 10.0
GRAPHS_IN_ROW = 5
KEYS_IN_ROW = 7
GRAPH_INCHES = 1.9
MOST_BINS = 240
PERIODS = {"season": "year", "hour": "day", None: "record"}
SAME_EVERYWHERE = "#b0b0b0"
# Time is folded onto the day or the year if that keeps this share of the regimes' change with time.
CYCLE_SHARE = 0.25
# One map serves unless this share of the cells has another regime in some period.
MOVED_SHARE = 0.05


def draw_regimes(record: Record, n: int | None) -> Figure:
    regimes, blocks = find_regimes(record, n), record.blocks
    timed = bool((regimes.label != regimes.label[:1]).any())
    surface = None if blocks.cells is None else surface_of(blocks.cells)
    daily = timed and surface is None and _has_days(blocks)
    by = "hour" if daily else _cycle(record, regimes) if timed else None
    maps = {} if surface is None else _maps(blocks, regimes, surface, by, timed)

    in_row = GRAPHS_IN_ROW - (len(record.variables) > 4) - (len(record.variables) > 6)
    rows = math.ceil(len(regimes) / in_row)
    columns = math.ceil(len(regimes) / rows)
    side = min(GRAPH_INCHES + 0.1 * len(record.variables), WIDTH / columns)
    graph_height = (side if len(record.variables) > 2 else 0.4 * side) + 0.9
    grid, map_height = _map_grid(surface, len(maps), timed)
    below = timed and len(maps) > 1 and grid[1] == len(maps)
    heights = [map_height, *[1.6] * below, rows * graph_height, 0.5]
    figure = plt.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)
    *top, for_graphs, for_key = panels[:, 0]

    for_maps, for_shares = top[0], top[-1]
    if timed and not below and (maps or daily):
        for_maps, for_shares = top[0].subfigures(1, 2, width_ratios=[2, 1])
    key: list[Any] = []
    if surface is not None:
        key = _draw_maps(for_maps, grid, surface, maps)
        heading = "Commonest regime" if timed and _is_map(surface) else "Regimes"
        for_maps.suptitle(heading, fontsize=LARGE, color=INK)
    elif daily:
        key = _draw_days(for_maps.subplots(), blocks, regimes)
    if timed or (surface is None and blocks.time is not None):
        _draw_shares(for_shares.subplots(), blocks, regimes, by)
    key = _draw_graphs(for_graphs, (rows, columns), record, regimes) + key
    if key:
        in_line = math.ceil(len(key) / math.ceil(len(key) / KEYS_IN_ROW))
        for_key.legend(handles=key, loc="center", ncols=in_line, fontsize=SMALL, frameon=False)
    return figure


def _shares(
    blocks: BlockIndex, regimes: Regimes, steps: NDArray[Any], cells: NDArray[Any] | None = None
) -> NDArray[np.float64]:
    """Give each regime's share in each group of steps and of cells, by default of all cells."""
    cells = np.zeros_like(flat_labels(blocks)[1]) if cells is None else cells
    tables = ((regimes.label == k).astype(float) for k in range(len(regimes)))
    return np.array([average(table, blocks, steps, cells) for table in tables])


def _has_days(blocks: BlockIndex) -> bool:
    """Tell whether the steps can be laid out by date and hour, in pixels large enough to see."""
    axis = None if blocks.time is None else time_axis(blocks.time)
    return bool(axis and axis.dated and axis.step < 1 and 10 < np.ptp(axis.position) < 1500)


def _cycle(record: Record, regimes: Regimes) -> str | None:
    """Choose to fold time onto the day or the year, if the regimes follow that cycle."""
    blocks = record.blocks
    assert blocks.time is not None
    axis, (time, patches) = time_axis(blocks.time), flat_labels(blocks)
    patches = np.minimum(patches, regimes.label.shape[1] - 1)

    def purity(groups: NDArray[Any]) -> float:
        """The chance that two samples of one group and patch are in the same regime."""
        groups = np.where(time < 0, -1, groups)
        alike = np.nansum(np.square(_shares(blocks, regimes, groups, patches)), axis=0)
        counts = np.bincount(groups[groups >= 0])[:, None] * (alike > 0)
        return float(np.sum(counts * alike) / counts.sum())

    cycles = {}
    if axis.dated and axis.step < 1:
        cycles["hour"] = purity(axis.part("hour"))
    if axis.dated and any("season" in link.varies_over for link in record.links):
        cycles["season"] = purity(axis.part("month"))
    fixed, best = purity(np.zeros_like(time)), max(cycles, key=cycles.__getitem__, default=None)
    return best if best and cycles[best] - fixed >= CYCLE_SHARE * (1 - fixed) else None


def _maps(
    blocks: BlockIndex, regimes: Regimes, surface: Surface, by: str | None, timed: bool
) -> dict[str, NDArray[np.float64]]:
    """Give the regimes' shares at each place, under a title for each period."""
    whole = _shares(blocks, regimes, np.zeros_like(flat_labels(blocks)[0]), surface.place)
    one = {"": whole[:, 0]}
    if blocks.time is None or not timed or not _is_map(surface):
        return one
    axis = time_axis(blocks.time)
    if by == "season":
        groups, titles = axis.part("season"), list(SEASONS)
    elif by == "hour":
        groups, titles = (
            axis.part("hour") // 6,
            [f"{h:02d}:00-{h + 6:02d}:00" for h in range(0, 24, 6)],
        )
    else:
        groups = np.argsort(np.argsort(axis.position)) * 4 // len(axis.position)
        coarse = replace(axis, step=max(axis.step, np.ptp(axis.position) / 24))
        titles = [describe_steps(coarse, groups == group) for group in np.unique(groups)]
    shares = _shares(blocks, regimes, groups, surface.place)
    moved = (shares.argmax(axis=0) != whole.argmax(axis=0))[np.isfinite(shares[0])]
    if moved.mean() < MOVED_SHARE:
        return one
    periods = zip(titles, shares.transpose(1, 0, 2), strict=False)
    return {title: share for title, share in periods if np.isfinite(share).any()}


def _is_map(surface: Surface) -> bool:
    return surface.x.ndim == 2 or surface.domain is not None


def _map_grid(surface: Surface | None, n_maps: int, timed: bool) -> tuple[tuple[int, int], float]:
    """Give the rows and columns of maps, and the height in inches that they need."""
    if surface is None or not _is_map(surface):
        return (1, 1), 2.4
    shape = shape_of(surface)
    rows = 2 if n_maps > 2 and shape > 1.35 else 1
    columns = math.ceil(n_maps / rows)
    beside = timed and (n_maps == 1 or rows > 1)
    width = WIDTH * (2 / 3 if beside else 1) / columns - 0.5
    return (rows, columns), rows * (min(width / shape, 3.4) + 0.5) + 0.25


def _colours(n: int) -> ScalarMappable:
    return ScalarMappable(Normalize(-0.5, n - 0.5), ListedColormap(REGIME_COLOURS[:n]))


def _commonest(shares: NDArray[np.float64]) -> Shading:
    nothing = np.zeros(shares.shape[1:], bool)
    return Shading(np.where(np.isnan(shares[0]), np.nan, shares.argmax(axis=0)), nothing, nothing)


def _draw_maps(
    panel: SubFigure, grid: tuple[int, int], surface: Surface, maps: dict[str, NDArray[np.float64]]
) -> list[Any]:
    if not _is_map(surface):
        _draw_bars(panel.subplots(), surface, *maps.values())
        return []
    fields = [_commonest(shares) for shares in maps.values()]
    for index, ((title, shares), field) in enumerate(zip(maps.items(), fields, strict=True)):
        ax = panel.add_subplot(*grid, index + 1, **axes_options(surface))
        paint(ax, surface, field, _colours(len(shares)))
        set_title(ax, title)
        ax.label_outer()
    return key_for(fields, surface.x.ndim == 2, "")


def _draw_bars(ax: Axes, surface: Surface, shares: NDArray[np.float64]) -> None:
    """Show places that have no position on a map side by side."""
    tops, width = np.cumsum(shares, axis=0), 0.85 * np.diff(surface.outline[0])
    for share, top, colour in zip(shares, tops, REGIME_COLOURS, strict=False):
        ax.bar(surface.x, 100 * share, width, 100 * (top - share), color=colour)
    ax.set_ylim(0, 100)
    set_labels(ax, axis_label(surface.axes[0]), "% of the time")
    name_ticks(ax.xaxis, surface.axes[0])


def _draw_days(ax: Axes, blocks: BlockIndex, regimes: Regimes) -> list[Any]:
    """Show a series of short steps by date and hour."""
    hours = time_bins(blocks, "hour")
    days = np.floor(hours.axis.position).astype(int)
    first, n_days, n_hours = days.min(), np.ptp(days) + 1, len(hours.edges) - 1
    found = _shares(blocks, regimes, (days - first) * n_hours + hours.of_step)[..., 0]
    shares = np.full((len(regimes), n_days * n_hours), np.nan)
    shares[:, : found.shape[1]] = found
    field = _commonest(shares.reshape(-1, n_days, n_hours).transpose(0, 2, 1))
    record = time_bins(blocks, None)
    start = first + (_drawn_at(record) - record.axis.position)[0]
    paint_mesh(ax, start + np.arange(n_days + 1), hours.edges, field, _colours(len(regimes)))
    label_time(ax, record)
    ax.set_yticks(range(0, 25, 6))
    set_labels(ax, y="hour of the day")
    set_title(ax, "Regimes")
    return key_for([field], True, "")


def _draw_shares(ax: Axes, blocks: BlockIndex, regimes: Regimes, by: str | None) -> None:
    bins = time_bins(blocks, by)
    if by is None and len(bins.edges) > MOST_BINS:
        edges = np.linspace(bins.edges[0], bins.edges[-1], MOST_BINS + 1)
        of_step = np.searchsorted(edges, _drawn_at(bins)) - 1
        bins = replace(bins, of_step=of_step, edges=edges[: of_step.max() + 2])
    shares = 100 * _shares(blocks, regimes, bins.of_step)[..., 0]
    tops = np.cumsum(shares, axis=0)
    for k, (share, top) in enumerate(zip(shares, tops, strict=True)):
        x, upper = stairs(bins, top)
        lower = stairs(bins, top - share)[1]
        ax.fill_between(x, lower, upper, color=REGIME_COLOURS[k], linewidth=0, gid=f"regime {k}")
    ax.set_ylim(0, 100)
    whole = "time" if blocks.cells is None else "area" if blocks.cells.ndim > 1 else "domain"
    set_labels(ax, y=f"% of the {whole}")
    label_time(ax, bins)
    if ax.figure.bbox.width < WIDTH / 2 * ax.figure.dpi:
        _thin_ticks(ax, by)
    set_title(ax, f"Through the {PERIODS[by]}")


def _drawn_at(record: Bins) -> NDArray[np.float64]:
    position = record.axis.position
    return position - position.min() + record.axis.step / 2 + record.edges[0]


def _thin_ticks(ax: Axes, by: str | None) -> None:
    if by == "season":
        initials = [label.get_text()[0] for label in ax.get_xticklabels(minor=True)]
        ax.set_xticks(ax.get_xticks(minor=True), initials, minor=True)
    elif by == "hour":
        ax.set_xticks(ax.get_xticks()[::2], [text.get_text() for text in ax.get_xticklabels()[::2]])
    else:
        ax.tick_params(axis="x", labelrotation=45)


def _draw_graphs(
    panel: SubFigure, grid: tuple[int, int], record: Record, regimes: Regimes
) -> list[Any]:
    # Nearly every variable has a memory, and loops that are the same in each graph only crowd it.
    common = [
        not link.changing and bool(active.all())
        for link, active in zip(record.links, regimes.active.T, strict=True)
    ]
    shown = [
        i
        for i, link in enumerate(record.links)
        if link.changing or link.edge.source != link.edge.target
    ]
    drawn: list[LinkRecord] = []
    letters = int(16 * min(WIDTH / grid[1], 4))
    extents = [textwrap.fill(each.extent, letters) for each in describe_regimes(record, regimes)]
    for k, (extent, colour) in enumerate(zip(extents, REGIME_COLOURS, strict=False)):
        links = {i: _within(record.links[i], regimes.strength[k, i]) for i in shown}
        active = [i for i in shown if regimes.active[k, i]]
        colours = {links[i].edge: SAME_EVERYWHERE if common[i] else colour for i in active}
        ax = panel.add_subplot(*grid, k + 1)
        draw_links(ax, record.variables, list(links.values()), colours, paler(paler(colour)))
        badge = {"boxstyle": "round,pad=0.3", "facecolor": colour, "linewidth": 0}
        title = f"Regime {k}: {percent(regimes.share[k])}"
        ax.set_title(title, fontsize=LARGE, color=_ink_on(colour), bbox=badge, fontweight="bold")
        ax.set_anchor("N")
        # The layout ignores a title's box, so an empty line above keeps room for it.
        ax.annotate(" ", (0.5, 1), (0, 26), "axes fraction", "offset points")
        below: dict[str, Any] = {
            "ha": "center",
            "va": "top",
            "size": SMALL - 0.5,
            "parse_math": False,
        }
        ax.text(0.5, 0, extent, transform=ax.transAxes, color=INK, **below)
        drawn += [links[i] for i in active]
    steady = [entry("in every regime", color=SAME_EVERYWHERE)]
    return steady * any(common[i] for i in shown) + symbols(drawn)


def _within(link: LinkRecord, strength: float) -> LinkRecord:
    """Within a regime a link has one sign, so that dashes can show it."""
    if not link.changing:
        return link
    return replace(link, strength=strength, kind=Kind.SWITCHING.value)


def _ink_on(colour: str) -> str:
    luminance = np.dot(to_rgb(colour), (0.3, 0.59, 0.11))
    return INK if luminance > 0.5 else "white"

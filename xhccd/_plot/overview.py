"""One figure for any result: the graph, the strengths, and the main links in space and time."""

from __future__ import annotations

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from xhccd._plot.graph import draw_graph
from xhccd._plot.maps import draw_map
from xhccd._plot.paint import axes_options, shape_of
from xhccd._plot.style import INK, SMALL, link_colours, link_name, set_labels, set_title
from xhccd._plot.surface import surface_of
from xhccd._plot.timeline import draw_timeline
from xhccd._result.dates import time_axis
from xhccd._result.links import changing_links
from xhccd._result.record import LinkRecord, Record
from xhccd._result.summary import leading_links, setup, typical_strengths
from xhccd._result.wording import count

MOST_SHOWN = 3
MOST_BARS = 16
WIDTH = 10.0
TITLE_LETTERS = 64
WIDE = 1.5
"""Width over height from which a map counts as wide."""
DAILY_SHARE = 0.8
"""A link follows the day if the hour explains this share of the variance of its probability."""


def draw_overview(record: Record) -> Figure:
    varying = [link for link in record.links if link.kind == "varying"]
    shown = leading_links(changing_links(record))[:MOST_SHOWN] or leading_links(varying)[:1]
    # A flat timeline says nothing, so links that change only with place share a row of maps.
    timed = [link for link in shown if len(link.block_strength) > 1]
    surface = None if record.blocks.cells is None else surface_of(record.blocks.cells)
    mapped = [link for link in shown if link not in timed and surface is not None]

    heights = [3.6 + 0.17 * len(record.variables)]
    map_rows: list[list[LinkRecord]] = []
    if surface is None:
        heights += [2.1] * len(timed)
    else:
        shape = shape_of(surface)
        # Three wide maps side by side would be too small to read.
        map_rows = [mapped[:-2], mapped[-2:]] if shape >= WIDE else [mapped]
        map_rows = [links for links in map_rows if links]
        heights += [min(3.4, 0.9 + (WIDTH / len(links) - 1.3) / shape) for links in map_rows]
        heights += [2.4 if shape >= WIDE else 2.9] * len(timed)
    figure = plt.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    rows = iter(figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0])

    def add_map(link: LinkRecord, panel: SubFigure) -> None:
        assert surface is not None
        draw_map(record, link, None, None, None, panel.add_subplot(**axes_options(surface)))

    _draw_top(record, next(rows))
    for links in map_rows:
        for link, panel in zip(links, _split(next(rows), [1] * len(links)), strict=True):
            add_map(link, panel)
    for link, panel in zip(timed, rows, strict=True):
        if surface is not None:
            for_map, panel = _split(panel, [1, 1.1])
            add_map(link, for_map)
        draw_timeline(record, link, _cycle(record, link), None, panel.add_subplot())
    return figure


def _split(row: SubFigure, widths: list[float]) -> list[SubFigure]:
    return list(row.subfigures(1, len(widths), width_ratios=widths, squeeze=False)[0])


def _draw_top(record: Record, row: SubFigure) -> None:
    left, right = _split(row, [1.1, 1])
    draw_graph(record, left.subplots(), key=False)
    found = f"{count(len(record.links), 'link')}, {len(changing_links(record)) or 'none'} changing"
    left.suptitle(
        f"{found}\n{textwrap.fill(setup(record), TITLE_LETTERS)}",
        fontsize=SMALL + 1,
        color=INK,
        parse_math=False,
    )
    if record.links:
        _draw_strengths(record, right.subplots())


def _cycle(record: Record, link: LinkRecord) -> str | None:
    """Choose to fold the timeline onto the day or the year, if the link follows that cycle."""
    time = record.blocks.time
    if time is None or not (axis := time_axis(time)).dated:
        return None
    if "season" in link.varies_over and "time" not in link.varies_over:
        return "season"
    if axis.step >= 1:
        return None
    known = time.values >= 0
    series = np.nan_to_num(link.block_probability).mean(axis=1)[time.values[known]]
    hours = np.unique(axis.part("hour")[known], return_inverse=True)[1]
    daily = (np.bincount(hours, series) / np.bincount(hours))[hours]
    return "hour" if daily.var() > DAILY_SHARE * series.var() else None


def _draw_strengths(record: Record, ax: Axes) -> None:
    """Give each link a bar, which also says which colour is which link."""
    colours = link_colours(record)
    ranked = sorted(leading_links(record.links), key=lambda link: not link.changing)
    links = ranked[:MOST_BARS]
    for row, link in enumerate(links):
        ax.barh(
            row,
            typical_strengths(link),
            height=min(0.62, 0.07 * len(links)),
            color=colours[link.edge],
        )
    names = [f"{link_name(link.edge)}: {link.kind}" for link in links]
    ax.set_yticks(np.arange(len(links)), names, parse_math=False)
    ax.set_ylim(len(links) - 0.4, -0.6)
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    set_labels(ax, x="partial correlation where active")
    set_title(ax, "" if len(links) == len(ranked) else f"{len(links)} of {len(ranked)} links")

"""One figure for any result: the graph, the strengths, and the main links in space and time."""

from __future__ import annotations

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
from xhccd._result.links import changing_links, is_changing
from xhccd._result.record import LinkRecord, Record
from xhccd._result.summary import count, leading_links, setup, typical_strengths

MOST_SHOWN = 3
MOST_BARS = 16
WIDTH = 10.0


def draw_overview(record: Record) -> Figure:
    varying = [link for link in record.links if link.kind == "varying"]
    shown = leading_links(changing_links(record))[:MOST_SHOWN] or leading_links(varying)[:1]
    blocks = record.blocks
    if blocks.time is None and blocks.cells is None:
        shown = []
    top = 3.6 + 0.17 * len(record.variables)
    if blocks.cells is None:
        heights = [2.1] * len(shown)
    elif blocks.time is None:
        shape = shape_of(surface_of(blocks.cells))
        heights = [min(3.6, 0.9 + (WIDTH / len(shown) - 1.3) / shape)] if shown else []
    else:
        heights = [2.9 if shape_of(surface_of(blocks.cells)) < 1.5 else 2.4] * len(shown)

    figure = plt.figure(figsize=(WIDTH, top + sum(heights)), layout="constrained")
    rows = figure.subfigures(1 + len(heights), height_ratios=[top, *heights], squeeze=False)[:, 0]
    left, right = rows[0].subfigures(1, 2, width_ratios=(1.1, 1))
    graph = draw_graph(record, left.subplots(), key=False)
    changing = len(changing_links(record))
    found = f"{count(len(record.links), 'link')}, {changing or 'none'} changing"
    left.suptitle(f"{found}\n{setup(record)}", fontsize=SMALL + 1, color=INK, parse_math=False)
    graph.set_anchor("C")
    if record.links:
        _draw_strengths(record, right.subplots())

    if blocks.time is None and shown:
        panels = rows[1].subfigures(1, len(shown), squeeze=False)[0]
    else:
        panels = rows[1:]
    for panel, link in zip(panels, shown, strict=True):
        _draw_link(record, link, panel)
    return figure


def _draw_link(record: Record, link: LinkRecord, panel: SubFigure) -> None:
    time, cells = record.blocks.time, record.blocks.cells
    for_map = for_timeline = panel
    if time is not None and cells is not None:
        for_map, for_timeline = panel.subfigures(1, 2, width_ratios=(1, 1.1))
    if cells is not None:
        ax = for_map.add_subplot(**axes_options(surface_of(cells)))
        draw_map(record, link, None, None, None, ax)
    if time is not None:
        seasonal = "season" in link.varies_over and "time" not in link.varies_over
        by = "season" if seasonal and time_axis(time).dated else None
        draw_timeline(record, link, by, None, for_timeline.add_subplot())


def _draw_strengths(record: Record, ax: Axes) -> None:
    """Give each link a bar, which also says which colour is which link."""
    colours = link_colours(record)
    ranked = sorted(leading_links(record.links), key=lambda link: not is_changing(link))
    links = ranked[:MOST_BARS]
    for row, link in enumerate(links):
        ax.barh(row, typical_strengths(link), height=0.62, color=colours[link.edge])
    names = [f"{link_name(link.edge)}: {link.kind}" for link in links]
    ax.set_yticks(np.arange(len(links)), names, parse_math=False)
    ax.set_ylim(max(len(links), 7) - 0.4, -0.6)
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    set_labels(ax, x="partial correlation where active")
    set_title(ax, "" if len(links) == len(ranked) else f"{len(links)} of {len(ranked)} links")

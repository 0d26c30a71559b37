"""The labelled union graph, with its variables on a circle.

Points in the plane are complex numbers, which makes turning and shifting one operation each.
"""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon
from numpy.typing import NDArray

from xhccd._plot.style import (
    INK,
    LARGE,
    SMALL,
    UNCHANGING,
    add_key,
    link_colours,
    link_name,
    new_axes,
    paler,
)
from xhccd._result.links import changing_links
from xhccd._result.record import CONFIDENT, LinkRecord, NamedLink, Record
from xhccd._result.summary import leading_links
from xhccd._result.wording import short

Curve = NDArray[np.complex128]

LONGEST_INSIDE = 6
"""Longer names go outside their nodes."""
MOST_IN_KEY = 12
FULL_SIZE_INCHES = 4.0
"""On smaller axes, text and lines shrink in proportion."""
NODE_FILL = "#f3f3f3"
DASHES = (0, (2.6, 1.2))
PARALLEL_GAP = 0.34
ALONG = np.linspace(0, 1, 121)


@dataclass(frozen=True)
class Stroke:
    """One drawn line: a changing link, or unchanging links that differ only in their lag."""

    links: tuple[LinkRecord, ...]
    curve: Curve


def draw_graph(record: Record, ax: Axes | None, key: bool = True) -> Axes:
    if ax is None:
        side = 4.5 + len(record.variables) / 5
        ax = new_axes((side, side if len(record.variables) > 2 else side * 0.6))
    draw_links(ax, record.variables, record.links, link_colours(record))
    add_key(ax, _key(record, key), drop=2, columns=2 if key else 3)
    return ax


def draw_links(
    ax: Axes,
    names: Sequence[str],
    links: Sequence[LinkRecord],
    colours: Mapping[NamedLink, str],
    fill: str = NODE_FILL,
) -> None:
    """A link without a colour is not drawn but keeps its place, so that panels can be compared."""
    inside = max(map(len, names)) <= LONGEST_INSIDE
    radius = min(0.23, 0.07 + 0.3 * np.sin(np.pi / max(len(names), 2))) if inside else 0.09
    turn = np.pi if len(names) == 2 else np.pi / 2
    nodes = {name: np.exp(1j * (turn - 2 * np.pi * i / len(names))) for i, name in enumerate(names)}
    strokes = _strokes(links, nodes, radius)

    _frame(ax, np.array(list(nodes.values())), radius, strokes, 0.1 if inside else 0.27)
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    width, height = box.width / ax.figure.dpi, box.height / ax.figure.dpi
    scale = (
        1.0 if len(names) <= 4 else float(np.clip(min(width, height) / FULL_SIZE_INCHES, 0.6, 1))
    )
    # Names must fit their nodes, even once a title and a key have taken a fifth of the room.
    points = 0.8 * 72 * min(width / np.ptp(ax.get_xlim()), height / np.ptp(ax.get_ylim()))
    fitting = 2 * radius * points / (0.6 * max(map(len, names)))
    font = min(LARGE, fitting) if inside else LARGE * scale

    strokes = [stroke for stroke in strokes if stroke.links[0].edge in colours]
    for stroke in strokes:
        _draw_stroke(ax, stroke, colours[stroke.links[0].edge], scale, len(names))
    _label_lags(ax, strokes, scale)
    for name, centre in nodes.items():
        loops = [s.curve for s in strokes if s.links[0].edge[:2] == (name, name)]
        reach = max((np.abs(curve).max() + 0.06 for curve in loops), default=1 + radius)
        _draw_node(ax, name, centre, radius, None if inside else reach + 0.05, font, fill)


def _strokes(links: Sequence[LinkRecord], nodes: dict[str, complex], radius: float) -> list[Stroke]:
    """Give the strokes, with changing links last so that they lie on top."""
    pairs: dict[tuple[str, ...], dict[Any, list[LinkRecord]]] = defaultdict(dict)
    for link in sorted(links, key=lambda link: link.edge.lag):
        source, target, lag, mark = link.edge
        plain = (source, mark, lag == 0, link.strength < 0, *_doubts(link), _tags(link))
        look = link.edge if link.changing else plain
        pairs[tuple(sorted((source, target)))].setdefault(look, []).append(link)

    strokes = []
    for (first, second), groups in pairs.items():
        start, end = nodes[first], nodes[second]
        for rank, alike in enumerate(groups.values()):
            if first == second:
                curve = _loop(start, rank, radius)
            else:
                curve = _chord(start, end, rank - (len(groups) - 1) / 2, len(nodes), len(groups))
            curve = curve[np.minimum(abs(curve - start), abs(curve - end)) > radius + 0.012]
            forward = alike[0].edge.source == first
            strokes.append(Stroke(tuple(alike), curve if forward else curve[::-1]))
    return sorted(strokes, key=lambda stroke: stroke.links[0].changing)


def _doubts(link: LinkRecord) -> tuple[bool, bool]:
    """Tell whether the resamples leave the link in doubt, and its mark."""
    return link.confidence < CONFIDENT, min(link.confidence, link.mark_confidence) < CONFIDENT


def _tags(link: LinkRecord) -> str:
    """Give the signs for a curved response, a distant source and a switch, which a key explains."""
    reach = f"@{short(link.reach)}" if link.reach else ""
    switch = f"if {link.depends_on}" if link.depends_on else ""
    return " ".join(filter(None, ["" if link.linear else "~", reach, switch]))


def _chord(start: complex, end: complex, offset: float, n_nodes: int, n_lines: int) -> Curve:
    # On a crowded circle, bending towards the centre keeps a line off the nodes that it passes.
    middle = (start + end) / 2 * (1 if n_nodes <= 5 else 0.6)
    gap = PARALLEL_GAP * min(1, 4 / n_lines) * (1 if n_nodes <= 5 else 0.6)
    control = middle + offset * gap * 1j * (end - start) / abs(end - start)
    return (1 - ALONG) ** 2 * start + 2 * ALONG * (1 - ALONG) * control + ALONG**2 * end


def _loop(node: complex, rank: int, radius: float) -> Curve:
    size = 0.7 * max(radius, 0.15) + 0.085 * rank
    centre = node * (1 + 0.55 * radius + 0.85 * size)
    return centre - node * size * np.exp(-2j * np.pi * ALONG)


def _frame(ax: Axes, nodes: Curve, radius: float, strokes: list[Stroke], margin: float) -> None:
    drawn = np.concatenate([nodes, *(stroke.curve for stroke in strokes)])
    for set_limits, part in ((ax.set_xlim, np.real), (ax.set_ylim, np.imag)):
        low = min(part(drawn).min(), part(nodes).min() - radius)
        high = max(part(drawn).max(), part(nodes).max() + radius)
        set_limits(low - margin, high + margin)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _draw_node(
    ax: Axes,
    name: str,
    centre: complex,
    radius: float,
    label_at: float | None,
    size: float,
    fill: str,
) -> None:
    style = {"facecolor": fill, "edgecolor": INK, "linewidth": 0.8, "zorder": 4}
    ax.add_patch(Circle((centre.real, centre.imag), radius, **style))
    across, upright, at = "center", "center_baseline", centre
    if label_at is not None:
        at = centre * label_at
        across = ("right", "center", "left")[int(np.digitize(centre.real, (-0.2, 0.2)))]
        upright = ("top", "center", "bottom")[int(np.digitize(centre.imag, (-0.8, 0.8)))]
    text = "\n".join(textwrap.wrap(name, 16, break_long_words=False)) or name
    ax.text(
        at.real,
        at.imag,
        text,
        ha=across,
        va=upright,
        size=size,
        color=INK,
        zorder=5,
        parse_math=False,
    )


def _draw_stroke(ax: Axes, stroke: Stroke, colour: str, scale: float, n_nodes: int) -> None:
    link = max(stroke.links, key=lambda link: abs(link.strength))
    strength = min(np.nan_to_num(abs(link.strength)), 0.8)
    width = scale * ((1.5 if link.changing else 0.7) + 2.6 * strength)
    size = (0.1 if n_nodes <= 6 else 0.075) * (0.8 + 0.6 * strength)
    if link.edge.source == link.edge.target:
        size *= 0.75
    layer = 3 if link.changing else 2
    curve = stroke.curve
    colour, of_mark = (paler(colour) if doubt else colour for doubt in _doubts(link))
    for end in (link.edge.mark[0], link.edge.mark[-1]):
        curve = _draw_mark(ax, curve, end, of_mark, size, layer)[::-1]
    dashed = link.strength < 0 and link.kind != "reversing"
    ax.plot(
        curve.real,
        curve.imag,
        color=colour,
        linewidth=width,
        linestyle=DASHES if dashed else "-",
        solid_capstyle="butt",
        zorder=layer,
        gid=link_name(link.edge),
    )


def _draw_mark(ax: Axes, curve: Curve, mark: str, colour: str, size: float, layer: int) -> Curve:
    """Draw an edge mark at the start of the curve, and give what is left of the curve."""
    if mark == "-":
        return curve
    tip = curve[0]
    rest = curve[max(1, int(np.argmax(abs(curve - tip) > 0.75 * size))) :]
    away = size * (rest[0] - tip) / abs(rest[0] - tip)
    if mark in "<>":
        head = tip + away * np.array([0, 1.1 + 0.42j, 0.9, 1.1 - 0.42j])
        ax.add_patch(Polygon(np.c_[head.real, head.imag], color=colour, linewidth=0, zorder=layer))
    elif mark == "o":
        centre = tip + 0.38 * away
        style = {"facecolor": "white", "edgecolor": colour, "linewidth": 1.3, "zorder": layer + 0.5}
        ax.add_patch(Circle((centre.real, centre.imag), 0.38 * size, **style))
    else:
        cross = tip + away * (0.75 + 0.4 * np.array([1 + 1j, -1 - 1j, np.nan, 1 - 1j, -1 + 1j]))
        ax.plot(cross.real, cross.imag, color=colour, linewidth=1.3, zorder=layer)
    return rest


def _label_lags(ax: Axes, strokes: list[Stroke], scale: float) -> None:
    """Write each lag and tag on its line, where other lines and labels are furthest away."""
    placed: list[complex] = []
    for stroke in reversed(strokes):
        lags = ",".join(str(link.edge.lag) for link in stroke.links if link.edge.lag)
        if not (text := f"{lags} {_tags(stroke.links[0])}".strip()):
            continue
        shares = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74)
        spots = stroke.curve[[int(share * len(stroke.curve)) for share in shares]]
        lines = [other.curve[::3] for other in strokes if other is not stroke]
        room = np.full(len(spots), 0.09)
        for points, weight in ((np.concatenate([[], *lines]), 1), (np.array(placed), 0.5)):
            distance = abs(spots[:, None] - points).min(axis=1, initial=np.inf)
            room = np.minimum(room, weight * distance)
        placed.append(spots[room.argmax()])
        ax.text(
            placed[-1].real,
            placed[-1].imag,
            text,
            ha="center",
            va="center_baseline",
            size=SMALL * scale,
            color=INK,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0},
            zorder=4,
            parse_math=False,
        )


def entry(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **{"color": UNCHANGING, **style})


def _key(record: Record, name_links: bool) -> list[Line2D]:
    colours = link_colours(record)
    changing = leading_links(changing_links(record)) if name_links else []
    entries = [
        entry(f"{link_name(link.edge)}: {link.kind}", color=colours[link.edge], linewidth=2.4)
        for link in changing[:MOST_IN_KEY]
    ]
    if len(changing) > MOST_IN_KEY:
        entries.append(entry(f"and {len(changing) - MOST_IN_KEY} more changing", linestyle=""))
    if not all(link.changing for link in record.links):
        entries.append(entry("not changing"))
    entries += symbols(record.links)
    return entries or [entry("no link was found", linestyle="")]


def symbols(links: Sequence[LinkRecord]) -> list[Line2D]:
    """Explain those of the dashes, marks, pale lines and numbers that occur."""
    ends = {end for link in links for end in link.edge.mark}
    alone: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 5}

    def written(formula: str) -> dict[str, Any]:
        return {"marker": f"${formula}$", "linestyle": "", "markeredgewidth": 0, "color": INK}

    offered: list[tuple[bool, str, dict[str, Any]]] = [
        (
            any(link.strength < 0 and link.kind != "reversing" for link in links),
            "negative",
            {"linestyle": DASHES},
        ),
        (">" in ends, "points at the effect", {"marker": ">", "markersize": 5, "linestyle": ""}),
        ("o" in ends, "direction unknown", {"marker": "o", **alone}),
        ("x" in ends, "evidence both ways", {"marker": "x", **alone}),
        (
            any(any(_doubts(link)) for link in links),
            f"pale: confidence < {CONFIDENT:.0%}",
            {"color": paler(UNCHANGING)},
        ),
        (any(link.edge.lag for link in links), "lag, if not 0", written("1")),
        (not all(link.linear for link in links), "curved", written(r"\sim")),
        (any(link.reach for link in links), "cells away", written("@")),
        (any(link.depends_on for link in links), "depends on", written(r"\mathrm{if}")),
    ]
    return [entry(label, **style) for occurs, label, style in offered if occurs]

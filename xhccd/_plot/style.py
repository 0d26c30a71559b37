"""The colours, sizes and labels that the figures share."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_hex, to_rgb
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox, ScaledTranslation
from numpy.typing import NDArray

from xhccd._errors import InputError
from xhccd._result.links import changing_links
from xhccd._result.record import NamedLink, Record
from xhccd._result.summary import leading_links

# Okabe and Ito's colour-blind-safe palette, then Paul Tol's muted one.
PALETTE = (
    *("#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733"),
)
GOLDEN_RATIO = 0.618
UNCHANGING = "#707070"
INK = "#222222"
INACTIVE = "#d2d2d2"
NO_DATA: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": "#b4b4b4",
    "hatch": "/////",
    "linewidth": 0,
}
# ColorBrewer's red and blue, without the darkest ends, on which a coastline would vanish.
DIVERGING = ListedColormap(plt.colormaps["RdBu_r"](np.linspace(0.1, 0.9, 255)), "strength")
SMALL = 8
MEDIUM = 9
LARGE = 10
ARROWS = {"-->": "→", "<--": "←", "<->": "↔", "-": "\N{EN DASH}"}


def link_colours(record: Record) -> dict[NamedLink, str]:
    """Give each changing link a colour of its own, and the others grey."""
    colours = dict.fromkeys((link.edge for link in record.links), UNCHANGING)
    for rank, link in enumerate(leading_links(changing_links(record))):
        further = to_hex(colorsys.hls_to_rgb(rank * GOLDEN_RATIO % 1, 0.3 + rank % 3 * 0.1, 0.6))
        colours[link.edge] = PALETTE[rank] if rank < len(PALETTE) else further
    return colours


def paler(colour: str) -> str:
    """Mix a colour with white. Transparency would show where strokes overlap."""
    red, green, blue = 1 - 0.4 * (1 - np.array(to_rgb(colour)))
    return to_hex((red, green, blue))


def link_name(edge: NamedLink) -> str:
    return f"{edge.source} {ARROWS.get(edge.mark, edge.mark)} {edge.target}, lag {edge.lag}"


def new_axes(size: tuple[float, float], **options: Any) -> Any:
    return plt.subplots(figsize=size, layout="constrained", **options)[1]


def set_title(ax: Axes, text: str, colour: str = INK) -> None:
    # Without parse_math=False, two dollar signs in a name would start a formula. A fixed height
    # keeps cartopy's grid labels from moving the title out of the figure.
    colour = INK if colour == UNCHANGING else colour
    ax.set_title(text, fontsize=LARGE, color=colour, parse_math=False, y=1)


def set_labels(ax: Axes, x: str = "", y: str = "") -> None:
    ax.set_xlabel(x, fontsize=MEDIUM, parse_math=False)
    ax.set_ylabel(y, fontsize=MEDIUM, parse_math=False)
    ax.tick_params(labelsize=SMALL)


def strength_scale(strengths: NDArray[Any], vmax: float | None) -> ScalarMappable:
    """Centre the diverging scale on zero, and let it reach the strongest value by default."""
    if vmax is None:
        largest = np.abs(strengths[np.isfinite(strengths)]).max(initial=0.1)
        vmax = math.ceil(round(float(largest) * 10, 4)) / 10
    elif not vmax > 0:
        raise InputError(f"vmax must be a positive partial correlation, not {vmax!r}.")
    return ScalarMappable(Normalize(-vmax, vmax), DIVERGING)


def add_colorbar(ax: Axes, scale: ScalarMappable, label: str) -> None:
    """Put a bar beside the axes, as tall as they are whatever their aspect."""
    inches = ax.figure.dpi_scale_trans

    def beside(bar: Any, renderer: Any) -> Any:
        box = ax.get_window_extent()
        gap, width = inches.transform((0.08, 0.11))
        extent = Bbox.from_bounds(box.x1 + gap, box.y0, width, box.height)
        return extent.transformed(ax.figure.transSubfigure.inverted())

    bar = ax.inset_axes((1.02, 0, 0.03, 1))
    bar.set_axes_locator(beside)
    ax.figure.colorbar(scale, cax=bar).set_label(label, fontsize=SMALL)
    bar.tick_params(labelsize=SMALL)


def add_key(ax: Axes, handles: Sequence[Artist], drop: float, columns: int = 4) -> None:
    """Put a legend `drop` points below the axes."""
    if not handles:
        return
    below = ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        handles,
        [""] * len(handles),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=columns,
        fontsize=SMALL,
        frameon=False,
        borderaxespad=0,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    # Set afterwards, because a legend hides labels that start with an underscore.
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=False)


def swatch(label: str, **style: Any) -> Patch:
    return Patch(label=label, **style)

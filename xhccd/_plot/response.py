"""A link's response: its curve, or its strength against the state that switches it."""

from __future__ import annotations

from matplotlib.axes import Axes

from xhccd._errors import InputError
from xhccd._plot.style import (
    INACTIVE,
    INK,
    PALETTE,
    add_key,
    link_name,
    new_axes,
    set_labels,
    set_title,
)
from xhccd._result.links import label
from xhccd._result.record import LinkRecord

# Standard errors either side that hold 95%.
_BAND = 1.96


def draw_response(link: LinkRecord, against: str | None, ax: Axes | None) -> Axes:
    if against not in (None, "source", "state"):
        raise InputError(f'against must be "source" or "state", not {against!r}.')
    by_state = against == "state" or (against is None and link.curve is None)
    points = link.switch if by_state else link.curve
    if points is None:
        lacks = {None: "curve and no switch", "source": "curve", "state": "switch"}[against]
        raise InputError(
            f"No {lacks} was found for {label(link.edge)}, so there is no response to draw. "
            "Choose a link for which `linear` is False or `depends_on` names a variable."
        )
    ax = ax or new_axes((4.6, 3.4))
    at, response, error = points
    ax.axhline(0, color=INACTIVE, linewidth=0.8, zorder=0)
    low, high = response - _BAND * error, response + _BAND * error
    band = ax.fill_between(at, low, high, color=PALETTE[2], alpha=0.25, lw=0, label="95% band")
    (line,) = ax.plot(at, response, color=PALETTE[2], label="fit")
    # The points are quantiles, so they show where the data lie.
    ticks = ax.scatter(
        at,
        [0.02] * len(at),
        s=25,
        c=INK,
        marker="|",
        linewidths=0.4,
        transform=ax.get_xaxis_transform(),
    )
    ticks.set_label("percentiles")
    if by_state:
        set_labels(ax, link.switch_along, "strength (partial correlation)")
    else:
        set_labels(ax, link.curve_along, f"effect on {link.curve_of}")
    set_title(ax, link_name(link.edge))
    add_key(ax, [line, band, ticks], drop=34)
    return ax

"""Make the first pass, and put all of the probe's questions to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from xhccd._anomalies import Reading
from xhccd._input import Fields
from xhccd._links import Link
from xhccd._moments import Terms
from xhccd._pipeline.lags import longer_lags, with_chosen_lag
from xhccd._pipeline.options import Options
from xhccd._pipeline.presets import Preset
from xhccd._pipeline.shaped import needed_shapes
from xhccd._probe import Needs, mended_anomalies, plain_anomalies
from xhccd._probe.shapes import Shapes
from xhccd._probe.transport import Transport, check_radius, find_transport, transport_bricks


class Findings(NamedTuple):
    """All that the probe found."""

    needs: Needs
    tau_max: int
    transport: Transport
    shapes: Shapes
    longer_lags: Mapping[Link, float]

    def terms(self, max_lag: int) -> Terms:
        return self.shapes.added_to(self.transport.added_to(self.needs.terms(max_lag)))


def probe(fields: Fields, lags: range, options: Options, preset: Preset) -> Findings:
    """`lags` are those of the links, and grow if `tau_max` is "auto"."""
    radius = 0 if preset.is_literal else options.radius
    check_radius(fields, radius, lags)
    bricks = partial(transport_bricks, radius, lags)
    reading = Reading(options.anomalies, options.transform, options.shows_progress, bricks)
    needs = (plain_anomalies if preset.is_literal else mended_anomalies)(fields, reading)
    tau_max = lags[-1]
    if options.tau_max == "auto":
        tau_max, needs = with_chosen_lag(options, needs)
        lags = range(lags[0], tau_max + 1) if lags[-1] else lags
    return Findings(
        # The specimen of one long series is several times its size.
        replace(needs, specimen=None),
        tau_max,
        find_transport(needs, radius, lags),
        needed_shapes(needs, lags, options, preset),
        longer_lags(needs, lags),
    )

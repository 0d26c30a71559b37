"""Patterns along the time axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xhccd._errors import InputError, unknown
from xhccd.patterns._protocol import Labelling, Layout, Tiling, check_size, doublings, runs

# Blocks per cycle, and their offset in twelfths. Few long blocks have the most power but must
# fit the regime, so they come in several positions. (4, 1) is DJF, MAM, JJA, SON.
_CYCLE_CUTS = ((12, 0), (6, 0), (4, 1), (3, 0), (3, 1), (3, 2), (3, 3))


@dataclass(frozen=True)
class Intervals:
    """Regimes persist in time: blocks are stretches of consecutive steps.

    Parameters
    ----------
    steps : int, optional
        Length of the shortest stretch. By default as short as the size of the data allows.

    Examples
    --------
    >>> from xhccd.patterns import Intervals
    >>> Intervals(steps=10)
    Intervals(steps=10)
    """

    steps: int | None = None

    def __post_init__(self) -> None:
        check_size("steps", self.steps)

    def tilings(self, layout: Layout) -> list[Tiling]:
        _require_time(self, layout)
        position = layout.step[:, None].astype(float)
        return [
            Tiling(time=Labelling(runs(layout.n_steps, size).astype(np.int32), position))
            for size in doublings(self.steps or layout.min_steps, layout.n_steps)
        ]


@dataclass(frozen=True)
class Periodic:
    """Regimes repeat: a block pools the same part of every cycle.

    Parameters
    ----------
    period : {"year", "day"} or float
        The cycle: seasons, hours of the day, or a length in time steps.

    Examples
    --------
    >>> from xhccd.patterns import Periodic
    >>> Periodic("day")
    Periodic(period='day')
    """

    period: str | float = "year"

    def __post_init__(self) -> None:
        if isinstance(self.period, str):
            if self.period not in ("year", "day"):
                raise unknown("period", self.period, ("year", "day"))
        elif not self.period >= 2:
            raise InputError(f"A period must be at least 2 time steps, not {self.period!r}.")

    def tilings(self, layout: Layout) -> list[Tiling]:
        _require_time(self, layout)
        phase = self._phase(layout)
        angle = 2 * np.pi * phase
        position = np.column_stack([np.cos(angle), np.sin(angle)])
        cuts = list(_CYCLE_CUTS)
        if self.period == "year" and (layout.steps_per_year or 0) >= 24 * layout.min_steps:
            cuts.insert(0, (24, 0))
        # The small shift keeps a step that lies exactly on an edge on one side of it.
        labels = (((phase + 1e-9 + shift / 12) % 1 * n).astype(np.int32) for n, shift in cuts)
        return [Tiling(time=Labelling(cut, position, self.period == "year")) for cut in labels]

    def _phase(self, layout: Layout) -> NDArray[np.float64]:
        if not isinstance(self.period, str):
            return layout.step / self.period % 1
        phase = layout.year_phase if self.period == "year" else layout.day_phase
        if phase is None:
            raise InputError(
                f"Regimes that repeat every {self.period} need dates, at steps shorter than a "
                f"{self.period}. Give the time axis dates, or the period in steps: "
                "pattern=xhccd.patterns.Periodic(period=...)."
            )
        return phase


def _require_time(pattern: object, layout: Layout) -> None:
    if not layout.has_time:
        raise InputError(
            f"The pattern {pattern!r} needs a time axis, and the data have none. "
            'Use pattern="space", or name the axis: dims={"time": ...}.'
        )

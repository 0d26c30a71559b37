"""The length of a time step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xhccd._coords.calendars import DAY
from xhccd._coords.stamps import Stamps

# Spacings this close count as the same when voting for the step; months span 28 to 31 days.
SAME_SPACING = 1.15
# The step is the shortest spacing with this share of the winner's votes. Longer ones are gaps,
# which can be as frequent as steps: January and February of every year.
STEP_QUORUM = 0.5
_UNITS = (("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))


@dataclass(frozen=True)
class Cadence:
    """The length of a step."""

    length: float
    """In the unit of `Stamps.elapsed`."""
    dated: bool
    months: int = 0
    """Nonzero if a step is a whole number of calendar months."""
    duration: bool = False
    """The stamps are lead times: not dates, but in seconds like them."""

    def __str__(self) -> str:
        if not (self.dated or self.duration):
            return f"{self.length:g}"
        if self.months:
            unit, size = ("month", 1) if self.months % 12 else ("year", 12)
            count = self.months / size
        else:
            unit, size = next((each for each in _UNITS if self.length >= each[1]), _UNITS[-1])
            count = self.length / size
        return f"{count:.3g} {unit}{'' if count == 1 else 's'}"

    def agrees_with(self, other: Cadence) -> bool:
        """Whether two axes have steps of the same kind and length."""
        if self.months or other.months:
            return self.months == other.months
        short, long = sorted((self.length, other.length))
        return self.dated == other.dated and long < SAME_SPACING * short


def find_cadence(stamps: Stamps) -> Cadence:
    """Find the step of at least two stamps, in any order."""
    # A stable sort is next to free on values that are in order already.
    spacings = np.sort(np.diff(np.sort(stamps.elapsed, kind="stable")), kind="stable")
    if spacings[-1] > SAME_SPACING * spacings[0]:
        ends = np.searchsorted(spacings, SAME_SPACING * spacings, side="right")
        votes = ends - np.arange(len(spacings))
        first = np.argmax(votes >= STEP_QUORUM * votes.max())
        spacings = spacings[first : ends[first]]
    length = float(spacings[len(spacings) // 2])
    if stamps.dates is None:
        return Cadence(length, dated=False, duration=stamps.labels.dtype.kind == "m")
    month = stamps.dates.days_per_year * DAY / 12
    months = round(length / month)
    whole = months and abs(length / month - months) < SAME_SPACING - 1
    if whole and np.diff(np.sort(stamps.dates.month)).all():
        return Cadence(months * month, dated=True, months=months)
    return Cadence(length, dated=True)

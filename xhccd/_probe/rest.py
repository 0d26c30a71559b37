"""Variables that are constant for a while, as sunlight is at night and snow in summer."""

from __future__ import annotations

import numpy as np

from xhccd._arrays import Floats
from xhccd._links import LONG_REST, Rest
from xhccd._notes import mend
from xhccd._probe.specimen import Specimen

# Less of the record than this changes no figure of a result by more than its rounding.
_LEAST_SHARE = 0.03
# A rest is nightly if it holds at one time of day on this many days running, and yet ends within
# each of them. A dry week is then no night.
_NIGHTS = 7


def find_rest(specimen: Specimen) -> tuple[dict[int, Rest], list[str]]:
    """Tell how each variable rests, if it does."""
    steps, resting = specimen.fields.steps, {}
    notes: list[str] = []
    per_day = (
        round(steps.per_year / 365.25) if steps.day_phase is not None and steps.per_year else 0
    )
    for v, values in enumerate(specimen.values):
        still = values[:, 1:] == values[:, :-1]
        known = max(int(np.count_nonzero(~np.isnan(values))), 1)
        if per_day > 1 and (share := _nightly(values, per_day) / known) >= _LEAST_SHARE:
            resting[v], when = Rest.NIGHTLY, "at some hours of the day"
        elif (
            still.sum() >= _LEAST_SHARE * known
            and (share := _in_runs(still, LONG_REST) / known) >= _LEAST_SHARE
        ):
            resting[v], when = Rest.LONG, "for long spells"
        else:
            continue
        notes.append(
            mend(
                f"{specimen.fields.names[v]!r} is constant {when}, in about {share:.0%} of the "
                "samples. Its links are shown as inactive then, although their slopes may be the "
                "same as ever."
            )
        )
    return resting, notes


def _nightly(values: Floats, per_day: int) -> int:
    """Count the samples that are the same day after day, on days in which the series moves."""
    days = values[:, : values.shape[1] // per_day * per_day].reshape(len(values), -1, per_day)
    moves = np.fmax.reduce(days, axis=2, keepdims=True) > np.fmin.reduce(
        days, axis=2, keepdims=True
    )
    # A gap that was filled with the mean day repeats too, but not at the lowest value.
    lowest = days == np.fmin.reduce(days, axis=2, keepdims=True)
    same = (days[:, 1:] == days[:, :-1]) & (moves & lowest)[:, 1:]
    return _in_runs(same.swapaxes(1, 2).reshape(-1, same.shape[1]), _NIGHTS) if same.any() else 0


def _in_runs(flags: np.ndarray, least: int) -> int:
    """Count the flags in each row that lie in runs of at least this length."""
    edges = np.flatnonzero(np.diff(np.pad(flags, ((0, 0), (1, 1))).ravel()))
    lengths = edges[1::2] - edges[::2]
    return int(lengths[lengths >= least].sum())

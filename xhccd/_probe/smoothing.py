"""Series that hold less than one new value a step: interpolated, averaged or filtered."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._errors import listing
from xhccd._input.axis_order import take
from xhccd._input.fields import Fields, Steps
from xhccd._moments import target_steps
from xhccd._notes import mend, warning
from xhccd._probe.specimen import Change, Specimen, autocorrelations

# Differences of these orders vanish between the knots of a stepwise, linear or cubic interpolant.
_ORDERS = (1, 2, 4)
# A difference has vanished below this share of its mean square. Packing into 16 bits leaves a
# third of that in monthly temperatures interpolated to days; by chance, one in nine is as small.
_VANISHED = 0.02
# Halving the step leaves half of the differences zero, or a fifth of them for a cubic spline.
_LEAST_VANISHED = 0.2
# Knots are regular if this share of them lie within this share of the usual distance: months
# differ by a tenth, and some knots are missed where the series happens to run straight on.
_REGULAR, _SLACK = 0.7, 0.12
# Thinning must leave a record that can still be analysed. The first steps suffice to notice it.
_MIN_KNOTS, _FIRST_STEPS = 24, 4096

# The inverse of a running mean is an endless sum of earlier windows, cut off here with falling
# weights. That leaves an autocorrelation of -0.05 at the window's length, and none elsewhere.
_WINDOWS = 4
# In theory the innovations then keep 0.625 of the variance that plain differences leave.
_UNDONE = 0.8
# The record must be this many windows long, of which undoing the mean costs three.
_MIN_WINDOWS = 12
# A running mean of two values of white noise has an autocorrelation of one half.
_LEAST_PERSISTENCE = 0.4
# Steps per independent sample. The daily MJO index has 3, and a 10-step low-pass filter leaves 5.
_SMOOTH = 4.0


def find_interpolation(specimen: Specimen) -> tuple[Change | None, list[str]]:
    """If all variables were interpolated from one coarser step, go back to that step."""
    names, steps = specimen.fields.names, specimen.fields.steps
    if specimen.persistence[0].max() < _LEAST_PERSISTENCE:
        return None, []
    orders = [_order(own[:, :_FIRST_STEPS]) for own in specimen.values]
    if not any(orders):
        return None, []
    knots = _knots(specimen.values, orders[0]) if len(set(orders)) == 1 else None
    if knots is None or len(knots) < _MIN_KNOTS:
        return None, [
            warning(
                f"The values of {listing(itertools.compress(names, orders))} were interpolated in "
                "time from a coarser step. They then know the future, so the lags and directions "
                "of their links mean nothing. Average all variables to that step."
            )
        ]
    stride = float(np.mean(_usual(np.diff(steps.index[knots]))))
    return partial(_thinned, knots, _coarse_steps(steps, knots, stride)), [
        mend(
            f"The data were interpolated in time from one value every {stride:.3g} steps, so only "
            f"those {len(knots):,} values are used, and a lag of 1 is {stride:.3g} of your steps."
        )
    ]


def _order(values: Floats) -> int:
    return next((order for order in _ORDERS if _knots(values[None], order) is not None), 0)


def _knots(values: Floats, order: int) -> Indices | None:
    """The steps that hold the coarse values, if differences of this order vanish between them."""
    squares = np.square(np.diff(values, order))
    energy = np.where(np.isnan(squares), 0, squares).sum(axis=1)
    energy = (energy / np.maximum(energy.mean(axis=1, keepdims=True), 1e-300)).mean(axis=0)
    moves = energy > _VANISHED
    if not len(moves) or moves.mean() > 1 - _LEAST_VANISHED:
        return None
    starts, stops = np.flatnonzero(np.diff(np.r_[False, moves, False])).reshape(-1, 2).T
    if len(starts) < _MIN_KNOTS // 3 or np.mean(stops - starts <= order) < _REGULAR:
        return None
    centres = (starts + stops - 1 + order) // 2
    if len(_usual(np.diff(centres))) < _REGULAR * len(centres):
        return None
    # A stepwise interpolant changes between its knots.
    return (centres[1:] + centres[:-1] + 1) // 2 if order == 1 else centres


def _usual(distances: Indices) -> Indices:
    typical = np.sort(distances)[len(distances) // 2]
    return distances[np.abs(distances - typical) <= _SLACK * typical]


def _coarse_steps(steps: Steps, knots: Indices, stride: float) -> Steps:
    index = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(steps.index[knots]) / stride), 1))]
    per_year, year_phase, day_phase = steps.per_year and steps.per_year / stride, None, None
    if per_year and steps.year_phase is not None and round(per_year) > 1:
        year_phase = steps.year_phase[knots]
        if round(per_year) <= 12:
            # Knots near the turn of a month must not fall now into one and now into the other.
            per_year = round(per_year)
            start = np.angle(np.exp(2j * np.pi * (year_phase - index / per_year)).sum()) / 2 / np.pi
            year_phase = (np.floor(12 * start + 0.25) / 12 + 1 / 24 + index / per_year) % 1
    if steps.day_phase is not None and np.ptp(steps.day_phase[knots]) > 0.25:
        day_phase = steps.day_phase[knots]
    position = steps.position
    if position is not None:
        nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, position.values)
        position = position.copy(data=np.where(position.values < 0, -1, nearest))
    return replace(
        steps,
        index=index.astype(np.int64),
        per_year=per_year,
        year_phase=year_phase,
        day_phase=day_phase,
        position=position,
        stamps=steps.stamps and steps.stamps.take(knots),
    )


def _thinned(knots: Indices, steps: Steps, fields: Fields) -> Fields:
    def thin(array: Any) -> Any:
        return array if array is None or array.shape[1] == 1 else take(array, knots, axis=1)

    return replace(
        fields, arrays=tuple(map(thin, fields.arrays)), mask=thin(fields.mask), steps=steps
    )


def find_running_mean(specimen: Specimen) -> tuple[Change | None, list[str]]:
    """If all variables are running means over one window, undo that.

    One linear filter on all variables leaves their equations as they are, so the links of the
    unsmoothed data come back with their lags and slopes.
    """
    longest = specimen.excerpt.shape[-1] // _MIN_WINDOWS
    if longest < 2 or specimen.persistence[0].max() < _LEAST_PERSISTENCE:
        return None, []
    lagged = autocorrelations(np.diff(specimen.excerpt), _WINDOWS * longest)
    widths = _widths(lagged, specimen.persistence[0], np.arange(2, longest + 1))
    if not widths.any():
        return None, []
    if (widths != widths[0]).any():
        return None, [
            warning(
                f"The values of {listing(itertools.compress(specimen.fields.names, widths))} seem "
                f"to be a running mean over {widths.max()} steps, unlike the rest. Their links "
                "are spread over that window, so their lags and directions are unreliable. Use "
                "the unsmoothed data."
            )
        ]
    width = int(widths[0])
    return partial(_unsmoothed, width), [
        mend(
            f"The variables are running means over {width} steps, which would spread each link "
            "over many lags, so the smoothing was undone at the cost of "
            f"{(_WINDOWS - 1) * width + 1} steps."
        )
    ]


def _weights(count: int) -> Floats:
    return 1 - np.arange(count) / count


def _widths(lagged: Floats, persistence: Floats, widths: Indices) -> Indices:
    """Each variable's window, or 0, from the autocorrelations (variable, lag) of its differences.

    Only after a running mean does each longer inverse predict the series better than the last. A
    true delay or cycle gains from the first at most.
    """

    def filtered(count: int, lag: int, widths: Indices) -> Floats:
        overlap = np.correlate(_weights(count), _weights(count), "full")
        return lagged[:, np.abs(np.outer(widths, np.arange(1 - count, count)) + lag)] @ overlap

    def innovation(count: int) -> Floats:
        variance = np.maximum(filtered(count, 0, widths), 1e-12)
        return variance - filtered(count, 1, widths) ** 2 / variance

    plain, short, long = map(innovation, (1, 2, _WINDOWS))
    best, variables = long.argmin(axis=1), np.arange(len(lagged))
    # What the last value alone leaves, in the same unit. Differences leave white noise more.
    simple = np.minimum(plain, (1 + persistence[:, None]) / 2)
    gains = (long < short) & (short < plain) & (long < _UNDONE * simple)
    found = gains[variables, best] & (persistence >= _LEAST_PERSISTENCE)
    for v in np.flatnonzero(found):
        # Other filters gain too, but leave a series that its further past still predicts.
        lags = np.arange(min(2 * _WINDOWS, int(widths[-1])))
        own = np.array(
            [filtered(_WINDOWS, lag, widths[best[v], None])[v, 0] for lag in lags.tolist()]
        )
        left = 1 / np.linalg.pinv(own[np.abs(lags - lags[:, None])])[0, 0]
        found[v] = left > _UNDONE * long[v, best[v]]
    return np.where(found, widths[best], 0)


def _unsmoothed(width: int, fields: Fields) -> Fields:
    lost, n_steps = (_WINDOWS - 1) * width + 1, len(fields.steps)
    # NaN wherever the windows would reach across a gap, or back before the record.
    known = np.where(target_steps(fields.steps.index, lost), np.float32(width), np.float32("nan"))

    def undo(array: Any) -> Any:
        if array.shape[1] == 1:
            return array
        array = array.astype(np.result_type(array.dtype, np.float32))
        change = array[:, 1:] - array[:, :-1]
        total = sum(
            float(weight) * change[:, lost - 1 - back * width : n_steps - 1 - back * width]
            for back, weight in enumerate(_weights(_WINDOWS))
        )
        whole = np.concatenate([array[:, :lost], total], axis=1)
        return whole * known.reshape(-1, *(1,) * (array.ndim - 2))

    return replace(fields, arrays=tuple(map(undo, fields.arrays)))


def note_smoothness(specimen: Specimen) -> list[str]:
    """Name the variables whose smoothing cannot be undone."""
    own = specimen.memory.diagonal()
    if own.max() < _SMOOTH:
        return []
    return [
        warning(
            f"The values of {listing(itertools.compress(specimen.fields.names, own >= _SMOOTH))} "
            "change so smoothly, as after a low-pass filter, that only one step in "
            f"{own.max():.0f} brings news. The tests allow for that, but a link may show at the "
            "wrong lags and in both directions. Use the unfiltered data, or a longer step."
        )
    ]

"""Recognise running totals, and take them apart into the amount of each step.

ERA5's hourly amounts and ERA5-Land's totals since midnight carry the same attributes. So names and
attributes only say where to look closely, and the values decide.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xhccd._arrays import Bools, Indices
from xhccd._coords.places import matches
from xhccd._errors import InputError
from xhccd._input.fields import Steps
from xhccd._input.sample import Changes, way_out

# What ECMWF, WRF, MPAS and NCEP accumulate.
_NAMES = (
    r"tp|cp|lsp|sf|p?ev?|s{0,2}ro|smlt|s[st]rd?c?|t[st]rc?|tisr|s[sl]hf|apcp\w*"
    r"|(rain|snow|graupel|hail)(c|nc|sh)|(sf|ud)roff|ac(snow|snom|hfx|lhf|grdflx|[sl]w\w+)"
)
_WORDS = re.compile(r"accum|time: sum|integral_.*wrt_time|(precipitation|rainfall)_amount")
_DESCRIPTIONS = ("long_name", "description", "standard_name")
# Fewer changes than this can all go one way by chance, or by a trend.
_LEAST_CHANGES = 50
# A total falls only by the rounding of its packing: by less than this share of what it rises.
_NOISE = 0.01
# Sunshine in a few steps a day can rise all day and drop at once. With this many it cannot.
_LONG_PERIOD = 8
# A sum of p changes of either sign is sqrt(p) times one of them, so that a restart from four steps
# jumps 2.2 times as far as any other step, and leaves half of the value.
_JUMP, _LEFT = 1.6, 0.7
# A total that keeps this share of its value has not restarted. Of true restarts from two steps a
# sixth seem kept, by weight; of a total that restarts every other period, a third are.
_KEPT, _MOST_KEPT = 0.8, 0.25
# A total of two even steps carries half of its value over from the first, and longer ones more.
_LEAST_CARRIED = 0.25
# Packing into 16 bits, field by field, moves a value by a tenth of this share of the largest.
_ROUNDING = 3e-4
# Amounts fall as often as they rise. A total that restarts now and then falls far less often.
_MOST_FALLS = 0.25


@dataclass(frozen=True, eq=False)
class Total:
    """How a variable accumulates."""

    since: str
    """In words."""
    restarts: Bools
    """The steps that hold only their own amount."""
    largest_fall: float = np.inf
    """A larger fall is a restart at an unknown time. Negative for a total of negative amounts."""

    def amounts(self, array: Any, steps: Steps) -> Any:
        """Take differences along the time axis of a NumPy or dask array."""
        array = array.astype(np.promote_types(array.dtype, np.float32))
        before: Any = np.concatenate([array[:, :1], array[:, :-1]], axis=1)
        if not isinstance(before, np.ndarray):
            before = before.rechunk(array.chunks)
        change = array - before
        along = (slice(None), *[None] * (array.ndim - 2))
        follows = np.append(False, np.diff(steps.index) == 1)[along]
        # Comparing the values leaves out netCDF's fill value, of which the change is zero.
        known = (np.abs(array) < 1e30) & (np.abs(before) < 1e30) & follows
        known &= -np.sign(self.largest_fall) * change <= abs(self.largest_fall)
        return np.where(self.restarts[along], array, np.where(known, change, np.float32("nan")))


def find_total(name: str, attrs: Mapping[Any, Any], changes: Changes, steps: Steps) -> Total | None:
    """Tell whether a variable is a running total. Refuse one that may not be meant as one."""
    change = np.sign(changes.after.sum()) * (changes.after - changes.before)
    if np.count_nonzero(change) < _LEAST_CHANGES:
        return None
    described = " ".join(str(attrs.get(key, "")) for key in _DESCRIPTIONS).lower()
    words = f"{described} {attrs.get('GRIB_stepType')} {attrs.get('cell_methods')}"
    hinted = matches(_NAMES, name) or _WORDS.search(words) is not None
    never = np.zeros(len(steps), bool)
    rises, falls = change.compress(change > 0), -change.compress(change < 0)
    only_grows = falls.sum() < _NOISE * rises.sum()
    if not only_grows and (periodic := _periodic(changes, change, steps, hinted)):
        return periodic
    if not len(rises):
        return None
    largest_fall = rises.mean() / 10
    fell = change < -largest_fall
    seldom = len(falls) < _MOST_FALLS * (len(rises) + len(falls))
    emptied = np.abs(changes.after) < np.abs(changes.before) / 2
    restarts = seldom and fell.any() and emptied[fell].mean() > 0.9
    if hinted and (only_grows or restarts):
        since = "its last restart" if fell.any() else "the start of the run"
        return Total(since, never, np.copysign(largest_fall, changes.after.sum()))
    if hinted and ("accum" in described or steps.lead) and _wanders_from_zero(changes, len(steps)):
        return Total("the start of the run", never)
    # Without a hint, a total must also never sink a little, as snow does when it settles.
    clean = restarts and np.count_nonzero(change[~fell] < 0) <= _NOISE * len(rises)
    if not hinted and (only_grows or clean) and _looks_summed(changes, change[~fell]):
        raise InputError(
            f"{name!r} starts from zero and only grows{' between restarts' * bool(fell.any())}, as "
            "if it were accumulated. To use the amount of each step, declare it with "
            f"ds[{name!r}].attrs['long_name'] = 'accumulated' (command line: --accumulated "
            f"{name}). {way_out(name)}"
        )
    return None


def _periodic(changes: Changes, change: Any, steps: Steps, hinted: bool) -> Total | None:
    """Look for a restart at the same step of each day, part of a day, or forecast."""
    for slot, period, since in _periods(steps):
        at = slot[changes.step]
        first = _restart_slot(changes, change, at, period, hinted)
        if first is None or _runs_on(changes, at == first):
            continue
        if not (period < _LONG_PERIOD and _is_a_daily_cycle(changes, change, at != first)):
            return Total(_restart_in_words(since, slot == first, steps), slot == first)
    return None


def _restart_slot(
    changes: Changes, change: Any, at: Indices, period: int, hinted: bool
) -> int | None:
    """The one place in the period where values fall back, or jump towards zero."""
    fall, rise = (np.bincount(at, np.maximum(s * change, 0), period) for s in (-1, 1))
    first = int(fall.argmax())
    rising = np.delete(rise, first)
    one_way = fall.sum() - fall[first] < _NOISE * rising.sum() and fall[first] > rising.sum() / 2
    # A single rise each day is a pulse, and no sum.
    if one_way and (hinted or np.count_nonzero(rising) > 2):
        return first
    jump = (fall + rise) / np.maximum(np.bincount(at, minlength=period), 1)
    first = int(jump.argmax())
    left, held = (np.abs(part[at == first]).sum() for part in (changes.after, changes.before))
    jumps = jump[first] > _JUMP * np.delete(jump, first).max() and left < _LEFT * held
    return first if hinted and jumps else None


def _runs_on(changes: Changes, restarts: Bools) -> bool:
    """Whether the total passes many of these steps untouched, as in runs of several days."""
    before, after = changes.before[restarts], changes.after[restarts]
    kept = after * np.sign(before) >= _KEPT * np.abs(before)
    return bool(np.abs(before[kept]).sum() > _MOST_KEPT * np.abs(before).sum())


def _is_a_daily_cycle(changes: Changes, change: Any, within: Bools) -> bool:
    """Tell sunshine at a few hours of the day, which can rise until dusk, from a total.

    It has one sign and yet falls under clouds, or else carries little from step to step.
    """
    values = np.sign(changes.after.sum()) * changes.after
    rounding = _ROUNDING * values.max()
    carried = np.abs(changes.before[within]).sum() / np.abs(values[within]).sum()
    return bool(change[within].min() < -rounding < values.min() or carried < _LEAST_CARRIED)


def _periods(steps: Steps) -> Iterator[tuple[Indices, int, str]]:
    """Yield each step's place in a period, the period's steps, and its name. Longest first."""
    if steps.forecast_step is not None:
        yield steps.forecast_step, int(steps.forecast_step.max()) + 1, "each forecast"
    per_day = steps.per_day
    for hours in (24, 12, 8, 6, 4, 3, 2, 1) if per_day > 1 else ():
        period, odd = divmod(per_day * hours, 24)
        if period > 1 and not odd:
            yield (
                steps.index % period,
                period,
                "each day" if hours == 24 else f"every {hours} hours",
            )


def _restart_in_words(period: str, restarts: Bools, steps: Steps) -> str:
    assert steps.stamps is not None
    return f"the start of {period} (first step: {steps.stamps.show(restarts.argmax())})"


def _wanders_from_zero(changes: Changes, n_steps: int) -> bool:
    """Whether values are a sum of amounts of both signs, which grows as sqrt(n) or faster."""
    size, early = np.abs(changes.after), changes.step <= max(n_steps // 100, changes.step.min())
    late = size[changes.step >= n_steps // 2]
    if not len(late):
        return False
    moves = np.abs(changes.after - changes.before).mean() / late.mean()
    from_zero = np.abs(changes.before[early]).mean() / late.mean()
    return bool(max(moves, from_zero / 2) < min(3 / np.sqrt(n_steps), 0.3))


def _looks_summed(changes: Changes, change: Any) -> bool:
    """Unlike a counter or a rising concentration, a sum starts near zero and grows unevenly."""
    size = np.abs(changes.before)
    rises = change[change > 0]
    uneven = np.abs(np.diff(rises)).sum() > rises.sum() / 20
    return bool(uneven and size.min() < size.max() / 20 and len(change) >= 4 * _LEAST_CHANGES)

"""Cycles that the usual few harmonics cannot follow. Two variables that share one seem linked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xhccd._anomalies.basis import Basis, annual_functions, daily_functions
from xhccd._anomalies.model import Phases
from xhccd._arrays import Floats, Labels
from xhccd._coords.calendars import DAY
from xhccd._input.fields import Steps
from xhccd._notes import mend, warning
from xhccd._probe.breaks import after
from xhccd._probe.specimen import Specimen, is_significant

# A leftover matters from this share of the innovations' variance, in one part of a cycle: it then
# correlates two variables by nearly the default min_strength.
_MATTERS = 0.04
# Smooth functions must explain this share of the whole record, as their leftover is about eight
# times as large at its worst, and twice what chance does, as weather is never quite white.
_MATTERS_OVERALL, _BEYOND_CHANCE = 0.005, 2.0
# Added functions take at most one degree of freedom in this many.
_STEPS_PER_FUNCTION = 5
# Years from which a cycle or a trend may bend over the record, by a polynomial of this degree.
_MIN_YEARS, _DEGREE = 15, 3
# Such changes are fitted to the leading harmonics, which hold nearly all of a smooth cycle.
_LEADING = 4
# Periods differ in length from this share on: February has 28 or 29 days.
_UNEQUAL = 0.02

# The leftover is judged in this many parts of the year, as the tests' finest seasons are.
_PARTS = 24
# Steps by month are a cheaper mend, but must leave nothing even at this many times the usual level.
_SUSPICION = 100
# A daily cycle's knots lie this many days apart, or closer if other years repeat them. At dawn
# that leaves under 1% of the noon sun; a record needs three such stretches.
_DAYS, _MIN_STRETCHES = 5, 3
# A part with less than this share of the usual variance is at rest, and is not tested.
_AT_REST = 4e-3
# Means of all series and variables: 128 MB, and four times that while they are summed.
_MAX_MEANS = 2**25
# Fewer knots in a year follow a sharp cycle no better than the harmonics do.
_MIN_KNOTS = 24


class Cycles(NamedTuple):
    basis: Basis
    phases: Phases | None
    floor: float
    """The correlation that a leftover which could not be removed may cause."""
    notes: list[str]


def find_cycles(specimen: Specimen, basis: Basis, breaks: list[int], n_columns: int) -> Cycles:
    """Add functions while the anomalies follow them, and then a mean for each phase if need be.

    `n_columns` counts the series times the variables of the whole data.
    """
    steps = specimen.fields.steps
    notes: list[str] = []
    if steps.year_phase is None or steps.per_year is None:
        return Cycles(basis, None, 0.0, [])
    for functions, note in _candidates(steps, breaks):
        if wider := _if_needed(specimen, basis, functions):
            basis, specimen = wider, specimen.fitted(wider)
            notes.append(mend(note))
    notes = list(dict.fromkeys(notes))

    worst = _leftover(specimen)
    stepped = _if_needed(specimen, basis, _month_steps(steps))
    if stepped and _leftover(specimen.fitted(stepped), _SUSPICION).max() < _MATTERS:
        note = (
            "The anomalies step from month to month, as when monthly means are subtracted from "
            "shorter steps, so each month has its own mean."
        )
        return Cycles(stepped, None, 0.0, [*notes, mend(note)])
    if worst.max() < _MATTERS:
        return Cycles(basis, None, 0.0, notes)
    cycle = "annual" if steps.day_phase is None else "daily"
    sharp = f"The {cycle} cycle is too sharp for a few harmonics"
    if phases := _best_phases(specimen, _MAX_MEANS // n_columns):
        each = "each time of year" if steps.day_phase is None else "each hour, in each week or so,"
        return Cycles(basis, phases, 0.0, [*notes, mend(f"{sharp}, so {each} has its own mean.")])
    floor = math.sqrt(np.prod(np.sort(worst)[-2:])) if len(worst) > 1 else 0.0
    note = (
        f"{sharp}, and the grid is too large for a finer fit. Links weaker than "
        f"{floor:.2f} could come from that alone, and are left out. Analyse a smaller region, or "
        "a coarser grid."
    )
    return Cycles(basis, None, floor, [*notes, *[warning(note)] * (floor >= _MATTERS)])


def _candidates(steps: Steps, breaks: list[int]) -> Iterator[tuple[Floats, str]]:
    """Functions (function, step) that the anomalies might follow, and what to say if they do."""
    assert steps.per_year is not None
    if steps.stamps is not None:
        lengths, single = np.diff(steps.stamps.elapsed), np.diff(steps.index) == 1
        if single.any() and np.ptp(lengths[single]) > _UNEQUAL * lengths[single].mean():
            lengths = np.where(single, lengths / lengths[single].mean() - 1, 0)
            yield (
                np.array([np.r_[lengths, 0], np.r_[0, lengths]]),
                "The values follow the unequal lengths of their periods, as totals do, so that "
                "was removed.",
            )
    bends = np.ptp(steps.index) >= _MIN_YEARS * steps.per_year
    if not (breaks or bends):
        return
    monthly = round(steps.per_year) <= 12
    annual = np.array(annual_functions(steps, None if monthly else _LEADING)).reshape(
        -1, len(steps)
    )
    if breaks:
        cycles = np.vstack([annual, *daily_functions(steps, _LEADING)])
        yield (
            (after(len(steps), breaks)[:, None] * cycles).reshape(-1, len(steps)),
            "The cycles differ on either side of the jump, so each side has its own.",
        )
    time = 2 * (steps.index - steps.index[0]) / np.ptp(steps.index) - 1
    if bends:
        yield (
            time ** np.arange(2, _DEGREE + 1)[:, None],
            "The trend is curved, so a curve was removed in place of a line.",
        )
    for degree in range(1, _DEGREE + 1) if bends and steps.day_phase is None else ():
        yield (
            np.vstack([annual * time**power for power in range(1, degree + 1)]),
            "The annual cycle changes over the record, so the cycle that was removed changes too.",
        )


def _month_steps(steps: Steps) -> Floats:
    assert steps.year_phase is not None and steps.per_year is not None
    if round(steps.per_year) <= 12 or steps.day_phase is not None:
        return np.empty((0, len(steps)))
    return ((12 * steps.year_phase).astype(int) == np.arange(1, 12)[:, None]).astype(float)


def _if_needed(specimen: Specimen, basis: Basis, functions: Floats) -> Basis | None:
    """The basis with these functions, if they explain some variable's innovations."""
    n_steps, known = basis.values.shape
    if not len(functions) or known + len(functions) > n_steps / _STEPS_PER_FUNCTION:
        return None
    new = basis.new_in(functions)
    if not new.shape[1]:
        return None
    innovations = specimen.innovations
    explained = np.square(np.einsum("vst,tf->vsf", innovations, new)).sum(axis=(1, 2)) / n_steps
    share = explained / np.maximum(np.einsum("vst,vst->v", innovations, innovations), 1e-300)
    # Functions that live where the innovations are largest explain more by chance.
    loudness = np.square(innovations).sum(axis=1)
    chance = np.einsum("vt,tf,tf->v", loudness, new, new) / np.maximum(loudness.sum(axis=1), 1e-300)
    chance *= specimen.memory.diagonal() / n_steps
    ratio, count = share / np.maximum(chance, 1e-300), specimen.independent_series
    sure = is_significant(ratio, new.shape[1] * count, n_steps * count, len(ratio))
    needed = sure & (ratio > _BEYOND_CHANCE) & (share - chance > _MATTERS_OVERALL)
    return basis.extended(functions) if needed.any() else None


def _leftover(specimen: Specimen, leniency: float = 1) -> Floats:
    """For each variable, the largest share of variance that repeats, in any part of a cycle.

    This is a one-way analysis of variance between phases. Steps of one phase lie days or years
    apart, so what they have in common is not weather. Shares that chance explains are zero.
    """
    steps, shares = specimen.fields.steps, np.zeros(len(specimen.fields.names))
    assert steps.year_phase is not None and steps.per_year is not None
    if round(steps.per_year) <= 12:
        return shares
    if steps.day_phase is None:
        phase, part = _annual_labels(steps)[0], (_PARTS * steps.year_phase).astype(np.int64)
    elif len(steps) * 365 / steps.per_year >= _MIN_STRETCHES * _DAYS:
        slot, n_knots = _slots(steps), _daily_knots(steps)
        phase = slot * n_knots + (n_knots * steps.year_phase).astype(np.int64)
        part = slot * min(_PARTS, slot.max() + 1) // (slot.max() + 1)
    else:
        return shares
    of_phase = np.zeros(phase.max() + 1, np.int64)
    of_phase[phase] = part
    for v, (values, known) in enumerate(zip(specimen.innovations, specimen.innovates, strict=True)):
        count, sums, squares = (_summed(each, phase) for each in (known, values, values * values))
        repeated = count > 1
        between = sums**2 / np.maximum(count, 1) * repeated
        n, groups, between, total = (
            _summed(each * repeated, of_phase) for each in (count, 1.0, between, squares)
        )
        # Each series counts on its own variance in each part, unless it rests there.
        weight = np.divide(n, total, out=np.zeros(n.shape), where=total > _AT_REST * n)
        n, groups = ((each * (weight > 0)).sum(axis=0) for each in (n, groups))
        between = (between * weight).sum(axis=0)
        n, groups, between = (np.r_[each, each.sum()] for each in (n, groups, between))
        with np.errstate(divide="ignore", invalid="ignore"):
            within = np.maximum(n - between, 1e-12) / (n - groups)
            worth = specimen.independent_series[v] / len(values) / specimen.memory[v, v]
            ratio = between / groups / within
        sure = is_significant(
            ratio, groups * worth, (n - groups) * worth, len(n) * len(shares) / leniency
        )
        shares[v] = (1 - within[sure]).max(initial=0)
    return shares


def _summed(values: np.ndarray, labels: Labels) -> Floats:
    """Sum each row of (series, step) by label."""
    return np.array([np.bincount(labels, row) for row in values])


def _annual_labels(steps: Steps) -> list[Labels]:
    """Ways to number the steps of a year. They differ by a day in leap years."""
    assert steps.year_phase is not None and steps.per_year is not None
    by_phase = (steps.year_phase * round(steps.per_year)).astype(np.int64)
    if steps.stamps is None or (dates := steps.stamps.dates) is None:
        return [by_phase]
    by_date = dates.month % 12 * 31 + (dates.second // DAY).astype(np.int64)
    if len(np.unique(by_date)) > 1.5 * steps.per_year:
        return [by_phase]
    days = np.rint((steps.stamps.elapsed - steps.stamps.elapsed[0]) / DAY)
    # Days since 1 January, by the lengths of the months as the record shows them.
    leap = np.isin(dates.month // 12, dates.month[dates.days_in_month == 29] // 12)
    lengths = np.full(12, 30)
    lengths[dates.month[~leap] % 12] = dates.days_in_month[~leap]
    month = dates.month % 12
    by_day = (np.cumsum(lengths) - lengths)[month] + by_date % 31 + (leap & (month > 1))
    return [by_date, by_day, (days % dates.days_per_year).astype(np.int64)]


def _slots(steps: Steps) -> Labels:
    """Number the times of day."""
    assert steps.day_phase is not None and steps.per_year is not None
    per_day = max(round(steps.per_year / 365.25), 2)
    return np.rint((steps.day_phase - steps.day_phase[0]) * per_day).astype(np.int64) % per_day


def _daily_knots(steps: Steps) -> int:
    assert steps.per_year is not None
    return round(365 * min(max(len(steps) / steps.per_year, 1) / _DAYS, 1))


def _best_phases(specimen: Specimen, most: int) -> Phases | None:
    """The finest phases of at most so many knots, if those are enough to be of use."""
    steps = specimen.fields.steps
    assert steps.year_phase is not None and steps.per_year is not None
    slot, n_knots = np.zeros(len(steps), np.int64), round(steps.per_year)
    if steps.day_phase is not None:
        slot, n_knots = _slots(steps), _daily_knots(steps)
    elif len(labels := _annual_labels(steps)) > 1 and len(np.unique(labels[0])) <= most:
        values = specimen.innovations.reshape(-1, len(steps))
        best = min(labels, key=lambda own: _misfit(values, own))
        used, own = np.unique(best, return_inverse=True)
        return Phases(own[:, None], np.ones((len(steps), 1)), len(used))
    if (affordable := most // (int(slot.max()) + 1)) < min(_MIN_KNOTS, n_knots):
        return None
    # Steps between two knots take from both, as a mean that jumped would link persistent series.
    n_knots = min(n_knots, affordable)
    before, beyond = np.divmod(n_knots * steps.year_phase, 1.0)
    knots = slot[:, None] * n_knots + (before.astype(np.int64)[:, None] + [0, 1]) % n_knots
    used, own = np.unique(knots, return_inverse=True)
    return Phases(own.reshape(-1, 2), np.column_stack([1 - beyond, beyond]), len(used))


def _misfit(values: Floats, labels: Labels) -> float:
    """The variance around each label's mean."""
    count = np.bincount(labels)
    explained = (np.square(_summed(values, labels)) / np.maximum(count, 1)).sum()
    return float(
        (np.square(values).sum() - explained) / max(len(labels) - np.count_nonzero(count), 1)
    )

"""Find undeclared codes for missing data: one value, many times, far from all the others.

Two variables that hold such a code at the same times would seem linked.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Bools, Floats, Indices
from xhccd._errors import InputError
from xhccd._input.fields import Fields, Steps
from xhccd._input.sample import AS_IS, Sample, way_out
from xhccd._notes import warning

# A file can use a few codes, as -999 for "missing" and -888 for "below the detection limit".
_MOST_CODES = 4
# A code lies beyond the other values by this many times the length of their own tail. For 1,000
# normal values that is 7 standard deviations from their mean, which no recurring value is.
_GAP = 1.5
# With fewer distinct values a variable is a count or a switch, and has no tail to judge by.
_CONTINUOUS = 10
# A gap of this many times the range of the other values leaves no doubt, whatever they are like.
_VAST = 10
# Tukey's fence for values that are "far out", in interquartile ranges beyond the quartile.
_FENCE = 3
# A value with more than this share can be a state, such as "dry" on a logarithmic scale.
_RARE = 0.25
# A value that takes this share of some hour or month is that time's own, as darkness is the
# night's.
_REGULAR = 0.9


@dataclass(frozen=True, eq=False)
class _Suspect:
    name: str
    value: float
    points: Bools
    certain: bool


def check_codes(fields: Fields, sample: Sample) -> list[str]:
    """Refuse what can only be a code, and warn of what may be one."""
    suspects: list[_Suspect] = []
    for i, name in enumerate(fields.names):
        if AS_IS not in fields.attrs_of(i):
            values = np.where(sample.fitted[:, i], sample.values[:, i], np.nan)
            suspects += _suspects(name, values, fields, i, sample)
    # A doubtful value does its harm if another variable has one at the same times.
    shared = [
        one
        for one, other in itertools.permutations(suspects, 2)
        if one.name != other.name
        and (one.points.mean() <= _RARE or one.value == 0)
        and 2 * (one.points & other.points).sum() > (one.points | other.points).sum()
    ]
    for suspect in [each for each in suspects if each.certain] + shared:
        raise InputError(f"{_describe(suspect, 'looks like')} {way_out(suspect.name)}")
    return [warning(_describe(suspect, "may be")) for suspect in suspects]


def _describe(suspect: _Suspect, verb: str) -> str:
    name, value = suspect.name, f"{suspect.value:.7g}"
    summed = ", or a sum over missing values (use sum(min_count=...))" * (suspect.value == 0)
    return (
        f"{name!r} holds the value {value} repeatedly, far from its other values. It {verb} an "
        f"undeclared code for missing data{summed}. Remove it with "
        f"ds[{name!r}] = ds[{name!r}].where(~np.isclose(ds[{name!r}], {value})) "
        f"(command line: --missing={value})."
    )


def _suspects(
    name: str, values: Floats, fields: Fields, i: int, sample: Sample
) -> Iterator[_Suspect]:
    known = np.flatnonzero(np.isfinite(values))
    ascending = np.sort(values[known])
    if all(
        np.diff(end).all() for end in (ascending[: 2 * _MOST_CODES], ascending[-2 * _MOST_CODES :])
    ):
        return
    # Runs can overlap, and an index is repeated in every cell. Each of its values counts once.
    shape = fields.arrays[i].shape
    member, *cell = np.unravel_index(sample.series[known], (fields.n_members, *fields.cells.shape))
    own = np.ravel_multi_index((member, sample.steps[known], *cell), shape, mode="clip")
    once = known[np.unique(own, return_index=True)[1]]
    ascending = np.sort(values[once])
    for sign, ordered in ((1, ascending), (-1, -ascending[::-1])):
        if found := _lowest_code(ordered, sign):
            value, certain = found
            holds = values[once] == value
            if not _follows_a_cycle(holds, sample.steps[once], fields.steps):
                # Two equal outliers are only suspicious, and ranks can cope with them.
                yield _Suspect(name, value, values == value, certain and holds.sum() > 2)


def _lowest_code(ascending: Floats, sign: int) -> tuple[float, bool] | None:
    """Look among the lowest values. Give the code with its own sign, and whether it is certain."""
    distinct, first, counts = np.unique(ascending, return_index=True, return_counts=True)
    doubtful = None
    for k in range(min(_MOST_CODES, len(distinct) - 2)):
        if counts[k] < 2:
            continue
        value, others, rest = (
            float(sign * distinct[k]) + 0.0,
            ascending[first[k + 1] :],
            distinct[k + 1 :],
        )
        gap, span = rest[0] - distinct[k], rest[-1] - rest[0]
        if gap > _VAST * span and (value or (len(rest) >= _CONTINUOUS and counts[k] < len(others))):
            return value, True
        if len(rest) < _CONTINUOUS:
            continue
        # People choose codes, and so they have few digits.
        typed = bool(np.isclose(value, float(f"{value:.5g}"), rtol=2e-7, atol=0))
        rare = counts[k] <= _RARE * len(ascending)
        lower, median, upper = others[len(others) * np.arange(1, 4) // 4]
        # Rain has no tail below, and mostly one value; the spread of its distinct values remains.
        width = rest[3 * len(rest) // 4] - rest[len(rest) // 4]
        tail = max(lower - rest[0], upper - lower, width / 3, 2 * (rest[1] - rest[0]))
        below_zero = sign > 0 and rest[0] == 0 and counts[k + 1] > 1 and k == 0
        if gap > _GAP * tail or (below_zero and typed and gap > max(width / 100, _GAP * rest[1])):
            if typed and (rare or (value and gap > span)):
                return value, True
            doubtful = doubtful or (value, False)
        elif k == 0 and typed and rare and distinct[0] < lower - _FENCE * (upper - lower) < lower:
            # Outages of part of a day strew sums between zero and the usual ones.
            strewn = np.searchsorted(others, (distinct[0] + median) / 2)
            if counts[0] >= max(strewn, _CONTINUOUS):
                doubtful = value, False
    return doubtful


def _follows_a_cycle(holds: Bools, at: Indices, steps: Steps) -> bool:
    for phase, parts in ((steps.day_phase, 24), (steps.year_phase, 12)):
        if phase is None or (parts == 12 and len(steps) < 2 * (steps.per_year or 0)):
            continue
        slot = (parts * phase[at]).astype(np.intp)
        total, held = np.bincount(slot), np.bincount(slot, holds)
        if (held >= np.maximum(_REGULAR * total, 2)).any() and (2 * held < total).any():
            return True
    return False

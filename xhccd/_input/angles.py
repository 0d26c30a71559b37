"""Recognise directions, whose largest and smallest values are neighbours, and move that seam."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from xhccd._arrays import Floats, Indices
from xhccd._coords.places import matches
from xhccd._errors import InputError
from xhccd._input.fields import Fields, Steps
from xhccd._input.sample import Changes, Sample, way_out
from xhccd._notes import mend, warning

_NAMES = r"\w*(dir|direction|azimuth|bearing|heading)(_\w+)?|m?wd(_\w+)?|dd"
_UNITS = r"deg(rees?)?([ _]?\(?(true|t)\)?| (clockwise )?from \w+( north)?)?|°|rad(ians?)?"
# Directions lie on an arc, and can be used as numbers, if they avoid this share of the circle.
_EMPTY_ARC = 1 / 8
# Or if less than this share of them lies in that arc: a normal spread of 60 degrees puts it there.
_STRAYS = 0.01
# A prevailing direction from this many steps is uncertain by a fifth of their spread.
_STEPS_PER_SLOT = 25
# Land and sea breezes show in quarters of the day.
_DAY_PARTS = 4


def full_turn(
    name: str, attrs: Mapping[Any, Any], values: Floats, changes: Changes
) -> float | None:
    """For a direction that wraps, give the full turn in its unit."""
    values = values[np.isfinite(values)]
    span = np.ptp(values) if len(values) else 0
    turn = 360 if span > 7 else 2 * np.pi
    lowest = 0 if span and values.min() >= 0 else -turn / 2
    if (
        span < (1 - _EMPTY_ARC) * turn
        or not lowest * 1.001 <= values.min() <= values.max() <= lowest + 1.001 * turn
    ):
        return None
    units = str(attrs.get("units", ""))
    described = f"{attrs.get('standard_name')} {attrs.get('long_name')}".lower()
    # Other units outrank a name: "fdir" and "swdir" are direct sunshine.
    named = not units and (matches(_NAMES, name) or "direction" in described)
    is_angle = matches(_UNITS, units) or named or (not units and _jumps_across(changes, turn))
    return turn if is_angle else None


def unwrap(fields: Fields, i: int, array: Any, sample: Sample, turn: float) -> tuple[Any, str]:
    """Count a direction from where it seldom points. Give the new array and a note."""
    name, values = fields.names[i], sample.values[:, i]
    array = np.where(np.abs(array) <= 2 * turn, array, np.float32("nan"))
    around = np.unique(values[np.isfinite(values)] % turn)
    gaps = np.diff(around, append=around[0] + turn)
    # Compass points leave equal gaps all round.
    if gaps.max() >= max(_EMPTY_ARC * turn, 1.5 * np.median(gaps)):
        cut = float(around[gaps.argmax()] + gaps.max() / 2) % turn
        said = f"{name!r} is a direction that wraps. Counted it from {cut:.3g}."
        return (array - cut) % turn, mend(said)

    slot = _slots(fields.steps)[: array.shape[1]]
    prevailing = _prevailing(array, slot, turn)
    member, *cell = np.unravel_index(sample.series, (fields.n_members, *fields.cells.shape))
    where = (member, slot.take(sample.steps, mode="clip"), *cell)
    usual = prevailing.take(np.ravel_multi_index(where, prevailing.shape, mode="clip"))
    veer = _veer(values, usual, turn)
    said = f"{name!r} is a direction. Used its turn from the usual one of its place and time."
    if np.mean(np.abs(veer[np.isfinite(veer)]) > (1 - _EMPTY_ARC) * turn / 2) < _STRAYS:
        return _veers(array, slot, prevailing, turn), mend(said)
    # Among many variables one doubtful direction spoils little. Of a pair it spoils the answer.
    if len(fields.names) < 3:
        raise InputError(
            f"{name!r} is a direction that goes all round the circle, so it cannot be correlated "
            f"as one number. {_components(name, turn)} {way_out(name)}"
        )
    doubt = "It goes all round the circle, so its links may be missed or seem to change."
    return _veers(array, slot, prevailing, turn), warning(
        f"{said} {doubt} {_components(name, turn)}"
    )


def _components(name: str, turn: float) -> str:
    angle = f"np.radians(ds[{name!r}])" if turn == 360 else f"ds[{name!r}]"
    return (
        f"Use its components, such as the wind's u and v, or ds[{name + '_sin'!r}] = "
        f"np.sin({angle}); ds[{name + '_cos'!r}] = np.cos({angle}); del ds[{name!r}]."
    )


def _slots(steps: Steps) -> Indices:
    """Group the steps by month and by part of the day, as far as there are enough."""
    slot = np.zeros(len(steps), np.intp)
    for phase, parts in ((steps.year_phase, 12), (steps.day_phase, _DAY_PARTS)):
        if phase is not None:
            finer = np.unique(slot * parts + (parts * phase).astype(int), return_inverse=True)[1]
            slot = finer if np.median(np.bincount(finer)) >= _STEPS_PER_SLOT else slot
    return slot


def _prevailing(array: Any, slot: Indices, turn: float) -> Floats:
    """The circular mean (member, slot, *space). This reads a lazy array once."""
    pointers = np.nan_to_num(np.exp(np.complex64(2j * np.pi / turn) * array))
    sums = [pointers[:, np.flatnonzero(slot == k)].sum(axis=1) for k in range(slot.max() + 1)]
    return np.asarray(np.angle(np.stack(sums, axis=1))) * (turn / (2 * np.pi))


def _veer(values: Any, usual: Any, turn: float) -> Any:
    return (values - usual + turn / 2) % turn - turn / 2


def _veers(array: Any, slot: Indices, prevailing: Floats, turn: float) -> Any:
    def block(values: Any, slot: Any, prevailing: Any) -> Any:
        return _veer(values, prevailing[:, slot.ravel()], turn).astype(values.dtype)

    if isinstance(array, np.ndarray):
        return block(array, slot, prevailing)
    import dask.array as da

    members, times, *space = array.chunks
    along = da.from_array(slot, (times,))[(None, slice(None), *[None] * len(space))]
    usual = da.from_array(prevailing, (members, -1, *space))
    return da.map_blocks(block, array, along, usual, chunks=array.chunks, dtype=array.dtype)


def _jumps_across(changes: Changes, turn: float) -> bool:
    """Whether values leap from end to end more often than half way, as only an angle does."""
    share = np.abs(changes.after - changes.before) / turn
    across, half_way = np.sum(share > 5 / 6), np.sum(np.abs(share - 1 / 2) < 1 / 12)
    # An angle crosses both ways; a count that restarts, such as the day of the year, does not.
    upwards = np.sum(changes.after - changes.before > 5 / 6 * turn)
    return bool(across > 2 * half_way + 10 and across / 4 < upwards < 3 * across / 4)

"""Read data as the discovery read its own, and refuse those that the graph does not describe."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from xhccd._coords.cadence import Cadence, find_cadence
from xhccd._coords.stamps import read_stamps
from xhccd._errors import InputError, listing
from xhccd._input import Fields, read_fields
from xhccd._result.record import Record


def read_like(record: Record, data: Any, names: Sequence[str]) -> Fields:
    """Lay out some variables. The grid and the period may differ from the result's."""
    own = {str(name): name for name in data}
    if missing := [name for name in record.variables if name not in own]:
        raise InputError(
            f"The data lack {listing(missing)}: the result is about {listing(record.variables)}, "
            f"and the data hold {listing(own) or 'nothing'}. Add or rename the variables."
        )
    chosen = [own[name] for name in names]
    try:
        fields = read_fields(data, chosen)
    except InputError as error:
        try:
            fields = read_fields(data, chosen, dims=_roles(record, data, chosen))
        except InputError:
            raise error from None
    _check_steps(record, fields)
    return fields


def _roles(record: Record, data: Any, names: Sequence[Any]) -> dict[str, Any]:
    """The `dims=` that the discovery must have had, where detection is not enough."""
    dims = list(dict.fromkeys(dim for name in names for dim in data[name].dims))
    time, space = (
        [dim for dim in dims if labels is not None and dim in labels.dims]
        for labels in (record.blocks.time, record.blocks.cells)
    )
    roles: dict[str, Any] = {"space": space}
    if len(time) == 1 and (record.settings["tau_max"] or _cadence(record)):
        roles["time"], space = time[0], space + time
    # Of a dimension of members, a result keeps only a note.
    known = [dim for dim in dims if dim in time or any(repr(dim) in n for n in record.notes)]
    roles["sample"] = [dim for dim in known if dim not in space]
    return {role: own for role, own in roles.items() if own}


def _check_steps(record: Record, fields: Fields) -> None:
    steps = fields.steps
    if len(steps) == 1:
        raise InputError(
            "The data are a single map, with one sample in each cell. A slope for a cell needs a "
            "record there: pass data with a time axis."
        )
    if record.settings["tau_max"] and not steps.ordered:
        raise InputError(
            "The result has lags, but the data have no time axis. Name the dimension 'time', or "
            "give it dates."
        )
    then, now = _cadence(record), steps.stamps and find_cadence(steps.stamps)
    if then and now and now.dated and not now.agrees_with(then):
        raise InputError(
            f"The data have steps of {now}, but the result was found on steps of {then}, so its "
            "lags and links do not apply. Resample the data, or run discover() on them."
        )


def _cadence(record: Record) -> Cadence | None:
    """The step of the result's data, if they had dates."""
    time = record.blocks.time
    if time is None or time.ndim > 1 or time.size < 2:
        return None
    try:
        stamps = read_stamps(time, time.dims[0])
    except InputError:  # samples can have any labels
        return None
    return find_cadence(stamps) if stamps.dates is not None else None

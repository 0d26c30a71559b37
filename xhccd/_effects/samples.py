"""Which samples share a regression: ``by=``, the discovery's mask, and changing confounders."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xhccd._effects.adjustment import Adjustment, Question
from xhccd._effects.groups import (
    CALENDAR,
    KEYWORDS,
    Groups,
    Labelling,
    active_groups,
    block_labels,
    calendar_groups,
    label_groups,
    lay_out,
    one_group,
    tercile_groups,
)
from xhccd._effects.matching import read_like
from xhccd._errors import InputError, unknown
from xhccd._input import Fields
from xhccd._notes import mend, warning
from xhccd._passes.pieces import full_shape
from xhccd._result.links import find_link, label
from xhccd._result.record import LinkRecord, Record

# Each confounder whose strength changes triples the regressions, so only the strongest get it.
_MOST_CONFOUNDERS = 2


@dataclass(frozen=True, eq=False)
class Samples:
    groups: Groups
    parts: tuple[Labelling, ...]
    """These leave samples out, or give the conditions a fit of their own in parts of a group."""
    notes: tuple[str, ...]

    @property
    def labellings(self) -> tuple[Labelling, ...]:
        return (self.groups.labelling, *self.parts)


def _variable_of(by: Any, data: Any) -> list[str]:
    """The variable to read for `by`, if it names one that has terciles."""
    if by is None or isinstance(by, xr.DataArray) or (isinstance(by, str) and by in KEYWORDS):
        return []
    if not isinstance(by, str | int):
        raise InputError(
            f"by= takes a word such as 'season', a variable's name or a DataArray of labels, not "
            f"{type(by).__name__}."
        )
    if by not in data:
        raise unknown("value of by", by, [*KEYWORDS, *data])
    return [str(by)] if by in list(data) and data[by].dtype.kind in "fiu" else []


def choose_samples(
    fields: Fields, data: Any, record: Record, question: Question, adjustment: Adjustment, by: Any
) -> Samples:
    notes: list[str] = []
    if by is None:
        groups = one_group(fields)
    elif names := _variable_of(by, data):
        lag = _state_lag(question, adjustment, names[0]) if fields.steps.ordered else 0
        groups = tercile_groups(_values(fields, data, record, names[0]), names[0], lag)
        notes += _selection(question, adjustment, names[0], lag)
    elif isinstance(by, xr.DataArray) or by not in KEYWORDS:
        labels = by if isinstance(by, xr.DataArray) else data[by]
        groups = label_groups(fields, labels, "group" if labels.name is None else labels.name)
    elif by in CALENDAR:
        groups = calendar_groups(fields, by)
    else:
        groups = _from_result(fields, record, question, by)
        notes.append(
            f"The groups of by={by!r} were found in the discovery's data. On those, p_equal is "
            "too small and the slopes differ a little too much."
        )
    parts = [*_mask(fields, record, notes), *_strata(fields, record, question, adjustment, notes)]
    return Samples(groups, (*parts,), (*notes,))


def _values(fields: Fields, data: Any, record: Record, name: str) -> Any:
    """A variable, laid out like the fields."""
    wider = fields if name in fields.names else read_like(record, data, [*fields.names, name])
    if full_shape(wider) != full_shape(fields):
        return lay_out(fields, data[name])
    return wider.arrays[wider.names.index(name)]


def _state_lag(question: Question, adjustment: Adjustment, name: str) -> int:
    """The source's step, or the one before: groups must not depend on what the effect did."""
    return question.lag + ((name, question.lag) in adjustment.affected)


def _selection(question: Question, adjustment: Adjustment, name: str, lag: int) -> list[str]:
    if (name, lag) in adjustment.affected:
        raise InputError(
            f"by={name!r} would sort the samples by their outcome, which distorts every slope: "
            f"{question.source!r} may act on it. Group by something else."
        )
    return [f"The groups are the terciles of {name} in each cell, at lag {lag}."]


def _from_result(fields: Fields, record: Record, question: Question, by: str) -> Groups:
    if by == "active":
        link = find_link(record, *question[:3])
        if link.block_active.all():
            raise InputError(
                f"by='active' needs a link that switches or reverses, but {label(link.edge)} is "
                f"{link.kind}: it is always active. Leave by= out, or try by='season'."
            )
    else:
        from xhccd._result.regimes import regimes_dataset

        regimes = regimes_dataset(record)
    try:
        if by == "active":
            return active_groups(fields, link, record.blocks)
        codes = regimes["label"].where(regimes["label"] >= 0).astype(np.float32)
        labelling = Labelling(lay_out(fields, codes), regimes.sizes["regime"])
        return Groups(labelling, regimes["regime"].variable)
    except InputError as error:
        raise InputError(
            f"by={by!r} needs the times and places of the discovery, and these data have others. "
            f"Group them by 'season', a variable or your own labels. ({error})"
        ) from None


def _mask(fields: Fields, record: Record, notes: list[str]) -> Iterator[Labelling]:
    """The graph holds only for the samples that the discovery's mask selected."""
    if not record.settings.get("mask"):
        return
    blocks, lost = record.blocks, False
    for labels in (blocks.time, blocks.cells, blocks.present):
        if labels is None or (kept := labels if labels.dtype == bool else labels >= 0).all():
            continue
        try:
            yield Labelling(lay_out(fields, xr.where(kept, np.float32(0), np.float32(np.nan))), 1)
        except InputError:
            lost = True
    if lost:
        notes.append(
            warning(
                "The discovery had a mask, which does not fit these data, so the graph may not "
                "hold for all of them. Pass the mask as by=, and keep the group True."
            )
        )
    else:
        notes.append("Used only the steps and cells that the discovery's mask selected.")


def _strata(
    fields: Fields, record: Record, question: Question, adjustment: Adjustment, notes: list[str]
) -> Iterator[Labelling]:
    """One coefficient cannot remove a common cause whose two links change together."""
    by_month = False
    for rank, link in enumerate(_changing_confounders(record, question, adjustment)):
        name = label(link.edge)
        if rank < _MOST_CONFOUNDERS and (levels := _levels(fields, record, link)):
            yield levels
            notes.append(mend(f"Fitted {name} apart where it is weak, middling and strong."))
        elif "season" in link.varies_over and fields.steps.year_phase is not None:
            if not by_month:
                yield calendar_groups(
                    fields, "season" if link.varies_over[1:] else "month"
                ).labelling
            by_month = True
            notes.append(mend(f"Fitted {name} apart in each part of the year."))
        else:
            notes.append(
                warning(
                    f"{name} changes with time, and so does a link between {link.edge.source} and "
                    f"{question.source}. Some of their influence may be left in the slope. Pass "
                    "by= with labels for the times in which they are steady."
                )
            )


def _changing_confounders(
    record: Record, question: Question, adjustment: Adjustment
) -> list[LinkRecord]:
    in_time = [link for link in record.links if link.changing and len(link.block_strength) > 1]
    beside_source = {
        name for link in in_time if question.source in link.edge[:2] for name in link.edge[:2]
    } - {question.source, question.target}
    return [
        link
        for link in in_time
        if link.edge.source in beside_source
        and link.edge.target != question.source
        and any(
            (link.edge.source, lag + link.edge.lag) in adjustment.given
            for name, lag in adjustment.affected
            if name == link.edge.target
        )
    ]


def _levels(fields: Fields, record: Record, link: LinkRecord) -> Labelling | None:
    """Thirds of the range of a link's strength, if that is known for these times and all cells."""
    strength = link.block_strength
    if strength.shape[1] > 1 or not np.ptp(strength) > 0:
        return None
    thirds = np.minimum(np.floor(3 * (strength - strength.min()) / np.ptp(strength)), 2)
    try:
        return Labelling(block_labels(fields, thirds, record.blocks), 3)
    except InputError:
        return None

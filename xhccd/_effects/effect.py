"""An effect from top to bottom: ask the graph, match the data, read them once, label the answer."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xhccd._anomalies import Anomalies
from xhccd._anomalies.basis import Basis
from xhccd._effects import caveats
from xhccd._effects.adjustment import Adjustment, Question, adjust
from xhccd._effects.dataset import effect_dataset
from xhccd._effects.matching import read_like
from xhccd._effects.mending import fit_mended
from xhccd._effects.samples import Samples, choose_samples
from xhccd._effects.slopes import Regression, Slopes, fit_slopes
from xhccd._errors import InputError, listing
from xhccd._input import Fields
from xhccd._notes import Level, level_of
from xhccd._passes.bricks import Brick
from xhccd._result.links import check_names, find_link
from xhccd._result.record import Record


def effect(
    data: Any,
    record: Record,
    source: str,
    target: str,
    lag: int | None,
    *,
    by: Any,
    pool: bool,
    total: bool,
    progress: bool,
) -> xr.Dataset:
    """See `Accessor.effect`. `data` is anything that `discover` takes."""
    question, adjustment = _ask(record, source, target, lag, total)
    nodes = [*adjustment.given, (source, question.lag), (target, 0)]
    names = sorted({name for name, _ in nodes})
    chosen: list[Samples] = []

    def regress(
        fields: Fields, basis: Basis, anomalies: Anomalies | None, bricks: list[Brick]
    ) -> Slopes:
        chosen[:] = [choose_samples(fields, data, record, question, adjustment, by)]
        regression = Regression(nodes, basis.values, chosen[0].labellings, anomalies)
        title = "Effect" if progress else None
        return fit_slopes(fields, regression, bricks, pool=pool, title=title)

    fields, slopes, mends = fit_mended(read_like(record, data, names), record, regress, progress)
    (samples,) = chosen
    notes = [
        *caveats.about_graph(record, question, adjustment),
        *caveats.about_links(record, question, adjustment, by),
        *samples.notes,
        *mends,
        *_check(names, slopes, question),
    ]
    for note in notes:
        if level_of(note) is Level.WARNING:
            warnings.warn(str(note), UserWarning, stacklevel=3)
    return effect_dataset(slopes, fields, data, question, adjustment, samples.groups, notes, pool)


def _ask(
    record: Record, source: str, target: str, lag: int | None, total: bool
) -> tuple[Question, Adjustment]:
    check_names(record.variables, source, target, lag)
    if total and lag is None:
        raise InputError("A total effect needs its lag: the steps from the source to the target.")
    if source == target and lag == 0:
        raise InputError(f"{source!r} cannot act on itself at lag 0. Give a lag of 1 or more.")
    if not total:
        try:
            lag = find_link(record, source, target, lag).edge.lag
        except InputError as error:
            raise InputError(f"{error} For an effect through others, pass total=True.") from None
    assert lag is not None
    question = Question(source, target, int(lag), total)
    assumed = record.settings.get("assume") or {}
    adjustment = adjust(
        [link.edge for link in record.links],
        question,
        latent=record.settings["method"] in caveats.LATENT_METHODS,
        required={tuple(link) for link in assumed.get("required", ())},
    )
    if adjustment is None:
        raise caveats.no_effect(record, question)
    return question, adjustment


def _check(names: Sequence[str], slopes: Slopes, question: Question) -> list[str]:
    """Refuse data that give no slope, and note the cells that have no slope."""
    notes = []
    if empty := [name for name, own in zip(names, slopes.filled.T, strict=True) if not own.any()]:
        raise InputError(f"All values of {listing(empty)} are missing. Check the selection.")
    known = np.isfinite(slopes.estimate.slope)
    causes = (
        f"{listing(names)} have too few samples together, or {question.source!r} or "
        f"{question.target!r} is constant or follows from its cycle and the other variables"
    )
    if not known.any():
        raise InputError(
            f"No slope could be fitted: {causes}. Use a longer record, or fewer groups."
        )
    if not known.all():
        notes.append(
            f"{(~known).sum():,} of the {known.size:,} slopes are missing: there, {causes}."
        )
    if rough := int((known & np.isnan(slopes.estimate.variance)).sum()):
        notes.append(
            f"{rough:,} slopes have no error: {question.source!r} varies in too few stretches of "
            "the record there. Use a longer record, fewer groups, or pool=True."
        )
    return notes

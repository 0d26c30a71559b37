"""Jumps in mid-record, as from a new sensor or another unit, and the fit on each side of them."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xhccd._anomalies.basis import Basis
from xhccd._arrays import Bools, Floats, Indices
from xhccd._errors import listing
from xhccd._input.fields import Fields, Steps
from xhccd._notes import in_words, mend
from xhccd._probe.specimen import Change, Specimen, effective_count, is_significant

# A side this much quieter than the other has under 0.4% of its variance, so that the tests would
# leave it out as constant. Smaller factors need no rescaling, as each block has its own variances.
_UNIT_FACTOR = 16.0
# A variable's scale is measured in bins of at least this many steps, and at most this many bins.
_SCALE_STEPS, _SCALE_BINS = 12, 256
# Units do not come and go: more changes than this are weather or seasons.
_MAX_UNITS = 3
# On each side of a change of unit, this share of the bins lies nearer to that side's scale.
_CONSISTENT = 0.9

# Jumps are looked for between the means of this many bins on either side, of at most so many bins.
_WINDOWS, _BINS = (8, 24, 72), 768
# The record must be this many windows long for the usual size of such differences to be known.
_MIN_WINDOWS = 10
# A break is sudden and lasts: this share of it comes within one step, and as much stays for good.
_SUDDEN_AND_LASTING = 0.5
# The fourth largest of a few hundred changes is 2.5 of their standard deviations, so a jump that
# is this many times larger is one of 7 or more. Smaller ones hardly bend the fit.
_DWARFS = 3.0
# A large jump hides smaller ones, so the search is repeated. More jumps than this are weather.
_ROUNDS, _MAX_BREAKS = 3, 12
# The median of the square of a standard normal variable, and that median's efficiency.
_MEDIAN_SQUARE, _MEDIAN_EFFICIENCY = 0.455, 0.6


class _Jump(NamedTuple):
    step: int
    """The first after it."""
    variables: Bools


def find_units(specimen: Specimen) -> tuple[Change | None, list[int], list[str]]:
    """Bring a variable whose scale jumps back to one scale. Also give the steps of the jumps."""
    values, steps = specimen.values, specimen.fields.steps
    size = max(_SCALE_STEPS, -(-len(steps) // _SCALE_BINS))
    changes = _changes(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(_bin_means(changes, changes > 0, size))
        logs = np.nansum(logs, axis=1) / np.isfinite(logs).sum(axis=1)
    gains, breaks = {}, []
    notes: list[str] = []
    for v, own in enumerate(logs):
        if not (edges := _scale_edges(own)):
            continue
        levels = [np.nanmedian(side) for side in np.split(own, edges)]
        at = [_place_unit(values[v], edge * size, size) for edge in edges]
        gains[v] = np.exp(levels[0] - np.repeat(levels, np.diff([0, *at, len(steps)])))
        breaks += at
        notes.append(
            mend(
                f"The scale of {specimen.fields.names[v]!r} jumps about "
                f"{float(f'{math.exp(np.ptp(levels)):.1g}'):,.0f}-fold {_when(steps, at)}, as "
                "with a change of unit, so it was brought back to the scale that it starts with."
            )
        )
    return (partial(_rescaled, gains) if gains else None), sorted(set(breaks)), notes


def _scale_edges(logs: Floats) -> list[int]:
    """The bins at which a log scale moves from one level to a far one, and stays."""
    known, least = np.flatnonzero(np.isfinite(logs)), math.log(_UNIT_FACTOR)
    if len(known) < 8 or np.ptp(logs[known]) < least:
        return []
    own = logs[known]
    # Medians of three are not moved by the bin that holds the jump itself.
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(own, 3), axis=1)
    edges = [edge + 3 for edge in _peaks(np.abs(smooth[3:] - smooth[:-3]), least, 4, middle=True)]
    if not 0 < len(edges) <= _MAX_UNITS:
        return []
    sides = np.split(own, edges)
    gap = np.abs(np.diff([np.median(side) for side in sides])).min()
    steady = all(
        np.sum(np.abs(side - np.median(side)) > gap / 2) <= 2 + (1 - _CONSISTENT) * len(side)
        for side in sides
    )
    return known[edges].tolist() if steady and gap >= least else []


def _place_unit(values: Floats, near: int, size: int) -> int:
    """The likeliest step for the change, given each side's level and scale (Cauchy likelihood)."""
    start, stop = max(near - 2 * size, size // 2), min(near + 2 * size, values.shape[1] - size // 2)
    doubtful, misfit = values[:, start:stop], []
    for side in (values[:, max(start - 2 * size, 0) : start], values[:, stop : stop + 2 * size]):
        known = np.ma.masked_invalid(side)
        level, scale = known.mean(axis=1)[:, None], known.std(axis=1)[:, None]
        cost = np.ma.log(scale + np.square(np.ma.masked_invalid(doubtful) - level) / scale)
        misfit.append(cost.filled(0).sum(axis=0))
    return start + int(np.cumsum(np.r_[0, misfit[0] - misfit[1]]).argmin())


def _rescaled(gains: dict[int, Floats], fields: Fields) -> Fields:
    arrays = list(fields.arrays)
    for v, gain in gains.items():
        kind = np.result_type(arrays[v].dtype, np.float32)
        arrays[v] = arrays[v] * gain.astype(kind).reshape(-1, *(1,) * (arrays[v].ndim - 2))
    return replace(fields, arrays=tuple(arrays))


def find_breaks(specimen: Specimen, basis: Basis, known: list[int]) -> tuple[list[int], list[str]]:
    """The steps at which the mean jumps, those `known` included."""
    jumps = {jump.step: jump.variables for jump in _leaps(specimen.values, known)}
    for _ in range(_ROUNDS):
        breaks = sorted({*known, *jumps})
        fitted = specimen.fitted(with_breaks(basis, breaks)) if breaks else specimen
        new = {jump.step: jump.variables for jump in _jumps(fitted, breaks)}
        if not new or len(jumps) + len(new) > _MAX_BREAKS:
            break
        jumps |= new
    while jumps and not (lasts := _lasting(specimen, basis, jumps, known)).all():
        jumps = dict(itertools.compress(jumps.items(), lasts))
    if not jumps:
        return known, []
    names = itertools.compress(specimen.fields.names, np.any(list(jumps.values()), axis=0))
    note = mend(
        f"There is a jump in {listing(names)} {_when(specimen.fields.steps, sorted(jumps))}, as "
        "from a new sensor or another unit, so each side has its own mean."
    )
    return sorted({*known, *jumps}), [note]


def with_breaks(basis: Basis, breaks: list[int]) -> Basis:
    return basis.extended(after(len(basis.values), breaks)) if breaks else basis


def after(n_steps: int, breaks: list[int]) -> Floats:
    """For each break, a function that is one from there on."""
    return (np.arange(n_steps) >= np.array(breaks)[:, None]).astype(float)


def _changes(values: Floats) -> Floats:
    changes = np.diff(values)
    return np.abs(changes, out=changes)


def _leaps(values: Floats, known: list[int]) -> list[_Jump]:
    """Jumps that dwarf all other changes. They bend the fit so much that `_jumps` misses them."""
    changes = _changes(values)
    if (missing := np.isnan(changes)).any():
        sizes = np.nansum(changes, axis=1) / np.maximum((~missing).sum(axis=1), 1)
    else:
        sizes = changes.mean(axis=1) if changes.shape[1] > 1 else changes[:, 0]
    reach, found = _WINDOWS[0], dict[int, Bools]()
    for v, own in enumerate(sizes):
        if not own.max() > _DWARFS * np.partition(own, -_MAX_UNITS - 1)[-_MAX_UNITS - 1]:
            continue
        largest = np.argpartition(-own, range(_MAX_UNITS + 1))[: _MAX_UNITS + 1]
        for step in (1 + largest[own[largest] > _DWARFS * own[largest[-1]]]).tolist():
            if not reach <= step <= len(own) - reach or any(abs(step - k) <= reach for k in known):
                continue
            near = np.ma.masked_invalid(values[v, :, step - reach : step + reach])
            moved = np.abs(np.diff(np.ma.median(near.reshape(-1, 2, reach), axis=-1))).mean()
            if own[largest[-1]] > 0 and moved > _SUDDEN_AND_LASTING * own[step - 1]:
                found.setdefault(step, np.zeros(len(sizes), bool))[v] = True
    return [_Jump(*each) for each in found.items()]


def _jumps(specimen: Specimen, known: list[int]) -> list[_Jump]:
    """Where the means on either side differ far more than they do elsewhere in the record.

    Judging by the record's own differences needs no model of how persistent the weather is.
    """
    steps = specimen.fields.steps
    size = -(-len(steps) // _BINS)
    means = _bin_means(specimen.filled, specimen.present, size)
    present = np.isfinite(means)
    means = np.where(present, means, 0)
    n_variables, _, n_bins = means.shape
    sums, counts, rough = (
        np.cumsum(np.concatenate([np.zeros((*means.shape[:2], 1)), each], axis=-1), axis=-1)
        for each in (means, present, np.abs(np.diff(means, prepend=means[..., :1])))
    )
    each = specimen.independent_series
    both = effective_count(specimen.innovations[..., :2048].reshape(-1, min(len(steps), 2048)))
    dof = np.r_[each, both][:, None]
    found: list[_Jump] = []
    for window in (window for window in _WINDOWS if _MIN_WINDOWS * window <= n_bins):
        count = counts[..., window:] - counts[..., :-window]
        mean = (sums[..., window:] - sums[..., :-window]) / np.maximum(count, 1)
        full = np.minimum(count[..., window:], count[..., :-window]) > window / 2
        change = (mean[..., window:] - mean[..., :-window]) * full
        ratio = _unusual(change, rough[..., 2 * window :] - rough[..., : -2 * window], full, window)
        ratio = np.vstack([ratio, ratio.mean(axis=0)])
        independent = n_bins / window
        n_tests = 2 * independent * len(_WINDOWS) * (n_variables + 1)
        test = partial(
            is_significant,
            dof=dof,
            noise_dof=_MEDIAN_EFFICIENCY * independent * dof,
            n_tests=n_tests,
        )
        if not test(ratio.max(axis=1, keepdims=True)).any():
            continue
        sure = test(ratio)
        for peak in _peaks(ratio[-1] * sure.any(axis=0), 0, window):
            variables = sure[:-1, peak] | (ratio[:-1, peak] >= ratio[-1, peak] / 2)
            direction = change[..., peak] * variables[:, None]
            series = np.einsum("vs,vst->t", direction, specimen.filled) / np.square(direction).sum()
            step = _place(series, (peak + window) * size, window * size, steps.per_year)
            taken = (*known, *(jump.step for jump in found))
            if step and all(abs(step - other) > _WINDOWS[0] * size for other in taken):
                found.append(_Jump(step, variables))
    return found


def _unusual(change: Floats, rough: Floats, full: Bools, window: int) -> Floats:
    """Each change's square over its usual one, averaged over the series: (variable, place)."""

    def usual(values: Floats) -> Floats:
        own = np.sort(np.where(full, values, np.inf)[..., :: window // 2], axis=-1)
        middle = np.isfinite(own).sum(axis=-1, keepdims=True) // 2
        return np.nan_to_num(np.take_along_axis(own, middle, axis=-1), posinf=0)

    squares = np.square(change - usual(change)) * full
    # In a stormy season all changes are larger.
    storm = np.maximum(rough / np.maximum(usual(rough), 1e-300), 1)
    variance = usual(squares) / _MEDIAN_SQUARE
    ratio = np.divide(
        squares / storm / storm, variance, out=np.zeros_like(squares), where=variance > 0
    )
    return ratio.sum(axis=1) / np.maximum(full.sum(axis=1), 1)


def _place(series: Floats, near: int, reach: int, per_year: float | None) -> int | None:
    """The step at which a series rises by one, unless it does so slowly or in every year."""
    start = max(near - reach, 0)
    part = series[start : near + reach]
    before = np.arange(1, len(part))
    rise = -np.cumsum(part - part.mean())[:-1] / np.sqrt(before * (len(part) - before))
    step = start + 1 + int(rise.argmax())
    if series[step] - series[step - 1] < _SUDDEN_AND_LASTING:
        return None
    if per_year and per_year > 1:
        years = np.arange(-(step // per_year), (len(series) - step) / per_year)
        others = np.rint(step + per_year * years[years != 0]).astype(int)
        others = others[(others >= reach) & (others <= len(series) - reach)]
        rises = [series[at : at + reach].mean() - series[at - reach : at].mean() for at in others]
        if rises and np.median(rises) > _SUDDEN_AND_LASTING:
            return None
    return step


def _lasting(specimen: Specimen, basis: Basis, jumps: dict[int, Bools], known: list[int]) -> Bools:
    """Whether the fit to the whole record finds each jump as large as it looks from near by."""
    values, n_steps = specimen.filled, len(basis.values)
    functions = after(n_steps, [*jumps, *known])
    functions -= functions @ basis.values @ basis.values.T / n_steps
    sizes = values @ np.linalg.pinv(functions)[:, : len(jumps)]
    reach, lasts = _WINDOWS[0] * -(-n_steps // _BINS), []
    for number, (step, variables) in enumerate(jumps.items()):
        own = values[variables]
        near = own[..., step : step + reach].mean(-1) - own[..., max(step - reach, 0) : step].mean(
            -1
        )
        lasts.append(
            (near * sizes[variables][..., number]).sum()
            > _SUDDEN_AND_LASTING * np.square(near).sum()
        )
    return np.array(lasts)


def _bin_means(values: Floats, present: Bools, size: int) -> Floats:
    """Along the last axis. NaN for a bin without data."""
    starts = np.arange(0, values.shape[-1], size)
    if present.all():
        return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])
    sums = np.add.reduceat(np.where(present, values, 0), starts, axis=-1)
    counts = np.add.reduceat(present, starts, axis=-1, dtype=np.intp)
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)


def _peaks(values: Floats, least: float, apart: int, middle: bool = False) -> list[int]:
    """The highest values above `least`, each so far from any higher one; or their runs' middles."""
    above = np.flatnonzero(values > least)
    runs: list[Indices] = np.split(above, np.flatnonzero(np.diff(above) > apart) + 1)
    return [
        int(run[len(run) // 2] if middle else run[values[run].argmax()]) for run in runs if len(run)
    ]


def _when(steps: Steps, breaks: list[int]) -> str:
    stamps = steps.stamps
    return "at " + in_words([stamps.show(at) if stamps else f"step {at}" for at in breaks])

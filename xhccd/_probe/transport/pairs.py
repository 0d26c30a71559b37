"""Turn the regression of each variable into a stencil for each of its sources."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._input.fields import Fields
from xhccd._links import Link
from xhccd._moments.stencils import Stencil, Taps
from xhccd._probe.transport.design import STILL, Design, Tap
from xhccd._probe.transport.selection import Prediction, derived_from
from xhccd._probe.transport.windows import t_ratio

# A link whose sign turns has no mean, so it is sought in this many parts of the year, of the
# record and of the grid. The parts must agree between runs by this many standard errors.
_PARTS, _TURNING_T = 9, 5.0
_STAKE_OF_LARGEST = 2.0


@dataclass(frozen=True, eq=False)
class Pair:
    """Where a source acts on a target from."""

    stencil: Stencil
    """It has unit variance, and the sign of the tap that it is most like."""
    strengths: Floats
    """The strength of each cell around the target, as a square. A tap that follows a
    flow is shared among the cells that it visits."""
    gain: float
    """The partial correlation that it adds to the source's value in the target's own cell."""


def find_pairs(
    fields: Fields, design: Design, predictions: Mapping[int, Prediction]
) -> dict[Link, Pair]:
    """The pairs of which some tap lies outside the cell."""
    pairs = {}
    for target, own in predictions.items():
        for lag, source in sorted({tap[:2] for tap in own.taps if not tap.in_cell}):
            chosen = [i for i, tap in enumerate(own.taps) if tap[:2] == (lag, source)]
            taps, gain = [own.taps[i] for i in chosen], _gain(design, own, target, lag, source)
            pairs[Link(source, target, lag)] = _pair(
                design, taps, own.weights[chosen], own.stakes[chosen], own.strengths[chosen], gain
            )
    return pairs | dict(_turning(fields, design, predictions))


def find_derived(design: Design, targets: Iterable[int]) -> dict[tuple[int, int], Stencil]:
    """For each (field, variable derived from it), the stencil of the field that gives the other."""
    found = {}
    for target in targets:
        for variable, own in derived_from(design, target).items():
            weights = np.array(list(own.values()))
            # A sample is left out if it lacks one of the main taps.
            stakes = _STAKE_OF_LARGEST * np.square(weights / np.abs(weights).max())
            stakes /= np.maximum(1 - design.likeness[target][_places(design, own)] ** 2, 1e-3)
            taps = Taps(None, np.array([tap[3:] for tap in own]), weights, stakes)
            found[target, variable] = Stencil((taps,), design.likeness[target])
    return found


def _places(design: Design, taps: Iterable[Tap]) -> tuple[np.ndarray, ...]:
    return tuple(np.array([tap[3:] for tap in taps]).T + design.radius)


def _pair(
    design: Design, taps: list[Tap], weights: Floats, stakes: Floats, strengths: Floats, gain: float
) -> Pair:
    values = design.columns(taps)[0]
    total = weights @ values
    likeness = values @ total / np.sqrt(np.square(values).sum(axis=1))
    weights = weights * np.sign(likeness[np.abs(likeness).argmax()]) / total.std()
    frames, offsets = np.array([tap.frame for tap in taps]), np.array([tap[3:] for tap in taps])
    parts = tuple(
        Taps(design.flows.get(frame), *(own[frames == frame] for own in (offsets, weights, stakes)))
        for frame in np.unique(frames).tolist()
    )
    square = np.zeros(design.likeness.shape[1:])
    for tap, strength in zip(taps, strengths, strict=True):
        cells, shares = design.corners(tap)
        rows, columns = np.moveaxis(cells + design.radius, -1, 0)
        np.add.at(square, (rows, columns), strength * shares / shares.shape[1])
    return Pair(Stencil(parts, design.likeness[taps[0].variable]), square, gain)


def _gain(design: Design, own: Prediction, target: int, lag: int, source: int) -> float:
    centre = Tap(lag, source, STILL, 0, 0)
    others = [centre, *(tap for tap in own.taps if tap[:2] != (lag, source))]
    added = [tap for tap in own.taps if tap[:2] == (lag, source) and not tap.in_cell]
    values = np.vstack([design.columns(others + added)[0], design.windows.now[:, target]])
    gram = values[:, own.kept] @ values[:, own.kept].T

    def left(n: int) -> float:
        return gram[-1, -1] - gram[-1, :n] @ np.linalg.lstsq(gram[:n, :n], gram[-1, :n], 1e-9)[0]

    return float(np.sqrt(max(1 - left(len(gram) - 1) / max(left(len(others)), 1e-12), 0)))


def _turning(
    fields: Fields, design: Design, predictions: Mapping[int, Prediction]
) -> Iterator[tuple[Link, Pair]]:
    """Links that no regression over all targets shows, but that come from upstream in parts.

    Their stencil is that by which the source, or else the target, is itself carried.
    """
    labellings = _labellings(fields, design)
    carried = {
        variable: chosen
        for variable, own in predictions.items()
        if (chosen := [i for i, tap in enumerate(own.taps) if tap[:2] == (1, variable)])
        and not all(own.taps[i].in_cell for i in chosen)
    }
    for target, own in predictions.items():
        used = {tap.variable for tap in own.taps if tap.lag == 1}
        for source in sorted(predictions.keys() - used - {target, *derived_from(design, target)}):
            centre = design.read(Tap(1, source, STILL, 0, 0))[0]
            best = _agreement(design, labellings, own, centre.astype(float))[0], None
            for carrier in sorted(carried.keys() & {source, target}):
                model, chosen = predictions[carrier], carried[carrier]
                taps = [model.taps[i]._replace(variable=source) for i in chosen]
                weights = model.weights[chosen]
                upstream = weights @ design.columns(taps)[0]
                size, certainty = _agreement(design, labellings, own, upstream)
                if certainty > _TURNING_T and size > best[0]:
                    shape = model.strengths[chosen] * size / np.abs(model.strengths[chosen]).max()
                    best = size, _pair(design, taps, weights, model.stakes[chosen], shape, size)  # type: ignore[assignment]
            if best[1]:
                yield Link(source, target, 1), best[1]


def _labellings(fields: Fields, design: Design) -> list[Labels]:
    windows, steps = design.windows, fields.steps
    side = round(_PARTS**0.5)
    rows, columns = (own * side // (own.max() + 1) for own in (windows.rows, windows.columns))
    times = [np.arange(len(steps)) / len(steps), steps.year_phase, steps.day_phase]
    parts = [(own[windows.steps] * _PARTS).astype(np.int64) for own in times if own is not None]
    return [rows * side + columns, *parts]


def _agreement(
    design: Design, labellings: list[Labels], own: Prediction, values: Floats
) -> tuple[float, float]:
    """The typical correlation of values with the residuals, within the parts of the best
    labelling, and its t ratio. The sign of each part comes from other runs than are summed.
    """
    runs, kept = design.windows.runs, own.kept
    products = own.residuals * values * kept
    products /= max(float(np.sqrt((own.residuals**2 @ kept) * (values**2 @ kept))), 1e-20)
    found = []
    for labels in labellings:
        halves = np.bincount(2 * labels + runs % 2, products, 2 * _PARTS).reshape(-1, 2)
        sums = np.bincount(runs, products * np.sign(halves[labels, 1 - runs % 2]))
        # Each half's signs are tested on the other, which counts each agreement twice.
        found.append((float(sums.sum()), float(t_ratio(sums)) / 2**0.5))
    return max(found)

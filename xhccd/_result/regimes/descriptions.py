"""Say in words where and when each regime holds, and what sets it apart.

A regime is fitted with a box, such as "in June-September, at 8°N-11°N", or with one box for each
of two seasons. The wording says how well it fits.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xhccd._notes import in_words
from xhccd._result.averages import flat_labels
from xhccd._result.links import label
from xhccd._result.record import Record
from xhccd._result.regimes.axes import Axis, Run, place_axes, time_axes
from xhccd._result.regimes.blocks import amounts
from xhccd._result.regimes.clusters import Values
from xhccd._result.regimes.find import Regimes
from xhccd._result.wording import signed

# Naming one more stretch must raise the fit, an F1 score, by this much. Set for readability.
_WORTH_NAMING = 0.035
# A box is given without a hedge if it holds this share of the regime and little else, and with
# "mostly" if it holds the second share.
_WHOLLY = 0.85
_MOSTLY = 0.6
_MOST_PHRASES = 3
_MOST_TRAITS = 2
# A second link is named if it differs at least this much, relative to the first. For readability.
_TELLING = 0.25
# Groups of steps, and of cells, that boxes are fitted to. Of more, a sample is as good.
_MOST_GROUPS = 1000


class Description(NamedTuple):
    extent: str
    traits: str

    def __str__(self) -> str:
        return f"{self.extent}: {self.traits}."


@dataclass(frozen=True, eq=False)
class Box:
    """Some steps times some cells."""

    steps: NDArray[np.bool_]
    cells: NDArray[np.bool_]
    own: float
    """The regime's data in it, and below, all its data."""
    total: float
    phrases: tuple[tuple[Axis, str], ...] = ()
    n_runs: int = 0


def describe_regimes(record: Record, regimes: Regimes) -> list[Description]:
    if len(regimes) == 1:
        changing = any(link.changing for link in record.links)
        why = "the links were not divided" if changing else "no link was found to switch or reverse"
        return [Description("All of the data", why)]
    axes, label_of, total = _coarsened(record, regimes)
    extents = (_extent(_Fit(axes, total * (label_of == k), total), k) for k in range(len(regimes)))
    return [
        Description(extent[0].upper() + extent[1:], _traits(record, regimes, k))
        for k, extent in enumerate(extents)
    ]


def _traits(record: Record, regimes: Regimes, k: int) -> str:
    """Name the changing links whose strength differs most from that in the other regimes."""
    others = np.arange(len(regimes)) != k
    here = regimes.strength[k]
    elsewhere = np.average(regimes.strength[others], axis=0, weights=regimes.share[others])
    links = record.links
    ranked = sorted(
        (i for i, link in enumerate(links) if link.kind != "steady"),
        key=lambda i: (not links[i].changing, -abs(here[i] - elsewhere[i])),
    )
    first, contrast = ranked[0], np.abs(here - elsewhere)
    told = [
        i
        for i in ranked[:_MOST_TRAITS]
        if links[i].changing == links[first].changing and contrast[i] >= _TELLING * contrast[first]
    ]
    return in_words(
        [
            f"{label(links[i].edge)} averages {'' if regimes.active[k, i] else 'only '}"
            f"{signed(here[i])} (elsewhere {signed(elsewhere[i])})"
            for i in told
        ]
    )


def _coarsened(record: Record, regimes: Regimes) -> tuple[list[Axis], NDArray[Any], Values]:
    """Join the steps, and the cells, that no axis or regime tells apart, so that fits are cheap.

    Give the axes on these groups, and each pair of groups' regime and amount of data.
    """
    axes, groups, blocks = [], [], []
    for own, labels, size in zip(
        (list(time_axes(record)), list(place_axes(record))),
        flat_labels(record.blocks),
        regimes.label.shape,
        strict=True,
    ):
        block = np.minimum(labels, size - 1)
        key = block + 1
        for axis in own:
            key = np.unique(key * (axis.bins.max() + 2) + axis.bins + 1, return_inverse=True)[1]
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        kept = np.random.default_rng(0).permutation(np.flatnonzero(block[first] >= 0))[
            :_MOST_GROUPS
        ]
        number = np.full(len(first), -1)
        number[kept] = np.arange(len(kept))
        axes += [replace(axis, bins=axis.bins[first[kept]]) for axis in own]
        groups.append(number[group])
        blocks.append(block[first[kept]])
    return axes, regimes.label[np.ix_(*blocks)], amounts(record.blocks, *groups)


def _extent(fit: _Fit, k: int) -> str:
    options = [[fit.narrowed(fit.whole)]]
    has_place, has_time = ({axis.is_place for axis in fit.axes} >= {side} for side in (True, False))
    for axis in fit.axes if has_place else ():
        if axis.over in ("season", "hour"):
            options.append([fit.narrowed(half, only="space") for half in fit.halves(axis)])
    boxes = max(filter(None, options), key=fit.score)
    if not boxes[0].phrases:
        return f"at scattered {in_words(fit.scattered_over())}" if k else "the rest of the data"

    own, total = (sum(getattr(box, name) for box in boxes) for name in ("own", "total"))
    held = own / fit.whole.own
    hedge = "mostly " if held >= _MOSTLY else "commonest "

    def words(box: Box) -> str:
        phrases = dict(box.phrases)
        parts = [phrases[axis] for axis in fit.axes if axis in phrases]
        if box.own >= _WHOLLY * box.total and has_place and has_time:
            parts += ["everywhere"] if box.cells.all() else ["at all times"] * int(box.steps.all())
        return ", ".join(parts)

    return ("" if min(held, own / total) >= _WHOLLY else hedge) + "; ".join(map(words, boxes))


class _Fit:
    """Fits boxes to one regime."""

    def __init__(self, axes: Sequence[Axis], own: Values, total: Values) -> None:
        """`own` and `total` hold the regime's data, and all data, by steps and cells."""
        self.axes, self._data = axes, np.array([own, total])
        steps, cells = (np.ones(size, bool) for size in own.shape)
        self.whole = Box(steps, cells, own.sum(), total.sum())
        # Uncut, the data already fit a large regime well, which leaves a cut less to gain.
        self._worth = _WORTH_NAMING * min(1, 2 * (1 - own.sum() / total.sum()))

    def scattered_over(self) -> list[str]:
        inside, outside = self._data[0] > 0, self._data[0] < self._data[1]
        mixed = ((inside.any(axis) & outside.any(axis)).any() for axis in (0, 1))
        return [word for word, yes in zip(("times", "places"), mixed, strict=True) if yes]

    def score(self, boxes: Sequence[Box]) -> float:
        own, total = sum(box.own for box in boxes), sum(box.total for box in boxes)
        return 2 * own / (total + self.whole.own) - self._worth * sum(b.n_runs for b in boxes)

    def narrowed(self, box: Box, only: str | None = None) -> Box:
        """Cut a box down, one axis at a time, while that is worth the words."""
        wanted = box.own

        def score(cut: Box) -> float:
            return 2 * cut.own / (cut.total + wanted) - self._worth * cut.n_runs

        while len(box.phrases) < _MOST_PHRASES:
            used = [axis for axis, _ in box.phrases]
            axes = [axis for axis in self.axes if axis not in used and only in (None, axis.over)]
            best = max((box, *(cut for axis in axes for cut in self._cuts(box, axis))), key=score)
            if best is box:
                break
            box = best
        return box

    def halves(self, axis: Axis) -> list[Box]:
        """Split the year or the day by the leading pattern of where the regime lies."""
        own, total = (axis.bins == np.arange(axis.bins.max() + 1)[:, None]) @ self._data
        shares = own / np.maximum(total, 1e-30)
        anomaly = (shares - own.sum(axis=0) / np.maximum(total.sum(axis=0), 1e-30)) * np.sqrt(total)
        pattern = np.linalg.eigh(anomaly @ anomaly.T)[1][:, -1]
        own, total = own.sum(axis=1), total.sum(axis=1)
        sides = (axis.runs(side, total > 0) for side in (pattern > 0, pattern <= 0))
        halves = [self._cut(self.whole, axis, runs, own, total) for runs in sides if runs]
        boxes = [half for half in halves if half is not None and half.own > 0]
        return sorted(boxes, key=lambda box: -box.own) if len(boxes) == 2 else []

    def _cuts(self, box: Box, axis: Axis) -> Iterator[Box]:
        """Give the parts of a box in which the regime is commonest, for several thresholds."""
        sums = (
            box.steps @ self._data * box.cells
            if axis.is_place
            else self._data @ box.cells * box.steps
        )
        own, total = (np.bincount(axis.bins + 1, part)[1:] for part in sums)
        share = own / np.maximum(total, 1e-30)
        for level in (0.25, 0.5, 0.75) if share.any() else ():
            runs = axis.runs(share > level * share.max(), total > 0)
            runs.sort(key=lambda run: -own[run].sum())
            for n in {1, 2, 3, len(runs)}:
                kept = sorted(runs[:n], key=lambda run: run[0])
                if (cut := self._cut(box, axis, kept, own, total)) is not None:
                    yield cut

    @staticmethod
    def _cut(
        box: Box, axis: Axis, runs: list[Run], own: NDArray[Any], total: NDArray[Any]
    ) -> Box | None:
        if not (text := axis.phrase(runs)):
            return None
        bins, part = np.concatenate(runs), "cells" if axis.is_place else "steps"
        return replace(
            box,
            own=own[bins].sum(),
            total=total[bins].sum(),
            phrases=(*box.phrases, (axis, text)),
            n_runs=box.n_runs + (1 if axis.named else len(runs)),
            **{part: getattr(box, part) & np.isin(axis.bins, bins)},
        )

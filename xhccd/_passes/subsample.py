"""Subsamples that depend only on the shape of the data, and not on its chunks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Indices
from xhccd._passes.pieces import Box

# Values per variable: enough to know the median kurtosis to about 1%.
SAMPLE_SIZE = 50_000
# Steps in a window: enough to show a heavy tail. With 64, Gaussian regimes that last about
# 30 steps were taken for heavy tails ten times as often.
WINDOW = 32
# A robust fit of one series gets at least this many steps, and this many for each function.
MIN_SAMPLE_STEPS, SAMPLE_STEPS_PER_FUNCTION = 64, 8
# Multiples of this, modulo one, spread evenly and lock on to no cycle or row length.
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Points:
    """Some (series, step) pairs of a subsample, each with its place in that subsample."""

    places: Indices
    series: Indices
    steps: Indices

    def within(self, box: Box, shape: tuple[int, ...]) -> Points:
        """The points in a box of (member, *space), with the box's own series numbers."""
        if box.shape == shape:
            return self
        inside, series = box.find(self.series, shape)
        return Points(self.places[inside], series[inside], self.steps[inside])

    def during(self, span: slice) -> Points:
        """The points in a span, with steps counted from its start."""
        inside = (span.start <= self.steps) & (self.steps < span.stop)
        return Points(self.places[inside], self.series[inside], self.steps[inside] - span.start)


NO_SAMPLE_STEPS = np.empty(0, np.intp)
NO_POINTS = Points(NO_SAMPLE_STEPS, NO_SAMPLE_STEPS, NO_SAMPLE_STEPS)


def windows(n_series: int, n_steps: int) -> Points:
    """Runs of WINDOW values from all over the data. Short series run on into the next cell."""
    total = n_series * n_steps
    length = min(WINDOW, total)
    starts = spread_evenly(total - length + 1, SAMPLE_SIZE // WINDOW)
    if total <= SAMPLE_SIZE:
        starts = np.minimum(np.arange(0, total, length), total - length)
    flat = (starts[:, None] + np.arange(length)).ravel()
    series = flat // n_steps
    return Points(np.arange(len(flat)), series, flat - series * n_steps)


def choose_sample_steps(n_series: int, n_steps: int, n_functions: int) -> Indices:
    """The steps at which every series is sampled for its robust fit."""
    return spread_evenly(
        n_steps,
        max(MIN_SAMPLE_STEPS, SAMPLE_STEPS_PER_FUNCTION * n_functions, SAMPLE_SIZE // n_series),
    )


def sample_steps_during(sample_steps: Indices, span: slice) -> Indices:
    """The sampled steps in a span, counted from its start."""
    return sample_steps[slice(*sample_steps.searchsorted([span.start, span.stop]))] - span.start


def spread_evenly(length: int, count: int) -> Indices:
    """One position from each of `count` equal parts of a range, or all if there are no more."""
    if length <= count:
        return np.arange(length)
    edges = np.arange(count + 1) * length // count
    return edges[:-1] + (np.arange(count) * GOLDEN % 1 * np.diff(edges)).astype(np.intp)

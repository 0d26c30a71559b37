"""Cut the data into stretches that are nearly independent: the units of errors and resamples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Bools, Floats, Labels
from xhccd._blocks.partition import Partition, block_centres
from xhccd.patterns import Layout

# This many give an error to within an eighth, and the finest blocks always resolve about as many.
_STRETCHES = 32
# From this many years on, a stretch is whole years, which keeps the seasons in balance.
_MIN_YEARS = 16
# Harmonics of the year, and of the day, that a variance may follow.
_HARMONICS = 2


@dataclass(frozen=True, eq=False)
class Stretches:
    """Groups of pieces: of the finest time blocks or, on a single map, of the patches."""

    labels: Labels
    """The stretch of each piece, from 0."""
    in_space: bool
    years: int
    """The years in a stretch, or 0 if it is not made of whole years."""
    cycles: Floats
    """Shape (piece, harmonic): the mean of the sines and cosines of the year and the day."""

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def find_stretches(partition: Partition, layout: Layout, filled: Bools) -> Stretches:
    """`filled` says which steps hold data."""
    if layout.n_steps == 1:
        n_patches = partition.shape[1]
        labels = np.arange(n_patches) * min(_STRETCHES, n_patches) // n_patches
        return Stretches(labels, True, 0, np.zeros((n_patches, 0)))

    blocks, years = partition.time_blocks, 0
    position = (np.cumsum(filled) - 0.5) * _STRETCHES / max(filled.sum(), 1)
    if layout.steps_per_year and layout.steps_per_year > 1:
        year = (layout.step - layout.step[0] + 0.5) / layout.steps_per_year
        if (n_years := len(np.unique(year[filled].astype(int)))) >= _MIN_YEARS:
            years = max(round(n_years / _STRETCHES), 1)
            position = year / years
    labels = np.floor(block_centres(position, blocks)[:, 0])
    # A piece without data joins a neighbour, so that no stretch is empty.
    used = np.unique(labels[np.bincount(blocks, filled) > 0])
    labels = np.minimum(np.searchsorted(used, labels), max(len(used) - 1, 0))

    phases = [phase for phase in (layout.year_phase, layout.day_phase) if phase is not None]
    waves = [
        block_centres(wave(2 * math.pi * harmonic * phase), blocks)
        for phase in phases
        for harmonic in range(1, _HARMONICS + 1)
        for wave in (np.cos, np.sin)
    ]
    return Stretches(labels, False, years, np.hstack([np.zeros((len(labels), 0)), *waves]))

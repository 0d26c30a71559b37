"""The blocks in which a variable is constant, and so neither acts nor responds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import scipy  # Loads ndimage when it is first used, which few data need.

from xhccd._arrays import Bools, Floats, Indices
from xhccd._blocks import Partition
from xhccd._links import LONG_REST, Query, Rest
from xhccd._moments import MomentTable, Term
from xhccd._moments.terms import entries

# A block is at rest from this share of its samples. Dusk goes to the night by a majority, but a
# spell must be all but unbroken, as rain is also absent on most days of the wet season.
_SHARE = {Rest.NIGHTLY: 0.5 - 1e-6, Rest.LONG: 0.9}


def blocks_at_rest(
    table: MomentTable, partition: Partition, resting: Mapping[int, Rest], query: Query
) -> tuple[Bools, bool] | None:
    """Where x or y is at rest, and whether that follows the hour. None if neither ever rests."""
    ends = {(v, min(lag, 1)): resting[v] for v, lag in (query.x, query.y) if v in resting}
    if not ends:
        return None
    rows = np.array([0, *(table.terms.row(Term(*end, at_rest=True)) for end in ends)])
    weight, *sums = table.map_patches(partial(_take, entries(rows)[0]))
    at_rest = np.zeros(table.shape[1:], bool)
    for rest, own in zip(ends.values(), sums, strict=True):
        mostly = (own >= _SHARE[rest] * weight) & (weight > 0)
        if rest is Rest.LONG:
            length = math.ceil(LONG_REST * table.shape[1] / len(partition.time_blocks))
            spells = scipy.ndimage.binary_opening(
                mostly | (weight == 0), np.ones((length, 1), bool)
            )
            mostly &= spells
        at_rest |= mostly
    if Rest.NIGHTLY in ends.values() and (tested := weight.any(axis=1)).any():
        # A block whose samples all lack their lags is taken to be like the nearest one in time.
        at_rest = at_rest[scipy.ndimage.distance_transform_edt(~tested, return_indices=True)[1][0]]
    return (at_rest, Rest.NIGHTLY in ends.values()) if at_rest.any() else None


def _take(chosen: Indices, slab: Floats) -> Floats:
    return slab[chosen]

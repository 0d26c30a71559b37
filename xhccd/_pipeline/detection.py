"""Say how weak and how short a regime the tests could have seen."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

import numpy as np

from xhccd._links import Query, make_query
from xhccd._marked.error_model import ErrorModel
from xhccd._pipeline.prepared import Prepared

# A link that is on in half the data is called switching in four runs of five once its strength
# is this many pooled standard errors. Measured on generated series of 600 and 4,000 steps.
_DETECTABLE = 13.0
# Few links in climate data are stronger than this, so missing these deserves a warning.
_TYPICAL_STRENGTH = 0.5


def calibrated_limit(prepared: Prepared, errors: ErrorModel, queries: Sequence[Query]) -> str:
    levels = errors.scales.levels[1:]
    if prepared.pattern is None:
        return "The samples have no order in time or space, so no regimes were looked for."
    fallback = make_query((0, int(len(prepared.names) == 1)), (len(prepared.names) - 1, 0))
    error = statistics.median(errors.pooled(query).error for query in queries or [fallback])
    weakest = math.tanh(_DETECTABLE * error)
    if not levels:
        return (
            "The data are too few to detect a regime, however strong or long: they cannot be "
            "cut into blocks. A link called steady may still change."
        )
    cells = int(np.count_nonzero(prepared.table.cell_has_data & (prepared.partition.patches >= 0)))
    sizes = []
    if in_time := [level.time for level in levels if level.time]:
        blocks = prepared.partition.time_blocks[prepared.table.step_has_data]
        visited = blocks[np.r_[True, blocks[1:] != blocks[:-1]]]
        spells = max(1 + np.count_nonzero(np.diff(cut.labels[visited])) for cut in in_time)
        sizes.append(_counted(len(blocks) / spells, "step"))
    if in_space := [level.cells.count for level in levels if level.cells]:
        sizes.append(_counted(cells / max(in_space), "cell"))
    limit = (
        f"The weakest link that could be seen to switch has a partial correlation of about "
        f"{weakest:.2f}, if it is on in half the data. The shortest regime that could be seen "
        f"spans about {' or '.join(sizes)}."
    )
    if weakest <= _TYPICAL_STRENGTH:
        return limit
    return (
        f"The data are too few to detect most regimes, so a steady link may still change. {limit}"
    )


def _counted(count: float, noun: str) -> str:
    return f"{round(count):,} {noun}s" if round(count) > 1 else f"one {noun}"

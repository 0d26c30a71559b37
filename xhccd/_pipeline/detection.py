"""Say how weak and how short a regime the tests could have seen.

With e the error of the pooled score, a link of score z that is on in half the data is seen to
switch from ``z / e = D`` on. Regimes of m independent samples lose some of that signal at their
edges, and need ``(z / e)^2 * m / (m + m0) >= D^2``. No regime is seen that a few blocks cannot
follow. `python -m benchmarks.detection` checks all this; the constants are from its tuning seeds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xhccd._blocks.partition import MIN_PARTS
from xhccd._links import Query, make_query
from xhccd._marked import tuning
from xhccd._marked.error_model import ErrorModel
from xhccd._marked.jackknife import JackknifeErrors
from xhccd._notes import warning
from xhccd._pipeline.prepared import Prepared
from xhccd.patterns import Intervals
from xhccd.patterns._combined import leaves


class _Needs(NamedTuple):
    """What shows a switch in about five runs of six."""

    errors: float
    """D."""
    edges: float
    """m0."""
    samples: float
    """The least m, however long the record is."""


_IN_A_RECORD, _ON_A_MAP = _Needs(13.0, 32.0, 40.0), _Needs(18.0, 600.0, 320.0)
# A regime must span this many of the blocks that are tested, or of the stretches of one series.
_BLOCKS, _STRETCHES = 2, 5
# Few links in climate data are stronger than this, so missing these deserves a warning.
_TYPICAL_STRENGTH = 0.5
# The shortest regime is stated for a score at least this many times the weakest.
_HEADROOM = 1.3
# Beyond this correlation Fisher's z is no guide.
_HOPELESS = 0.9


def calibrated_limit(prepared: Prepared, errors: ErrorModel, queries: Sequence[Query]) -> str:
    if prepared.pattern is None:
        return "The samples have no order in time or space, so no regimes were looked for."
    fallback = make_query((0, int(len(prepared.names) == 1)), (len(prepared.names) - 1, 0))
    error = _noise(errors, queries or [fallback])
    needs = _IN_A_RECORD if prepared.layout.n_steps > 1 else _ON_A_MAP
    weakest = max(math.tanh(needs.errors * error), _floor(prepared))
    if len(errors.scales.levels) == 1 or not weakest <= _HOPELESS:
        return warning(
            "The data are too few to detect a regime, however strong or long. A link called "
            "steady may still change."
        )
    z = max(math.atanh(_TYPICAL_STRENGTH), _HEADROOM * needs.errors * error)
    samples = max(needs.samples, needs.edges / ((z / error / needs.errors) ** 2 - 1))
    sizes = _shortest(prepared, errors, samples * error**2)
    limit = (
        f"The weakest link that could be seen to switch has a partial correlation of about "
        f"{math.ceil(100 * weakest) / 100:.2f}, if it is on in half the data. At a strength of "
        f"{math.tanh(z):.2f}, the shortest regime that could be seen spans about "
        f"{' or '.join(sizes)}."
    )
    if weakest <= _TYPICAL_STRENGTH:
        return limit
    return warning(
        f"The data are too few to detect most regimes, so a steady link may still change. {limit}"
    )


def _floor(prepared: Prepared) -> float:
    """A link that is on in half the data must reach `min_strength` in the mean."""
    return 2 * max(prepared.preset.min_strength, prepared.floor)


def _noise(errors: ErrorModel, queries: Sequence[Query]) -> float:
    """The typical pooled error. Regimes in time add to it, but not to that within blocks."""
    query = sorted(queries, key=lambda query: errors.pooled(query).error)[len(queries) // 2]
    found = [errors.pooled(query).error]
    if noise := errors.heterogeneity(query).noise:
        levels = enumerate(errors.scales.levels)
        own = [noise[0][i] / (x.time.count - 1) for i, x in levels if x.time and not x.cells]
        found += [math.sqrt(np.nanmedian(own))] if np.isfinite(own).any() else []
    return min(found)


def _shortest(prepared: Prepared, errors: ErrorModel, share: float) -> list[str]:
    """`share` of the data holds the samples that one regime needs."""
    table, partition, levels = prepared.table, prepared.partition, errors.scales.levels
    sizes = []
    if cuts := [level.time for level in levels if level.time]:
        blocks = partition.time_blocks[table.step_has_data]
        visited = blocks[np.r_[True, blocks[1:] != blocks[:-1]]]
        spells = {cut: 1 + int(np.count_nonzero(np.diff(cut.labels[visited]))) for cut in cuts}
        # Blocks that pool every year or day follow only the regimes that return with them.
        once = [count for cut, count in spells.items() if count == cut.count]
        least = _BLOCKS / max(once or spells.values())
        if isinstance(errors, JackknifeErrors) and errors.series:
            least = min(least, _STRETCHES / errors.series.moments.shape[1])
        steps = _counted(len(blocks) * max(least, share), "step")
        sizes.append(steps if once else f"{steps}, if it returns in every cycle")
    if counts := [level.cells.count for level in levels if level.cells]:
        cells = int(np.count_nonzero(table.cell_has_data & (partition.patches >= 0)))
        least = 1 if max(counts) >= cells else _BLOCKS**2 * cells / max(counts)
        sizes.append(_counted(min(max(least, share * cells), cells / 2), "cell"))
    return sizes


def unused_blocks(prepared: Prepared, errors: ErrorModel) -> list[str]:
    """Say so if the shortest stretch that the user asked for is not among those tested."""
    parts = leaves(prepared.pattern) if prepared.pattern else []
    asked = min((own.steps for own in parts if isinstance(own, Intervals) and own.steps), default=0)
    if not asked:
        return []
    n_steps, levels = prepared.layout.n_steps, errors.scales.levels
    counts = [level.time.count for level in levels if level.time and level.time.over == "time"]
    if isinstance(errors, JackknifeErrors) and errors.series:
        counts.append(errors.series.moments.shape[1])
    if counts and n_steps / max(counts) < _BLOCKS * asked:
        return []
    used = f" The shortest tested have {n_steps / max(counts):,.0f} steps." if counts else ""
    why = "leaves too few blocks to compare, or too few steps in each"
    if counts and n_steps // asked > tuning.MAX_LEVEL_COLUMNS // (MIN_PARTS + 1):
        why = "makes more blocks than one test can afford. Analyse a part of the record"
    return [warning(f"Blocks of Intervals(steps={asked}) were not tested, as that {why}.{used}")]


def _counted(count: float, noun: str) -> str:
    return f"{round(count):,} {noun}s" if round(count) > 1 else f"one {noun}"

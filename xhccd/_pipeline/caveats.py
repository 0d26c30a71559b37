"""Notes on what the tests could and could not have seen."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

import numpy as np

from xhccd._links import Query, make_query
from xhccd._pipeline.engine import Engine
from xhccd._pipeline.options import Options
from xhccd._result.record import LinkRecord
from xhccd._search.backends import LAGGED_METHODS, Search

# A link that is on in half the data is called switching in four runs of five once its strength
# is this many pooled standard errors. Measured on generated series of 600 and 4,000 steps.
_DETECTABLE = 13.0
# Few links in climate data are stronger than this, so missing these deserves a warning.
_TYPICAL_STRENGTH = 0.5
# A lag-1 autocorrelation above this is too strong to be left out of the model.
_PERSISTENT = 0.3
# Two variables linked this strongly leave each other under 2% of their variance.
_DETERMINED = 0.99


def caveats(
    engine: Engine, options: Options, queries: Sequence[Query], search: Search | None = None
) -> list[str]:
    """`queries` are typical of the tests that decided the result."""
    study = engine.study
    notes = [f"The tests used {int(engine.pooled[-1]):,} samples."]
    # A lagged search conditions on the past, which leaves successive samples independent.
    ignores_past = study.layout.has_time and not (search and search.method in LAGGED_METHODS)
    if options.preset != "calibrated" and (study.layout.n_cells > 1 or ignores_past):
        notes.append(
            "The paper's tests take all samples to be independent, given the conditions. On smooth "
            "fields or persistent series they report false links, which the default preset avoids."
        )
    if options.score is not None:
        notes.append(
            "Strengths come from the score given, scaled to have the noise of a correlation."
        )
    if search and ignores_past:
        lagged = (make_query((v, 1), (v, 0)) for v in range(len(study.names)))
        if any(engine.errors.pooled(query).z > _PERSISTENT for query in lagged):
            notes.append(
                f"method={search.method!r} ignores lags, but the series are autocorrelated, so a "
                'link may stand for a lagged one or a common past. Consider method="pcmci+".'
            )
    if options.preset == "calibrated":
        notes.append(_detection_limit(engine, queries))
    return notes


def unplaced(links: Sequence[LinkRecord]) -> list[str]:
    """Name the links that surely change, but that no single block is sure to hold or to lack."""
    lost = [
        link.edge
        for link in links
        if link.active_fraction == 0 or (link.active_fraction == 1 and link.kind == "switching")
    ]
    return [
        f"The link between {edge.source!r} and {edge.target!r} at lag {edge.lag} changes, but the "
        "data are too few to say where or when it is active. Read its probability, not `active`."
        for edge in lost
    ]


def determined(links: Sequence[LinkRecord]) -> list[str]:
    """Name the pairs of which one is nearly a function of the other, such as its change."""
    strong = (link.edge for link in links if abs(link.strength) > _DETERMINED)
    pairs = sorted({tuple(sorted((edge.source, edge.target))) for edge in strong})
    return [
        f"{first!r} and {second!r} nearly determine each other. Conditioning on either hides the "
        "links of the other, so the links of both may be wrong. Leave one of them out."
        for first, second in pairs
        if first != second
    ]


def _detection_limit(engine: Engine, queries: Sequence[Query]) -> str:
    study, levels = engine.study, engine.errors.scales.levels[1:]
    if study.pattern is None:
        return "The samples have no order in time or space, so no regimes were looked for."
    fallback = make_query((0, int(len(study.names) == 1)), (len(study.names) - 1, 0))
    error = statistics.median(engine.errors.pooled(query).error for query in queries or [fallback])
    weakest = math.tanh(_DETECTABLE * error)
    if not levels:
        return (
            "The data are too few to detect a regime, however strong or long: they cannot be "
            "cut into blocks. A link called steady may still change."
        )
    cells = int(np.count_nonzero(study.table.cell_has_data & (study.partition.patches >= 0)))
    sizes = []
    if in_time := [level.time for level in levels if level.time]:
        blocks = study.partition.time_blocks[study.table.step_has_data]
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

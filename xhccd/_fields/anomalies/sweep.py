"""Visit every piece once, and combine the results of each region in order of time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from xhccd._fields.anomalies.pieces import Layout, cut, is_lazy
from xhccd._fields.anomalies.progress import progress_bar


@dataclass(frozen=True, eq=False)
class Sweep:
    """A pass whose result is per region."""

    regions: Sequence[Any]
    """What `visit` is told about each region."""
    spans: Mapping[int, Any]
    """What it is told about each span. Spans that are left out are not read."""
    visit: Callable[[Any, Any, Sequence[Any]], Any]
    """Takes the two, and the piece's part of each array."""
    join: Callable[[Any, Any], Any]
    finish: Callable[[Any], Any]


def run_sweep(sweep: Sweep, arrays: Sequence[Any], layout: Layout, title: str | None) -> list[Any]:
    """Return each region's finished result."""
    if any(map(is_lazy, arrays)):
        return _run_lazily(sweep, arrays, layout, title)
    spans, results = layout.spans, []
    with progress_bar(title, len(sweep.regions) * len(sweep.spans)) as advance:
        for region, where in zip(layout.regions, sweep.regions, strict=True):
            total = None
            for span, when in sweep.spans.items():
                part = sweep.visit(where, when, [cut(a, region, spans[span]) for a in arrays])
                total = part if total is None else sweep.join(total, part)
                advance()
            results.append(sweep.finish(total))
    return results


def _run_lazily(
    sweep: Sweep, arrays: Sequence[Any], layout: Layout, title: str | None
) -> list[Any]:
    from xhccd._fields.anomalies.graph import Graph

    graph = Graph(arrays, layout)
    whens = {span: graph.constant(when) for span, when in sweep.spans.items()}
    pieces, ends = [], []
    for region, where in zip(layout.regions, map(graph.constant, sweep.regions), strict=True):
        # A chain, not a tree: on a fine grid one set of sums is hundreds of MB, and a tree holds
        # one per level. The visits, which do the work, still run in parallel.
        total = None
        for span, when in whens.items():
            part = graph.add("visit", sweep.visit, where, when, graph.blocks(region, span))
            total = part if total is None else graph.add("join", sweep.join, total, part)
            pieces.append(part)
        ends.append(graph.add("finish", sweep.finish, total))
    return graph.compute(ends, pieces, title)

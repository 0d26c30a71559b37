"""Visit every piece once, and combine the results of each box in order of time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from xhccd._passes.pieces import Chunking, cut, is_lazy
from xhccd._passes.progress import progress_bar


@dataclass(frozen=True, eq=False)
class Sweep:
    """A pass whose result is per box."""

    boxes: Sequence[Any]
    """What `visit` is told about each box."""
    spans: Mapping[int, Any]
    """What it is told about each span. Spans that are left out are not read."""
    visit: Callable[[Any, Any, Sequence[Any]], Any]
    """Takes the two, and the piece's part of each array."""
    join: Callable[[Any, Any], Any]
    finish: Callable[[Any], Any]


def run_sweep(
    sweep: Sweep, arrays: Sequence[Any], chunking: Chunking, title: str | None
) -> list[Any]:
    """Return each box's finished result."""
    if any(map(is_lazy, arrays)):
        return _run_lazily(sweep, arrays, chunking, title)
    spans, results = chunking.spans, []
    with progress_bar(title, len(sweep.boxes) * len(sweep.spans)) as advance:
        for box, where in zip(chunking.boxes, sweep.boxes, strict=True):
            total = None
            for span, when in sweep.spans.items():
                part = sweep.visit(where, when, [cut(a, box, spans[span]) for a in arrays])
                total = part if total is None else sweep.join(total, part)
                advance()
            results.append(sweep.finish(total))
    return results


def _run_lazily(
    sweep: Sweep, arrays: Sequence[Any], chunking: Chunking, title: str | None
) -> list[Any]:
    from xhccd._passes.tasks import TaskGraph

    graph = TaskGraph(arrays, chunking)
    whens = {span: graph.constant(when) for span, when in sweep.spans.items()}
    pieces, ends = [], []
    for box, where in zip(chunking.boxes, map(graph.constant, sweep.boxes), strict=True):
        # A chain, not a tree: on a fine grid one set of sums is hundreds of MB, and a tree holds
        # one per level. The visits, which do the work, still run in parallel.
        total = None
        for span, when in whens.items():
            part = graph.add("visit", sweep.visit, where, when, graph.chunks(box, span))
            total = part if total is None else graph.add("join", sweep.join, total, part)
            pieces.append(part)
        ends.append(graph.add("finish", sweep.finish, total))
    return graph.compute(ends, pieces, title)

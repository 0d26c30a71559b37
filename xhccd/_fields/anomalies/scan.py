"""The first pass: read every piece once, and fit each region when its sums are complete."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._fields.anomalies.algebra import Floats
from xhccd._fields.anomalies.pieces import Layout, Region, cut, is_lazy, plan_layout
from xhccd._fields.anomalies.progress import progress_bar
from xhccd._fields.anomalies.regression import Fit, fit_columns
from xhccd._fields.anomalies.strips import open_sources, plan_strips, read_strip
from xhccd._fields.anomalies.sums import (
    COUNT,
    Sums,
    accumulate,
    empty_rows,
    hole_grams,
    merge_sums,
    partly_filled,
)


@dataclass(frozen=True, eq=False)
class Scan:
    """What a pass learnt about a region, or about everything."""

    columns: Any
    """`Sums` while steps are being added, then a `Fit`."""
    filled: NDArray[np.bool_]
    """Shape (n_steps, n_variables)."""
    flags: NDArray[np.int64]


def scan(arrays: Sequence[Any], shape: tuple[int, ...], basis: Floats, title: str | None) -> Scan:
    """Fit the basis to every series of arrays that broadcast to (member, time, *space)."""
    layout = plan_layout(arrays, shape)
    precision = np.array([np.finfo(a.dtype if a.dtype.kind == "f" else float).eps for a in arrays])
    run = _scan_lazy if any(map(is_lazy, arrays)) else _scan_in_memory
    parts = run(arrays, layout, basis, partial(_finish, precision.astype(np.float64)), title)
    return _join_regions(parts, layout.regions, (shape[0], *shape[2:]))


def _scan_in_memory(
    arrays: Sequence[Any], layout: Layout, basis: Floats, finish: Any, title: str | None
) -> list[Scan]:
    regions, spans, parts = layout.regions, layout.spans, []
    with progress_bar(title, len(regions) * len(spans)) as advance:
        for region in regions:
            total = None
            for span in spans:
                part = _scan_piece(region, basis[span], [cut(a, region, span) for a in arrays])
                total = part if total is None else _join_spans(total, part)
                advance()
            parts.append(finish(total))
    return parts


def _scan_lazy(
    arrays: Sequence[Any], layout: Layout, basis: Floats, finish: Any, title: str | None
) -> list[Scan]:
    from xhccd._fields.anomalies.graph import Graph

    graph = Graph(arrays, layout)
    bases = [graph.constant(basis[span]) for span in layout.spans]
    pieces, ends = [], []
    for region in layout.regions:
        total = None
        for span, terms in enumerate(bases):
            part = graph.add(
                "sums", partial(_scan_piece, region), terms, graph.blocks(region, span)
            )
            total = part if total is None else graph.add("add-sums", _join_spans, total, part)
            pieces.append(part)
        ends.append(graph.add("fit", finish, total))
    return graph.compute(ends, pieces, title)


def _scan_piece(region: Region, basis: Floats, blocks: Sequence[Any]) -> Scan:
    (n_steps, n_terms), n_variables = basis.shape, len(blocks)
    n_series = math.prod(region.shape)
    sources = open_sources(blocks, region.shape)
    windows, batches = plan_strips(n_steps, n_series, n_variables)
    terms = [np.ascontiguousarray(basis[window].T) for window in windows]
    rows = empty_rows(n_series * n_variables, n_terms)
    filled = np.zeros((n_steps, n_variables), bool)
    flags = np.zeros(n_variables, np.int64)
    holey, holes = [np.empty(0, np.intp)], [np.empty((0, n_terms * (n_terms + 1) // 2))]
    buffer = np.empty(windows[0].stop * batches[0].stop * n_variables)
    for batch in batches:
        own = rows[batch.start * n_variables : batch.stop * n_variables]
        missing = np.empty((n_steps, len(own)), bool)
        for window, window_terms in zip(windows, terms, strict=True):
            values = buffer[: (window.stop - window.start) * len(own)].reshape(-1, len(own))
            strip = values.reshape(len(values), -1, n_variables)
            flags |= read_strip(sources, batch, window.start, strip)
            accumulate(values, window_terms, own, missing[window])
        if own[:, COUNT].min() == n_steps:
            filled[:] = True
            continue
        if not filled.all():
            filled |= ~missing.reshape(n_steps, -1, n_variables).all(axis=1)
        columns = partly_filled(own, n_steps)
        holey.append(columns + batch.start * n_variables)
        holes.append(hole_grams(missing, columns, basis))
    gram = sum(np.einsum("it,jt->ij", part, part) for part in terms)
    return Scan(Sums(rows, gram, np.concatenate(holey), np.concatenate(holes)), filled, flags)


def _join_spans(first: Scan, second: Scan) -> Scan:
    return Scan(
        merge_sums(first.columns, second.columns),
        np.concatenate([first.filled, second.filled]),
        first.flags | second.flags,
    )


def _finish(precision: Floats, total: Scan) -> Scan:
    return Scan(fit_columns(total.columns, precision), total.filled, total.flags)


def _join_regions(parts: list[Scan], regions: list[Region], shape: tuple[int, ...]) -> Scan:
    fit = {}
    for name, first in vars(parts[0].columns).items():
        fit[name] = np.empty(shape + first.shape[1:], first.dtype)
        for region, part in zip(regions, parts, strict=True):
            fit[name][region.box] = getattr(part.columns, name).reshape(
                region.shape + first.shape[1:]
            )
    return Scan(
        Fit(**fit),
        np.logical_or.reduce([part.filled for part in parts]),
        np.bitwise_or.reduce([part.flags for part in parts]),
    )

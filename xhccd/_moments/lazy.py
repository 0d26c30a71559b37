"""The second pass as a dask graph. Imported only for lazy input."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from operator import add, attrgetter, itemgetter

import numpy as np

from xhccd._arrays import Labels
from xhccd._moments.partial import add_partials, restrict
from xhccd._moments.piece import piece_moments
from xhccd._moments.plan import Plan
from xhccd._moments.presence import Presence
from xhccd._moments.table import Slab
from xhccd._passes.pieces import Sizes, even_slices
from xhccd._passes.tasks import Key, TaskGraph, last_steps


@dataclass(frozen=True, eq=False)
class _Node:
    """A task that yields a `Partial` with these labels."""

    key: Key
    blocks: Labels
    patches: Labels


def sum_lazily(plan: Plan, sizes: Sizes, title: str | None) -> tuple[list[Slab], list[Presence]]:
    """Compute the table's slabs, and each piece's presence."""
    graph = TaskGraph(plan.arrays, plan.chunking)
    pieces = _add_pieces(graph, plan)
    keys = [piece.key for piece in pieces]
    found = _add_presence(graph, keys, len(plan.wheres))
    leaves = [_Node(graph.add("part", itemgetter(0), p.key), p.blocks, p.patches) for p in pieces]
    n_patches, n_bytes = plan.shape[2], 8 * math.prod(plan.shape)
    if graph.client is None or n_bytes <= sizes.remote_bytes:
        whole = slice(0, n_patches)
        sums, presence = graph.compute(
            [_add_slab(graph, plan, sizes, whole, leaves), found], keys, title
        )
        return [Slab(whole, sums)], presence
    ranges = even_slices(n_patches, max(1, n_patches * sizes.slab_bytes // n_bytes))
    slabs = [
        _add_slab(graph, plan, sizes, patches, _restricted(graph, patches, leaves))
        for patches in ranges
    ]
    futures = graph.submit([*slabs, found], keys, title)
    return list(map(Slab, ranges, futures)), futures[-1].result()


def _add_pieces(graph: TaskGraph, plan: Plan) -> list[_Node]:
    task = partial(piece_moments, plan.keep_map)
    boxes = list(zip(plan.chunking.boxes, map(graph.constant, plan.wheres), strict=True))
    halos: list[list[Key]] = [[] for _ in boxes]
    pieces = []
    for span, when in enumerate(plan.whens):
        when_key = graph.constant(when)
        for r, (box, where_key) in enumerate(boxes):
            blocks = graph.chunks(box, span)
            key = graph.add("moments", task, where_key, when_key, blocks, *halos[r])
            pieces.append(_Node(key, when.blocks, plan.wheres[r].patches))
            if when.max_lag:
                end = partial(last_steps, when.max_lag)
                halos[r] = [graph.add("halo", end, blocks[: plan.n_variables])]
    return pieces


def _add_presence(graph: TaskGraph, pieces: list[Key], per_span: int) -> Key:
    """Collect the pieces' presence in a chain.

    The chain leads the scheduler through the record in order, so that no piece waits in memory
    for the halo from one that has not been read.
    """
    found = None
    for start in range(0, len(pieces), per_span):
        more = [graph.add("presence", itemgetter(1), k) for k in pieces[start : start + per_span]]
        found = graph.add("list", add, found, more) if start else graph.add("list", list, more)
    return found


def _restricted(graph: TaskGraph, patches: slice, leaves: list[_Node]) -> list[_Node]:
    nodes = []
    for leaf in leaves:
        own = leaf.patches[slice(*leaf.patches.searchsorted([patches.start, patches.stop]))]
        if len(own):
            key = graph.add("restrict", partial(restrict, patches), leaf.key)
            nodes.append(_Node(key, leaf.blocks, own))
    return nodes


def _add_slab(
    graph: TaskGraph, plan: Plan, sizes: Sizes, patches: slice, nodes: list[_Node]
) -> Key:
    """Add the nodes in a tree, whose root is the array of all blocks for a range of patches."""
    entries, n_blocks, _ = plan.shape

    def merge(group: list[_Node], blocks: Labels, own: Labels) -> _Node:
        task = partial(add_partials, entries, blocks, own)
        return _Node(graph.add("add-moments", task, [node.key for node in group]), blocks, own)

    while len(groups := _grouped(nodes, entries, sizes)) > 1:
        nodes = [
            merge(
                group,
                np.unique(np.concatenate([node.blocks for node in group])),
                np.unique(np.concatenate([node.patches for node in group])),
            )
            for group in groups
        ]
    root = merge(nodes, np.arange(n_blocks), np.arange(patches.start, patches.stop))
    return graph.add("slab", attrgetter("sums"), root.key)


def _grouped(nodes: list[_Node], entries: int, sizes: Sizes) -> list[list[_Node]]:
    groups: list[list[_Node]] = [[]]
    held = 0
    for node in nodes:
        size = 8 * entries * len(node.blocks) * len(node.patches)
        full = len(groups[-1]) > 1 and held + size > sizes.merge_bytes
        if full or len(groups[-1]) == sizes.merge_parts:
            groups.append([])
            held = 0
        groups[-1].append(node)
        held += size
    return groups

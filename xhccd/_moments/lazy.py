"""The second pass as a dask graph. Imported only for lazy input."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from operator import add, attrgetter, itemgetter

import numpy as np

from xhccd._fields.anomalies.graph import Graph, Key, last_steps
from xhccd._fields.anomalies.pieces import even_slices
from xhccd._fields.anomalies.sizes import Sizes
from xhccd._moments.partial import Labels, add_partials, restrict
from xhccd._moments.piece import piece_moments
from xhccd._moments.plan import Plan
from xhccd._moments.presence import Presence
from xhccd._moments.table import Slab


@dataclass(frozen=True, eq=False)
class _Node:
    """A task that yields a `Partial` with these labels."""

    key: Key
    blocks: Labels
    tiles: Labels


def sum_lazily(plan: Plan, sizes: Sizes, title: str | None) -> tuple[list[Slab], list[Presence]]:
    """Compute the table's slabs, and each piece's presence."""
    graph = Graph(plan.arrays, plan.layout)
    pieces = _add_pieces(graph, plan)
    keys = [piece.key for piece in pieces]
    found = _add_presence(graph, keys, len(plan.wheres))
    leaves = [_Node(graph.add("part", itemgetter(0), p.key), p.blocks, p.tiles) for p in pieces]
    n_tiles, n_bytes = plan.shape[2], 8 * math.prod(plan.shape)
    if graph.client is None or n_bytes <= sizes.remote_bytes:
        whole = slice(0, n_tiles)
        sums, presence = graph.compute(
            [_add_slab(graph, plan, sizes, whole, leaves), found], keys, title
        )
        return [Slab(whole, sums)], presence
    ranges = even_slices(n_tiles, max(1, n_tiles * sizes.slab_bytes // n_bytes))
    slabs = [
        _add_slab(graph, plan, sizes, tiles, _restricted(graph, tiles, leaves)) for tiles in ranges
    ]
    futures = graph.submit([*slabs, found], keys, title)
    return list(map(Slab, ranges, futures)), futures[-1].result()


def _add_pieces(graph: Graph, plan: Plan) -> list[_Node]:
    task = partial(piece_moments, plan.keep_map)
    regions = list(zip(plan.layout.regions, map(graph.constant, plan.wheres), strict=True))
    halos: list[list[Key]] = [[] for _ in regions]
    pieces = []
    for span, when in enumerate(plan.whens):
        when_key = graph.constant(when)
        for r, (region, where_key) in enumerate(regions):
            blocks = graph.blocks(region, span)
            key = graph.add("moments", task, where_key, when_key, blocks, *halos[r])
            pieces.append(_Node(key, when.blocks, plan.wheres[r].tiles))
            if when.max_lag:
                end = partial(last_steps, when.max_lag)
                halos[r] = [graph.add("halo", end, blocks[: plan.n_variables])]
    return pieces


def _add_presence(graph: Graph, pieces: list[Key], per_span: int) -> Key:
    """Collect the pieces' presence in a chain.

    The chain leads the scheduler through the record in order, so that no piece waits in memory
    for the halo from one that has not been read.
    """
    found = None
    for start in range(0, len(pieces), per_span):
        more = [graph.add("presence", itemgetter(1), k) for k in pieces[start : start + per_span]]
        found = graph.add("list", add, found, more) if start else graph.add("list", list, more)
    return found


def _restricted(graph: Graph, tiles: slice, leaves: list[_Node]) -> list[_Node]:
    nodes = []
    for leaf in leaves:
        own = leaf.tiles[slice(*leaf.tiles.searchsorted([tiles.start, tiles.stop]))]
        if len(own):
            key = graph.add("restrict", partial(restrict, tiles), leaf.key)
            nodes.append(_Node(key, leaf.blocks, own))
    return nodes


def _add_slab(graph: Graph, plan: Plan, sizes: Sizes, tiles: slice, nodes: list[_Node]) -> Key:
    """Add the nodes in a tree, whose root is the array of all blocks for a range of tiles."""
    entries, n_blocks, _ = plan.shape

    def merge(group: list[_Node], blocks: Labels, own: Labels) -> _Node:
        task = partial(add_partials, entries, blocks, own)
        return _Node(graph.add("add-moments", task, [node.key for node in group]), blocks, own)

    while len(groups := _grouped(nodes, entries, sizes)) > 1:
        nodes = [
            merge(
                group,
                np.unique(np.concatenate([node.blocks for node in group])),
                np.unique(np.concatenate([node.tiles for node in group])),
            )
            for group in groups
        ]
    root = merge(nodes, np.arange(n_blocks), np.arange(tiles.start, tiles.stop))
    return graph.add("slab", attrgetter("sums"), root.key)


def _grouped(nodes: list[_Node], entries: int, sizes: Sizes) -> list[list[_Node]]:
    groups: list[list[_Node]] = [[]]
    held = 0
    for node in nodes:
        size = 8 * entries * len(node.blocks) * len(node.tiles)
        full = len(groups[-1]) > 1 and held + size > sizes.merge_bytes
        if full or len(groups[-1]) == sizes.merge_parts:
            groups.append([])
            held = 0
        groups[-1].append(node)
        held += size
    return groups

"""Patterns among the cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._errors import InputError, listing
from xhccd.patterns._protocol import Labelling, Layout, Tiling, check_size, doublings, runs

# Distances to this many nodes place the nodes of a graph well enough to smooth along it.
_LANDMARKS = 12


@dataclass(frozen=True)
class Rectangles:
    """Regimes are regions: blocks are rectangles of a grid, or groups of nearby stations.

    Parameters
    ----------
    cells : int, optional
        Cells in the smallest block. By default as few as the size of the data allows.

    Examples
    --------
    >>> from xhccd.patterns import Rectangles
    >>> Rectangles(cells=16)
    Rectangles(cells=16)
    """

    cells: int | None = None

    def __post_init__(self) -> None:
        check_size("cells", self.cells)

    def tilings(self, layout: Layout) -> list[Tiling]:
        _require_space(self, layout)
        size = self.cells or layout.min_cells
        if layout.shape is not None:
            ladder = _boxes(layout.shape, size)
        elif layout.position is not None:
            ladder = _bisections(layout.position, size)
        else:
            ladder = [runs(layout.n_cells, size)]
        return [Tiling(cells=Labelling(labels, layout.position)) for labels in ladder]


@dataclass(frozen=True)
class Hexagons:
    """Regimes are regions: blocks are hexagons, which favour no direction of an edge.

    Parameters
    ----------
    cells : int, optional
        About how many cells the smallest hexagon holds.

    Examples
    --------
    >>> from xhccd.patterns import Hexagons
    >>> Hexagons(cells=12)
    Hexagons(cells=12)
    """

    cells: int | None = None

    def __post_init__(self) -> None:
        check_size("cells", self.cells)

    def tilings(self, layout: Layout) -> list[Tiling]:
        if layout.shape is None or len(layout.shape) != 2:
            raise InputError(
                "Hexagons need a grid with two space dimensions. "
                "Use xhccd.patterns.Rectangles(), which also groups stations."
            )
        points = np.indices(layout.shape).reshape(2, -1).T.astype(float)
        area = self.cells or layout.min_cells
        spacing = math.sqrt(2 * area / math.sqrt(3))
        labels = _nearest_centre(points, spacing) if area > 1 else np.arange(layout.n_cells)
        # Coarse hexagons are unions of the finest, so that they add no finer pieces.
        counts = np.bincount(labels)
        centres = np.column_stack([np.bincount(labels, axis) / counts for axis in points.T])
        coarser = doublings(2 * spacing, max(layout.shape))
        ladder = [labels, *(_nearest_centre(centres, size)[labels] for size in coarser)]
        return [Tiling(cells=Labelling(cut, layout.position)) for cut in ladder]


@dataclass(frozen=True, eq=False)
class GraphPatches:
    """Regimes follow a network, such as rivers: blocks are patches of a networkx graph.

    Parameters
    ----------
    graph : networkx.Graph
        Its nodes are the coordinate values of the stations, or tuples of them on a grid.

    Examples
    --------
    >>> import networkx as nx
    >>> from xhccd.patterns import GraphPatches
    >>> pattern = GraphPatches(nx.path_graph(["source", "bridge", "mouth"]))
    """

    graph: Any = field(repr=False)

    def tilings(self, layout: Layout) -> list[Tiling]:
        import networkx as nx
        from scipy.sparse.csgraph import dijkstra

        _require_space(self, layout)
        names = list(layout.cell_names())
        if missing := [name for name in names if name not in self.graph]:
            raise InputError(
                f"The graph has no node for {len(missing)} of the cells, such as "
                f"{listing(missing[:3])}. Name its nodes by the data's coordinate values."
            )
        known = set(names)
        nodes = names + [node for node in self.graph if node not in known]
        adjacency = nx.to_scipy_sparse_array(self.graph, nodes, weight=None, format="csr")

        def hops(cell: int) -> NDArray[np.float64]:
            found = dijkstra(adjacency, directed=False, indices=cell, unweighted=True)
            return np.minimum(found[: len(names)], len(nodes))

        # Each new seed is the cell farthest from all before it; a patch is a seed's nearest cells.
        distances = [hops(0)]
        nearest, labels = distances[0], np.zeros(len(names), np.int64)
        ladder, n_patches = [], max(len(names) // layout.min_cells, 2)
        for seed in range(1, n_patches):
            distance = hops(int(nearest.argmax()))
            labels = np.where(distance < nearest, seed, labels)
            nearest = np.minimum(nearest, distance)
            if seed < _LANDMARKS:
                distances.append(distance)
            if (seed + 1).bit_count() == 1 or seed + 1 == n_patches:
                ladder.append(labels)
        _, seeds = np.unique(labels, return_index=True)
        position = np.column_stack(distances)
        return [Tiling(cells=Labelling(cut[seeds][labels], position)) for cut in ladder[::-1]]


def _require_space(pattern: object, layout: Layout) -> None:
    if layout.n_cells < 2:
        raise InputError(
            f"The pattern {pattern!r} needs several cells, and the data are a single series. "
            'Use pattern="time" or "season".'
        )


def _boxes(shape: tuple[int, ...], cells: int) -> list[NDArray[np.int64]]:
    """Nested boxes, from about `cells` cells up, doubling along every axis."""
    sides, left = np.ones(len(shape), int), float(cells)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        remaining = len(shape) - done
        side = math.ceil(left) if remaining == 1 else round(left ** (1 / remaining))
        sides[axis] = min(max(side, 1), shape[axis])
        left /= sides[axis]
    ladder = []
    for factor in doublings(1, max(np.divide(shape, sides))):
        cuts = [runs(length, side * factor) for length, side in zip(shape, sides, strict=True)]
        ladder.append(np.ravel_multi_index(np.ix_(*cuts), shape).ravel())
    return ladder


def _bisections(points: NDArray[np.float64], cells: int) -> list[NDArray[np.int64]]:
    """Halve each group along its widest axis until groups have about `cells` points."""
    labels = np.zeros(len(points), np.int64)
    ladder: list[NDArray[np.int64]] = []
    while (counts := np.bincount(labels)).max() >= 2 * cells:
        spreads = [
            np.bincount(labels, axis**2) - np.bincount(labels, axis) ** 2 / counts
            for axis in points.T
        ]
        along = points[np.arange(len(points)), np.argmax(spreads, axis=0)[labels]]
        rank = np.empty_like(labels)
        rank[np.lexsort((along, labels))] = np.arange(len(points))
        upper = rank - (np.cumsum(counts) - counts)[labels] >= counts[labels] / 2
        labels = np.unique(2 * labels + upper, return_inverse=True)[1]
        ladder.insert(0, labels)
    return ladder


def _nearest_centre(points: NDArray[np.float64], spacing: float) -> NDArray[np.int64]:
    """Label points by the nearest node of a hexagonal lattice, which is two rectangular ones."""
    period = np.array([math.sqrt(3), 1.0]) * spacing
    scaled = points / period
    first, second = np.round(scaled), np.floor(scaled) + 0.5
    distance = [np.square((scaled - centre) * period).sum(axis=1) for centre in (first, second)]
    node = (2 * np.where((distance[0] <= distance[1])[:, None], first, second)).astype(np.int64)
    return np.unique(node[:, 0] * (node[:, 1].max() + 1) + node[:, 1], return_inverse=True)[1]

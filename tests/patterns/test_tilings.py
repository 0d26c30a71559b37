"""The shapes of the blocks, and what patterns refuse."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xhccd
from tests.generators import grid, linked
from xhccd import patterns
from xhccd._blocks import choose_pattern, make_layout, make_partition
from xhccd._input import read_fields

SERIES, CUBE = linked(0, grid(100), 0), linked(0, grid(100, (4, 5)), 0)


def layout_of(like, **finest):
    return replace(make_layout(read_fields(like.to_dataset(name="x"))), **finest)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    n_time=st.integers(20, 900),
    shape=st.tuples(st.integers(2, 9), st.integers(2, 9)),
    min_steps=st.integers(1, 9),
    min_cells=st.integers(1, 9),
)
def test_every_tiling_is_a_union_of_the_finest_blocks(n_time, shape, min_steps, min_cells):
    layout = layout_of(grid(n_time, shape), min_steps=min_steps, min_cells=min_cells)
    tilings = choose_pattern(["auto", patterns.Hexagons()], layout).tilings(layout)
    partition = make_partition(tilings, layout, np.ones(layout.n_cells, bool))
    for tiling in tilings:
        for cut, finest in (
            (tiling.time, partition.time_blocks),
            (tiling.cells, partition.patches),
        ):
            if cut is not None:
                assert len(set(zip(finest, cut.labels, strict=True))) == finest.max() + 1


def test_hexagons_have_six_neighbours_and_the_size_asked_for():
    layout = layout_of(grid(2, (90, 90)))
    labels = patterns.Hexagons(100).tilings(layout)[0].cells.labels.reshape(90, 90)
    middle = labels == labels[45, 45]
    around = np.logical_or.reduce([np.roll(middle, by, axis) for by in (1, -1) for axis in (0, 1)])
    assert len(np.unique(labels[around & ~middle])) == 6
    assert middle.sum() == pytest.approx(100, rel=0.1)


def test_the_four_seasons_are_the_meteorological_ones():
    days = grid(730)
    tilings = patterns.Periodic().tilings(layout_of(days))
    (labels,) = [t.time.labels for t in tilings if len(np.unique(t.time.labels)) == 4]
    assert len(set(zip(labels, days.time.dt.season.values, strict=True))) == 4


def test_no_block_straddles_a_context():
    like = grid(10, (8, 8))
    land = (like.isel(time=0, drop=True).lat + like.lon) % 3 == 0
    layout = layout_of(like)
    classes = layout.align(land).ravel()
    for tiling in patterns.Context(land).tilings(layout):
        labels = tiling.cells.labels
        assert not set(labels[classes]) & set(labels[~classes])


class WrongLength:
    def tilings(self, layout):
        return [patterns.Tiling(time=patterns.Labelling(np.arange(3)))]


REFUSED = {
    "misspelt": (SERIES, lambda: "seasn", "Did you mean 'season'"),
    "empty": (SERIES, list, "empty"),
    "class": (SERIES, lambda: patterns.Intervals, "Call it"),
    "no pattern": (SERIES, lambda: 3, "not a pattern"),
    "no space": (SERIES, lambda: "space", "single series"),
    "no time": (CUBE.isel(time=0), lambda: "time", "needs a time axis"),
    "no hours": (SERIES, lambda: patterns.Periodic("day"), "shorter than a day"),
    "no grid": (SERIES, patterns.Hexagons, "two space dimensions"),
    "size": (SERIES, lambda: patterns.Intervals(0), "positive whole number"),
    "both axes": (CUBE, lambda: patterns.Ranked(CUBE.x), "both time and space"),
    "one class": (CUBE, lambda: patterns.Context(CUBE.lat > 0), "one value"),
    "same axis": (
        CUBE,
        lambda: patterns.Product(patterns.Hexagons(), patterns.Rectangles()),
        "same axis",
    ),
    "nodes": (CUBE, lambda: patterns.GraphPatches(nx.path_graph(3)), "no node for 20"),
    "labels": (SERIES, WrongLength, "100 integers"),
}


@pytest.mark.parametrize(("ds", "pattern", "message"), REFUSED.values(), ids=REFUSED)
def test_a_pattern_that_cannot_apply_is_named(ds, pattern, message):
    with pytest.raises(xhccd.InputError, match=message):
        ds.hccd.discover(pattern=pattern())

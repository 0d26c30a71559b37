"""Records built directly, whose truth can be read off the code below."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xhccd._notes import level_of, mend, warning
from xhccd._result.record import (
    BlockIndex,
    ImplicationRecord,
    LinkRecord,
    NamedLink,
    Record,
    StateRecord,
    TestRecord,
)
from xhccd._result.tiles import tiles_dataset

NAN = float("nan")
NORTH = {"standard_name": "latitude", "units": "degrees_north"}
EAST = {"standard_name": "longitude", "units": "degrees_east"}
SETTINGS = {
    "method": "pcmci+",
    "tau_min": 0,
    "tau_max": 2,
    "alpha": 0.01,
    "preset": "calibrated",
    "pattern": ["season", "space"],
}
MEMORY = NamedLink("t", "t", 1, "-->")
MONSOON = NamedLink("u", "p", 0, "-->")
DIPOLE = NamedLink("u", "t", 1, "-->")
ECHO = NamedLink("u", "t", 2, "-->")
UNORIENTED = NamedLink("p", "t", 0, "o-o")
AWKWARD_NAMES = ("wind speed/gust", "température $x^$", "<b>&rain</b>")


def link(edge, kind="steady", strength=((0.3,),), probability=((1.0,),), **changes):
    strength, probability = np.float32(strength), np.float32(probability)
    active = strength[probability > 0.5]
    made = LinkRecord(
        edge, kind, (), round(float(active.mean()), 3), 1.0, 1e-4, strength, probability
    )
    return replace(made, **changes)


def monthly_labels(calendar="standard", periods=24, freq="MS"):
    """Two years in which the time block is the month, and the first step has no data."""
    time = xr.date_range("2001-01-01", periods=periods, freq=freq, calendar=calendar)
    labels = xr.DataArray(np.asarray(time.month) - 1, {"time": time})
    labels[0] = -1
    return labels


def halves(lat=(10.0, 5.0, 0.0), lon=(70.0, 75.0, 80.0, 85.0)):
    """A grid whose patches are its first and second half of columns. Its first cell has no data."""
    labels = np.tile(np.arange(len(lon)) * 2 // len(lon), (len(lat), 1))
    labels[0, 0] = -1
    coords = {
        "lat": ("lat", list(lat), NORTH),
        "lon": ("lon", list(lon), EAST),
    }
    return xr.DataArray(labels, coords, ("lat", "lon"))


def blocks_of(time, cells, present=None):
    dims = tuple(dim for labels in (time, cells) if labels is not None for dim in labels.dims)
    return BlockIndex(time, cells, dims, present)


def record_of(links, blocks, variables=("p", "t", "u")):
    return Record(tuple(variables), tuple(links), blocks, (), (), (), dict(SETTINGS), ())


def monsoon():
    """On at +0.4 from June to September, in the second patch only."""
    on = np.zeros((12, 2), bool)
    on[5:9, 1] = True
    return link(
        MONSOON,
        "switching",
        np.where(on, 0.4, 0.0),
        np.where(on, 0.9, 0.1),
        varies_over=("season", "space"),
        active_fraction=0.2,
    )


def dipole():
    """-0.25 in the first patch and +0.35 in the second, at all times."""
    return replace(
        link(DIPOLE, "reversing", [[-0.25, 0.35]], [[1.0, 1.0]], varies_over=("space",)),
        strength=0.35,
    )


def example(time=None, cells=None, present=None):
    """A record that uses every field."""
    links = (
        link(MEMORY, strength=[[0.6]], p_value=0.0),
        monsoon(),
        dipole(),
        link(ECHO, "varying", np.linspace(0.1, 0.3, 12)[:, None], np.ones((12, 1))),
        link(UNORIENTED, strength=[[-0.1]], p_value=NAN),
    )
    edges = tuple(each.edge for each in links)
    tests = (
        TestRecord(("p", 0), ("u", 0), (), "dependent", "varying", 0.5, 1e-9, 1e-3, 0.2, False),
        TestRecord(
            ("p", 0),
            ("u", 0),
            (("t", 1), ("u", 1)),
            "regime",
            "switching",
            0.4,
            1e-4,
            1e-5,
            0,
            True,
        ),
        TestRecord(("p", 1), ("t", 0), (), "dependent", "steady", 0.2, 1e-3, 0.5, NAN, False),
        TestRecord(
            ("p", 1), ("t", 0), (("t", 1),), "independent", "absent", 0.01, 0.62, NAN, NAN, True
        ),
        TestRecord(("u", 1), ("p", 0), (), "regime", "switching", 0.2, 1e-3, 1e-4, 0.0, False),
    )
    return Record(
        variables=("p", "t", "u"),
        links=links,
        blocks=blocks_of(
            monthly_labels() if time is None else time,
            halves() if cells is None else cells,
            present,
        ),
        states=(
            StateRecord((), edges, 0.2),
            StateRecord((MONSOON,), tuple(edge for edge in edges if edge != MONSOON), 0.8),
        ),
        tests=tests,
        implications=(ImplicationRecord((1,), 4, True),),
        settings=dict(SETTINGS),
        notes=("Removed the annual cycle.", "One cell has no data."),
    )


def resampled():
    """The example, with confidences and with notes of each level."""
    record = example()
    sure = {"confidence": 1.0, "mark_confidence": 1.0, "kind_confidence": 1.0}
    links = [replace(link, **sure) for link in record.links]
    links[1] = replace(
        links[1], confidence=0.95, mark_confidence=0.62, kind_confidence=0.8, mark_reason="Because."
    )
    links[4] = replace(links[4], confidence=0.4)
    notes = ("Time is 'time'.", mend("A jump was removed."), warning("The data are too few."))
    return replace(record, links=tuple(links), notes=notes)


def physical():
    """The example, with a link from afar, a curved one, and one that a variable switches."""
    record = example()
    links = list(record.links)
    links[1] = replace(
        links[1], varies_over=("state",), depends_on="t", state_phrase="it is on above 280 K"
    )
    links[3] = replace(links[3], reach=2.24)
    links[4] = replace(links[4], linear=False)
    return replace(record, links=tuple(links))


def version_two():
    """The example, with everything that format version 2 added."""
    record, counting = resampled(), np.arange(96, dtype=np.float32) / 100
    links = list(record.links)
    links[1] = replace(
        links[1],
        varies_over=("state",),
        depends_on="t",
        state_phrase="it is on above 280 K",
        switch=counting[:15].reshape(3, 5),
        switch_along="t [K]",
    )
    links[3] = replace(links[3], reach=1.0, stencil=counting[:9].reshape(3, 3))
    curve = {"curve": counting[15:30].reshape(3, 5), "curve_along": "p [mm]", "curve_of": "t [K]"}
    links[4] = replace(links[4], linear=False, **curve)
    still = np.zeros((4, 1, 1), np.float32)
    flows = {"p": counting.reshape(4, 12, 2), "t": still, "u": counting[:8].reshape(4, 1, 2)}
    return replace(record, links=tuple(links), flows=flows)


def awkward():
    """A series whose names would break a careless file, page or figure."""
    first, second, third = AWKWARD_NAMES
    on = (np.arange(12) < 6)[:, None]
    links = (
        link(
            NamedLink(second, third, 1, "-->"), "switching", on * 0.4, on, varies_over=("season",)
        ),
        link(NamedLink(first, second, 0, "<->")),
    )
    record = record_of(links, blocks_of(monthly_labels(), None), AWKWARD_NAMES)
    return replace(record, notes=("<script>alert(1)</script> & $x^$",))


def tiles():
    """Four tiles across the prime meridian, in which u and p switch, fail, lack, and swap."""
    numbers = halves(lon=(350.0, 355.0, 0.0, 5.0))
    numbers = numbers.where(numbers < 0, np.arange(4))
    swapped = link(NamedLink("p", "u", 0, "-->"), strength=[[-0.2]])
    blocks = example().blocks
    found = [example(), "too short", record_of([], blocks), record_of([swapped], blocks)]
    return tiles_dataset(found, numbers, ("p", "t", "u"))


def assert_same_record(actual, expected):
    for name in ("variables", "states", "implications", "settings", "notes"):
        assert getattr(actual, name) == getattr(expected, name)
    assert list(map(level_of, actual.notes)) == list(map(level_of, expected.notes))
    for name in ("links", "tests"):
        ours, theirs = ([vars(item) for item in getattr(r, name)] for r in (actual, expected))
        np.testing.assert_equal(ours, theirs)
    for ours, theirs in zip(actual.links, expected.links, strict=True):
        for name in ("block_strength", "block_probability"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), strict=True)
    np.testing.assert_equal(actual.flows, expected.flows)
    assert actual.blocks.dims == expected.blocks.dims
    for name in ("time", "cells", "present"):
        ours, theirs = getattr(actual.blocks, name), getattr(expected.blocks, name)
        if theirs is None:
            assert ours is None
            continue
        xr.testing.assert_identical(ours, theirs)
        assert {k: v.dtype for k, v in ours.coords.items()} == {
            k: v.dtype for k, v in theirs.coords.items()
        }

"""For each pattern, a regime that it finds and the obvious other pattern does not."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr

from tests.generators import annual, grid, linked, the_link
from xhccd import patterns

SERIES, HOURS, CUBE = grid(2920), grid(2000, freq="h"), grid(400, (12, 12))
STATIONS = xr.DataArray(
    np.zeros((120, 64)),
    {"time": grid(120).time, "station": [f"s{i:02d}" for i in range(64)]},
    ("time", "station"),
).assign_coords(
    lat=("station", np.random.default_rng(0).uniform(40, 50, 64)),
    lon=("station", np.random.default_rng(1).uniform(0, 10, 64)),
)


def random_on(like, dims, seed):
    template = like.isel({dim: 0 for dim in like.dims if dim not in dims}, drop=True)
    return template.copy(data=np.random.default_rng(seed).uniform(size=template.shape))


def steps(like):
    return xr.DataArray(np.arange(like.sizes["time"]), {"time": like.time})


class Weekdays:
    def tilings(self, layout):
        return [patterns.Tiling(time=patterns.Labelling(layout.step % 7))]


ENSO = random_on(SERIES, ["time"], 0)
ALTITUDE = random_on(CUBE, ["lat", "lon"], 1)
LAND = ALTITUDE > 0.5
NUMBER = xr.DataArray(np.arange(64), {"station": STATIONS.station})
RIVER = nx.path_graph(STATIONS.station.values.tolist())
SEASON, EAST = annual(SERIES) > 0, CUBE.lon >= 16
HEXAGON = np.hypot(CUBE.lat - 15.5, CUBE.lon - 15.5) < 4.2

# The samples, where the link is on, the pattern that fits, one that does not, and the slope.
CASES = {
    "intervals": (grid(2922), steps(grid(2922)) // 1461 > 0, "time", "season", 0.6),
    "season": (
        grid(1200, freq="MS"),
        grid(1200, freq="MS").time.dt.month < 5,
        "season",
        "time",
        0.6,
    ),
    "hour": (HOURS, HOURS.time.dt.hour >= 12, patterns.Periodic("day"), "time", 0.6),
    "period": (SERIES, steps(SERIES) % 6 < 3, patterns.Periodic(6), "time", 0.6),
    "rectangles": (CUBE, EAST, "space", "time", 0.4),
    "hexagons": (CUBE, HEXAGON, patterns.Hexagons(), "time", 0.4),
    "product": (
        CUBE,
        EAST ^ (steps(CUBE) < 200),
        patterns.Product(patterns.Intervals(), patterns.Rectangles()),
        ["time", "space"],
        0.5,
    ),
    "ranked steps": (SERIES, ENSO > 0.5, patterns.Ranked(ENSO), "auto", 0.6),
    "ranked cells": (CUBE, LAND, patterns.Ranked(ALTITUDE), patterns.Rectangles(16), 0.4),
    "context": (
        CUBE,
        LAND & EAST,
        patterns.Context(LAND, within=patterns.Rectangles(9)),
        patterns.Rectangles(72),
        0.4,
    ),
    "context in time": (SERIES, ENSO > 0.5, patterns.Context(ENSO > 0.5), "time", 0.6),
    "graph": (STATIONS, NUMBER < 32, patterns.GraphPatches(RIVER), patterns.Rectangles(8), 0.3),
    "sites": (STATIONS, steps(STATIONS) // 20 % 2 > 0, patterns.Sites(), "space", 0.4),
    "groups of sites": (
        STATIONS,
        (steps(STATIONS) // 30 + NUMBER) % 2 > 0,
        patterns.Sites(NUMBER % 2),
        patterns.Sites(),
        0.5,
    ),
    "a user's own": (SERIES, steps(SERIES) % 7 < 3, Weekdays(), "auto", 0.6),
}


@pytest.mark.parametrize(("like", "on", "fits", "misses", "slope"), CASES.values(), ids=CASES)
def test_only_the_right_pattern_finds_the_regime(like, on, fits, misses, slope):
    ds = linked(1, like, slope * on)
    assert not the_link(ds.hccd.discover(pattern=misses)).changing
    result = ds.hccd.discover(pattern=fits)
    assert the_link(result).kind == "switching"
    active = result.indicator("x", "y", 1).active
    xr.testing.assert_equal(active.coords.to_dataset(), like.coords.to_dataset())
    assert (active == on).mean() > 0.9


@pytest.mark.parametrize("any_of", [list, lambda both: patterns.AnyOf(*both)])
def test_each_link_may_follow_another_pattern(any_of):
    first, second = linked(0, SERIES, 0.6 * SEASON), linked(1, SERIES, 0.6 * (ENSO > 0.5))
    ds = first.merge(second.rename(x="a", y="b"))
    both = [patterns.Periodic(), patterns.Ranked(ENSO)]
    found = [ds.hccd.discover(pattern=one).links for one in (*both, any_of(both))]
    assert [sorted(links.source[links.changing]) for links in found] == [["x"], ["a"], ["a", "x"]]

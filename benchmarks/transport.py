"""Links between cells: carried fields, stencils, real pressure, and what the search costs."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
import xarray as xr

import xhccd
from benchmarks import real
from benchmarks.markdown import number, print_header, print_row
from benchmarks.metrics import count, links_of_table
from benchmarks.options import FIRST_SEED, parse_options
from benchmarks.timing import take_turns
from benchmarks.transport_models import Case, carried, stencils

ROWS = ("wind", "stencils", "still", "real")
WINDS = ("steady", "reversing", "turning", "sheared")


def wind_error(case: Case, result: xhccd.Result) -> float:
    """The largest miss of the mean flow of the carried fields in any season, in cells a step."""
    assert case.wind is not None
    misses = (result.transport(name)[["east", "north"]] - case.wind for name in "abc")
    means = (own.mean("lon").groupby("time.season").mean().compute() for own in misses)
    return max(float(np.hypot(own.east, own.north).mean("lat").max()) for own in means)


def wind_scores(wind: str, seeds: range) -> tuple[float, float, list[float]]:
    """The F1 of all links and of the changing ones, and each run's `wind_error`."""
    union, changing, errors = [], [], []
    for seed in seeds:
        case = carried(seed, wind)
        result = case.data.hccd.discover()
        found = links_of_table(result.links)
        union.append((frozenset(case.links), found.union))
        changing.append((frozenset(case.changing), found.changing))
        errors.append(wind_error(case, result))
    return count(union).f1, count(changing).f1, errors


def entries(result: xhccd.Result) -> frozenset[tuple[str, str, int, int]]:
    found = set()
    for pair in itertools.product("abc", repeat=2):
        stencil = result.stencil(*pair, 1).to_series()
        found |= {(*pair, *place) for place in stencil[stencil != 0].index}
    return frozenset(found)


def stencil_scores(weakest: float, seeds: range, **options: int) -> tuple[float, float]:
    """The F1 of the stencils' entries, and of which field drives which."""
    cells, fields = [], []
    for seed in seeds:
        case = stencils(seed, weakest)
        result = case.data.hccd.discover(**options)
        cells.append((frozenset(case.entries), entries(result)))
        fields.append((frozenset(case.links), links_of_table(result.links).union))
    return count(cells).f1, count(fields).f1


def same_links(seeds: range) -> float:
    """The share of cubes without transport on which radius=0 gives the default's links."""
    cubes = (xhccd.synthetic.cube(seed=seed, n_time=730, shape=(12, 16)) for seed in seeds)
    pairs = ((ds.hccd.discover().links, ds.hccd.discover(radius=0).links) for ds in cubes)
    return float(np.mean([one.equals(other) for one, other in pairs]))


def cost(ds: xr.Dataset) -> float:
    both = (partial(ds.hccd.discover, radius=radius) for radius in ("auto", 0))
    return float(np.divide(*take_turns(*both, repeats=3)))


def gradient_link() -> tuple[float, float, xr.Dataset]:
    """How strongly real pressure follows its own gradient, without and with neighbours."""
    ds = real.atlantic()
    ds["gradient"] = ds.slp.differentiate("lon")
    results = [ds.hccd.discover(radius=radius) for radius in (0, "auto")]
    links = (own.links.query("source == 'gradient' and target == 'slp' and lag") for own in results)
    within, beyond = (float(max(own.strength.abs(), default=0)) for own in links)
    return within, beyond, results[1].transport("slp")


def recurring(ds: xr.Dataset, radius: str | int) -> float:
    """Of the links in either half of a record, the share that are in both."""
    one, other = (
        links_of_table(x.hccd.discover(radius=radius).links).union for x in real.halves(ds)
    )
    return len(one & other) / len(one | other)


def main() -> None:
    options = parse_options(__doc__, ROWS, [])
    if "wind" in options.rows:
        columns = ("Union F1", "Changing F1", "Error of the wind: median; worst")
        print_header("Four fields, three of them carried", "Wind", *columns)
        for wind in WINDS:
            union, changing, errors = wind_scores(wind, options.seeds(15))
            misses = f"{np.median(errors):.2f}; {max(errors):.2f}"
            print_row(wind, number(union), number(changing), misses)
    print_header("Stencils, still fields and real files", "Case", "Result")
    if "stencils" in options.rows:
        seeds = options.seeds(40)
        scores = (stencil_scores(0.2, seeds, **own)[0] for own in ({"radius": 1}, {}))
        print_row(
            "Weights from 0.2: F1 of the entries, `radius=1`; default",
            "; ".join(map(number, scores)),
        )
        print_row(
            "Weights from 0.1: F1 of which field drives which",
            number(stencil_scores(0.1, seeds)[1]),
        )
    if "still" in options.rows:
        print_row("No transport: the links of `radius=0`", f"{same_links(options.seeds(40)):.0%}")
        print_row(
            "The same: cost against `radius=0`", number(cost(xhccd.synthetic.cube(seed=FIRST_SEED)))
        )
    if "real" in options.rows and real.available():
        within, beyond, flow = gradient_link()
        print_row(
            "Atlantic pressure follows its gradient: `radius=0`; default",
            f"{within:.2f}; {beyond:.2f}",
        )
        speeds = (flow.u.mean(), flow.u.sel(lat=45, lon=-55).mean())
        print_row(
            "Its eastward flow in m/s: mean; at 45N 55W",
            "; ".join(f"{float(u):.1f}" for u in speeds),
        )
        print_row("Kerala: cost against `radius=0`", number(cost(real.kerala())))
        records = {
            "Kerala": real.kerala(),
            "IPSL": real.ipsl(),
            "Pacific": xhccd.tutorial.pacific(),
        }
        for name, ds in records.items():
            shares = "; ".join(f"{recurring(ds, radius):.0%}" for radius in (0, "auto"))
            print_row(f"{name}: links in both halves, `radius=0`; default", shares)


if __name__ == "__main__":
    main()

"""How well `result.regimes()` recovers known regimes, how stable it is, and what it costs."""

from __future__ import annotations

import os
import time
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr

import xhccd
from benchmarks.markdown import number, print_header, print_row
from benchmarks.options import Options, parse_options
from benchmarks.regime_cubes import adjusted_rand_index, regime_cube, signed_f1
from benchmarks.runner import progress
from benchmarks.scale_data import ONE_DEGREE, lazy_fields

RUNS = 10
"""For each number of regimes."""
GIGABYTES = 20


def generated(options: Options) -> None:
    """Cubes in which any two regimes differ in many links."""
    _score_cubes("Generated cubes", range(2, 6), options, close=False)


def close(options: Options) -> None:
    """Cubes in which some regimes differ in only two links, and others in eight or more."""
    _score_cubes("Generated cubes with close regimes", range(3, 6), options, close=True)


def _score_cubes(title: str, numbers: range, options: Options, *, close: bool) -> None:
    print_header(title, "Regimes", "Right number", "Adjusted Rand index", "F1 of links", "Runs")

    def report(name: object, scores: list[tuple[bool, float, float]]) -> None:
        right, agreement, f1 = np.mean(scores, axis=0)
        print_row(name, f"{right:.0%}", number(agreement), number(f1), len(scores))

    everything = []
    for n in numbers:
        scores = []
        for seed in progress(options.seeds(RUNS // (1 + close))):
            ds, truth = regime_cube(seed, n, close=close)
            regimes = ds.hccd.discover().regimes().compute()
            agreement = adjusted_rand_index(truth.label, regimes.label.values)
            scores.append((regimes.sizes["regime"] == n, agreement, signed_f1(regimes, truth)))
        report(n, scores)
        everything += scores
    report("All", everything)


def real(_: Options) -> None:
    """Agreement between halves of the IPSL run, and the time taken on Kerala."""
    print_header("Real files", "Case", "Measure", "Value")
    if not (folder := os.environ.get("XHCCD_TEST_DATA")):
        print_row("Skipped", "XHCCD_TEST_DATA is not set", "-")
        return
    agreement = agreement_of_halves(load(Path(folder), "*_mon_IPSL-*.nc"))
    print_row("IPSL, two halves, two regimes", "Adjusted Rand index", number(agreement))
    result = load(Path(folder), "kerala_era5_*.nc").hccd.discover()
    start = time.process_time()
    result.regimes()
    print_row("Kerala", "CPU time of `regimes()`", f"{time.process_time() - start:.2f} s")


def load(folder: Path, pattern: str) -> xr.Dataset:
    """Read some of the real files."""
    parts = [xr.load_dataset(path) for path in sorted(folder.glob(f"real/{pattern}"))]
    return xr.combine_by_coords(
        parts, coords="minimal", compat="override", combine_attrs="drop_conflicts"
    )


def agreement_of_halves(monthly: xr.Dataset) -> float:
    """Compare the two regimes of each half, which is whole years long, month by month."""
    half = monthly.sizes["time"] // 24 * 12
    halves = (monthly.isel(time=slice(start, start + half)) for start in (0, half))
    return adjusted_rand_index(*(part.hccd.discover().regimes(2).label.values for part in halves))


def large(options: Options) -> None:
    """The cost of the regimes of a lazily generated globe, in which a link is off in the south."""
    ds = lazy_fields(GIGABYTES * options.scale, ONE_DEGREE)
    result = xhccd.discover(ds.assign(b=ds.b - ds.a * (ds.lat < 0)), progress=False)
    tracemalloc.start()
    label = result.regimes().label
    one_map = label.isel(time=0).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    north = np.broadcast_to(ds.lat.values[:, None] >= 0, one_map.shape).astype(int)
    print_header("Large data", "Input", "Whole label", "Memory for regimes and one map", "Rand")
    sizes = (f"{ds.nbytes / 1e9:.0f} GB", f"{label.nbytes / 1e6:,.0f} MB", f"{peak / 1e6:.0f} MB")
    print_row(*sizes, number(adjusted_rand_index(north, one_map)))


def main() -> None:
    """Print the tables."""
    rows = {row.__name__: row for row in (generated, close, real, large)}
    options = parse_options(__doc__, rows, [])
    for name in options.rows:
        rows[name](options)


if __name__ == "__main__":
    main()

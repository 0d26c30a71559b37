"""Measure speed and memory, each as a ratio taken side by side in one run."""

from __future__ import annotations

import argparse
import os
import platform
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr

import xhccd
from benchmarks import baselines, methods, real
from benchmarks.markdown import print_header, print_row
from benchmarks.options import FIRST_SEED
from benchmarks.runner import LARGE_MODEL, SMALL_MODEL, model
from benchmarks.scale_data import ONE_DEGREE, QUARTER_DEGREE, lazy_fields, open_cube, write_cube
from benchmarks.scale_probes import ONE_EFFECT, first_call_seconds, import_seconds, peak_bytes
from benchmarks.timing import take_turns

discover = partial(xhccd.discover, progress=False)


@dataclass(frozen=True)
class Run:
    """One run's size, and the folder for its files."""

    quick: bool
    folder: Path

    @property
    def repeats(self) -> int:
        return 1 if self.quick else 5

    @cached_property
    def cube(self) -> Path:
        n_time, shape = (1460, (24, 32)) if self.quick else (3650, (48, 64))
        return write_cube(self.folder / "cube.nc", n_time, shape)

    def seconds(self, *calls: Callable[[], object]) -> list[float]:
        return take_turns(*calls, repeats=self.repeats)


def _describe(ds: xr.Dataset) -> str:
    return f"{' x '.join(f'{n:,}' for n in next(iter(ds.values())).shape)}, {len(ds)} variables"


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} x" if ratio >= 20 else f"{ratio:.2f} x"


def cube(run: Run) -> None:
    """Discovery against reading the same file, and against tigramite in every cell."""
    with open_cube(run.cube) as ds:
        ours, reading = run.seconds(lambda: discover(ds), lambda: ds.std().compute())
        cells = ds.compute().stack(cell=("lat", "lon"))
    n_cells = cells.sizes["cell"]
    sample = np.random.default_rng(FIRST_SEED).choice(n_cells, 4 * run.repeats, replace=False)
    series = [cells.isel(cell=cell, drop=True).astype(float) for cell in sample]
    # tigramite gets anomalies, as its users would give it, and is not charged for them.
    series = [one.groupby("time.month") - one.groupby("time.month").mean() for one in series]
    (looping,) = run.seconds(lambda: [baselines.stationary(one, 1) for one in series])
    looping *= n_cells / len(series)
    title = f"{_describe(ds)}, float32, NetCDF in yearly chunks"
    print_header(title, "Call", "Seconds", "Ratio", "Target")
    print_row("`ds.std().compute()`", f"{reading:.2f}", "", "")
    print_row("`discover()`", f"{ours:.2f}", f"{_times(ours / reading)} the time", "<= 3, aim 2")
    label = f"tigramite's PCMCI+ per cell, one core (extrapolated from {len(series)} cells)"
    print_row(label, f"{looping:.0f}", f"xhccd is {_times(looping / ours)} faster", ">= 50")


def first_call(run: Run) -> None:
    """What the first discovery in a process costs, with and without compiled kernels on disk."""
    columns = ("Cold numba cache, s", "Warm cache, s", "Later calls, s")
    print_header("First call in a new process, with its imports", "Input", *columns)
    series = run.folder / "series.nc"
    SMALL_MODEL.generate(seed=FIRST_SEED).to_netcdf(series)
    for name, path, lazy in [("The cube", run.cube, True), ("Small model", series, False)]:
        cache = run.folder / f"numba-{path.stem}"
        probe = partial(first_call_seconds, path, lazy=lazy, tau_max=1, numba_cache=cache)
        cold, warm = probe(), probe()
        with xr.open_dataset(path, chunks={} if lazy else None) as ds:
            (later,) = run.seconds(partial(discover, ds))
        print_row(name, f"{cold:.1f}", f"{warm:.1f}", f"{later:.3f}")


def series(run: Run) -> None:
    """One series, against the paper's own package."""
    columns = ("Runs", "gldf, CPU s", "xhccd, CPU s", "Faster by", "Target")
    print_header("One series: medians over random models", "Case", *columns)
    for name, case, runs, target in [
        ("Small model", SMALL_MODEL, 4 * run.repeats, 3),
        ("Large model", LARGE_MODEL, 2 * run.repeats, 5),
        ("Small model, N = 100,000", model(n_samples=100_000), run.repeats, 12),
    ]:
        data = [case.generate(seed=FIRST_SEED + seed) for seed in range(runs)]
        both = (methods.GLDF, methods.XHCCD)
        times = [[m.run(ds, case.tau_max).seconds for m in both] for ds in [data[0], *data]]
        theirs, ours = np.median(times[1:], axis=0)
        print_row(name, runs, f"{theirs:.3f}", f"{ours:.3f}", _times(theirs / ours), f">= {target}")


def passes(run: Run) -> None:
    """Count how often a variable's chunks are read."""
    print_header("Passes over the data", "Options", "Reads per chunk", "Target")
    reads: list[None] = []

    def counted(block: np.ndarray) -> np.ndarray:
        reads.append(None)
        return block

    with open_cube(run.cube) as ds:
        data = ds["t2m"].data
        ds["t2m"].data = data.map_blocks(counted, meta=data._meta)
        for options, target in [({}, 2), ({"tau_max": 3}, 2), ({"transform": "rank"}, 3)]:
            reads.clear()
            discover(ds, **options)
            print_row(options or "default", f"{len(reads) / data.npartitions:g}", target)


def memory(run: Run) -> None:
    """Peak memory of the whole process, for files larger than that."""
    columns = ("Call", "Seconds", "Peak, GB", "Target")
    print_header("Peak memory on two threads, chunks of 25 MB", "Input", *columns)
    path = run.folder / "large.nc"
    cases = [(0.2, ONE_DEGREE)] if run.quick else [(20, ONE_DEGREE), (20, QUARTER_DEGREE)]
    for gigabytes, chunk in cases:
        ds = lazy_fields(gigabytes, chunk)
        ds.to_netcdf(path, encoding={name: {"chunksizes": chunk} for name in ds})
        name = f"NetCDF of {ds.nbytes / 1e9:.1f} GB: {_describe(ds)}"
        for call, code in [("`discover`", "xhccd.discover"), ("`effect`", ONE_EFFECT)]:
            start = time.perf_counter()
            peak = peak_bytes(f"open_cube({str(path)!r})", code)
            print_row(
                name, call, f"{time.perf_counter() - start:.0f}", f"{peak / 1e9:.2f}", "<= 1.5"
            )
        path.unlink()


def tenfold(run: Run) -> None:
    """Ten times the steps, and ten times the cells."""
    print_header("Tenfold growth, NetCDF in yearly chunks", "Input", "Seconds", "Ratio", "Target")
    n_time, (n_lat, n_lon) = (730, (8, 12)) if run.quick else (1460, (24, 32))
    sizes = [
        (n_time, (n_lat, n_lon)),
        (10 * n_time, (n_lat, n_lon)),
        (n_time, (2 * n_lat, 5 * n_lon)),
    ]
    cubes = [open_cube(write_cube(run.folder / f"{i}.nc", *size)) for i, size in enumerate(sizes)]
    times = run.seconds(*(partial(discover, ds) for ds in cubes))
    for ds, seconds, target in zip(cubes, times, ["", "<= 12", "<= 12"], strict=True):
        print_row(_describe(ds), f"{seconds:.2f}", _times(seconds / times[0]), target)
        ds.close()


def imports(run: Run) -> None:
    """Importing xhccd, which imports xarray, against xarray alone."""
    pairs = [[import_seconds(m) for m in ("xarray", "xhccd")] for _ in range(1 + run.repeats)]
    theirs, ours = np.median(pairs[1:], axis=0)
    print_header("Import", "`import xarray`, s", "`import xhccd`, s", "Ratio", "Target")
    print_row(f"{theirs:.2f}", f"{ours:.2f}", _times(ours / theirs), "<= 1.5")


def workers(run: Run) -> None:
    """A dask.distributed cluster of one worker, and of two, on a job of about a minute."""
    from distributed import Client, LocalCluster

    ds = lazy_fields(0.2 if run.quick else 7, ONE_DEGREE)
    title = f"LocalCluster, one thread per worker: {_describe(ds)}"
    print_header(title, "Workers", "Seconds", "Speed-up", "Warnings of a large graph")
    times, large = {1: 0.0, 2: 0.0}, {1: 0, 2: 0}
    # In this order, a steady drift of the machine's speed cancels.
    for n in (1, 2, 2, 1):
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with (
            LocalCluster(n_workers=n, **options) as cluster,
            Client(cluster) as client,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always")
            client.run(_load_kernels)
            _load_kernels()
            start = time.perf_counter()
            discover(ds)
            times[n] += (time.perf_counter() - start) / 2
        large[n] += sum("large graph" in str(each.message) for each in caught)
    for n, seconds in times.items():
        print_row(n, f"{seconds:.1f}", _times(times[1] / seconds), large[n])


def _load_kernels() -> None:
    discover(lazy_fields(0, (400, 8, 8)).compute(scheduler="sync"))


def width(run: Run) -> None:
    """Ten times the variables and ten times the lags, for one series and for a grid of them."""
    n_cells = 16 if run.quick else 256
    columns = ("One series, s", "Ratio", f"{n_cells} cells, s", "Ratio")
    title = "Growth with variables and lags: 2,000 steps, as many links as variables, in memory"
    print_header(title, "Variables", "`tau_max`", *columns)
    rows = []
    for n, tau_max in [(5, 1), (10 if run.quick else 50, 1), (5, 10)]:
        case = model(n_variables=n, n_links=n, tau_max=tau_max, n_samples=2000 * n_cells)
        long = case.generate(seed=FIRST_SEED)
        dims = ("lat", "lon", "time")
        side = round(n_cells**0.5)
        grid = xr.Dataset(
            {name: (dims, long[name].values.reshape(side, side, -1)) for name in long},
            coords={"lat": np.arange(side), "lon": np.arange(side), "time": np.arange(2000)},
        )
        inputs = (grid.isel(lat=0, lon=0, drop=True), grid)
        # The large cases take long enough to be timed once.
        timer = Run(run.quick or n * tau_max > 20, run.folder)
        rows.append(timer.seconds(*(partial(discover, ds, tau_max=tau_max) for ds in inputs)))
        pairs = zip(rows[-1], rows[0], strict=True)
        print_row(
            n, tau_max, *(x for now, base in pairs for x in (f"{now:.3f}", _times(now / base)))
        )


def dense(run: Run) -> None:
    """All the Canadian-city variables but the one that is collinear."""
    if real.available() and not run.quick:
        ds = real.cities().drop_vars("swe")
        print_header("A dense graph", "Input", "Seconds", "Target")
        start = time.perf_counter()
        discover(ds)
        print_row(
            f"Canadian cities: {_describe(ds)}", f"{time.perf_counter() - start:.0f}", "<= 60"
        )


ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (cube, first_call, series, passes, memory, tenfold, imports, workers, width, dense)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small inputs, timed once")
    summary = f"run only some of: {', '.join(ROWS)}"
    parser.add_argument(
        "--rows", nargs="+", choices=ROWS, default=ROWS, metavar="NAME", help=summary
    )
    options = parser.parse_args()
    print(f"xhccd {xhccd.__version__}, Python {platform.python_version()}, ", end="")
    print(f"{platform.machine()}, {os.cpu_count()} cores. Wall times unless marked as CPU.")
    if options.quick:
        print("A quick run: the inputs are too small for the targets to apply.")
    with tempfile.TemporaryDirectory() as folder:
        run = Run(options.quick, Path(folder))
        for name in options.rows:
            ROWS[name](run)


if __name__ == "__main__":
    main()

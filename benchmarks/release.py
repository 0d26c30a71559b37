"""Time this checkout beside another one, such as the last release. The two take turns."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import xhccd
from benchmarks import real
from benchmarks.markdown import print_header, print_row
from benchmarks.options import FIRST_SEED
from benchmarks.runner import SMALL_MODEL
from benchmarks.scale_probes import ROOT

TURNS = 3

# Gives the wall time of the first call, and the best of some more. Older checkouts lack options.
_TIMER = """
import inspect, sys, time, xarray as xr, xhccd
ds, known = xr.load_dataset(sys.argv[1]), inspect.signature(xhccd.discover).parameters
options, times = {k: v for k, v in eval(sys.argv[2]).items() if k in known}, []
for _ in range(int(sys.argv[3])):
    start = time.perf_counter()
    xhccd.discover(ds, **options)
    times.append(time.perf_counter() - start)
print(min(times[1:] or times))
"""


def seconds(checkout: Path, path: Path, options: dict[str, int], calls: int, cache: Path) -> float:
    """Time the first call if `calls` is one, and else the later ones."""
    command = [sys.executable, "-W", "ignore", "-c", _TIMER, str(path), repr(options), str(calls)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    return float(subprocess.check_output(command, cwd=checkout, env=environment))


def cases() -> dict[str, tuple[xr.Dataset, dict[str, int], int]]:
    """The data, the options and the number of calls. The first case has to compile."""
    found = {
        "First call after installing, Pacific": (xhccd.tutorial.pacific(), {}, 1),
        "Pacific": (xhccd.tutorial.pacific(), {}, 4),
        "Small model": (SMALL_MODEL.generate(seed=FIRST_SEED), {}, 10),
        "Generated cube, 1,460 x 24 x 32": (xhccd.synthetic.cube(seed=FIRST_SEED), {}, 5),
    }
    if real.available():
        cities = real.cities().drop_vars("swe")
        found["Kerala, `radius=0`"] = (real.kerala(), {"radius": 0}, 2)
        found["Kerala, default settings"] = (real.kerala(), {}, 2)
        found["16 variables of the Canadian cities"] = (cities[list(cities)[:16]], {}, 2)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="the other checkout")
    checkouts = (parser.parse_args().baseline.resolve(), ROOT.resolve())
    print_header("Beside the baseline", "Case", "Baseline, s", "This checkout, s", "Times faster")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case, (ds, options, calls) in cases().items():
            ds.drop_encoding().to_netcdf(folder / "data.nc")
            # A shared machine's speed drifts, so each is the best of several turns.
            turns = [
                [
                    seconds(checkout, folder / "data.nc", options, calls, folder / f"{i}-{turn}")
                    for i, checkout in enumerate(checkouts)
                ]
                for turn in range(TURNS)
            ]
            times = np.min(turns, axis=0)
            print_row(case, *(f"{own:.3g}" for own in times), f"{np.divide(*times):.2f}")


if __name__ == "__main__":
    main()

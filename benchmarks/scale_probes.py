"""Measurements that need a process of their own."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent

_IMPORT = """
import time
start = time.perf_counter()
import {module}
print(time.perf_counter() - start)
"""

_FIRST_CALL = """
import time
import xarray as xr, xhccd
ds = xr.open_dataset({path!r}, chunks={chunks})
start = time.perf_counter()
xhccd.discover(ds, tau_max={tau_max}, progress=False)
print(time.perf_counter() - start)
"""

# On Linux, getrusage would report the parent's peak if that is higher.
_PEAK_MEMORY = """
import pathlib, re, resource
import dask, xhccd
from benchmarks.scale_data import lazy_fields, open_cube
with dask.config.set(num_workers=2):
    {call}({source}, progress=False)
status = pathlib.Path("/proc/self/status")
if status.exists():
    print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""

# Four variables on a small map give the graph, which is then applied to the large one.
ONE_EFFECT = (
    "(lambda ds, **_: ds.hccd.effect(xhccd.discover(lazy_fields(0, (999, 4, 4)),"
    " assume={'required': [('a', 'b', 0), ('b', 'b', 1), ('c', 'b', 1), ('d', 'b', 1)]}),"
    " 'a', 'b', 0))"
)


def import_seconds(module: str) -> float:
    """Time an import in a new process."""
    return _run(_IMPORT.format(module=module))


def first_call_seconds(path: Path, *, lazy: bool, tau_max: int, numba_cache: Path) -> float:
    """Time a new process's first discovery. An empty `numba_cache` makes it compile."""
    script = _FIRST_CALL.format(path=str(path), chunks={} if lazy else None, tau_max=tau_max)
    return _run(script, NUMBA_CACHE_DIR=str(numba_cache))


def peak_bytes(source: str, call: str = "xhccd.discover") -> float:
    """The peak resident memory of a call on two threads. `source` is code for its input."""
    return _run(_PEAK_MEMORY.format(source=source, call=call))


def _run(script: str, **environment: str) -> float:
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return float(done.stdout.split()[-1])

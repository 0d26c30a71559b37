"""Ask one long-lived gldf process for its links."""

from __future__ import annotations

import atexit
import json
import os
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import xarray as xr

from benchmarks.metrics import Found, Links, link_set

HERE = Path(__file__).parent
DEFAULT_PYTHON = HERE.parent / ".venv-gldf" / "bin" / "python"
SETUP = (
    "Create one in the repository's root with\n"
    "    python3.12 -m venv .venv-gldf && .venv-gldf/bin/pip install gldf==0.9.0\n"
    "or set GLDF_PYTHON to an interpreter that has gldf, or leave gldf out with --methods."
)


def run_gldf(ds: xr.Dataset, tau_max: int, *, alpha: float) -> Found:
    """Run gldf on a time series or a single map, with its settings for large regimes."""
    names = [str(name) for name in ds]
    data = ds.to_dataarray().transpose(..., "variable").values
    worker = _worker(os.environ.get("GLDF_PYTHON", str(DEFAULT_PYTHON)))
    assert worker.stdin and worker.stdout
    request = {"data": data.tolist(), "tau_max": tau_max, "alpha": alpha}
    # A dead worker shows below, as an empty reply.
    with suppress(BrokenPipeError):
        print(json.dumps(request), file=worker.stdin, flush=True)
    if not (line := worker.stdout.readline()):
        raise SystemExit(f"The gldf process stopped; it needs a working environment. {SETUP}")
    reply = json.loads(line)
    if reply["links"] is None:
        return Found(None, reply["seconds"])
    named = {
        part: link_set((names[i], names[j], lag) for i, j, lag in triples)
        for part, triples in reply["links"].items()
    }
    return Found(Links(**named), reply["seconds"])


@cache
def _worker(python: str) -> subprocess.Popen[str]:
    if shutil.which(python) is None:
        raise SystemExit(f"gldf needs its own Python environment, and {python} is missing. {SETUP}")
    # -P keeps this folder off the path, where statistics.py would hide the standard module.
    command = [python, "-P", str(HERE / "gldf_worker.py")]
    worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(worker.communicate)
    return worker

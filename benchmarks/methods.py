"""The methods under comparison, behind one signature."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

import xhccd
from benchmarks import baselines
from benchmarks.gldf_client import run_gldf
from benchmarks.metrics import Found, Links, links_of_table


@dataclass(frozen=True)
class Method:
    """Maps a Dataset and tau_max to links. Answers are `cached` unless they are xhccd's."""

    name: str
    run: Callable[[xr.Dataset, int], Found]
    cached: bool


def _timed(find: Callable[[xr.Dataset, int], Links | None]) -> Callable[[xr.Dataset, int], Found]:
    def run(ds: xr.Dataset, tau_max: int) -> Found:
        start = time.process_time()
        links = find(ds, tau_max)
        return Found(links, time.process_time() - start)

    return run


def _xhccd(name: str, **options: Any) -> Method:
    def find(ds: xr.Dataset, tau_max: int) -> Links:
        # Independent samples get the paper's algorithm for them, even on a time axis.
        settings: dict[str, Any] = {"method": "auto" if tau_max else "pc-stable"} | options
        return links_of_table(xhccd.discover(ds, tau_max=tau_max, **settings).links)

    return Method(name, _timed(find), cached=False)


XHCCD = _xhccd("xhccd", preset="calibrated")
XHCCD_PAPER = _xhccd("xhccd-paper", preset="paper")
XHCCD_GENERIC = _xhccd("xhccd-paper-generic", preset="paper-generic")
XHCCD_PCMCI = _xhccd("xhccd-paper-pcmci", preset="paper", method="pcmci", tau_min=1)
GLDF = Method("gldf", partial(run_gldf, alpha=baselines.ALPHA), cached=True)
STATIONARY = Method("stationary-pcmci+", _timed(baselines.stationary), cached=True)
SLIDING_WINDOW = Method("sliding-window", _timed(baselines.sliding_window), cached=True)
K_MEANS = Method("k-means", _timed(baselines.k_means), cached=True)
REGIME_PCMCI = Method("regime-pcmci", _timed(baselines.regime_pcmci), cached=True)

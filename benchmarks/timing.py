"""Time calls side by side."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np


def take_turns(*calls: Callable[[], object], repeats: int) -> list[float]:
    """Each call's median wall time. The calls take turns, after a round that is not timed."""
    times = np.empty((1 + repeats, len(calls)))
    for turn, which in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[which]()
        times[turn, which] = time.perf_counter() - start
    return list(np.median(times[1:], axis=0))

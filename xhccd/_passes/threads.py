"""Share work that releases the GIL among the cores of this machine."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Part of such work is Python's, which more threads would only queue up for. Set by judgement.
MAX_THREADS = 8
# About 0.5 ms of work, thrice the cost of starting a thread.
_VALUES_PER_THREAD = 400_000
_SHARING = threading.Lock()


def n_threads() -> int:
    """One if the cores are taken: by dask, if this is not the main thread, or by a caller."""
    if _SHARING.locked() or threading.current_thread() is not threading.main_thread():
        return 1
    return min(int(numba.config.NUMBA_NUM_THREADS), MAX_THREADS)  # type: ignore[attr-defined]


def in_threads(
    function: Callable[[_Item], _Result], items: Sequence[_Item], values: float = math.inf
) -> list[_Result]:
    """Map in order. An error or an interrupt stops the work after the items under way.

    Work that may be too little to share says about how many `values` it goes through in all.
    """
    if values < 2 * _VALUES_PER_THREAD or (n_helpers := min(n_threads(), len(items)) - 1) < 1:
        return [function(item) for item in items]
    waiting, results = list(enumerate(items))[::-1], {}

    def work() -> None:
        try:
            while True:
                try:
                    place, item = waiting.pop()
                except IndexError:
                    return
                results[place] = function(item)
        finally:
            waiting.clear()

    with _SHARING, ThreadPoolExecutor(n_helpers) as pool:
        helpers = [pool.submit(work) for _ in range(n_helpers)]
        work()
    for helper in helpers:
        helper.result()
    return [results[place] for place in range(len(items))]

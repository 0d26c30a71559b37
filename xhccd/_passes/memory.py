"""Give freed memory back to the system during a long pass.

glibc keeps freed blocks of under 32 MB for later, apart for each thread. Chunks and their sums are
of that size, and at 0.25 degrees it would keep 0.7 GB of them.
"""

from __future__ import annotations

import ctypes
import sys
import time
from collections.abc import Callable
from functools import cache

# A release takes some milliseconds, and the memory must then be fetched again.
_SECONDS_APART = 0.25


class Releaser:
    """Call it as often as is handy. It acts only now and then, and so never in a short pass."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self) -> None:
        if time.monotonic() - self._last > _SECONDS_APART and (trim := _malloc_trim()):
            trim(ctypes.c_size_t(0))
            self._last = time.monotonic()


@cache
def _malloc_trim() -> Callable[[ctypes.c_size_t], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None

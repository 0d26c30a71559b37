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

# A pass of fewer seconds has read too little to matter, and would only fetch the memory again.
_SHORT_PASS = 2.0
# Releases lie this many seconds apart, which is about one task, and this many times their length.
_PAUSE, _PAUSE_FACTOR = 0.02, 4


class Releaser:
    """Call it as often as is handy. It acts only when a release is due."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _SHORT_PASS

    def __call__(self) -> None:
        if (start := time.monotonic()) > self._due and (trim := _malloc_trim()):
            trim(ctypes.c_size_t(0))
            end = time.monotonic()
            self._due = end + max(_PAUSE, _PAUSE_FACTOR * (end - start))


@cache
def _malloc_trim() -> Callable[[ctypes.c_size_t], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None

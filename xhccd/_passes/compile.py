"""Compile the kernels: loops over plain arrays that know nothing of xarray or dask."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

REORDER = {"reassoc", "contract"}
"""As `fastmath`, lets sums be vectorised but keeps NaN and infinity meaningful."""


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile on first use, release the GIL, and keep the code on disk if that is possible."""

    def compiled(function: _Function) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:
            # numba found no folder to write to, so each process compiles anew.
            return numba.njit(nogil=True, **options)(function)

    return compiled

"""Compile the kernels: loops over plain arrays that know nothing of xarray or dask."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numba

from xhccd._loading import collector_paused

_Function = TypeVar("_Function", bound=Callable[..., Any])

REORDER = {"reassoc", "contract"}
"""As `fastmath`, lets sums be vectorised but keeps NaN and infinity meaningful."""


def kernel(*, in_place: bool = False, **options: Any) -> Callable[[_Function], _Function]:
    """Compile on first use, release the GIL, and keep the code on disk if that is possible.

    A kernel that works `in_place` makes and returns no array. It needs no reference counts, so it
    compiles faster and its views are free. Every kernel delays a new user's first call by some
    tenths of a second, and again for each NumPy function or other kernel that it calls.
    """
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    if in_place:
        options.update(_nrt=False, no_rewrites=True)

    def compiled(function: _Function) -> Any:
        try:
            code = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            # numba found no folder to write to, so each process compiles anew.
            code = numba.njit(**options)(function)
        # The first call compiles, or loads what was kept.
        is_first = True

        @wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal is_first
            if not is_first:
                return code(*arguments)
            is_first = False
            with collector_paused():
                return code(*arguments)

        return call

    return compiled

"""Build and run the dask graph of a pass. Imported only for lazy input."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from xhccd._passes.pieces import TIME, Box, Chunking, cut, is_lazy
from xhccd._passes.progress import progress_bar

Key = Hashable


class TaskGraph:
    """Tasks on top of the input's chunks.

    The input's graph is optimised before any task is added, and never again, so that no fusion
    can make two tasks each read the same chunk.
    """

    def __init__(self, arrays: Sequence[Any], chunking: Chunking) -> None:
        self._token = uuid.uuid4().hex
        self._spans = chunking.spans
        self._arrays = [_rechunked(a, chunking) if is_lazy(a) else a for a in arrays]
        lazy = list(filter(is_lazy, self._arrays))
        self._get = get_scheduler(collections=lazy)
        merged = HighLevelGraph.merge(*(array.__dask_graph__() for array in lazy))
        keys = list(flatten([array.__dask_keys__() for array in lazy]))
        self._tasks = dict(da.Array.__dask_optimize__(merged, keys))

    @property
    def client(self) -> Any | None:
        """The dask.distributed client that will run the tasks, if any."""
        owner = getattr(self._get, "__self__", None)
        distributed = sys.modules.get("distributed")
        return owner if distributed and isinstance(owner, distributed.Client) else None

    def add(self, name: str, function: Callable[..., Any], *inputs: Any) -> Key:
        """Add a task whose arguments are the results of other tasks, or lists of them."""
        return self._put(name, (function, *inputs))

    def constant(self, value: Any) -> Key:
        """Hold an array or an object (not a tuple or list) once, however many tasks use it.

        It is data and not a task, which the scheduler might leave until all chunks are in memory.
        """
        return self._put("constant", value)

    def _put(self, name: str, node: Any) -> Key:
        key = (f"{name}-{self._token}", len(self._tasks))
        self._tasks[key] = node
        return key

    def chunks(self, box: Box, span: int) -> list[Key]:
        """The key of each array's part in one piece."""
        position = (box.position[0], span, *box.position[1:])
        return [
            (array.name, *(i if n > 1 else 0 for i, n in zip(position, array.shape, strict=True)))
            if is_lazy(array)
            else self.constant(cut(array, box, self._spans[span]))
            for array in self._arrays
        ]

    def compute(self, keys: list[Key], pieces: list[Key], title: str | None) -> list[Any]:
        """Run on the active scheduler and return the results. The bar counts `pieces`."""
        if self.client is not None:
            return self.client.gather(self.submit(keys, pieces, title))
        counted = set(pieces)
        tasks, _ = dask.optimization.cull(self._tasks, keys)
        with progress_bar(title, len(pieces)) as advance:
            bar = (None, None, None, lambda key, *_: key in counted and advance(), None)
            return list(self._get(tasks, keys, callbacks=[*Callback.active, bar]))

    def submit(self, keys: list[Key], pieces: list[Key], title: str | None) -> list[Any]:
        """Run on the cluster and return finished futures, which it recomputes if it loses them."""
        from distributed import as_completed

        # A future of a piece would pin its result in memory; that of a receipt pins nothing.
        receipts = [self.add("receipt", _discard, key) for key in pieces] if title else []
        tasks, _ = dask.optimization.cull(self._tasks, keys + receipts)
        futures = self._get(tasks, keys + receipts, sync=False)
        try:
            with progress_bar(title, len(futures)) as advance:
                for future in as_completed(futures, loop=futures[0].client.loop):
                    if future.status in ("error", "cancelled"):
                        future.result()
                    advance()
        except BaseException:
            futures[0].client.cancel(futures)
            raise
        return futures[: len(keys)]


def _rechunked(array: Any, chunking: Chunking) -> Any:
    sides = zip(chunking.chunks, array.shape, strict=True)
    return array.rechunk(tuple(sizes if n > 1 else (1,) for sizes, n in sides), method="tasks")


def last_steps(count: int, chunks: Sequence[Any]) -> list[Any]:
    """Copy the end of a piece, so that the piece itself can be released."""
    end = (slice(None),) * TIME + (slice(-count, None),)
    return [np.array(chunk[end], subok=True) for chunk in chunks]


def _discard(value: Any) -> None:
    return None

"""Build and run the dask graph of a pass. Imported only for lazy input.

All that relies on dask's inner workings is in this file and in `cluster.py`.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask
import dask.array as da
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from xhccd._passes.cluster import client_of, read_in_one_place, send_ahead
from xhccd._passes.memory import Releaser
from xhccd._passes.pieces import Box, Chunking, cut, is_lazy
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
        self._client = client_of(lazy)
        self._pieces: list[Key] = []
        self._constants: list[Key] = []
        self._reads: dict[tuple[tuple[int, ...], int], Key] = {}

    def add(self, name: str, function: Callable[..., Any], *inputs: Any) -> Key:
        """Add a task whose arguments are the results of other tasks, or lists of them."""
        key = self._put(name, (function, *inputs))
        if name == "piece":
            self._pieces.append(key)
        return key

    def constant(self, value: Any) -> Key:
        """Hold an array or an object (not a tuple or list) once, however many tasks use it.

        It is data and not a task, which the scheduler might leave until all chunks are in memory.
        """
        self._constants.append(self._put("constant", value))
        return self._constants[-1]

    def _put(self, name: str, node: Any) -> Key:
        key = (f"{name}-{self._token}", len(self._tasks))
        self._tasks[key] = node
        return key

    def chunks(self, box: Box, span: int) -> Key | list[Key]:
        """Stands for the list of each array's part in one piece."""
        if self._client is None:
            return self._parts(box, span)
        if (box.position, span) not in self._reads:
            self._reads[box.position, span] = self.add("read", list, self._parts(box, span))
        return self._reads[box.position, span]

    def _parts(self, box: Box, span: int) -> list[Key]:
        position = (box.position[0], span, *box.position[1:])
        return [
            (array.name, *(i if n > 1 else 0 for i, n in zip(position, array.shape, strict=True)))
            if is_lazy(array)
            else self.constant(cut(array, box, self._spans[span]))
            for array in self._arrays
        ]

    def compute(self, keys: list[Key], remote: Sequence[bool], title: str | None) -> list[Any]:
        """Run on the active scheduler. On a cluster, the `remote` results come as futures."""
        if self._client is not None:
            futures = zip(self._submit(keys, title), remote, strict=True)
            return [future if stays else future.result() for future, stays in futures]
        counted, release = set(self._pieces), Releaser()
        tasks, _ = dask.optimization.cull(self._tasks, keys)
        with progress_bar(title, len(counted)) as advance:

            def after_task(key: Key, *_: object) -> None:
                release()
                if key in counted:
                    advance()

            own = (None, None, None, after_task, None)
            return list(self._get(tasks, keys, callbacks=[*Callback.active, own]))

    def _submit(self, keys: list[Key], title: str | None) -> list[Any]:
        """Run on the cluster and return finished futures, which it recomputes if it loses them."""
        from distributed import as_completed

        # A future of a piece would pin its result in memory; that of a receipt pins nothing.
        receipts = [self.add("receipt", _discard, key) for key in self._pieces] if title else []
        tasks, needs = dask.optimization.cull(self._tasks, keys + receipts)
        read_in_one_place(tasks, needs, [key for key in self._reads.values() if key in tasks])
        tasks |= send_ahead(self._client, {k: tasks[k] for k in self._constants if k in tasks})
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


def _discard(value: Any) -> None:
    return None

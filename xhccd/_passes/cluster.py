"""Find the dask.distributed client, and keep values from travelling between its workers."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import dask
from dask.base import get_scheduler
from dask.core import get, istask, reverse_dict

_Key = TypeVar("_Key")

# A scheduler answers nobody while it unpacks a graph, and dask warns from 10 MB.
_PARCEL_BYTES = 2**22
# More tasks for one chunk are a computation, which the cluster should be left to spread.
_TASKS_PER_CHUNK = 4


def client_of(collections: Sequence[Any] = (), scheduler: str | None = None) -> Any | None:
    """The client that would compute these collections, if any."""
    run = get_scheduler(scheduler=scheduler, collections=list(collections))
    owner, distributed = getattr(run, "__self__", None), sys.modules.get("distributed")
    return owner if distributed and isinstance(owner, distributed.Client) else None


def as_arguments(values: Sequence[Any], scheduler: str | None) -> list[Any]:
    """Stand-ins by which delayed calls can share some large objects, on any scheduler."""
    client = client_of(scheduler=scheduler)
    sent = send_ahead(client, dict(enumerate(values))) if client else {}
    return [
        sent[place] if place in sent else dask.delayed(value, pure=False, traverse=False)
        for place, value in enumerate(values)
    ]


def send_ahead(client: Any, values: Mapping[_Key, Any]) -> dict[_Key, Any]:
    """Futures in place of the largest values, until the rest fit into a graph.

    They go as tasks, in parcels. Scattered data would be lost with the worker that holds them.
    """
    from distributed import wait

    # The largest are pickled again below, so that only one copy is held at a time.
    sizes = {key: len(cloudpickle.dumps(value)) for key, value in values.items()}
    left, futures = sum(sizes.values()), {}
    for key in sorted(sizes, key=lambda key: -sizes[key]):
        if left <= _PARCEL_BYTES:
            break
        packed = cloudpickle.dumps(values[key])
        starts = range(0, len(packed), _PARCEL_BYTES)
        parcels = [client.submit(bytes, packed[i : i + _PARCEL_BYTES], pure=False) for i in starts]
        futures[key], left = client.submit(_unpack, parcels, pure=False), left - sizes[key]
    wait(list(futures.values()))
    return futures


def _unpack(parcels: list[bytes]) -> Any:
    return pickle.loads(b"".join(parcels))


def read_in_one_place(
    tasks: dict[Any, Any], needs: Mapping[Any, Collection[Any]], reads: Collection[Any]
) -> None:
    """Move into each of the `reads` the tasks that it alone needs.

    A scheduler would give the variables' chunks to different workers, and then send them to one.
    """
    from distributed import futures_of

    needed_by = reverse_dict({key: set(own) for key, own in needs.items()})

    def can_move(key: Any) -> bool:
        """Only the scheduler can stand a value in for a future."""
        known = all(each in needs for each in getattr(tasks[key], "dependencies", ()))
        return known and istask(tasks[key]) and not futures_of(tasks[key])

    for read in reads:
        inside, most = {read}, 1 + _TASKS_PER_CHUNK * len(needs[read])
        while len(inside) <= most:
            outside = list({each for key in inside for each in needs[key]} - inside)
            if not (more := [k for k in outside if needed_by[k] <= inside and can_move(k)]):
                own = {key: tasks.pop(key) for key in inside}
                tasks[read] = (partial(_compute, own, read, outside), outside)
                break
            inside.update(more)


def _compute(tasks: dict[Any, Any], key: Any, inputs: list[Any], values: list[Any]) -> Any:
    given = {name: (partial(values.__getitem__, place),) for place, name in enumerate(inputs)}
    return get(tasks | given, [key])[0]

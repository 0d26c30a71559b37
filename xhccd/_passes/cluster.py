"""Find the dask.distributed client, and put values on its workers."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import cloudpickle
import dask
from dask.base import get_scheduler

_Key = TypeVar("_Key")

# A scheduler answers nobody while it unpacks a graph, and dask warns from 10 MB.
_PARCEL_BYTES = 2**22


def client_of(collections: Sequence[Any] = (), scheduler: str | None = None) -> Any | None:
    """The client that would compute these collections, if any."""
    get = get_scheduler(scheduler=scheduler, collections=list(collections))
    owner, distributed = getattr(get, "__self__", None), sys.modules.get("distributed")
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

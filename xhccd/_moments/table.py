"""The moment table, in this process or in slabs on a cluster's workers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xhccd._arrays import Floats
from xhccd._moments.partial import Grouping, Pooling, n_groups, scatter, touched
from xhccd._moments.terms import Terms
from xhccd._passes.pieces import even_slices
from xhccd._passes.threads import in_threads

# Sums of this much of the table are still in the cache when they are used.
_VALUES_A_TURN, _FEWEST_ENTRIES = 2**20, 8


@dataclass(frozen=True, eq=False)
class Slab:
    """All entries and time blocks of a range of patches."""

    patches: slice
    sums: Any
    """A C-contiguous array, or a dask.distributed future of one."""

    @property
    def is_remote(self) -> bool:
        return not isinstance(self.sums, np.ndarray)

    def apply(self, function: Callable[[Floats], Any]) -> Any:
        """Run a function where the sums are. Return its result, or a future of it."""
        if self.is_remote:
            return self.sums.client.submit(function, self.sums, pure=False)
        return function(self.sums)


@dataclass(frozen=True, eq=False)
class MomentTable:
    """Area-weighted cross-products of the terms, (entry, time block, patch)."""

    shape: tuple[int, int, int]
    terms: Terms
    slabs: tuple[Slab, ...]
    step_has_data: NDArray[np.bool_]
    """For each step: some sample is selected by the mask and has all variables at lag 0."""
    cell_has_data: NDArray[np.bool_]
    """The same for each cell."""
    present: NDArray[np.bool_] | None
    """The same for each (step, cell). None if it is the product of the two, or too large."""

    def pool(self, groupings: Sequence[tuple[NDArray[Any], NDArray[Any]]]) -> list[Floats]:
        """For each pair of labels of time blocks and patches (-1 skips), the sums of the groups."""
        pairs = [(np.asarray(a, np.intp), np.asarray(c, np.intp)) for a, c in groupings]
        if any((len(times), len(patches)) != self.shape[1:] for times, patches in pairs):
            raise ValueError(
                f"Groupings must label {self.shape[1]} blocks, {self.shape[2]} patches."
            )
        if not self.slabs[0].is_remote:
            return Pooling(pairs)(self.slabs[0].sums)
        # Each slab returns only the groups that it touches.
        jobs = []
        for slab in self.slabs:
            own = [touched(patches[slab.patches]) for _, patches in pairs]
            local = [(times, places) for (times, _), (_, places) in zip(pairs, own, strict=True)]
            jobs.append(([groups for groups, _ in own], slab.apply(Pooling(local))))
        totals = [np.zeros((self.shape[0], n_groups(a), n_groups(c))) for a, c in pairs]
        for groups, future in jobs:
            for total, columns, sums in zip(totals, groups, future.result(), strict=True):
                scatter(sums, np.arange(total.shape[1]), columns, total)
        return totals

    def pool_in_turns(
        self, groupings: Sequence[Grouping], take: Callable[[slice, list[Floats]], None]
    ) -> None:
        """As `pool`, but hand some entries at a time to `take`, which may run in threads."""
        if self.slabs[0].is_remote:
            take(slice(None), self.pool(groupings))
            return
        pooling, sums = Pooling(groupings), self.slabs[0].sums
        turns = even_slices(len(sums), max(_VALUES_A_TURN // sums[0].size, _FEWEST_ENTRIES))
        in_threads(lambda own: take(own, pooling(sums[own])), turns, sums.size)

    def map_patches(self, func: Callable[..., NDArray[Any]], *along: NDArray[Any]) -> NDArray[Any]:
        """Apply `func` to slabs (entry, block, some patches); join the results on their last axis.

        It also gets the same patches of each array in `along`, whose last axis is the patches.
        """
        results = [
            slab.apply(partial(_call, func, [array[..., slab.patches] for array in along]))
            for slab in self.slabs
        ]
        if not self.slabs[0].is_remote:
            return results[0]
        return np.concatenate(results[0].client.gather(results), axis=-1)

    def take(self, patches: slice) -> MomentTable:
        """The table of a range of patches. What is known of steps and cells is left as it is."""
        start, stop, step = patches.indices(self.shape[2])
        if step != 1 or stop <= start:
            raise ValueError(f"Expected a range of one or more adjacent patches, not {patches}.")
        slabs = []
        for slab in self.slabs:
            first, last = max(start, slab.patches.start), min(stop, slab.patches.stop)
            if first < last:
                own = slice(first - slab.patches.start, last - slab.patches.start)
                sums = slab.apply(partial(_take_patches, own))
                slabs.append(Slab(slice(first - start, last - start), sums))
        return replace(self, shape=(*self.shape[:2], stop - start), slabs=tuple(slabs))


def _call(func: Callable[..., NDArray[Any]], along: list[NDArray[Any]], sums: Floats) -> Any:
    return func(sums, *along)


def _take_patches(patches: slice, sums: Floats) -> Floats:
    return np.ascontiguousarray(sums[..., patches])

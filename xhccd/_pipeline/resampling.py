"""Repeat a discovery on parts of the moment table, to see how far each claim can be trusted.

Stretches are drawn without replacement. A stretch drawn twice would pass for two replicates that
agree, and the tests would take the added scatter between blocks for a change.

References
----------
Meinshausen and Buehlmann (2010), Stability selection, J. R. Stat. Soc. B 72, 417-473.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Bools, Floats
from xhccd._blocks.stretches import Stretches, find_stretches
from xhccd._errors import InputError
from xhccd._links import Link
from xhccd._marked.direction import Directions
from xhccd._moments.table import Slab
from xhccd._notes import warning
from xhccd._passes.progress import progress_bar
from xhccd._pipeline.options import Options
from xhccd._pipeline.prepared import Prepared
from xhccd._pipeline.statistics import statistics_of
from xhccd._search import Finding, Graphs, repeat
from xhccd._search.backends import Search

# The share of the stretches in a resample: as many as a bootstrap sample holds distinct ones.
_SHARE = 1 - 1 / math.e
# Each running resample holds a copy of the table. A round holds this many bytes of them at most,
# within these numbers of resamples, and moves the progress bar.
_ROUND_BYTES, _ROUND = 2**29, (2, 32)

Findings = dict[Link, Finding]


class Confidence(NamedTuple):
    confidence: float = math.nan
    mark_confidence: float = math.nan
    kind_confidence: float = math.nan


def resample(
    prepared: Prepared,
    search: Search,
    options: Options,
    graphs: Graphs,
    directions: Directions | None,
    scheduler: str | None,
) -> tuple[dict[Link, Confidence], list[str]]:
    """Give the confidence of each link, and notes on how it was found."""
    if not options.resamples or not graphs.union:
        return {}, []
    import dask

    from xhccd._passes.cluster import as_arguments

    table, count = prepared.table, int(options.resamples)
    stretches = find_stretches(prepared.partition, prepared.layout, table.step_has_data)
    job = _Job(prepared, search, options.min_strength, graphs, directions, stretches)
    # A table that is on the workers is scored there, from threads of this process.
    scheduler = scheduler or ("threads" if table.slabs[0].is_remote else None)
    size = int(np.clip(_ROUND_BYTES // (8 * math.prod(table.shape)), *_ROUND))
    (shared,), found = as_arguments([job], scheduler), []
    title = "Resamples" if options.shows_progress else None
    with progress_bar(title, count, "resample") as advance:
        for start in range(0, count, size):
            seeds = range(start, min(start + size, count))
            tasks = [dask.delayed(_Job.run, pure=False)(shared, seed) for seed in seeds]
            for findings in dask.compute(*tasks, scheduler=scheduler):
                found += [] if findings is None else [findings]
                advance()
    return _confidence(graphs, found), [_note(stretches, len(found), count)]


class _Job:
    """The work of any resample. Not a dataclass, which dask would take apart."""

    def __init__(
        self,
        prepared: Prepared,
        search: Search,
        min_strength: float,
        graphs: Graphs,
        directions: Directions | None,
        stretches: Stretches,
    ) -> None:
        self._prepared, self._search, self._min_strength = prepared, search, min_strength
        self._graphs, self._stretches = graphs, stretches
        self._directions = directions and directions.detached(graphs.changes.tests.values())

    def run(self, seed: int) -> Findings | None:
        """Return None if the resample is too small for the tests."""
        count = self._stretches.count
        kept = np.random.default_rng(seed).permutation(count) < math.floor(_SHARE * count + 0.5)
        n_pairs = max(len(self._search.candidates), 1)
        try:
            part = _within(self._prepared, self._stretches, kept)
            test = statistics_of(part, self._min_strength, n_pairs).test
            directions = self._directions and self._directions.within(kept)
            return repeat(self._graphs, test, self._search, directions)
        except InputError:
            return None


def _within(prepared: Prepared, stretches: Stretches, kept: Bools) -> Prepared:
    """The data as if a mask had selected some stretches."""
    table, partition, samples = prepared.table, prepared.partition, prepared.samples
    times, patches = (np.ones(n, bool) for n in partition.shape)
    (patches if stretches.in_space else times)[:] = kept[stretches.labels]
    steps, cells = times[partition.time_blocks], patches[partition.patches]
    slabs = tuple(
        Slab(slab.patches, slab.apply(partial(_masked, times, patches[slab.patches])))
        for slab in table.slabs
    )
    table = replace(
        table,
        slabs=slabs,
        step_has_data=table.step_has_data & steps,
        cell_has_data=table.cell_has_data & cells,
        present=None,
    )
    if samples is not None:
        _, step, cell = np.unravel_index(samples.targets, samples.values.shape[1:])
        samples = replace(samples, targets=samples.targets[steps[step] & cells[cell]])
    return replace(prepared, table=table, samples=samples)


def _masked(times: Bools, patches: Bools, sums: Floats) -> Floats:
    return sums * np.outer(times, patches)


def _confidence(graphs: Graphs, resamples: list[Findings]) -> dict[Link, Confidence]:
    def share(count: int, total: int) -> float:
        return count / total if total else math.nan

    confidence = {}
    for link, mark in graphs.union.items():
        seen = [findings[link] for findings in resamples if link in findings]
        changing = link in graphs.changes.tests
        confidence[link] = Confidence(
            share(len(seen), len(resamples)),
            share(sum(finding.mark == mark for finding in seen), len(seen)),
            share(sum(finding.changing == changing for finding in seen), len(seen)),
        )
    return confidence


def _note(stretches: Stretches, done: int, count: int) -> str:
    if done < count:
        rests = f"rests on the other {done}" if done else "is missing"
        return warning(
            f"{count - done} of the {count} resamples hold too few data to be analysed, so the "
            f"confidence {rests}. A longer record, or a smaller tau_max, would help."
        )
    units = "parts of the map" if stretches.in_space else "stretches of the record"
    if stretches.years:
        units = "years" if stretches.years == 1 else f"runs of {stretches.years} years"
    return (
        f"Confidence is a share of {count} resample{'s' * (count > 1)}, each a random "
        f"{_SHARE:.0%} of the {stretches.count} {units}. It shows how stable a claim is, and "
        "cannot show that the method's assumptions hold."
    )

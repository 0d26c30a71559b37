"""Read the data, and keep what the tests need of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from xhccd._anomalies import Anomalies, fit_anomalies
from xhccd._arrays import Floats, Labels
from xhccd._blocks import Partition, choose_pattern, fit_partition, make_layout
from xhccd._blocks.partition import block_centres, finer_stretches
from xhccd._input import Fields
from xhccd._marked.fit_bias import FitBias
from xhccd._marked.paper import HYPERPARAMETERS, Samples
from xhccd._moments import MomentTable, load_samples, moment_table, n_entries
from xhccd._pipeline.limits import check_length, check_size, n_samples, n_targets
from xhccd._pipeline.options import Options
from xhccd.patterns import Layout, Pattern

# The moment table gets an eighth of the data's size, within these bounds. Data too large for one
# machine get a hundredth. The scheduler has no say, so that it cannot change the result.
_TABLE_BYTES = (64 * 2**20, 160 * 2**20)
# Above this many samples, a pattern is tried out before the first pass.
_LONG_WORK = 2_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """All that the tests use. With the default preset it holds none of the data of a record."""

    names: tuple[str, ...]
    layout: Layout
    pattern: Pattern | None
    partition: Partition
    table: MomentTable
    log_scale: Floats
    """Shape (variables, patches); see `Anomalies.log_scale`."""
    indices: frozenset[int]
    """Variables that lack the space axes of the others."""
    fit: FitBias
    samples: Samples | None
    """For a single map and for the paper's tests."""
    notes: tuple[str, ...]

    def take(self, patches: slice) -> Study:
        """The study of a range of patches."""
        partition, samples = self.partition.take(patches), self.samples
        if samples is not None:
            inside = partition.patches[samples.targets % self.layout.n_cells] >= 0
            samples = replace(samples, targets=samples.targets[inside])
        return replace(
            self,
            partition=partition,
            table=self.table.take(patches),
            log_scale=self.log_scale[:, patches],
            samples=samples,
        )


def prepare(
    fields: Fields, options: Options, max_lag: int, tiles: Labels | None = None
) -> tuple[Fields, Study]:
    """Make both passes over the data. The fields come back with their stamps paired."""
    # One lag is always kept, to measure how persistent each variable is.
    max_lag = max(max_lag, int(fields.steps.has_time))
    check_length(fields, max_lag, len(fields.steps) - max_lag)
    check_size(fields, max_lag, options.preset)
    layout = make_layout(fields)
    pattern = choose_pattern(options.pattern, layout)
    if n_samples(fields) > _LONG_WORK:
        fit_partition(pattern, layout, np.ones(layout.n_cells, bool), max_blocks=1024)

    anomalies = fit_anomalies(
        fields,
        anomalies=options.anomalies,
        transform=options.transform,
        progress=options.shows_progress,
    )
    if anomalies.fields is not fields:
        fields, layout = anomalies.fields, make_layout(anomalies.fields)
        pattern = choose_pattern(options.pattern, layout)
    # Only now are gaps told from the stamps of other variables.
    check_length(fields, max_lag, n_targets(fields, max_lag))

    # A user's score is defined on blocks of the paper's size, so no smaller ones are made.
    block = HYPERPARAMETERS[options.preset].regime_size(len(fields.names)) if options.score else 1
    max_blocks = _table_bytes(fields) // (8 * n_entries(len(fields.names), max_lag))

    def tabulate(stretches: Labels | None) -> tuple[Partition, MomentTable]:
        partition = fit_partition(
            pattern,
            layout,
            anomalies.usable,
            max_blocks=max_blocks,
            tiles=tiles,
            stretches=stretches,
            min_samples=block,
        )
        return partition, moment_table(
            fields,
            anomalies,
            time_blocks=partition.time_blocks,
            patches=partition.patches,
            max_lag=max_lag,
            progress=options.shows_progress,
        )

    partition, table = tabulate(None)
    # Only this pass shows which steps the mask and the missing values leave.
    if (stretches := finer_stretches(partition, table.step_has_data, block)) is not None:
        partition, table = tabulate(stretches)
    needs_samples = len(fields.steps) == 1 or options.preset != "calibrated"
    lacks_space = (array[0, 0].size == 1 < layout.n_cells for array in fields.arrays)
    return fields, Study(
        names=fields.names,
        layout=layout,
        pattern=pattern,
        partition=partition,
        table=table,
        log_scale=block_centres(anomalies.log_scale.T, partition.patches).T,
        indices=frozenset(i for i, lacks in enumerate(lacks_space) if lacks),
        fit=FitBias.of(anomalies.basis if anomalies.per_series else None, max_lag),
        samples=_samples(fields, anomalies, max_lag) if needs_samples else None,
        notes=(*fields.notes, *anomalies.notes, *_note_gaps(fields, max_lag)),
    )


def _table_bytes(fields: Fields) -> int:
    size = 4 * len(fields.names) * n_samples(fields)
    return max(min(size // 8, _TABLE_BYTES[1]), _TABLE_BYTES[0], size // 100)


def _samples(fields: Fields, anomalies: Anomalies, max_lag: int) -> Samples:
    values = load_samples(fields, anomalies)
    selected = anomalies.usable
    if fields.mask is not None:
        full = np.broadcast_to(np.asarray(fields.mask), (*values.shape[1:3], *fields.cells.shape))
        selected = selected & full.reshape(values.shape[1:])
    return Samples.select(values, selected, fields.steps.index, max_lag)


def _note_gaps(fields: Fields, max_lag: int) -> list[str]:
    steps, usable = len(fields.steps), n_targets(fields, max_lag)
    if usable >= steps - max_lag:
        return []
    return [
        f"No lag bridges a gap in time, so {usable:,} of the {steps:,} steps serve as targets: "
        f"those with {max_lag} step{'s' * (max_lag > 1)} before them."
    ]

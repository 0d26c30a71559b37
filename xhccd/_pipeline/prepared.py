"""What is asked of the data, and what the passes keep of them to answer it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, TypeVar

from xhccd._anomalies import Anomalies
from xhccd._arrays import Floats, Labels
from xhccd._blocks import Partition, fit_partition
from xhccd._blocks.partition import block_centres, finer_stretches
from xhccd._indicators.transport import Movement, movement_of
from xhccd._input import Fields
from xhccd._links import Link, Rest
from xhccd._marked.fit_bias import FitBias
from xhccd._moments import MomentTable, Samples, Terms, target_steps
from xhccd._pipeline.limits import n_samples
from xhccd._probe.shapes import Shapes
from xhccd.patterns import Layout, Pattern

if TYPE_CHECKING:
    from xhccd._pipeline.findings import Findings
    from xhccd._pipeline.presets import Preset

Answer = TypeVar("Answer")

# The moment table gets an eighth of the data's size within these bounds, which keep the peak of
# 20 GB under 1.5 GB. Data too large for one machine get a 128th. The scheduler has no say, so
# that it cannot change the result.
_TABLE_SHARE, _TABLE_BYTES, _HUGE_TABLE_SHARE = 1 / 8, (64 * 2**20, 160 * 2**20), 1 / 128


@dataclass(frozen=True, eq=False)
class Question(Generic[Answer]):
    """A discovery, a discovery in each tile, or one test."""

    max_lag: int
    """How far back its tests look."""
    answer: Callable[[Fields, Prepared], Answer]
    tiles: Labels | None = None
    """Each cell's tile, if no patch may cross from one into another."""
    lags: range = range(1)
    """Those of its links."""


@dataclass(frozen=True, eq=False)
class Prepared:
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
    resting: Mapping[int, Rest]
    memory: Floats | None
    floor: float
    """These three are what the probe found; see `Needs`."""
    samples: Samples | None
    """For a single map and for the paper's tests."""
    preset: Preset
    notes: tuple[str, ...]
    shapes: Shapes
    movement: Movement
    longer_lags: Mapping[Link, float]

    @classmethod
    def of(
        cls,
        found: Findings,
        layout: Layout,
        pattern: Pattern | None,
        partition: Partition,
        table: MomentTable,
        samples: Samples | None,
        preset: Preset,
    ) -> Prepared:
        needs, transport, shapes = found.needs, found.transport, found.shapes
        fields, anomalies, max_lag = needs.fields, needs.anomalies, table.terms.max_lag
        lacks_space = (array[0, 0].size == 1 < layout.n_cells for array in fields.arrays)
        noted = (fields, anomalies, needs, transport, shapes)
        return cls(
            names=fields.names,
            layout=layout,
            pattern=pattern,
            partition=partition,
            table=table,
            log_scale=block_centres(anomalies.log_scale.T, partition.patches).T,
            indices=frozenset(i for i, lacks in enumerate(lacks_space) if lacks),
            fit=FitBias.of(anomalies.clock if anomalies.per_series else None, max_lag),
            resting=needs.resting,
            memory=needs.memory,
            floor=needs.floor,
            samples=samples,
            preset=preset,
            notes=(*(note for own in noted for note in own.notes), *_note_gaps(fields, max_lag)),
            shapes=shapes,
            longer_lags=found.longer_lags,
            movement=movement_of(transport, fields, partition),
        )

    def take(self, patches: slice) -> Prepared:
        """Keep a range of patches."""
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
            shapes=replace(self.shapes, cases=None),
            movement=self.movement.take(patches),
        )


def finest_blocks(
    fields: Fields,
    pattern: Pattern | None,
    layout: Layout,
    anomalies: Anomalies,
    terms: Terms,
    preset: Preset,
    tiles: Labels | None,
) -> Partition:
    """The finest blocks that the table has room for, with enough of them where there are data."""
    size = 4 * len(fields.names) * n_samples(fields)
    room = max(min(_TABLE_SHARE * size, _TABLE_BYTES[1]), _TABLE_BYTES[0], _HUGE_TABLE_SHARE * size)
    least = preset.smallest_block(len(fields.names))

    def fitted(stretches: Labels | None) -> Partition:
        return fit_partition(
            pattern,
            layout,
            anomalies.usable,
            max_blocks=int(room) // (8 * terms.n_entries),
            tiles=tiles,
            stretches=stretches,
            min_samples=least,
        )

    partition = fitted(None)
    stretches = finer_stretches(partition, anomalies.filled, least)
    return partition if stretches is None else fitted(stretches)


def _note_gaps(fields: Fields, max_lag: int) -> list[str]:
    steps, usable = len(fields.steps), int(target_steps(fields.steps.index, max_lag).sum())
    if usable >= steps - max_lag:
        return []
    return [
        f"No lag bridges a gap in time, so the tests use {usable:,} of the {steps:,} steps: "
        f"those with {max_lag} step{'s' * (max_lag > 1)} before them."
    ]

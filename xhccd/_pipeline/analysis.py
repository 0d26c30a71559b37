"""Run the discovery on prepared data, and write down what it finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from xhccd._arrays import Labels
from xhccd._blocks.stretches import find_stretches
from xhccd._indicators import Indicators
from xhccd._indicators.transport import reach_of
from xhccd._input import Fields
from xhccd._links import ACTIVE_ABOVE, Kind, Link, Query, Verdict
from xhccd._marked.direction import Directions, Phases
from xhccd._notes import Note
from xhccd._passes.progress import progress_bar
from xhccd._passes.threads import in_threads
from xhccd._pipeline.caveats import caveats, determined, unplaced
from xhccd._pipeline.lags import note_longer_lags
from xhccd._pipeline.limits import affordable_lags
from xhccd._pipeline.options import Options
from xhccd._pipeline.prepared import Prepared, Question
from xhccd._pipeline.presets import Preset
from xhccd._pipeline.resampling import Confidence, resample
from xhccd._pipeline.search import plan_search
from xhccd._pipeline.shaped import shaped
from xhccd._pipeline.statistics import Statistics, statistics_of
from xhccd._result.links import mirrored
from xhccd._result.record import (
    BlockIndex,
    ImplicationRecord,
    LinkRecord,
    NamedLink,
    Record,
    StateRecord,
    TestRecord,
)
from xhccd._search import Graphs, Ledger, run_hccd
from xhccd._search.backends import Graph, Search
from xhccd.patterns._combined import describe

# With fewer scores a test is mostly Python, and threads would only wait for one another.
_COLUMNS_FOR_THREADS = 4000


def ask_for_graph(fields: Fields, options: Options, preset: Preset) -> Question[Record]:
    """The question of `discover`. MCI tests look back twice as far as the longest link."""
    search = plan_search(fields, options, preset)

    def answer(fields: Fields, prepared: Prepared) -> Record:
        return analyse(prepared, search, options, blocks_on_input(fields, prepared))

    return Question(affordable_lags(fields, 2 * search.tau_max), answer, lags=search.lags)


def analyse(
    prepared: Prepared,
    search: Search,
    options: Options,
    blocks: BlockIndex,
    scheduler: str | None = None,
) -> Record:
    """Find the graph, resolve its links and count its states. `scheduler` runs the resamples."""
    statistics = statistics_of(prepared, options.min_strength, max(len(search.candidates), 1))

    indicators = statistics.indicators
    # The tests on samples may call a user's score, which need not be safe in threads.
    if (
        statistics.errors.scales.starts[-1] >= _COLUMNS_FOR_THREADS
        and not prepared.preset.holds_samples
    ):
        search = replace(search, spread=in_threads)
    with progress_bar("Tests" if options.shows_progress else None, None, "test") as advance:
        ledger = Ledger(statistics.test, search, advance)
        literal = prepared.preset.is_literal
        directions = None if literal else _directions(prepared, indicators, ledger, options)
        graphs = run_hccd(
            ledger,
            search,
            directions=directions,
            observed_states=indicators.state_shares,
        )
    confidence, resampling_notes = resample(
        prepared, search, options, graphs, directions, scheduler
    )
    names, links = prepared.names, _links(prepared, statistics, graphs, confidence)
    numbers = {query: number for number, query in enumerate(graphs.tests)}
    decisive = set(graphs.decisive.values())
    return Record(
        variables=names,
        links=links,
        blocks=blocks,
        states=_states(names, statistics, graphs),
        tests=tuple(
            _test_record(names, query, verdict, query in decisive)
            for query, verdict in graphs.tests.items()
        ),
        implications=tuple(
            ImplicationRecord(tuple(numbers[query] for query in off), numbers[then], holds)
            for off, then, holds in graphs.implications
        ),
        settings=_settings(prepared, search, options),
        flows=prepared.movement.flows,
        notes=(
            *prepared.notes,
            *caveats(
                prepared,
                statistics.errors,
                [graphs.decisive[link] for link in graphs.union],
                search,
            ),
            *resampling_notes,
            *note_longer_lags(prepared.longer_lags, links, names, search.tau_max),
            *unplaced(links),
            *determined(links),
            *(
                Note(
                    note.text.format(*(_name(names, link, graphs.union) for link in note.links)),
                    note.level,
                )
                for note in graphs.notes
            ),
        ),
    )


def _directions(
    prepared: Prepared, indicators: Indicators, ledger: Ledger, options: Options
) -> Directions:
    @cache
    def phases(query: Query) -> Phases:
        verdict = ledger.mark(query)
        (indicator,) = indicators.of({query: verdict})
        active = indicator.probability > ACTIVE_ABOVE
        return Phases(active & (indicator.local_strength * verdict.strength > 0), ~active)

    table = prepared.table
    stretches = find_stretches(prepared.partition, prepared.layout, table.step_has_data)
    return Directions(table, stretches, prepared.log_scale, options.min_strength, phases)


def blocks_on_input(fields: Fields, prepared: Prepared) -> BlockIndex:
    """Label the input's own coordinates with the finest blocks."""
    table, partition = prepared.table, prepared.partition
    steps, cells = fields.steps.position, fields.cells.position
    present = None
    if table.present is not None and steps is not None and cells is not None:
        values = table.present[steps.values][:, cells.values]
        present = xr.DataArray(values, dims=(*steps.dims, *cells.dims)).transpose(*fields.dims)
    return BlockIndex(
        time=on_input(steps, np.where(table.step_has_data, partition.time_blocks, -1)),
        cells=on_input(cells, np.where(table.cell_has_data, partition.patches, -1)),
        dims=fields.dims,
        present=present,
    )


def on_input(position: xr.DataArray | None, labels: Labels) -> xr.DataArray | None:
    """Put labels in canonical order back on the input's coordinates."""
    if position is None:
        return None
    return position.copy(deep=False, data=np.append(labels, -1).astype(np.int32)[position.values])


def _test_record(
    names: Sequence[str], query: Query, verdict: Verdict, decisive: bool
) -> TestRecord:
    x, y, *given = [(names[variable], lag) for variable, lag in (query.x, query.y, *query.given)]
    return TestRecord(
        x,
        y,
        tuple(given),
        verdict.outcome.value,
        verdict.kind.value,
        float(verdict.strength),
        float(verdict.p_value),
        float(verdict.p_homogeneous),
        float(verdict.weakest),
        decisive,
    )


def _links(
    prepared: Prepared, statistics: Statistics, graphs: Graphs, confidence: dict[Link, Confidence]
) -> tuple[LinkRecord, ...]:
    names, errors = prepared.names, statistics.errors
    queries = [graphs.decisive[link] for link in graphs.union]
    verdicts = {query: graphs.tests[query] for query in queries}
    stencils = prepared.movement.stencils
    records = [
        LinkRecord(
            edge=_edge(names, link, graphs.union[link]),
            # A required link stays in the graph although no test shows it.
            kind=(Kind.STEADY if verdict.kind is Kind.ABSENT else verdict.kind).value,
            varies_over=indicator.varies_over,
            strength=float(indicator.strength),
            active_fraction=indicator.active_fraction,
            p_value=float(verdict.p_value),
            block_strength=indicator.local_strength,
            block_probability=indicator.probability,
            mark_reason=graphs.reasons[link].format(*names),
            stencil=stencils.get(link),
            reach=reach_of(stencils[link]) if link in stencils else 0.0,
            **confidence.get(link, Confidence())._asdict(),
        )
        for link, verdict, indicator in zip(
            graphs.union, verdicts.values(), statistics.indicators.of(verdicts), strict=True
        )
    ]
    if prepared.shapes.found:
        pairs = list(zip(records, queries, strict=True))
        records = in_threads(lambda pair: shaped(*pair, prepared, errors), pairs)
    return tuple(sorted(records, key=lambda record: (-abs(record.strength), record.edge)))


def _states(
    names: Sequence[str], statistics: Statistics, graphs: Graphs
) -> tuple[StateRecord, ...]:
    switching = graphs.switching
    queries = [graphs.decisive[link] for link in switching]
    shares = statistics.indicators.state_shares({query: graphs.tests[query] for query in queries})

    def edges(graph: Graph) -> tuple[NamedLink, ...]:
        return tuple(_edge(names, link, mark) for link, mark in sorted(graph.items()))

    return tuple(
        StateRecord(
            off=edges({link: graphs.union[link] for link in state.off}),
            edges=edges(state.graph),
            share=shares.get(frozenset(map(switching.index, state.off)), 0.0),
        )
        for state in graphs.states
    )


def _edge(names: Sequence[str], link: Link, mark: str) -> NamedLink:
    if mark in ("<--", "<-o"):
        return NamedLink(names[link.target], names[link.source], link.lag, mirrored(mark))
    return NamedLink(names[link.source], names[link.target], link.lag, mark)


def _name(names: Sequence[str], link: Link, union: Graph) -> str:
    edge = _edge(names, link, union.get(link, "and"))
    return f"{edge.source} {edge.mark} {edge.target} (lag {edge.lag})"


def _settings(prepared: Prepared, search: Search, options: Options) -> dict[str, Any]:
    named = isinstance(options.pattern, str)
    return {
        "method": search.method,
        "tau_min": search.tau_min,
        "tau_max": search.tau_max,
        "alpha": search.alpha,
        "pattern": options.pattern if named or not prepared.pattern else describe(prepared.pattern),
        "anomalies": options.anomalies if options.anomalies == "auto" else bool(options.anomalies),
        "transform": options.transform,
        "mask": options.mask is not None,
        "min_strength": float(options.min_strength),
        "assume": {
            key: [[prepared.names[x], prepared.names[y], lag] for x, y, lag in sorted(links)]
            for key in ("forbidden", "required")
            if (links := getattr(search.knowledge, key))
        }
        or None,
        "resamples": int(options.resamples),
        "radius": options.radius if options.radius == "auto" else int(options.radius),
        **({"score": options.score} if isinstance(options.score, str) else {}),
        **prepared.preset.settings,
    }

"""The method from top to bottom. `discover`, `test` and `discover_tiles` all run through here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from xhccd._blocks import choose_pattern, make_layout
from xhccd._input import Fields, read_fields
from xhccd._moments import moment_table, select_samples
from xhccd._passes.algebra import one_blas_thread
from xhccd._pipeline.findings import probe
from xhccd._pipeline.lags import with_least_lag
from xhccd._pipeline.limits import check_before_reading, check_targets
from xhccd._pipeline.options import Options
from xhccd._pipeline.prepared import Prepared, Question, finest_blocks
from xhccd._pipeline.presets import Preset, choose_preset

Answer = TypeVar("Answer")


@one_blas_thread()
def run(
    data: Any,
    variables: Any,
    options: Options,
    ask: Callable[[Fields, Options, Preset], Question[Answer]],
) -> Answer:
    """Reduce the data to a table of moments, and answer a question from that table."""
    preset, progress = choose_preset(options), options.shows_progress
    fields = read_fields(data, variables, dims=options.dims, mask=options.mask)
    question = ask(fields, with_least_lag(options), preset)
    check_before_reading(fields, options.pattern, preset)

    # The first pass and the probe: what is usual for each series, and what else the data need.
    found = probe(fields, question.lags, options, preset)
    fields, anomalies = found.needs.fields, found.needs.anomalies
    if options.tau_max == "auto":
        question = ask(fields, replace(options, tau_max=found.tau_max), preset)
    check_targets(fields, question.max_lag)

    # The second pass: the products of all terms, in the finest blocks that the pattern needs.
    terms = found.terms(question.max_lag)
    layout = make_layout(fields)
    pattern = choose_pattern(options.pattern, layout)
    partition = finest_blocks(fields, pattern, layout, anomalies, terms, preset, question.tiles)
    table = moment_table(
        fields,
        anomalies,
        terms,
        time_blocks=partition.time_blocks,
        patches=partition.patches,
        progress=progress,
    )
    needs_samples = preset.holds_samples or len(fields.steps) == 1
    samples = select_samples(fields, anomalies, terms.max_lag) if needs_samples else None

    prepared = Prepared.of(found, layout, pattern, partition, table, samples, preset)
    return question.answer(fields, prepared)

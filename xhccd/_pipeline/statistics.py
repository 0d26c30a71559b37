"""The statistics of prepared data: the errors, the marked test and the indicators."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from xhccd._blocks.partition import MIN_PARTS
from xhccd._errors import InputError, listing
from xhccd._indicators import Indicators
from xhccd._indicators.rest import blocks_at_rest
from xhccd._links import MarkedTest
from xhccd._marked.error_model import ErrorModel
from xhccd._marked.jackknife import JackknifeErrors
from xhccd._marked.scales import Scales, build_scales
from xhccd._marked.single_map import MapErrors
from xhccd._moments.terms import entries
from xhccd._pipeline.limits import MIN_SAMPLES
from xhccd._pipeline.prepared import Prepared

# The variance of a standardised anomaly is rounding error below this.
_CONSTANT = 1e-12


@dataclass(frozen=True, eq=False)
class Statistics:
    errors: ErrorModel
    test: MarkedTest
    indicators: Indicators


def statistics_of(prepared: Prepared, min_strength: float, n_pairs: int) -> Statistics:
    """`n_pairs` is the number of links that could be found."""
    table, layout = prepared.table, prepared.layout
    scales = build_scales(table, prepared.partition)
    _check_samples(prepared, scales)
    on_map = None
    if layout.n_steps == 1:
        assert prepared.samples is not None
        on_map = MapErrors(scales, table.terms, prepared.samples, layout)
    errors = on_map or JackknifeErrors(
        scales, table, indices=prepared.indices, fit=prepared.fit, memory=prepared.memory
    )
    test, residuals = prepared.preset.tests(prepared, errors, n_pairs)
    inflation = on_map.cells_per_sample if on_map else None
    at_rest = partial(blocks_at_rest, table, prepared.partition, prepared.resting)
    indicators = Indicators(prepared.partition, layout, residuals, min_strength, inflation, at_rest)
    return Statistics(errors, test, indicators)


def _check_samples(prepared: Prepared, scales: Scales) -> None:
    names, whole = prepared.names, scales.whole
    if (count := int(whole[-1])) < MIN_SAMPLES:
        raise InputError(
            f"Only {count} samples are selected and have values of {listing(names)} at all "
            f"the lags that the tests need; at least {MIN_SAMPLES} must. Widen the mask, "
            "lower tau_max, or leave out a variable with many missing values."
        )
    # The pooled level counts the samples with each stretch left out, and then all of them.
    counts = scales.of(scales.moments[-1], 0).ravel()
    stretches = np.count_nonzero(counts[:-1] < counts[-1])
    if prepared.layout.n_steps > 1 and stretches < MIN_PARTS:
        raise InputError(
            f"The selected samples with values of {listing(names)} lie in only {stretches} of "
            f"the stretches of time that give the tests their errors; at least {MIN_PARTS} "
            "must hold some. Widen the mask, cut the record to the period with data, or pick "
            "one step to analyse as a map."
        )
    rows = [0, *(prepared.table.terms.node_row((v, 0)) for v in range(len(names)))]
    matrix = whole[entries(np.array(rows))] / whole[0]
    variance = matrix.diagonal()[1:] - np.square(matrix[0, 1:])
    if flat := [name for name, own in zip(names, variance, strict=True) if own < _CONSTANT]:
        raise InputError(
            f"{listing(flat)} is constant in the samples that are selected and complete. "
            "Leave it out, or widen the mask."
        )

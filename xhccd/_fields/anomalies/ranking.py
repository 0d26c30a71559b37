"""Fit the map from values to normal scores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from xhccd._fields.anomalies.algebra import Floats
from xhccd._fields.anomalies.model import Ranking
from xhccd._fields.anomalies.pieces import Layout, Region
from xhccd._fields.anomalies.regression import CENTRE, SPREAD
from xhccd._fields.anomalies.robust import KINDS, RobustFit, fit_robustly
from xhccd._fields.anomalies.scores import N_KNOTS, score_table
from xhccd._fields.anomalies.strips import open_sources, read_points
from xhccd._fields.anomalies.subsample import Indices, rungs_during
from xhccd._fields.anomalies.sweep import Sweep, run_sweep


def read_and_fit(
    arrays: Sequence[Any], layout: Layout, basis: Floats, rungs: Indices, title: str | None
) -> list[RobustFit]:
    """Read only the pieces that hold the steps `rungs`, and fit each region robustly."""
    spans = {i: rungs_during(rungs, span) for i, span in enumerate(layout.spans)}
    sweep = Sweep(
        regions=layout.regions,
        spans={i: steps for i, steps in spans.items() if len(steps)},
        visit=_read_rungs,
        join=_stack,
        finish=partial(fit_robustly, basis[rungs]),
    )
    return run_sweep(sweep, arrays, layout, title)


def rank_by_series(fits: Sequence[RobustFit], layout: Layout, plain: Floats) -> Ranking:
    """Join the regions' fits. `plain` holds the least-squares curves of the same variables."""
    curves = layout.assemble([fit.curves for fit in fits])
    kinds = layout.assemble([fit.kinds for fit in fits])
    return _ranking(RobustFit(curves, kinds, np.sum([fit.counts for fit in fits], axis=0)), plain)


def rank_pooled(sample: Floats, plain: Floats) -> Ranking:
    """One map for all series, from a sample (point, variable)."""
    fit = fit_robustly(np.ones((len(sample), 1)), sample[:, None])
    curves = np.broadcast_to(fit.curves[0], plain.shape)
    kinds = np.broadcast_to(fit.kinds[0], plain.shape[:-1])
    return _ranking(RobustFit(curves, kinds, fit.counts), plain)


def _ranking(fit: RobustFit, plain: Floats) -> Ranking:
    # Least squares stands in where the sample was too thin, and keeps useless series out.
    unknown = np.isnan(fit.curves[..., CENTRE]) | np.isnan(plain[..., SPREAD])
    curves = np.where(unknown[..., None], plain, fit.curves)
    np.copyto(curves[..., SPREAD], plain[..., SPREAD], where=np.isnan(curves[..., SPREAD]))
    tables = np.array([score_table(counts) for counts in fit.counts.reshape(-1, N_KNOTS)])
    return Ranking(curves, fit.kinds + len(KINDS) * np.arange(len(fit.counts)), tables)


def _read_rungs(region: Region, steps: Indices, blocks: Sequence[Any]) -> Floats:
    series = np.arange(math.prod(region.shape))
    return read_points(open_sources(blocks, region.shape), series, steps[:, None])


def _stack(first: Floats, second: Floats) -> Floats:
    return np.concatenate([first, second])

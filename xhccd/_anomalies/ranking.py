"""Fit the map from values to normal scores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from xhccd._anomalies.least_squares import CENTRE, SPREAD
from xhccd._anomalies.model import Ranking
from xhccd._anomalies.normal_scores import N_KNOTS, score_table
from xhccd._anomalies.robust import KINDS, RobustFit, fit_robustly
from xhccd._arrays import Floats, Indices
from xhccd._passes.pieces import Chunking
from xhccd._passes.run import Pass, Piece, per_box, run_pass
from xhccd._passes.strips import open_views, read_points
from xhccd._passes.subsample import sample_steps_during


def read_and_fit(
    arrays: Sequence[Any],
    chunking: Chunking,
    basis: Floats,
    sample_steps: Indices,
    title: str | None,
) -> list[RobustFit]:
    """Read only the pieces that hold the steps `sample_steps`, and fit each box robustly."""
    spans = {i: sample_steps_during(sample_steps, span) for i, span in enumerate(chunking.spans)}
    declared = Pass(
        _read_sample_steps,
        per_box(chunking, np.concatenate, partial(fit_robustly, basis[sample_steps])),
        where=chunking.boxes,
        when={i: steps for i, steps in spans.items() if len(steps)},
    )
    return run_pass(declared, arrays, chunking, title)


def rank_by_series(fits: Sequence[RobustFit], chunking: Chunking, plain: Floats) -> Ranking:
    """Join the boxes' fits. `plain` holds the least-squares curves of the same variables."""
    curves = chunking.assemble([fit.curves for fit in fits])
    kinds = chunking.assemble([fit.kinds for fit in fits])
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


def _read_sample_steps(piece: Piece) -> Floats:
    shape = piece.where.shape
    series = np.arange(math.prod(shape))
    return read_points(open_views(piece.arrays, shape), series, piece.when[:, None])

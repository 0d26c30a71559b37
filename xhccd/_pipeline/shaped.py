"""Say of a link that it is curved, or whose state switches it.

The probe proposes a shape from a sample. It is put down to the link only if it also holds in all
the data, given the conditions of the link's own test.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from xhccd._arrays import Floats
from xhccd._links import Kind, Query
from xhccd._marked.error_model import ErrorModel
from xhccd._moments.terms import entries
from xhccd._pipeline.options import Options
from xhccd._pipeline.prepared import Prepared
from xhccd._pipeline.presets import Preset
from xhccd._probe import Needs
from xhccd._probe.shapes import (
    MATTERS,
    Bar,
    Demands,
    Found,
    Shape,
    Shapes,
    as_correlation,
    find_shapes,
    response,
)
from xhccd._result.record import LinkRecord
from xhccd._result.wording import signed

# A false curve is a false link, so it may add only this share to the error rate of a test.
_CURVE_SHARE = 0.1
# What is left of a shape, given the conditions, must reach this share of what matters...
_LEFT = 0.5
# ...and this many standard errors. The weak side of a switch is off within as many.
_ERRORS = 3.0
# It is also off below the first share of the strong side, and never above the second. A ramp that
# misses the threshold by 0.1 standard deviations leaks the first.
_OFF_SHARES = (0.1, 0.3)
# The state accounts for a map if it makes at least this share of its contrast.
_ACCOUNTED = 0.5


class _Fit(NamedTuple):
    """The target on the source and on the shape's term, given the conditions."""

    slopes: Floats
    """In units of the source's spread and of the target's noise."""
    size: float
    n_samples: float


def needed_shapes(needs: Needs, lags: range, options: Options, preset: Preset) -> Shapes:
    """Ask the probe. The paper's model has no shapes."""
    if preset.is_literal:
        return Shapes()
    every_pair = Bar(options.min_strength, _CURVE_SHARE * options.alpha)
    demands = Demands(lags, every_pair if options.score == "nonlinear" else None)
    return find_shapes(needs.first, needs.anomalies, demands)


def shaped(link: LinkRecord, query: Query, prepared: Prepared, errors: ErrorModel) -> LinkRecord:
    """`query` is the link's own test."""
    whole = errors.scales.whole
    for found in prepared.shapes.found:
        shape, shift = found.shape, min(query.x[1], query.y[1])
        ends = ((shape.source[0], shape.source[1] + shift), (shape.target, shift))
        if {*ends} != {query.x, query.y} or shape.term(shift) not in prepared.table.terms.terms:
            continue
        stood_in = prepared.table.terms.sources.get(ends) == shape.term(shift)
        if stood_in:
            link = replace(link, p_value=_for_fitting(link.p_value, shape.dof))
        fit = _fit(shape, shift, query, prepared, whole)
        if prepared.layout.n_steps == 1:
            # The probe's parts of one map are too narrow to be independent.
            fit = fit._replace(n_samples=min(fit.n_samples, errors.pooled(query).error ** -2))
        stands_out = fit.n_samples * fit.size**2 > shape.dof + _ERRORS**2
        if not (found.unranked and stands_out and fit.size >= _LEFT * min(found.size, MATTERS)):
            continue
        link = replace(link, **_drawn(found.unranked, query, prepared))
        if shape.state is None:
            link = replace(link, linear=False)
        else:
            link = _switched(link, found, fit, prepared, whole, keep_map=not stood_in)
    return link


def _for_fitting(p_value: float, dof: float) -> float:
    """A fitted direction is the best of many, so its squared score has more degrees of freedom."""
    return float(special.chdtrc(dof, special.chdtri(1, p_value))) if 0 < p_value < 1 else p_value


def _fit(shape: Shape, shift: int, query: Query, prepared: Prepared, whole: Floats) -> _Fit:
    terms, (variable, lag) = prepared.table.terms, shape.source
    own = [terms.node_row((variable, lag + shift)), terms.row(shape.term(shift))]
    rows = np.array([*terms.rows(query)[:-2], *own, terms.node_row((shape.target, shift))])
    matrix = whole[entries(rows)] / whole[0]
    given = np.linalg.pinv(matrix[:-3, :-3], 1e-10, hermitian=True)
    left = matrix[-3:, -3:] - matrix[-3:, :-3] @ given @ matrix[:-3, -3:]
    if not np.linalg.eigvalsh(left)[0] > 1e-10:
        return _Fit(np.zeros(2), 0.0, 0.0)
    precision = np.linalg.inv(left)
    slopes = -precision[2, :2] * math.sqrt(left[0, 0] / precision[2, 2])
    return _Fit(
        slopes, abs(precision[1, 2]) / math.sqrt(precision[1, 1] * precision[2, 2]), whole[-1]
    )


def _drawn(shape: Shape, query: Query, prepared: Prepared) -> dict[str, Any]:
    shapes = prepared.shapes
    if shapes.cases is None or query.y[1]:
        return {}
    others = [found.unranked for found in shapes.found if found.unranked]
    points = response(shapes.cases, shape, query.given, others).astype(np.float32)
    along = _axis(prepared, *shape.argument, anomaly=not shape.of_values)
    if shape.state:
        return {"switch": points, "switch_along": along}
    effect = _axis(prepared, shape.target, 0, anomaly=True)
    return {"curve": points, "curve_along": along, "curve_of": effect}


def _axis(prepared: Prepared, variable: int, lag: int, *, anomaly: bool) -> str:
    unit = prepared.shapes.units[variable]
    name = _named(prepared, variable, lag) + " anomaly" * anomaly
    return f"{name} [{unit}]" if unit else name


def _named(prepared: Prepared, variable: int, lag: int) -> str:
    return prepared.names[variable] + (f"(t-{lag})" if lag else "")


def _switched(
    link: LinkRecord, found: Found, fit: _Fit, prepared: Prepared, whole: Floats, *, keep_map: bool
) -> LinkRecord:
    """A map that the link's own test found is kept, if the state does not account for it."""
    shape, table = found.shape, prepared.table
    upper = shape.curve.heights > shape.curve.heights[[0, -1]].mean()
    sides = np.array([shape.curve.heights[upper == upper[end]].mean() for end in (0, -1)])
    entry = int(entries(np.array([0, table.terms.row(shape.factor())]))[0, 1])

    def above(means: Any) -> Floats:
        return np.clip((means - sides[0]) / (sides[1] - sides[0]), 0, 1)

    share = float(above(whole[entry] / whole[0]))
    shares, slopes = np.array([1 - share, share]), fit.slopes[0] + fit.slopes[1] * sides
    on = int(np.abs(slopes).argmax())
    noise = _ERRORS / math.sqrt(max(fit.n_samples * shares[1 - on], 1))
    is_off = abs(slopes[1 - on]) < np.clip(noise, *np.multiply(_OFF_SHARES, abs(slopes[on])))
    kind = Kind.SWITCHING if is_off else Kind.REVERSING if slopes.prod() < 0 else Kind.VARYING
    strengths = as_correlation(slopes)
    named = replace(
        link,
        depends_on=prepared.names[shape.argument[0]],
        varies_over=("state",),
        state_phrase=_phrase(found, prepared, kind, strengths, on),
    )
    weights, sums = table.map_patches(partial(_with_weights, entry))
    means = np.divide(
        sums, weights, np.full(sums.shape, whole[entry] / whole[0]), where=weights > 0
    )
    local = as_correlation(fit.slopes[0] + fit.slopes[1] * means)
    if link.varies_over and keep_map and not _accounts_for(local, link.block_strength, weights):
        return replace(named, varies_over=(*link.varies_over, "state"))

    active = abs(1 - on - above(means)) if is_off else np.ones(means.shape)
    return replace(
        named,
        kind=kind.value,
        strength=float(strengths[on] if is_off else np.sign(slopes[on]) * abs(strengths) @ shares),
        active_fraction=float(shares[on]) if is_off else 1.0,
        block_strength=local.astype(np.float32),
        block_probability=active.astype(np.float32),
        # The resamples repeat the link's own test, which did not see this change.
        kind_confidence=math.nan,
    )


def _with_weights(entry: int, slab: Floats) -> Floats:
    return slab[[0, entry]]


def _accounts_for(by_state: Floats, found: Any, weights: Floats) -> bool:
    """A map that only smooths the state's own is a forecast of it, with a slope of one."""
    found = np.broadcast_to(found, weights.shape)
    found = np.nan_to_num(found - np.average(np.nan_to_num(found), weights=weights))
    return bool((weights * found * by_state).sum() >= _ACCOUNTED * (weights * found**2).sum())


def _phrase(found: Found, prepared: Prepared, kind: Kind, strengths: Floats, on: int) -> str:
    shape, shapes = found.unranked, prepared.shapes
    assert shape is not None
    (variable, lag), knots, heights = shape.argument, shape.curve.knots, shape.curve.heights
    middle = 0.0 if kind is Kind.REVERSING else heights[[0, -1]].mean()
    rising = np.sign(heights[-1] - heights[0]) * (heights - middle)
    after = int(np.clip(rising.searchsorted(0), 1, len(knots) - 1))
    turn = float(np.interp(0, rising[after - 1 : after + 1], knots[after - 1 : after + 1]))
    spread = shapes.spreads[variable]
    # A tenth of the spread is about how well the turn is known.
    digits = 2 - math.ceil(math.log10(spread))
    value = round(turn if shape.of_values else turn * spread, digits)
    amount = f"{value:z.{max(digits, 0)}f} {shapes.units[variable]}".strip()
    state = _named(prepared, variable, lag)
    state = state if shape.of_values else f"the anomaly of {state}"
    if kind is Kind.SWITCHING:
        return f"it is on where {state} is {('below', 'above')[on]} {amount}"
    low, high = map(signed, strengths)
    return f"its strength is {low} where {state} is below {amount}, and {high} above"

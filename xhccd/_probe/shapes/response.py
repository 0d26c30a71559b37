"""A shape in the variables' own units, with its error, for a reader."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from xhccd._arrays import Floats
from xhccd._links import Node
from xhccd._probe.shapes.cases import Cases
from xhccd._probe.shapes.forms import Shape, spline_of, weigh
from xhccd._probe.shapes.splines import Regressors, hats

# The response is given at these quantiles. Beyond them it rests on a handful of cases.
_LEVELS = np.linspace(0.005, 0.995, 100)


def response(cases: Cases, shape: Shape, given: Iterable[Node], others: Sequence[Shape]) -> Floats:
    """Three rows: values of the shape's argument, the response there, and its standard error.

    The response of a curve is the target's departure from its mean. That of a switch is the link's
    strength. The `given` nodes are held fixed, with their own shapes from among `others`.
    """
    cases = cases.unranked
    nodes = {node for node in (*given, shape.state) if node and node[1] <= cases.max_lag}
    own = (other for other in others if other.target == shape.target and other.source in nodes)
    fixed = Regressors.of(np.vstack([cases.rows(sorted(nodes)), *(s.column(cases) for s in own)]))
    spline = spline_of(cases, fixed, shape.target, shape.source, shape.state, shape.of_values)
    heights, covariance, _, left = spline.smooth

    at = np.quantile(shape.arguments(cases)[0], _LEVELS)
    weights = hats(at, spline.knots).toarray().T
    if shape.state is None:
        weights -= weights.mean(axis=0)
    source = cases.at(shape.source)
    inflation = weigh(cases, fixed.plus(source), shape).inflation
    found = weights @ heights
    error = np.sqrt(np.maximum(np.einsum("pk,pk->p", weights @ covariance, weights), 0) * inflation)
    if shape.state is None:
        found, error = (each * cases.unit[shape.target] for each in (found, error))
    else:
        ratio = fixed.residual(source).std() / np.sqrt(left / len(cases))
        error *= ratio / (1 + np.square(ratio * found)) ** 1.5
        found = as_correlation(ratio * found)
    return np.array([at if shape.of_values else at * cases.unit[shape.argument[0]], found, error])


def as_correlation(slope: Floats) -> Floats:
    """Of a slope for which the source and the target's noise both have unit variance."""
    return slope / np.hypot(1, slope)

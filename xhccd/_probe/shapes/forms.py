"""Fit a curved response or a switch, and weigh the evidence for it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xhccd._arrays import Floats
from xhccd._links import Node
from xhccd._moments import Term
from xhccd._probe.shapes.cases import Cases
from xhccd._probe.shapes.evidence import Evidence, within_groups
from xhccd._probe.shapes.splines import Curve, Regressors, Spline, choose_knots, hats

# A switch leaves at least this share of the cases on either side.
_LEAST_SIDE = 0.05
# The best of all ramps gains about as much from noise as three free parameters would.
_RAMP_DOF = 3.0
# Knots for what the cycles make of a curve, which is smoother than the curve.
_BASELINE_KNOTS = 10
# The usual value is held fixed in this many groups: a cycle of 4 spreads moves 0.4 within one.
_USUAL_GROUPS = 32
# A mean slope of this share of the slope's spread is a main effect. On in half the data gives 1.
_MAIN_EFFECT = 0.5
# A curve rises or falls if it has this correlation with the rank of its argument.
_TREND = 0.3


@dataclass(frozen=True, eq=False)
class Shape:
    """The response of a target: `curve(source)`, or with a state `source * curve(state)`."""

    target: int
    source: Node
    state: Node | None
    curve: Curve
    of_values: bool
    """Whether the curve is of the value in its own units, and not of the anomaly."""
    dof: float
    left: float
    """The target's sum of squares that it leaves."""

    @property
    def argument(self) -> Node:
        return self.state or self.source

    @property
    def has_main_effect(self) -> bool:
        """Whether a switch's slopes fail to cancel. The knots are quantiles, so weigh alike."""
        return bool(abs(self.curve.heights.mean()) > _MAIN_EFFECT * self.curve.heights.std())

    def factor(self, shift: int = 0) -> Term:
        """The curve as a term, for a target that is `shift` steps back."""
        variable, lag = self.argument
        return Term(variable, lag + shift, curve=self.curve, of_values=self.of_values)

    def term(self, shift: int = 0) -> Term:
        if self.state is None:
            return self.factor(shift)
        return Term(self.source[0], self.source[1] + shift, times=self.factor(shift))

    def arguments(self, cases: Cases) -> list[Floats]:
        arrays = (cases.values, cases.usual) if self.of_values else (None,)
        return [cases.at(self.argument, array) for array in arrays]

    def column(self, cases: Cases) -> Floats:
        heights = self.curve(*self.arguments(cases))
        return heights * cases.at(self.source) if self.state else heights


def spline_of(
    cases: Cases, given: Regressors, target: int, source: Node, state: Node | None, of_values: bool
) -> Spline:
    """`given` must not hold the source."""
    along = cases.at(state or source, cases.values if of_values else None)
    if of_values and state is None:
        given = given.plus(_baseline_rows(cases, source)[1])
    return Spline(cases.at((target, 0)), given, along, cases.at(source) if state else 1.0)


def fit_shape(
    cases: Cases, given: Regressors, target: int, source: Node, state: Node | None, of_values: bool
) -> Shape:
    spline = spline_of(cases, given, target, source, state, of_values)
    if state:
        slopes, left = _best_ramp(spline, cases.at(state, cases.values if of_values else None))
        return Shape(target, source, state, Curve(spline.knots, slopes), of_values, _RAMP_DOF, left)
    heights, _, dof, left = spline.smooth
    # A test of the curve then has the sign of the trend, if there is one.
    if np.corrcoef(np.arange(len(heights)), heights + 1e-12 * spline.knots)[0, 1] < -_TREND:
        heights = -heights
    shape = Shape(target, source, None, Curve(spline.knots, heights), of_values, max(dof, 1), left)
    if not of_values:
        return shape
    knots, rows = _baseline_rows(cases, source)
    usual: Any = np.linalg.lstsq(rows @ rows.T, rows @ shape.column(cases))[0]
    shape = replace(shape, curve=Curve(spline.knots, heights, Curve(knots, usual)))
    residual = given.plus(shape.column(cases)).residual(cases.at((target, 0)))
    return replace(shape, left=float(residual @ residual))


def _baseline_rows(cases: Cases, node: Node) -> tuple[Floats, Floats]:
    usual = cases.at(node, cases.usual)
    knots = choose_knots(usual, _BASELINE_KNOTS)
    return knots, hats(usual, knots).toarray()


def _best_ramp(spline: Spline, along: Floats) -> tuple[Floats, float]:
    """The slope that is level, runs straight from one knot to another, and is level again.

    Between neighbouring knots that is a step, and from end to end a plain product.
    """
    knots, gram = spline.knots, spline.gram
    start, stop = (knots[ends][:, None] for ends in np.triu_indices(len(knots), 1))
    low, high = np.quantile(along, [_LEAST_SIDE, 1 - _LEAST_SIDE])
    middle = (start + stop)[:, 0] / 2
    ramps = np.clip((knots - start) / (stop - start), 0, 1)
    level = max(float(gram.sum()), 1e-300)
    ramps -= (ramps @ gram.sum(axis=1) / level)[:, None]
    squares = np.maximum(np.einsum("rk,rk->r", ramps @ gram, ramps), 1e-9 * level)
    gains = np.square(ramps @ spline.products) / squares * ((low <= middle) & (middle <= high))
    best, mean = int(gains.argmax()), spline.products.sum() / level
    slopes = mean + ramps[best] * (ramps[best] @ spline.products) / squares[best]
    return slopes, spline.squares - mean**2 * level - float(gains[best])


def weigh(cases: Cases, linear: Regressors, shape: Shape) -> Evidence:
    """Test a shape against a straight line. `linear` holds the source.

    A shape of values must also hold where the usual value is the same, and so owe nothing to a
    cycle that the link and the state merely share.
    """
    pair = [linear.residual(each) for each in (shape.column(cases), cases.at((shape.target, 0)))]
    groupings = cases.groupings
    if shape.of_values:
        usual = cases.at(shape.argument, cases.usual)
        groupings = [*groupings, choose_knots(usual, _USUAL_GROUPS).searchsorted(usual)]
    return within_groups(cases, groupings, cases.at(shape.source), pair, shape.dof)

"""Choose the curves and switches that the tests must allow for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from xhccd._anomalies import Anomalies, FirstPass
from xhccd._errors import listing
from xhccd._links import Node
from xhccd._moments import Terms
from xhccd._notes import mend, warning
from xhccd._passes.pieces import full_shape
from xhccd._passes.threads import in_threads
from xhccd._probe.shapes.cases import MOST_CASES, Cases, take_cases
from xhccd._probe.shapes.evidence import Bar
from xhccd._probe.shapes.forms import Shape
from xhccd._probe.shapes.inquiry import TRIED, Found, Inquiry
from xhccd._probe.shapes.screen import Screen

MATTERS = 0.1
"""A shape matters from this partial correlation beyond a straight line. A weaker one leaves 0.01
between two of its effects, a fifth of `min_strength`. A slope of 0.2 that is on in half the data
just reaches it."""
# The quick look takes this share of the samples, within these bounds. In the fewest, what matters
# stands out by six errors.
_QUICK_SHARE, _QUICK_CASES = 1 / 32, (2**12, 2**14)
# It sees about this share of a shape's size, at worst: that of a step in a tail.
_SEEN = 0.7
# It raises this many false suspicions a run, on independent samples.
_SUSPICIONS = 0.02
# A rough shape sees only a part of the true one, so it is judged at this level.
_ROUGH_LEVEL = 0.05
# The chance that a run on linear data gains a shape, were every size to matter.
_FALSE_SHAPES = 0.01
# A regression needs this many cases for each regressor, and this many in all.
_CASES_PER_NODE, _MIN_CASES = 3, 60
# About how often the cases are gone through for a suspect.
_PASSES = 50


@dataclass(frozen=True)
class Demands:
    """What the tests will ask."""

    lags: range
    """Those of the links."""
    curves: Bar | None = None
    """What a curve must reach, if every pair is to be tested for one."""


@dataclass(frozen=True, eq=False)
class Shapes:
    found: tuple[Found, ...] = ()
    cases: Cases | None = None
    """Kept to draw the responses from."""
    notes: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    spreads: tuple[float, ...] = ()
    """Each variable's unit, and the typical size of its anomaly in that unit."""

    def added_to(self, terms: Terms) -> Terms:
        """Put each shape in its source's group at every lag, and let it stand for its source."""
        max_lag = terms.max_lag
        for shape, *_ in self.found:
            variable, lag = shape.source
            longest = max(lag, shape.argument[1])
            for shift in range(-min(lag, shape.argument[1]), max_lag - longest + 1):
                terms = terms.plus([shape.term(shift)], node=(variable, lag + shift))
                ends = ((variable, lag + shift), (shape.target, shift))
                taken = ends in terms.sources or ends[::-1] in terms.sources
                # Unless a switch's slopes cancel, the plain test finds it, and any other change.
                if shift >= 0 and not taken and not (shape.state and shape.has_main_effect):
                    terms = terms.with_source(*ends, shape.term(shift))
            if shape.state:
                terms = terms.plus([shape.factor()])
        return terms


def find_shapes(first: FirstPass, anomalies: Anomalies, demands: Demands) -> Shapes:
    """Look quickly, and only if something stands out look closely."""
    n_variables, max_lag = len(first.fields.names), demands.lags[-1]
    lags = sorted({0, *demands.lags})
    nodes = [(variable, lag) for lag in lags for variable in range(n_variables)]
    enough, n_pairs = max(_CASES_PER_NODE * len(nodes), _MIN_CASES), n_variables * len(nodes)
    quick = int(np.clip(_QUICK_SHARE * math.prod(full_shape(first.fields)), *_QUICK_CASES))
    count = MOST_CASES if demands.curves else max(quick, 2 * enough)
    cases = take_cases(first, anomalies, max_lag, count, quick=not demands.curves)
    if len(cases) < enough:
        return Shapes(notes=(_too_few(len(cases), enough),) if demands.curves else ())

    n_tests = n_pairs * (len(nodes) + 1) / 2
    strict = Bar(MATTERS, _FALSE_SHAPES / n_tests)
    rough = Bar(_SEEN * MATTERS, _SUSPICIONS / n_tests)
    if demands.curves:
        inquiry = Inquiry(cases, demands.lags, nodes[n_variables:], demands.curves, strict)
        every = Bar(_SEEN * demands.curves.size, _ROUGH_LEVEL)
        inquiry.go_through(Screen(cases, nodes).suspects(every, rough))
    else:
        if not (likely := _likely(cases.unranked, nodes, rough)):
            return Shapes()
        cases = take_cases(first, anomalies, max_lag, MOST_CASES, quick=False)
        if len(cases) < enough:
            return Shapes()
        inquiry = Inquiry(cases, demands.lags, nodes[n_variables:], strict, strict)
        suspects = Screen(cases, nodes).suspects(rough, rough)
        inquiry.go_through(each for each in suspects if each.variables in likely)
        # A curve skews its target, and the ranks of that bend its straight links in turn.
        skewed = {shape.target for shape, *_ in inquiry.found if cases.ranked[shape.target]}
        inquiry.go_through(
            each
            for each in suspects
            if len(each.nodes) == 1 and each.variables not in likely and each.variables[1] & skewed
        )
    inquiry.prune()
    if not any(found.unranked for found in inquiry.found):
        return Shapes()
    found, fields = sorted(inquiry.found, key=lambda f: bool(f.shape.state)), first.fields
    units = (str(fields.attrs_of(v).get("units", "")) for v in range(n_variables))
    units = ("" if unit == "1" else unit for unit in units)
    notes = _describe([each.shape for each in found], fields.names)
    return Shapes(tuple(found), cases, notes, tuple(units), tuple(cases.unit))


def _likely(cases: Cases, nodes: Sequence[Node], rough: Bar) -> set[tuple[int, frozenset[int]]]:
    """The variables of the suspects that deserve a close look."""
    screen, bar = Screen(cases, nodes), Bar(rough.size, _ROUGH_LEVEL / 10)
    alike = defaultdict(list)
    for suspect in screen.suspects(rough, rough)[: TRIED * len(nodes)]:
        alike[suspect.variables].append(suspect)
    groups, work = list(alike.values()), _PASSES * len(alike) * len(cases)
    held = in_threads(lambda own: any(screen.holds(each, bar) for each in own), groups, work)
    return set(compress(alike, held))


def _describe(shapes: Sequence[Shape], names: Sequence[str]) -> tuple[str, ...]:
    curved = sorted({names[shape.source[0]] for shape in shapes if not shape.state})
    states = sorted({names[shape.state[0]] for shape in shapes if shape.state})
    notes = []
    if curved:
        notes.append(
            f"Some responses to {listing(curved)} are not straight lines, so the tests use fitted "
            "curves. The strength of a curved link is the correlation with its curve."
        )
    if states:
        notes.append(
            f"Some slopes change with the state of {listing(states)}, so the tests allow for that. "
            "A variable that marks when a link is on need not be what turns it on."
        )
    return tuple(map(mend, notes))


def _too_few(count: int, enough: int) -> str:
    return warning(
        f"The tests allowed for no curve: fitting one takes {enough} complete samples, and there "
        f"are {count}. Use a longer record, fewer variables or a smaller tau_max."
    )

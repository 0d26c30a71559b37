"""Forward selection among the suspects of the screen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats
from xhccd._links import Node
from xhccd._passes.threads import in_threads
from xhccd._probe.shapes.cases import Cases
from xhccd._probe.shapes.evidence import Bar, is_forward
from xhccd._probe.shapes.forms import Shape, fit_shape, weigh
from xhccd._probe.shapes.screen import Suspect
from xhccd._probe.shapes.splines import Regressors

# Switches that are tried for each target: the true one nearly always leads the screen.
TRIED = 4
# A target is regressed on the lagged nodes that predict it best, up to this many.
_MOST_GIVEN = 24
# A shape in own units wins unless that of the anomaly gains this share more.
_TIE = 0.03
# Regressions on the past that are kept, of up to 6 MB each.
_KEPT_PASTS = 4
# About how often the cases are gone through for two fits.
_PASSES = 200


class Found(NamedTuple):
    shape: Shape
    """As the tests see the data."""
    unranked: Shape | None
    """None if it is only the ranks that are not linear."""
    size: float


@dataclass(eq=False)
class Inquiry:
    """A suspect must hold given the past and the shapes already chosen."""

    cases: Cases
    lags: range
    past: Sequence[Node]
    for_curves: Bar
    for_switches: Bar
    found: list[Found] = field(default_factory=list)
    _pasts: dict[tuple[int, tuple[Node, ...]], Regressors] = field(default_factory=dict)
    _best_past: dict[int, Sequence[Node]] = field(default_factory=dict)

    def go_through(self, suspects: Iterable[Suspect]) -> None:
        """Every curve is tried, and a few switches for each target."""
        tried: Counter[int] = Counter()
        for suspect in suspects:
            if len(suspect.nodes) == 1:
                self._examine(suspect)
            elif tried[suspect.target] < TRIED:
                tried[suspect.target] += self._examine(suspect)

    def _examine(self, suspect: Suspect) -> bool:
        """Return whether there was anything to try."""
        target = suspect.target
        roles = self._roles(target, suspect.nodes)
        if not roles:
            return False
        found = self._confirmed(target, *self._likeliest(target, roles))
        # A node of the same step may be the target's effect, and the shape the other way round.
        for node in suspect.nodes if found else ():
            if found and node[1] == 0:
                third = [other for other in suspect.nodes if other != node]
                turned = self._roles(node[0], [(target, 0), *third])
                reverse = (
                    self._confirmed(node[0], *self._likeliest(node[0], turned)) if turned else None
                )
                if not self._is_cause(node, third, found, reverse):
                    found = reverse
                    break
        self.found += [found] if found else []
        return True

    def prune(self) -> None:
        """Fit each shape again given the others, weakest first: it may have stood in for one."""
        for found in sorted(self.found, key=lambda each: each.size):
            shape = found.shape
            if sum(other.shape.target == shape.target for other in self.found) > 1:
                self.found = [other for other in self.found if other is not found]
                again = self._confirmed(shape.target, shape.source, shape.state)
                self.found += [again] if again else []

    def _roles(self, target: int, nodes: Sequence[Node]) -> list[tuple[Node, Node | None]]:
        """How some nodes can be a source and a state. A link has at most one of each shape."""
        taken = {
            frozenset([shape.source, (shape.target, 0)])
            for shape, *_ in self.found
            if bool(shape.state) == (len(nodes) > 1)
        }
        if len({variable for variable, _ in nodes}) < len(nodes) or self._drives(target, nodes):
            return []
        roles = list(zip(nodes, nodes[::-1] if len(nodes) > 1 else [None], strict=True))
        if any(frozenset([source, (target, 0)]) in taken for source, _ in roles):
            return []
        return [(source, state) for source, state in roles if source[1] in self.lags]

    def _drives(self, variable: int, nodes: Sequence[Node]) -> bool:
        """Whether the shapes chosen so far lead from a variable to one of some nodes, at lag 0."""
        effects = (s.target for s, *_ in self.found if (variable, 0) in (s.source, s.state))
        return (variable, 0) in nodes or any(self._drives(each, nodes) for each in effects)

    def _given(
        self, cases: Cases, target: int, more: Iterable[Node | None], without: Node | None = None
    ) -> Regressors:
        pick = 0 if cases is self.cases else 1
        shapes = [s for f in self.found if isinstance(s := f[pick], Shape) and s.target == target]
        ends = (node for shape in shapes for node in (shape.source, shape.state))
        past = tuple(node for node in self._past_of(target) if node != without)
        if (pick, past) not in self._pasts:
            if len(self._pasts) >= _KEPT_PASTS:
                self._pasts.pop(next(iter(self._pasts)))
            self._pasts[pick, past] = Regressors.of(cases.rows(past))
        nodes = sorted(node for node in {*ends, *more} - {without, *past} if node)
        rows = [*map(cases.at, nodes), *(shape.column(cases) for shape in shapes)]
        return self._pasts[pick, past].plus(*rows) if rows else self._pasts[pick, past]

    def _past_of(self, target: int) -> Sequence[Node]:
        if len(self.past) <= _MOST_GIVEN:
            return self.past
        if not self._best_past:
            variables = range(len(self.cases.anomalies))
            rows, now = self.cases.rows(self.past), self.cases.rows((v, 0) for v in variables)
            inverse = np.linalg.inv(rows @ rows.T + np.eye(len(rows)))
            scores = np.abs(inverse @ (rows @ now.T)) / np.sqrt(inverse.diagonal())[:, None]
            for variable, order in enumerate(np.argsort(-scores, axis=0).T):
                self._best_past[variable] = [self.past[i] for i in order[:_MOST_GIVEN]]
        return self._best_past[target]

    def _likeliest(
        self, target: int, roles: Sequence[tuple[Node, Node | None]]
    ) -> tuple[Node, Node | None]:
        """Say which factor of a product is the source. A step tells, but a plain product cannot.

        Then the source is the one with an effect of its own, and else the state is the slower.
        """
        if len(roles) == 1:
            return roles[0]
        cases = self.cases
        tries = [(self._given(cases, target, [b], a), target, a, b) for a, b in roles]
        shapes = in_threads(lambda own: fit_shape(cases, *own, False), tries, _PASSES * len(cases))
        best, other = sorted(shapes, key=lambda shape: shape.left)
        linear = self._given(cases, target, roles[0])
        chance = 3 * best.dof * weigh(cases, linear, best).inflation * best.left / len(cases)
        gain = _squares(linear.residual(cases.at((target, 0)))) - best.left
        if other.left - best.left < max(chance, _TIE * gain):
            best = max(shapes, key=self._claim_to_be_source)
        return best.source, best.state

    def _claim_to_be_source(self, shape: Shape) -> tuple[bool, bool, float]:
        values = self.cases.at(shape.source)
        speed = float(np.diff(values).var() / max(values.var(), 1e-300))
        return shape.has_main_effect, shape.source[0] != shape.target, speed

    def _confirmed(self, target: int, source: Node, state: Node | None) -> Found | None:
        """Ranks bend a linear relation, so a shape is looked for without them as well."""
        if (seen := self._fitted(self.cases, target, source, state)) is None:
            return None
        involved = [target, source[0], (state or source)[0]]
        if not self.cases.ranked[involved].any():
            return Found(seen[0], seen[0], seen[1])
        unranked = self._fitted(self.cases.unranked, target, source, state)
        return Found(seen[0], unranked and unranked[0], seen[1])

    def _fitted(
        self, cases: Cases, target: int, source: Node, state: Node | None
    ) -> tuple[Shape, float] | None:
        """The shape may be one of the anomaly, or of the value, such as a threshold of frost."""
        bar = self.for_switches if state else self.for_curves
        given = self._given(cases, target, [state], without=source)
        linear = given.plus(cases.at(source))
        before = _squares(linear.residual(cases.at((target, 0))))

        def tried(of_values: bool) -> tuple[float, Shape, float] | None:
            shape = fit_shape(cases, given, target, source, state, of_values)
            gain = before - shape.left
            if gain > bar.size**2 * before and (seen := weigh(cases, linear, shape)).reaches(bar):
                return gain * (1 + _TIE * of_values), shape, seen.size
            return None

        passed = list(filter(None, in_threads(tried, (False, True), _PASSES * len(cases))))
        return max(passed, key=lambda each: each[0])[1:] if passed else None

    def _is_cause(self, node: Node, third: list[Node], found: Found, reverse: Found | None) -> bool:
        """Whether a node of the same step drives the shape's target, and not the reverse."""
        cases, shape, backward = self.cases.unranked, found.unranked, reverse and reverse.unranked
        if shape is None:
            return backward is None

        def residuals(first: Node, second: Node, fitted: Shape | None) -> list[Floats]:
            alone = self._given(cases, first[0], third, without=second)
            given = self._given(cases, second[0], [*third, first])
            given = given.plus(fitted.column(cases)) if fitted else given
            return [alone.residual(cases.at(first)), given.residual(cases.at(second))]

        target = (shape.target, 0)
        orders = residuals(node, target, shape), residuals(target, node, backward)
        return is_forward(*orders, doubt=backward is None)


def _squares(values: Floats) -> float:
    return float(values @ values)

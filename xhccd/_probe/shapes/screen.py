"""A quick look for what a linear model leaves. It is all that linear data pay for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xhccd._arrays import Floats
from xhccd._links import Node
from xhccd._probe.shapes.cases import Cases
from xhccd._probe.shapes.evidence import Bar, is_forward, within_groups

Singles = NDArray[np.float32]

# Powers up to the seventh, of an anomaly cut at 2.5, follow a wave with two crests either side.
_DEGREE, _CUT = 7, 2.5
# The mean fourth power over the mean square, of a normal variable that is cut there.
_KURTOSIS = 2.65
# A usual value that ranges over this many spreads gets bends that follow it, up to this degree.
_CYCLE, _CYCLIC_DEGREE = 2.0, 4
# Beyond this many products (ten variables at ten lags), a state is tried at lags 0 and 1 only.
_MAX_PRODUCTS = 10**5
# This share of each sum of squares is added to it, so that repeated variables do no harm.
_RIDGE = 1e-4


class Suspect(NamedTuple):
    """One node whose curve, or two whose product, correlates with a target's residual."""

    size: float
    target: int
    nodes: tuple[Node, ...]

    @property
    def variables(self) -> tuple[int, frozenset[int]]:
        """The same for all lags and orders."""
        return len(self.nodes), frozenset([self.target, *(variable for variable, _ in self.nodes)])


class Screen:
    """Score tests of polynomials and products. `nodes` start with all those at lag 0."""

    def __init__(self, cases: Cases, nodes: Sequence[Node]) -> None:
        self._cases, self._nodes = cases, list(nodes)
        columns: Any = cases.rows(nodes).astype(np.float32)
        columns -= columns.mean(axis=1, keepdims=True)
        variances = np.einsum("pn,pn->p", columns, columns) / len(cases)
        columns /= np.sqrt(np.maximum(variances, 1e-18))[:, None]
        self._columns, self._cut = columns, np.clip(columns, -_CUT, _CUT)
        self._residuals = _residuals(columns, len(cases.anomalies))
        self._waves = [_waves(cases, variable) for variable in range(len(cases.anomalies))]

    def suspects(self, for_curves: Bar, for_switches: Bar) -> list[Suspect]:
        """Strongest first. The samples are taken as independent, which errs towards suspicion."""
        nodes, n_variables, n_cases = self._nodes, len(self._waves), len(self._cases)
        variable, lag = np.array(nodes).T
        others = np.arange(n_variables)[:, None] != np.where(lag == 0, variable, -1)

        def sizes(shares: Floats, dof: int, bar: Bar) -> Floats:
            shares = np.maximum(shares[:n_variables], shares[n_variables:])
            least = max(special.chdtri(dof, bar.level) / n_cases, bar.size**2)
            return np.sqrt(np.maximum(shares - dof / n_cases, 0)) * (shares > least)

        plain, cyclic = self._curve_shares()
        curves = others * np.maximum(
            sizes(plain, _DEGREE - 1, for_curves), sizes(cyclic, 2 * _CYCLIC_DEGREE, for_curves)
        )
        found = [Suspect(curves[j, a], int(j), (nodes[a],)) for j, a in np.argwhere(curves)]

        n_states = len(nodes) if n_variables * len(nodes) ** 2 <= _MAX_PRODUCTS else 2 * n_variables
        products = sizes(self._product_shares(n_states), 1, for_switches)
        products *= others[:, :, None] & others[:, None, :n_states]
        products *= np.tril(variable[:, None] != variable[:n_states])
        for j, a, b in np.argwhere(products):
            found.append(Suspect(products[j, a, b], int(j), (nodes[a], nodes[b])))
        return sorted(found, reverse=True)

    def holds(self, suspect: Suspect, bar: Bar) -> bool:
        """Whether it outlasts the guards of the full test, with the screen's own rough shape."""
        cases, places = self._cases, [self._nodes.index(node) for node in suspect.nodes]
        if len(places) == 1:
            rows = np.vstack([self._powers(places[0]), self._bends(places[0])])
        else:
            ones, product = np.ones(len(cases), np.float32), self._cut[places].prod(axis=0)
            rows = np.array([ones, *self._columns[places], product])
        n_linear, targets = 1 + len(places), self._residuals[suspect.target :: len(self._waves)]
        root = np.linalg.cholesky(rows @ rows.T / len(cases) + _RIDGE * np.eye(len(rows)))
        inverse = np.linalg.inv(root)
        scores = inverse @ (rows @ targets.T) / len(cases)
        scores[:n_linear] = 0
        features = (scores.T @ inverse).astype(np.float32) @ rows
        best = int(np.square(scores).sum(axis=0).argmax())
        pair, dof = [features[best], targets[best]], len(rows) - n_linear
        source = self._columns[places[0]]
        if not within_groups(cases, cases.groupings, source, pair, dof).reaches(bar):
            return False
        if len(places) > 1 or suspect.nodes[0][1]:
            return True
        cause, effect = self._residuals[places[0]], targets[0]
        slope = cause @ effect / len(cases)
        forward = (cause, effect - slope * cause - features[0])
        return is_forward(forward, (effect, cause - slope * effect), doubt=True)

    def _powers(self, place: int) -> Singles:
        """Chebyshev's polynomials, which single precision tells apart. The line is not cut."""
        twice = self._cut[place] * np.float32(2 / _CUT)
        rows = np.empty((_DEGREE + 1, len(twice)), np.float32)
        rows[0], rows[1] = 1, twice / 2
        for power in range(2, len(rows)):
            np.multiply(twice, rows[power - 1], out=rows[power])
            rows[power] -= rows[power - 2]
        rows[1] = self._columns[place]
        return rows

    def _bends(self, place: int) -> Singles:
        """Bends that come and go with the usual value, as they do at a fixed threshold.

        As Hermite polynomials of the anomaly, they are orthogonal to a slope that does so.
        """
        cut, waves = self._cut[place], self._waves[self._nodes[place][0]]
        if not len(waves):
            return waves
        square = np.square(cut)
        return np.vstack([waves * (square - square.mean()), waves * (cut * (square - _KURTOSIS))])

    def _curve_shares(self) -> tuple[Floats, Floats]:
        """What the powers, and the bends, explain beyond a line, as (residual, node)."""
        residuals, n_nodes = self._residuals, len(self._nodes)
        grams = np.empty((n_nodes, _DEGREE + 1, _DEGREE + 1))
        sums = np.empty((n_nodes, _DEGREE + 1, len(residuals)))
        cyclic = np.zeros((len(residuals), n_nodes))
        for place in range(n_nodes):
            rows = self._powers(place)
            grams[place], sums[place] = rows @ rows.T, rows @ residuals.T
            if len(rows := self._bends(place)):
                squares = np.maximum(np.einsum("kn,kn->k", rows, rows), _RIDGE)
                cyclic[:, place] = np.square(residuals @ rows.T) @ (1 / squares)
        n_cases = len(self._cases)
        root = np.linalg.cholesky(grams + _RIDGE * n_cases * np.eye(_DEGREE + 1))
        plain = np.square(np.linalg.solve(root, sums)[:, 2:]).sum(axis=1).T
        return plain / n_cases, cyclic / n_cases

    def _product_shares(self, n_states: int) -> Floats:
        """What a product explains, as (residual, source, state)."""
        sources, states, n_cases = self._cut, self._cut[:n_states], len(self._cases)
        variance = np.square(sources) @ np.square(states).T / n_cases
        variance -= np.square(sources @ states.T / n_cases)
        sums = np.array([(sources * residual) @ states.T for residual in self._residuals], float)
        return np.square(sums / n_cases) / np.maximum(variance, _RIDGE)


def _residuals(columns: Singles, n_variables: int) -> Any:
    """Each variable given the past, and then each given the other variables as well."""
    gram = (columns @ columns.T).astype(float) / columns.shape[1] + _RIDGE * np.eye(len(columns))
    now, past = slice(n_variables), slice(n_variables, None)
    slopes = np.linalg.solve(gram[past, past], gram[past, now])
    weights = np.vstack([np.hstack([np.eye(n_variables), -slopes.T]), np.linalg.inv(gram)[now]])
    weights /= np.sqrt(np.einsum("jp,jp->j", weights @ gram, weights))[:, None]
    return weights.astype(np.float32) @ columns


def _waves(cases: Cases, variable: int) -> Singles:
    """Polynomials of the usual value, or none if it hardly moves."""
    usual = cases.at((variable, 0), cases.usual)
    low, high = usual.min(), usual.max()
    if not high - low > _CYCLE * cases.spread[variable].mean():
        return np.empty((0, len(cases)), np.float32)
    phase = ((2 * usual - low - high) / (high - low)).astype(np.float32)
    return np.asarray(np.polynomial.chebyshev.chebvander(phase, _CYCLIC_DEGREE).T[1:], np.float32)

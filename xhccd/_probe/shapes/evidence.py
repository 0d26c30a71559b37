"""Tell a true shape from what regimes, cycles and skewed noise make of a linear link."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from xhccd._arrays import Floats, Indices
from xhccd._probe.shapes.cases import Cases

# The estimates of two entropies differ by chance by about this, over the root of the cases.
_ENTROPY_NOISE = 0.25


class Bar(NamedTuple):
    """What a shape must reach."""

    size: float
    level: float


class Evidence(NamedTuple):
    size: float
    """The partial correlation of a shape beyond a straight line, less what fitting gains."""
    p_value: float
    inflation: float
    """Samples per independent one."""

    def reaches(self, bar: Bar) -> bool:
        return self.size >= bar.size and self.p_value <= bar.level


def within_groups(
    cases: Cases, groupings: Sequence[Indices], source: Floats, pair: list[Floats], dof: float
) -> Evidence:
    """Test a shape against a line in the source that may differ from group to group.

    A slope that follows the season or the place passes for a curve or a switch when the variables'
    spread does so too, but not within a group. Of several groupings, the least favourable counts.

    The score is ``sum(f * e)`` for the `pair` of residuals, f of the shape and e of the target. Its
    variance comes from the scatter among clusters (Liang and Zeger, 1986, Biometrika 73, 13-22).
    """
    n_cases, found = len(cases), []
    for groups in groupings:
        feature, residual = _less_lines(groups, source, pair)
        products, spread = feature * residual, float((feature @ feature) * (residual @ residual))
        if not spread > 0:
            return Evidence(0.0, 1.0, 1.0)
        scatter = np.bincount(cases.clusters, products - products.mean())
        inflation = max(float(scatter @ scatter) * n_cases / spread, 1.0)
        share = float(products.sum()) ** 2 / spread
        size = math.sqrt(max(share - dof * inflation / n_cases, 0))
        found.append((size, float(special.chdtrc(dof, share * n_cases / inflation)), inflation))
    sizes, p_values, inflations = zip(*found, strict=True)
    return Evidence(min(sizes), max(p_values), inflations[0])


def _less_lines(groups: Indices, source: Floats, columns: list[Floats]) -> list[Floats]:
    counts = np.maximum(np.bincount(groups), 1)
    source, *centred = (c - (np.bincount(groups, c) / counts)[groups] for c in (source, *columns))
    squares = np.maximum(np.bincount(groups, source * source), 1e-12)
    return [c - source * (np.bincount(groups, c * source) / squares)[groups] for c in centred]


def is_forward(forward: Sequence[Floats], backward: Sequence[Floats], *, doubt: bool) -> bool:
    """Choose the order of two variables of one step, from the residuals that each order leaves.

    A cause regressed on its effect is curved unless the noise is Gaussian. The true order leaves
    less entropy (Kpotufe et al., 2014, ICML). With `doubt`, a tie goes to the forward order.
    """
    margin = doubt * _ENTROPY_NOISE / math.sqrt(len(forward[0]))
    return sum(map(_entropy, forward)) <= sum(map(_entropy, backward)) + margin


def _entropy(residual: Floats) -> float:
    """Up to a constant, by the approximation of Hyvarinen (1998), NIPS 10, 273-279."""
    spread = max(float(residual.std()), 1e-30)
    u = (residual / spread).astype(np.float32)
    peaked = np.mean(abs(u) + np.log1p(np.exp(-2 * abs(u)))) - math.log(2) - 0.37457
    skewed = np.mean(u * np.exp(-u * u / 2))
    return math.log(spread) - float(79.047 * peaked**2 + 7.4129 * skewed**2)

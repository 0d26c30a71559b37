"""A linear causal model whose links switch, and samples from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
import xarray as xr

from xhccd.synthetic._noise import Noise
from xhccd.synthetic._regimes import Regime

# Steps spent in the first state before the record starts, as in the paper.
BURN_IN = 150


@dataclass(frozen=True)
class Coupling:
    """One term of the model.

    The coefficient applies where all `regimes` are on at the target's sample, and is multiplied
    by `off_factor` elsewhere. A `confounded` link stands for a hidden white-noise variable that
    is added to the source and acts on the target through the coefficient.
    """

    source: str
    target: str
    lag: int
    coefficient: float
    regimes: tuple[Regime, ...] = ()
    off_factor: float = 0.0
    confounded: bool = False

    def is_on(self, grid: xr.Dataset) -> xr.Variable:
        """Evaluate the regimes, on only those dimensions that they vary along."""
        on = xr.Variable((), True)
        for regime in self.regimes:
            on = on & regime.is_on(grid).variable
        return on


def simulate(
    rng: np.random.Generator,
    names: Sequence[str],
    links: Sequence[Coupling],
    grid: xr.Dataset,
    noise: Noise,
) -> xr.Dataset:
    """Sample the variables on a grid whose first dimension is time, if it has one.

    Apart from steady lag-1 autolinks the graph must have no cycle, even across lags. Each
    variable then follows from its parents' whole records, with no loop over time.
    """
    from scipy.signal import lfilter  # slow to import

    dims = list(grid.sizes)
    burn_in = BURN_IN if "time" in dims else 0
    length, *rest = grid.sizes.values()
    shape = (burn_in + length, *rest)

    def gain(link: Coupling) -> np.ndarray:
        on = link.is_on(grid).set_dims(dims).values
        if len(on) > 1:
            on = np.concatenate([on[:1].repeat(burn_in, axis=0), on])
        return np.broadcast_to(link.coefficient * np.where(on, 1, link.off_factor), shape)

    values = {name: noise(rng, shape) for name in names}
    memory = {link.target: link.coefficient for link in links if link.source == link.target}
    incoming: dict[str, list[Coupling]] = {name: [] for name in names}
    for link in links:
        if link.confounded:
            hidden = noise(rng, shape)
            values[link.source] += hidden
            values[link.target] += gain(link) * hidden
        elif link.source != link.target:
            incoming[link.target].append(link)

    parents = {name: [link.source for link in incoming[name]] for name in names}
    for name in TopologicalSorter(parents).static_order():
        for link in incoming[name]:
            past = values[link.source][: shape[0] - link.lag]
            values[name][link.lag :] += gain(link)[link.lag :] * past
        if name in memory:
            values[name] = lfilter([1], [1, -memory[name]], values[name], axis=0)
    return grid.assign({name: (dims, values[name][burn_in:]) for name in names})

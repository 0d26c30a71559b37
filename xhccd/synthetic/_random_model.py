"""The random models of the paper's experiments."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations, count

import numpy as np
import xarray as xr

from xhccd._errors import InputError
from xhccd.synthetic._checks import check_choice, check_integer, check_number, seeded
from xhccd.synthetic._model import BURN_IN, Coupling, simulate
from xhccd.synthetic._noise import NOISES
from xhccd.synthetic._regimes import draw_spells
from xhccd.synthetic._truth import with_truth

# From the paper's appendix on data generation.
COEFFICIENTS = (0.5, 1.0)
AUTOLINK_PROBABILITY = 0.5
SHORTEST_REGIME = 200
# The paper caps the parents of a node without giving the cap. Denser graphs raise it.
MAX_PARENTS = 3
# A record counts as stationary once the burn-in has shrunk the starting value to this share.
START_REMAINDER = 0.01
# Graphs drawn in search of room for the latent variables before giving up.
GRAPH_ATTEMPTS = 200


def random_model(
    *,
    seed: int,
    n_samples: int = 1000,
    n_variables: int = 5,
    n_links: int = 5,
    n_changing: int = 1,
    tau_max: int = 1,
    noise: str = "normal",
    n_latent: int = 0,
    regime_length: float | None = None,
    off_factor: float = 0.0,
    synchronized: bool = False,
) -> xr.Dataset:
    """Sample a random linear model in which some links switch on and off.

    This is the generator of Rabel and Runge's experiments; the defaults give their small model.

    Parameters
    ----------
    seed : int
        Fixes the model and the samples.
    n_samples : int, default 1000
        Length of the record.
    n_variables : int, default 5
        Number of observed variables, named ``x0``, ``x1``, ... in no causal order.
    n_links : int, default 5
        Number of directed links between different variables. They form no cycle.
    n_changing : int, default 1
        How many of those links switch. Each starts on.
    tau_max : int, default 1
        Each link gets one lag from 1 to `tau_max`, and each variable a lag-1 autolink with
        probability one half. With 0, all links have lag 0 and the samples are independent.
    noise : {"normal", "laplace", "uniform", "cauchy", "beta", "bimodal", "mixed"}
        Distribution of the noise. ``"mixed"`` picks one of the others for each variable.
    n_latent : int, default 0
        Number of hidden variables. Each is white noise that drives its own pair of observed
        variables at lag 0, which adds one steady ``<->`` link and no other adjacency.
    regime_length : float, optional
        Typical length of a spell, in samples. By default it is drawn for each link, log-uniformly
        between 200 and half the record.
    off_factor : float, default 0.0
        Multiplies a switching link while it is off: 0.5 halves it and -1 reverses it.
    synchronized : bool, default False
        Whether all switching links share one indicator.

    Returns
    -------
    xarray.Dataset
        The variables on an integer ``time`` axis.

    Notes
    -----
    Coefficients are log-uniform between 0.5 and 1, with a random sign. An autolink too close to 1
    (above about 0.97) to settle within the burn-in of 150 steps is drawn again.

    Examples
    --------
    >>> from xhccd import synthetic
    >>> ds = synthetic.random_model(seed=0, n_changing=2)
    >>> list(ds), ds.sizes["time"]
    (['x0', 'x1', 'x2', 'x3', 'x4'], 1000)
    >>> int(synthetic.true_links(ds).changing.sum())
    2
    """
    rng = seeded(seed)
    check_integer("n_samples", n_samples, 2)
    check_integer("n_variables", n_variables, 2)
    check_integer("n_links", n_links, 0, n_variables * (n_variables - 1) // 2)
    check_integer("n_changing", n_changing, 0, n_links)
    check_integer("tau_max", tau_max, 0, n_samples - 1)
    check_choice("noise", noise, NOISES)
    check_integer("n_latent", n_latent, 0, n_variables // 2)
    check_number("off_factor", off_factor, -1, 1)
    if regime_length is not None:
        check_number("regime_length", regime_length, 1, n_samples)

    names = [f"x{index}" for index in range(n_variables)]
    grid = xr.Dataset(coords={"time": np.arange(n_samples)})
    links, confounded = _draw_graph(rng, names, n_links, n_latent, tau_max)
    autolinks = [
        Coupling(name, name, 1, _stationary_coefficient(rng))
        for name in names
        if tau_max > 0 and rng.uniform() < AUTOLINK_PROBABILITY
    ]
    longest = n_samples / 2
    spells = None
    for index in rng.choice(n_links, n_changing, replace=False):
        if spells is None or not synchronized:
            length = regime_length or _log_uniform(rng, min(SHORTEST_REGIME, longest), longest)
            spells = draw_spells(rng, grid["time"], length)
        links[index] = replace(links[index], regimes=(spells,), off_factor=off_factor)
    links += autolinks + confounded
    return with_truth(simulate(rng, names, links, grid, NOISES[noise]), links)


def _draw_graph(
    rng: np.random.Generator, names: list[str], n_links: int, n_latent: int, tau_max: int
) -> tuple[list[Coupling], list[Coupling]]:
    """Draw the directed links and the confounded ones."""
    for _ in range(GRAPH_ATTEMPTS):
        links = [
            Coupling(
                source, target, int(rng.integers(min(1, tau_max), tau_max + 1)), _coefficient(rng)
            )
            for source, target in _draw_dag(rng, names, n_links)
        ]
        pairs = _unrelated_pairs(rng, names, links)[:n_latent]
        if len(pairs) == n_latent:
            return links, [Coupling(*pair, 0, _coefficient(rng), confounded=True) for pair in pairs]
    raise InputError(
        f"With n_links={n_links}, too few of the {len(names)} variables are unrelated to place "
        f"n_latent={n_latent} hidden causes. Lower either, or raise n_variables."
    )


def _draw_dag(rng: np.random.Generator, names: list[str], n_links: int) -> list[tuple[str, str]]:
    """Fill a random subset of the nodes' parent slots. Edges come in causal order."""
    order = rng.permutation(names).tolist()
    ranks = np.arange(len(order))
    cap = next(cap for cap in count(MAX_PARENTS) if np.minimum(ranks, cap).sum() >= n_links)
    slots = rng.choice(ranks.repeat(np.minimum(ranks, cap)), n_links, replace=False)
    return [
        (order[parent], order[child])
        for child, n_parents in zip(*np.unique(slots, return_counts=True), strict=True)
        for parent in rng.choice(child, n_parents, replace=False)
    ]


def _unrelated_pairs(
    rng: np.random.Generator, names: list[str], links: list[Coupling]
) -> list[tuple[str, str]]:
    """Pick disjoint pairs in which neither causes the other at lag 0.

    Confounding such pairs opens no inducing path, so the listed links stay the true adjacencies.
    """
    ancestors: dict[str, set[str]] = {name: set() for name in names}
    for link in links:
        if link.lag == 0:
            ancestors[link.target] |= {link.source} | ancestors[link.source]
    free = set(names)
    pairs = []
    for a, b in rng.permutation(list(combinations(names, 2))).tolist():
        if {a, b} <= free and a not in ancestors[b] and b not in ancestors[a]:
            free -= {a, b}
            pairs.append((a, b))
    return pairs


def _stationary_coefficient(rng: np.random.Generator) -> float:
    """Draw an autolink. With no other feedback, these alone decide stationarity."""
    while True:
        coefficient = _coefficient(rng)
        if abs(coefficient) ** BURN_IN <= START_REMAINDER:
            return coefficient


def _coefficient(rng: np.random.Generator) -> float:
    return float(rng.choice([-1, 1])) * _log_uniform(rng, *COEFFICIENTS)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))

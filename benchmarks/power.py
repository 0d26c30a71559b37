"""Links that exist and are easily lost, beside tigramite's PCMCI+ and a sliding window."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

import xhccd
from benchmarks import baselines, real
from benchmarks.markdown import number, print_header, print_row
from benchmarks.methods import SLIDING_WINDOW, XHCCD
from benchmarks.metrics import count, links_of_table
from benchmarks.options import parse_options
from benchmarks.runner import evaluate, model, progress
from benchmarks.weak_links import (
    TAU_MAX,
    Model,
    beside_a_mediator,
    climate_modes,
    tigramite_model,
    unrelated_pair,
)

ROWS = ("calibration", "stationary", "seasonal", "regimes", "mjo")
LENGTHS = (200, 1000, 20_000)
SIZES = ((5, 150), (5, 1000), (10, 300), (10, 1000), (15, 500))
REGIMES = {
    "The small model at N = 300": model(n_samples=300),
    "Regimes of 25 steps": model(regime_length=25),
    "Regimes of 50 steps": model(regime_length=50),
}


def false_alarms(kind: str, n_steps: int, seeds: range) -> float:
    """The share of p-values under 0.01, in the test that PCMCI+ would make."""
    given = [("x00", 2), ("x01", 1)]
    pairs = (unrelated_pair(seed, n_steps, kind) for seed in progress(seeds))
    return float(np.mean([ds.hccd.test(("x00", 1), "x01", given).p_value < 0.01 for ds in pairs]))


def adjacency_f1(generate: Callable[[int], Model], seeds: range) -> tuple[float, float]:
    """Of xhccd and of PCMCI+, for the links between different variables, each with its lag."""
    ours, theirs = [], []
    for seed in progress(seeds):
        ds, truth = generate(seed)
        for runs, found in (
            (ours, links_of_table(xhccd.discover(ds, tau_max=TAU_MAX).links)),
            (
                theirs,
                baselines.stationary(ds if ds.time.dtype.kind != "M" else _plain(ds), TAU_MAX),
            ),
        ):
            runs.append((truth, frozenset(link for link in found.union if link[0] != link[1])))
    return count(ours).f1, count(theirs).f1


def _plain(ds: xr.Dataset) -> xr.Dataset:
    months = ds.groupby("time.month")
    return months - months.mean()


def mediator_rate(seeds: range) -> float:
    found = (beside_a_mediator(seed).hccd.discover().links for seed in seeds)
    direct = "source != 'm' and target != 'm' and source != target and lag == 0"
    return float(np.mean([links.query(direct).changing.any() for links in found]))


def main() -> None:
    options = parse_options(__doc__, ROWS, [])
    if "calibration" in options.rows:
        lengths = (f"{n_steps:,} steps" for n_steps in LENGTHS)
        print_header("Unrelated pairs: p-values under 0.01", "Series", *lengths)
        for kind in ("red", "smooth", "seasonal", "heavy"):
            rates = (false_alarms(kind, n_steps, options.seeds(1500)) for n_steps in LENGTHS)
            print_row(kind, *(f"{rate:.1%}" for rate in rates))

    models = {}
    if "stationary" in options.rows:
        models |= {"tigramite's generator": tigramite_model, "Climate modes": climate_modes}
    if "seasonal" in options.rows:
        models["Climate modes, seasonal couplings"] = partial(climate_modes, seasonal=True)
    if models:
        print_header("Adjacency F1", "Model", "Variables", "Steps", "xhccd", "PCMCI+")
    for name, generate in models.items():
        for n_variables, n_steps in SIZES:
            sized = partial(generate, n_variables=n_variables, n_steps=n_steps)
            scores = adjacency_f1(sized, options.seeds(600 // n_variables))
            print_row(name, n_variables, n_steps, *map(number, scores))

    print_header("Regimes in one series", "Case", "xhccd", "Sliding window")
    if "regimes" in options.rows:
        for name, case in REGIMES.items():
            scores = evaluate(case, [XHCCD, SLIDING_WINDOW], options.seeds(200)).values()
            print_row(f"{name}: changing-link F1", *(number(own.changing.f1) for own in scores))
        rate = mediator_rate(options.seeds(100))
        print_row("A switching link beside a steady mediator: found", f"{rate:.0%}", "-")
    if "mjo" in options.rows and real.available():
        links = real.mjo().hccd.discover().links.query("source != target and lag == 1")
        found = (f"{row.source} to {row.target} {row.strength:+.2f}" for row in links.itertuples())
        print_row("The MJO's lagged links", "; ".join(found), "-")


if __name__ == "__main__":
    main()

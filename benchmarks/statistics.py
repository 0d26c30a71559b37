"""Measure the power and the false alarms of xhccd's default settings, beside gldf's."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import xarray as xr

import xhccd
from benchmarks.calibration import Calibration, calibration
from benchmarks.figures import plot_reliability
from benchmarks.markdown import failures, number, print_header, print_row
from benchmarks.methods import GLDF, XHCCD
from benchmarks.metrics import Found, Score, links_of_table, score
from benchmarks.options import Options, parse_options
from benchmarks.runner import LARGE_MODEL, OUT, SMALL_MODEL, Case, evaluate, model, progress
from benchmarks.shifted import kerala_pairs, pacific_pairs
from xhccd import synthetic
from xhccd._errors import InputError

METHODS = [GLDF, XHCCD]

# Each measure's attribute of a Score, and its format.
MEASURES = {
    "changing-link F1": ("changing.f1", ".2f"),
    "changing-link precision": ("changing.precision", ".2f"),
    "changing link found": ("changing.recall", ".0%"),
    "union F1": ("union.f1", ".2f"),
    "union precision": ("union.precision", ".2f"),
    "runs with a false changing link": ("false_alarm_share", ".0%"),
}


@dataclass(frozen=True)
class GeneratedRow:
    """A case that both methods can run, and the goal for each of its measures."""

    title: str
    case: Case
    runs: int
    goals: dict[str, str]


@dataclass(frozen=True)
class ShiftedRow:
    """Real fields between which any link is false."""

    title: str
    pairs: Callable[[range], Iterator[xr.Dataset]]
    runs: int


def _stationary_map(smoothing: int) -> GeneratedRow:
    return GeneratedRow(
        f"Map, noise smoothing {smoothing}, nothing changes",
        Case(partial(synthetic.field, smoothing=smoothing, changing=False), tau_max=0),
        30,
        {"runs with a false changing link": "<= 10%"},
    )


# Run counts are sized for about 6 minutes on one core.
GENERATED = {
    "small": GeneratedRow(
        "Small model",
        SMALL_MODEL,
        200,
        {"changing-link F1": ">= 0.88", "changing-link precision": ">= 0.95"},
    ),
    "large": GeneratedRow("Large model", LARGE_MODEL, 40, {"changing-link F1": ">= 0.85"}),
    "long": GeneratedRow(
        "Small model, N = 100,000", model(n_samples=100_000), 15, {"union precision": ">= 0.95"}
    ),
    "stationary": GeneratedRow(
        "Nothing changes, N = 3,000",
        model(n_samples=3000, n_changing=0),
        100,
        {"runs with a false changing link": "<= 5%"},
    ),
    "halved": GeneratedRow(
        "A link only halves, N = 3,000",
        model(n_samples=3000, off_factor=0.5),
        100,
        {"runs with a false changing link": "<= 5%"},
    ),
    "cauchy": GeneratedRow(
        "Cauchy noise, N = 3,000",
        model(n_samples=3000, noise="cauchy"),
        60,
        {"changing-link F1": ">= 0.80"},
    ),
    "map": GeneratedRow(
        "Map, noise smoothing 1, links on in half of it",
        Case(synthetic.field, tau_max=0),
        20,
        {"changing-link F1": ">= 0.90", "union F1": ">= 0.90"},
    ),
    "map-stationary-1": _stationary_map(1),
    "map-stationary-2": _stationary_map(2),
}
SHIFTED = {
    "pacific": ShiftedRow("Pacific fields shifted by whole years", pacific_pairs, 30),
    "kerala": ShiftedRow("Kerala fields shifted by whole years", kerala_pairs, 20),
}
CUBES = {
    f"cube-{regime}": regime
    for regime in ("none", "season", "region", "both", "irregular", "moving")
}
CUBE_RUNS = 15
CUBE_GOALS = {
    "changing link found": "100%",
    "runs with a false changing link": "0%",
    "union F1": ">= 0.95",
}


def run_generated(row: GeneratedRow, options: Options) -> None:
    """Print a generated case for both methods."""
    scores = evaluate(row.case, options.chosen(METHODS), options.seeds(row.runs))
    for measure, goal in row.goals.items():
        cells = (_figure(scores.get(method.name), measure) for method in METHODS)
        print_row(row.title, measure, *cells, goal, len(options.seeds(row.runs)))


def run_shifted(row: ShiftedRow, options: Options) -> None:
    """Print how often unrelated real fields get a link."""
    try:
        pairs = row.pairs(options.seeds(row.runs))
    except (InputError, ImportError) as missing:
        figure, runs = f"not run: {missing}", 0
    else:
        tables = [xhccd.discover(pair).links for pair in pairs]
        linked = [(table["source"] != table["target"]).any() for table in tables]
        figure, runs = f"{np.mean(linked):.0%}", len(linked)
    print_row(row.title, "runs with a link between them", "cannot run", figure, "<= 10%", runs)


def run_cubes(regime: str, options: Options) -> Calibration | None:
    """Print the graph's and the indicator's figures for one regime; return the latter's sums."""
    runs, tallies = [], []
    for seed in progress(options.seeds(CUBE_RUNS)):
        ds = synthetic.cube(seed=seed, regime=regime)
        result = xhccd.discover(ds)
        truth, found = links_of_table(synthetic.true_links(ds)), links_of_table(result.links)
        runs.append((truth, Found(found, seconds=np.nan)))
        for link in truth.changing:
            on = synthetic.true_indicator(ds, *link)
            if link in found.union:
                indicator = result.indicator(*link).transpose(*on.dims)
                probability, active = indicator["probability"].values, indicator["active"].values
            else:
                # Leaving a link out says that it is off everywhere.
                probability = active = np.zeros(on.shape)
            tallies.append(calibration(probability, active, on.values))

    pooled = score(runs)
    lines = [
        (measure, _figure(pooled, measure), goal)
        for measure, goal in CUBE_GOALS.items()
        if tallies or measure != "changing link found"
    ]
    sums = reduce(operator.add, tallies) if tallies else None
    if sums:
        lines.append(("samples labelled right", f"{sums.accuracy:.1%}", ">= 93%"))
        lines.append(("Brier score", f"{sums.brier:.3f}", "<= 0.05"))
    for measure, figure, goal in lines:
        print_row(f'Cube, regime "{regime}"', measure, "cannot run", figure, goal, len(runs))
    return sums


def _figure(pooled: Score | None, measure: str) -> str:
    if pooled is None:
        return "not run"
    attribute, spec = MEASURES[measure]
    return number(operator.attrgetter(attribute)(pooled), spec) + failures(pooled)


def main() -> None:
    options = parse_options(__doc__, GENERATED | SHIFTED | CUBES, METHODS)
    title = f"Default settings, seeds from {options.first_seed}"
    print_header(title, "Case", "Measure", *(method.name for method in METHODS), "Goal", "Runs")
    regimes = {}
    for row in options.rows:
        if row in GENERATED:
            run_generated(GENERATED[row], options)
        elif XHCCD.name not in options.methods:
            continue
        elif row in SHIFTED:
            run_shifted(SHIFTED[row], options)
        elif sums := run_cubes(CUBES[row], options):
            regimes[CUBES[row]] = sums
    if regimes:
        plot_reliability(regimes, OUT / "reliability.png")


if __name__ == "__main__":
    main()

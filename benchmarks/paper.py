"""Reproduce the two tables and the parameter sweeps of Rabel and Runge's paper."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from benchmarks import methods
from benchmarks.figures import Curves, plot_sweeps
from benchmarks.markdown import failures, number, print_header, print_row
from benchmarks.metrics import Score
from benchmarks.options import Options, parse_options
from benchmarks.runner import LARGE_MODEL, OUT, SMALL_MODEL, Case, evaluate, model

SWEEP_METHODS = [
    methods.XHCCD,
    methods.XHCCD_PAPER,
    methods.GLDF,
    methods.STATIONARY,
    methods.SLIDING_WINDOW,
    methods.K_MEANS,
]
TABLE_METHODS = [*SWEEP_METHODS[:2], methods.XHCCD_GENERIC, methods.XHCCD_PCMCI, *SWEEP_METHODS[2:]]
# Run counts here are sized for about 12 minutes on one core, 4 of them for Regime-PCMCI.
SWEEP_RUNS = 15


@dataclass(frozen=True)
class Table:
    """Every method on one case.

    The paper's `published` rows hold changing-link F1, precision and recall, CPU seconds on the
    authors' machines, and the share of their runs that converged.
    """

    title: str
    case: Case
    runs: int
    regime_pcmci_runs: int = 0
    published_runs: int = 0
    published: dict[str, tuple[float, float, float, float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """Cases that differ in one parameter."""

    parameter: str
    setting: str
    cases: dict[object, Case]


TABLES = {
    "small": Table(
        "Small model: 5 variables, 5 links, lag 1, 1 changing, N = 1,000",
        SMALL_MODEL,
        runs=200,
        published_runs=233,
        published={
            "gLD PCMCI+": (0.80, 0.92, 0.71, 0.040, 1),
            "gLD PCMCI": (0.78, 0.83, 0.73, 0.044, 1),
            "Regime-PCMCI, tigramite's settings": (0.48, 0.35, 0.77, 569.2, 0.571),
            "Regime-PCMCI, simple settings": (0.58, 0.46, 0.78, 1682.7, 0.807),
            "Regime-PCMCI, complex settings": (0.33, 0.22, 0.72, 1877.2, 0.940),
        },
    ),
    "large": Table(
        "Large model: 10 variables, 9 links, lags to 4, 2 changing, N = 1,000",
        LARGE_MODEL,
        runs=40,
        published_runs=199,
        published={
            "gLD PCMCI+": (0.64, 0.90, 0.50, 0.686, 1),
            "gLD PCMCI": (0.52, 0.54, 0.51, 0.979, 1),
            "Regime-PCMCI, tigramite's settings": (0.14, 0.08, 0.98, 2485, 0.216),
            "Regime-PCMCI, simple settings": (0.14, 0.07, 0.94, 6111, 0.276),
            "Regime-PCMCI, complex settings": (0.05, 0.03, 0.80, 11267, 0.995),
        },
    ),
    # Regime-PCMCI's cost grows with the square of N, to minutes per run at N = 1,000.
    "short": Table("Small model at N = 300", model(n_samples=300), runs=40, regime_pcmci_runs=8),
}


def _dense(n_variables: int, density: float, **options: Any) -> Case:
    """Make a case with a given share of all possible links."""
    n_links = round(density * n_variables * (n_variables - 1) / 2)
    return model(n_variables=n_variables, n_links=n_links, **options)


# The fixed settings are the paper's, which also sweeps density and noise on independent samples.
SWEEPS = {
    "samples": Sweep(
        "Sample size",
        "5 variables, density 0.5",
        {n: model(n_samples=n) for n in (300, 1000, 3000, 10_000)},
    ),
    "nodes": Sweep("Variables", "density 0.3", {n: _dense(n, 0.3) for n in (4, 6, 8, 12)}),
    "density": Sweep(
        "Link density",
        "8 variables, independent samples",
        {density: _dense(8, density, tau_max=0) for density in (0.2, 0.4, 0.6)},
    ),
    "regime": Sweep(
        "Regime length",
        "8 variables, density 0.4",
        {length: _dense(8, 0.4, regime_length=length) for length in (25, 50, 100, 300)},
    ),
    "changing": Sweep(
        "Changing links",
        "8 variables, density 0.4",
        {n: _dense(8, 0.4, n_changing=n) for n in (1, 2, 4)},
    ),
    "synchronized": Sweep(
        "Links that change together",
        "8 variables, density 0.4",
        {n: _dense(8, 0.4, n_changing=n, synchronized=True) for n in (2, 4)},
    ),
    "noise": Sweep(
        "Noise",
        "5 variables, density 0.5, independent samples",
        {
            noise: model(noise=noise, tau_max=0)
            for noise in ("normal", "laplace", "uniform", "cauchy", "beta", "bimodal", "mixed")
        },
    ),
}


def run_table(table: Table, options: Options) -> None:
    """Print the measured rows, then the paper's."""
    columns = ("Changing F1", "Precision", "Recall", "Union F1", "CPU s", "Answered", "Runs")
    print_header(table.title, "Method", *columns)
    batches = [(TABLE_METHODS, table.runs), ([methods.REGIME_PCMCI], table.regime_pcmci_runs)]
    for batch, runs in batches:
        for name, score in evaluate(table.case, options.chosen(batch), options.seeds(runs)).items():
            changing = score.changing
            print_row(
                name,
                *map(number, (changing.f1, changing.precision, changing.recall, score.union.f1)),
                number(score.median_seconds),
                number(score.answered / score.runs, ".0%"),
                score.runs,
            )
    for name, (*changing_figures, seconds, converged) in table.published.items():
        cells = (*map(number, changing_figures), "-", f"{seconds:g}", number(converged, ".0%"))
        print_row(f"*Published: {name}*", *cells, table.published_runs)


def run_sweep(sweep: Sweep, options: Options) -> Curves:
    """Print one row per value of the parameter."""
    chosen, seeds = options.chosen(SWEEP_METHODS), options.seeds(SWEEP_RUNS)
    title = f"{sweep.parameter} ({sweep.setting}): changing-link F1 / union F1"
    print_header(title, sweep.parameter, *(method.name for method in chosen), "Runs")
    curves = {}
    for value, case in sweep.cases.items():
        curves[str(value)] = scores = evaluate(case, chosen, seeds)
        print_row(value, *map(_sweep_cell, scores.values()), len(seeds))
    return curves


def _sweep_cell(score: Score) -> str:
    return f"{number(score.changing.f1)} / {number(score.union.f1)}{failures(score)}"


def main() -> None:
    options = parse_options(__doc__, TABLES | SWEEPS, [*TABLE_METHODS, methods.REGIME_PCMCI])
    print(f"Seeds start at {options.first_seed}. CPU seconds are the median per run.")
    sweeps = {}
    for row in options.rows:
        if row in TABLES:
            run_table(TABLES[row], options)
        elif options.chosen(SWEEP_METHODS):
            sweeps[SWEEPS[row].parameter] = run_sweep(SWEEPS[row], options)
    if sweeps:
        plot_sweeps(sweeps, OUT / "sweeps.png")


if __name__ == "__main__":
    main()

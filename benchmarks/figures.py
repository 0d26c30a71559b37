"""The benchmarks' plots."""

from __future__ import annotations

import operator
import sys
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.calibration import N_BINS, Calibration
from benchmarks.metrics import Score

# Scores by parameter value, then by method.
Curves = dict[str, dict[str, Score]]
MARKERS = "osD^vP"


def plot_sweeps(sweeps: dict[str, Curves], path: Path) -> None:
    """Draw one row of panels per sweep: changing-link F1, union F1 and CPU time."""
    figure = Figure(figsize=(12, 0.8 + 2.1 * len(sweeps)), layout="constrained")
    panels = figure.subplots(len(sweeps), 3, squeeze=False, sharey="col")
    for row, (parameter, curves) in zip(panels, sweeps.items(), strict=True):
        values = list(curves)
        for name, marker in zip(curves[values[0]], MARKERS, strict=False):
            points = np.array([_point(curves[value][name]) for value in values])
            for panel, curve in zip(row, points.T, strict=True):
                panel.plot(values, curve, marker=marker, label=name)
        row[-1].set_yscale("log")
        for panel in row:
            panel.set_xlabel(parameter)
            panel.tick_params(labelsize="small")
            panel.grid(alpha=0.3)
    titles = ("Changing-link F1", "Union-graph F1", "CPU seconds per run")
    for panel, title in zip(panels[0], titles, strict=True):
        panel.set_title(title)
    handles, labels = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    _save(figure, path)


def plot_reliability(regimes: dict[str, Calibration], path: Path) -> None:
    """Draw how often a link was on against its stated probability, and each bin's size."""
    figure = Figure(figsize=(5.5, 7), layout="constrained")
    curve, sizes = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    curve.plot([0, 1], [0, 1], color="0.6", linestyle="--", label="perfect")
    styles: list[dict[str, Any]] = [{"marker": marker, "alpha": 0.6} for marker in MARKERS]
    together = reduce(operator.add, regimes.values()), {"color": "black", "linewidth": 3}
    lines = [*zip(regimes.values(), styles, strict=False), together]
    for name, (sums, style) in zip([*regimes, "all"], lines, strict=True):
        used = sums.count > 0
        count = sums.count[used]
        stated = sums.stated[used] / count
        curve.plot(stated, sums.on[used] / count, label=name, **style)
        sizes.semilogy(stated, count / count.sum(), **style)
    curve.set(title="Reliability of the indicator", ylabel="Share in which the link was on")
    curve.legend(title="Regime", frameon=False)
    sizes.set(
        xlabel=f"Stated probability (mean in each of {N_BINS} bins)", ylabel="Share of samples"
    )
    _save(figure, path)


def _point(score: Score) -> tuple[float, float, float]:
    """Leave a gap where most runs failed, since the few survivors say little."""
    if 2 * score.answered < score.runs:
        return np.nan, np.nan, np.nan
    return score.changing.f1, score.union.f1, score.median_seconds


def _save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}", file=sys.stderr)

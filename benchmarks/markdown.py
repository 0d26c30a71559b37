"""Print Markdown tables row by row, so that a long run shows what it has so far."""

from __future__ import annotations

import math

from benchmarks.metrics import Score


def print_header(title: str, *columns: str) -> None:
    """Start a titled table."""
    print(f"\n### {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    """Add a row to the current table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def number(value: float, spec: str = ".2f") -> str:
    """Format a figure, with a dash where there was nothing to measure."""
    return "-" if math.isnan(value) else format(value, spec)


def failures(score: Score) -> str:
    """Remark on the runs that a figure leaves out, if there are any."""
    return f" ({score.runs - score.answered} failed)" if score.answered < score.runs else ""

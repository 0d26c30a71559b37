"""How often arrows are right, and whether confidence means what it says."""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import xhccd
from benchmarks import real as files
from benchmarks.arrow_models import chain, switching_pair, twin_records
from benchmarks.arrow_scores import COLUMNS, compare, count_arrows
from benchmarks.markdown import print_header, print_row
from benchmarks.options import FIRST_SEED, QUICK_SCALE

ROWS = ("chains", "change", "real", "cost", "reliability")
CONFIDENT = 0.9
BLURS = {
    "means of 3": {"mean_of": 3},
    "means of 7": {"mean_of": 7},
    "means of 30": {"mean_of": 30},
    "noise of half the spread": {"noise": 0.5},
}
EDGES = np.array([0, 0.3, 0.5, 0.7, CONFIDENT, 1.01])

# Run in a process of its own, so that another checkout can be timed in the same way.
TIMER = """
import sys, time, xarray as xr, xhccd
ds = xr.open_mfdataset(sys.argv[2:]).load()
xhccd.discover(ds)
start = time.process_time()
xhccd.discover(ds, **({"resamples": int(sys.argv[1])} if int(sys.argv[1]) else {}))
print(time.process_time() - start)
"""


def share(part: float, whole: float) -> str:
    return f"{part / whole:.1%} ({part:.0f} of {whole:.0f})" if whole else "-"


def chains(seeds: range) -> None:
    total: Counter[str] = Counter()
    for name, blur in BLURS.items():
        cases = (
            count_arrows(chain(seed, lag=lag, **blur), lag) for seed in seeds for lag in (0, 1)
        )
        total += (counts := sum(cases, Counter()))
        print_row(f"Chains, {name}: wrong arrows", share(counts["wrong"], counts["drawn"]))
    print_row("All four: wrong arrows", share(total["wrong"], total["drawn"]))
    for lag in (0, 1):
        counts = sum((count_arrows(chain(seed, lag=lag), lag) for seed in seeds), Counter())
        print_row(f"Clean chains at lag {lag}: true arrows drawn; wrong", _both(counts))


def change(seeds: range) -> None:
    for over in ("spells", "season", "space"):
        for seasonal in (False, True):
            cases = (switching_pair(seed, over=over, seasonal_spread=seasonal) for seed in seeds)
            counts = sum((count_arrows(case, 0) for case in cases), Counter())
            name = f"One link that switches over {over}" + ", seasonal variances" * seasonal
            print_row(f"{name}: right; wrong", _both(counts))


def _both(counts: Counter[str]) -> str:
    return f"{share(counts['right'], counts['true'])}; {counts['wrong']}"


def real_records() -> Iterator[tuple[str, xr.Dataset]]:
    yield "Kerala", files.kerala()
    yield "Tharandt", files.tharandt()
    yield "Canadian cities", files.cities()[["tas", "pr", "psl", "rsds", "hurs", "sfcWind"]]
    yield "IPSL", files.ipsl()
    yield "MJO", files.mjo()
    yield "Pacific", xhccd.tutorial.pacific()


def real(resamples: int) -> None:
    claims, marks = [], Counter[str]()
    for name, ds in real_records():
        halves = [part.hccd.discover(resamples=resamples).links for part in files.halves(ds)]
        claims.append(compare(*halves))
        whole = ds.hccd.discover().links
        marks.update(whole.query("lag == 0").mark)
        if name == "Tharandt":
            into = "lag == 0 and mark == '-->' and target == 'Rg'"
            count = sum(len(links.query(into)) for links in (whole, *halves))
            print_row("Tharandt, whole and in halves: same-step arrows into `Rg`", count)
    every = pd.concat(claims)
    sure = every[every.confidence >= CONFIDENT]
    kinds = sure[sure.recurs & (sure.kind_confidence >= CONFIDENT)]
    print_row("Real files: links of one half that recur in the other", _true(every.recurs))
    print_row(f"The same, of those with confidence >= {CONFIDENT}", _true(sure.recurs))
    print_row("Confident kinds that recur", _true(kinds.same_kind))
    print_row("Arrows that turn round, whatever their confidence", every.turns.sum() // 2)
    listed = ", ".join(f"{count} `{mark}`" for mark, count in marks.most_common())
    print_row("Same-step marks of the whole records", listed)


def _true(flags: pd.Series) -> str:
    return share(flags.sum(), len(flags))


def cost(resamples: int, baseline: Path | None) -> None:
    def seconds(folder: Path, count: int) -> float:
        paths = sorted(files.FOLDER.resolve().glob("kerala_era5_*.nc"))
        command = [sys.executable, "-W", "ignore", "-c", TIMER, str(count), *paths]
        environment = os.environ | {"PYTHONPATH": str(folder.resolve())}
        return float(subprocess.check_output(command, cwd=folder, env=environment))

    here = Path(__file__).parent.parent
    one, many = seconds(baseline or here, 0), seconds(here, resamples)
    name = f"{resamples} resamples on Kerala, in runs of {'the baseline' if baseline else 'xhccd'}"
    print_row(name, f"{many / one:.1f} ({many:.0f} and {one:.1f} CPU seconds)")


def reliability(seeds: range, resamples: int, path: Path | None) -> None:
    """Set each confidence against how often an independent record bears the claim out."""
    claims = pd.concat(
        compare(*(ds.hccd.discover(resamples=resamples).links for ds in twin_records(seed)))
        for seed in seeds
    )
    again = claims[claims.recurs]
    outcomes = (
        (claims, "recurs", "link"),
        (again, "same_mark", "mark"),
        (again, "same_kind", "kind"),
    )
    print_header("Reliability", "Claim", "Mean confidence", "Found again")
    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.6", linestyle="--", label="perfect")
    for column, (table, outcome, name), marker in zip(COLUMNS, outcomes, "osD", strict=True):
        bins = table.groupby(pd.cut(table[column].to_numpy(), EDGES, right=False), observed=True)
        stated, rate, count = bins[column].mean(), bins[outcome].mean(), bins.size()
        for row in zip(stated, rate, count, strict=True):
            print_row(name, f"{row[0]:.2f}", share(row[1] * row[2], row[2]))
        error = np.sqrt(rate * (1 - rate) / count)
        axes.errorbar(stated, rate, error, marker=marker, capsize=3, label=f"{name} ({column})")
    axes.set(xlabel="Stated confidence", ylabel="Share found again in an independent record")
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    if path:
        figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, metavar="N")
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs")
    parser.add_argument("--baseline", type=Path, help="another checkout to compare the cost with")
    parser.add_argument("--figure", type=Path, help="where to save the reliability diagram")
    options = parser.parse_args()

    def scaled(count: int) -> int:
        return math.ceil(count * (QUICK_SCALE if options.quick else 1))

    def seeds(count: int) -> range:
        return range(options.first_seed, options.first_seed + scaled(count))

    rows = set(options.rows)
    if rows & {"real", "cost"} and not files.available():
        rows -= {"real", "cost"}
    if rows - {"reliability"}:
        print_header("Arrows and confidence", "Case", "Result")
    if "chains" in rows:
        chains(seeds(60))
    if "change" in rows:
        change(seeds(80))
    if "real" in rows:
        real(max(scaled(50), 10))
    if "cost" in rows:
        cost(scaled(100), options.baseline)
    if "reliability" in rows:
        reliability(seeds(60), 30, options.figure)


if __name__ == "__main__":
    main()

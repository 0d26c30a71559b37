"""The options of each command. Those left out keep the defaults of `xhccd.discover`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NoReturn

from xhccd._cli.outputs import DPI
from xhccd._pipeline.options import Options
from xhccd._version import __version__

USAGE_ERROR = 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_ERROR, f"xhccd: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """Describe the whole command line."""
    parser = _Parser(
        prog="xhccd",
        description="Find causal links in gridded data, and map where and when they are active.",
    )
    parser.add_argument("--version", action="version", version=f"xhccd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, add_options in (
        ("demo", "analyse example data, and write a result and a figure", _demo_options),
        ("discover", "analyse NetCDF files, Zarr stores or tables", _discover_options),
        ("plot", "draw a saved result", _plot_options),
    ):
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        add_options(command)
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


def _demo_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--synthetic", action="store_true", help="use generated data, which needs no extra")
    add("-o", "--output", type=Path, default=Path("xhccd-demo"), help="folder (xhccd-demo)")


def _discover_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="NetCDF, CSV, a ZIP of them, or Zarr")
    add("-o", "--output", type=Path, required=True, help="the result, a NetCDF file")
    add("-v", "--variables", nargs="+", action="extend", metavar="NAME", help="default: all")
    add("--exclude", nargs="+", action="extend", default=[], metavar="NAME", help="leave these out")

    def option(flag: str, summary: str, **details: Any) -> None:
        default = getattr(Options, flag.removeprefix("--").replace("-", "_"))
        add(flag, help=f"{summary} ({default})", **details)

    option("--method", "auto, pcmci+, pcmci, lpcmci, pc-stable, pc or fci")
    option("--tau-min", "smallest lag", type=int, metavar="STEPS")
    option("--tau-max", "largest lag", type=int, metavar="STEPS")
    option("--alpha", "significance level", type=float)
    option("--pattern", "auto, or any of time season space spacetime", nargs="+", action="extend")
    add("--no-anomalies", action="store_true", help="keep the mean, trend and cycles")
    option("--transform", "rank uses normal scores", choices=["auto", "rank", "none"])
    option("--min-strength", "weakest partial correlation to report", type=float, metavar="R")
    option("--preset", "calibrated, paper or paper-generic")
    option("--resamples", "repeats that give each link's confidence", type=int, metavar="N")
    add("--mask", metavar="NAME", help="use only samples where this 0/1 variable is 1")
    add(
        "--sel",
        action="append",
        default=[],
        metavar="DIM=VALUE",
        help="select a value, or a range as in lat=-20..20; may be repeated",
    )
    add("--time-dim", metavar="DIM", help="the time dimension, if it is not detected")
    add("--space-dims", nargs="+", metavar="DIM", help="the space dimensions")
    add("--sample-dims", nargs="+", metavar="DIM", help="dimensions of members or samples")
    add("--group", metavar="PATH", help="the group of the files that holds the variables")
    add(
        "--missing",
        action="append",
        default=[],
        type=float,
        metavar="VALUE",
        help="a code for missing data, as --missing=-999; may be repeated",
    )
    add(
        "--as-is",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="do not look for codes, running totals, angles or classes in these variables",
    )
    add(
        "--accumulated",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="these variables are running totals",
    )
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of a table's dates, if it is unclear")
    add("--decimal", choices=[".", ","], metavar="MARK", help="of a table's numbers, if unclear")
    add("-q", "--quiet", action="store_true", help="print nothing but errors")


def _plot_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, help="a file written by xhccd discover")
    add("-o", "--output", type=Path, required=True, help="the figure: .png, .pdf, .svg, ...")
    add("--kind", choices=["overview", "graph", "map", "timeline"], help="what to draw (overview)")
    add(
        "--link", nargs=3, metavar=("SOURCE", "TARGET", "LAG"), help="the link of a map or timeline"
    )
    add("--dpi", type=int, default=DPI, help=f"resolution ({DPI})")

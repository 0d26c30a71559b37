"""The options of each command. Those left out keep the defaults of `xhccd.discover`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import NoReturn

from xhccd._cli.outputs import DPI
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
        ("discover", "analyse NetCDF files or Zarr stores", _discover_options),
        ("plot", "draw a saved result", _plot_options),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add_options(command)
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


def _demo_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--synthetic", action="store_true", help="use generated data, which needs no extra")
    add("-o", "--output", type=Path, default=Path("xhccd-demo"), help="folder (xhccd-demo)")


def _discover_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="NetCDF, a ZIP of it, or Zarr")
    add("-o", "--output", type=Path, required=True, help="the result, a NetCDF file")
    add("-v", "--variables", nargs="+", action="extend", metavar="NAME", help="default: all")
    add("--method", help="auto, pcmci+, pcmci, lpcmci, pc-stable, pc or fci")
    add("--tau-min", type=int, metavar="STEPS", help="smallest lag (0)")
    add("--tau-max", type=int, metavar="STEPS", help="largest lag (1)")
    add("--alpha", type=float, help="significance level (0.01)")
    add("--pattern", nargs="+", action="extend", help="auto, or any of time season space spacetime")
    add("--no-anomalies", action="store_true", help="keep the mean, trend and cycles")
    add("--transform", choices=["auto", "rank", "none"], help="rank uses normal scores (auto)")
    add("--min-strength", type=float, metavar="R", help="weakest partial correlation to report")
    add("--preset", help="calibrated, paper or paper-generic")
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

"""The options of each command. Those left out keep the defaults of `xhccd.discover`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NoReturn

from xhccd._cli.outputs import DPI
from xhccd._pipeline.options import Options
from xhccd._version import __version__

USAGE_ERROR = 2
# Each figure and the options that go with it. Without --kind, the first that takes them is drawn.
FIGURES = {
    "overview": (),
    "graph": (),
    "map": ("link",),
    "timeline": ("link",),
    "regimes": ("regimes",),
    "response": ("link",),
    "stencil": ("link",),
    "transport": ("variable",),
}
_LINK: dict[str, Any] = {"nargs": 3, "metavar": ("SOURCE", "TARGET", "LAG")}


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
        ("effect", "estimate a link's slope in the data's own units", _effect_options),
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
    _input_options(parser)
    add("-o", "--output", type=Path, required=True, help="the result, a NetCDF file")
    add("-v", "--variables", nargs="+", action="extend", metavar="NAME", help="default: all")
    add("--exclude", help="leave these variables out", **_names())
    add("--mask", metavar="NAME", help="use only samples where this 0/1 variable is 1")

    def option(flag: str, summary: str, **details: Any) -> None:
        default = getattr(Options, flag.removeprefix("--").replace("-", "_"))
        add(flag, help=f"{summary} ({default})", **details)

    add = parser.add_argument_group("the analysis").add_argument
    option("--method", "auto, pcmci+, pcmci, lpcmci, pc-stable, pc or fci")
    option("--tau-min", "smallest lag", type=int, metavar="STEPS")
    option("--tau-max", "largest lag, or auto", type=_count_or_auto, metavar="STEPS")
    option("--alpha", "significance level", type=float)
    option("--pattern", "auto, or any of time season space spacetime", nargs="+", action="extend")
    add("--context", metavar="NAME", help="a variable of classes that links may change with")
    add("--no-anomalies", action="store_true", help="keep the mean, trend and cycles")
    option("--transform", "rank uses normal scores", choices=["auto", "rank", "none"])
    option("--min-strength", "weakest partial correlation to report", type=float, metavar="R")
    option("--preset", "calibrated, paper or paper-generic")
    add("--score", choices=["nonlinear"], help="allow for curved responses in every test")
    option("--resamples", "repeats that give each link's confidence", type=int, metavar="N")
    option("--radius", "how far a cause may lie", type=_count_or_auto, metavar="CELLS")
    for flag, verb in (("--forbid", "rule out"), ("--require", "assume")):
        add(flag, action="append", default=[], help=f"{verb} a link; may be repeated", **_LINK)


def _effect_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, help="a file written by xhccd discover")
    _input_options(parser)
    add("--link", required=True, help="whose slope to estimate", **_LINK)
    add("-o", "--output", type=Path, help="the slopes and their errors, a NetCDF file")
    add("--figure", type=Path, help="a map of the slopes: .png, .pdf, .svg, ...")
    add("--by", metavar="GROUPS", help="season, month, hour, regime, active, or a variable's name")
    add("--pool", action="store_true", help="one slope for the whole domain")
    add("--total", action="store_true", help="add up all causal paths")


def _input_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="NetCDF, CSV, a ZIP of them, or Zarr")
    add("-q", "--quiet", action="store_true", help="print nothing but errors")
    add = parser.add_argument_group("reading the files").add_argument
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
    add("--accumulated", help="these variables are running totals", **_names())
    add("--as-is", help="do not look for codes, totals, angles or classes in these", **_names())
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of a table's dates, if it is unclear")
    add("--decimal", choices=[".", ","], metavar="MARK", help="of a table's numbers, if unclear")


def _plot_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, help="a file written by xhccd discover")
    add("-o", "--output", type=Path, required=True, help="the figure: .png, .pdf, .svg, ...")
    add("--kind", choices=list(FIGURES), help="what to draw (overview)")
    add("--link", help="the link to draw", **_LINK)
    add("--regimes", type=int, metavar="N", help="how many regimes to draw (as the data say)")
    add("--variable", metavar="NAME", help="whose transport to draw (the fastest)")
    add("--dpi", type=int, default=DPI, help=f"resolution ({DPI})")


def _names() -> dict[str, Any]:
    return {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}


def _count_or_auto(word: str) -> int | str:
    try:
        return word if word == "auto" else int(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {word!r}") from None

"""What each command does."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import xhccd
import xhccd.synthetic
import xhccd.tutorial
from xhccd._cli.combine import combine
from xhccd._cli.inputs import Reading, holds_values, open_files
from xhccd._cli.outputs import check_figure_format, check_output, save_figure
from xhccd._cli.selection import Data, as_mask, select, without_codes
from xhccd._errors import InputError, unknown
from xhccd._input.sample import AS_IS

DEMO_SEED = 0
_PASSED_ON = ("method", "tau_min", "tau_max", "alpha", "min_strength", "preset", "resamples")


def demo(arguments: Namespace) -> None:
    """Analyse example data, print the links, and write the result and its figure."""
    if arguments.synthetic:
        name, data = "synthetic", xhccd.synthetic.cube(seed=DEMO_SEED, regime="both")
    else:
        name, data = "pacific", xhccd.tutorial.pacific()
    arguments.output.mkdir(parents=True, exist_ok=True)
    saved, figure = (arguments.output / f"{name}{suffix}" for suffix in (".nc", ".png"))
    check_output(saved)
    check_output(figure)
    result = xhccd.discover(data)
    result.to_netcdf(saved)
    print(result)
    _draw_without_a_screen()
    save_figure(result.plot(), figure)
    print(f"\nWrote {saved} and {figure}")


def discover(arguments: Namespace) -> None:
    """Analyse files and save the result."""
    check_output(arguments.output, arguments.files)
    options = _discover_options(arguments)
    with ExitStack() as stack:
        data = read_input(arguments, stack)
        if arguments.mask:
            options["mask"] = as_mask(data, arguments.mask)
            del data[arguments.mask]
        named = arguments.variables
        variables = named and [name for name in named if name not in arguments.exclude]
        result = xhccd.discover(data, variables, **options)
        result.to_netcdf(arguments.output)
    if not arguments.quiet:
        print(result)
        print(f"\nWrote {arguments.output}")


def plot(arguments: Namespace) -> None:
    """Draw a saved result."""
    check_figure_format(arguments.output)
    check_output(arguments.output, [arguments.result])
    kind = arguments.kind or ("map" if arguments.link else "overview")
    link = _link(arguments.link, kind)
    result = xhccd.open_result(arguments.result)
    _draw_without_a_screen()
    drawn = result.plot() if kind == "overview" else getattr(result.plot, kind)(*link).figure
    save_figure(drawn, arguments.output, arguments.dpi)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "demo": demo,
    "discover": discover,
    "plot": plot,
}


def read_input(arguments: Namespace, stack: ExitStack) -> Data:
    """Open and combine the files, and apply the options that select or clean their values."""
    data = without_codes(select(_read(arguments, stack), arguments.sel), arguments.missing)
    for name in (*arguments.as_is, *arguments.accumulated, *arguments.exclude):
        if name not in data:
            raise unknown("variable", name, data)
    for name in arguments.as_is:
        data[name] = data[name].assign_attrs({AS_IS: 1})
    for name in arguments.accumulated:
        data[name] = data[name].assign_attrs(description="accumulated")
    for name in {*arguments.exclude} - {arguments.mask}:
        del data[name]
    return data


def _read(arguments: Namespace, stack: ExitStack) -> Data:
    wanted = arguments.variables
    if wanted and arguments.mask and arguments.mask not in wanted:
        wanted = [*wanted, arguments.mask]
    reading = Reading(
        wanted or (), arguments.time_dim, arguments.group, arguments.decimal, arguments.date_order
    )
    opened, notes = open_files(arguments.files, reading, stack)
    for note in () if arguments.quiet else notes:
        print(f"xhccd: {note}", file=sys.stderr)
    if wanted is None and len(opened) > 1:
        # A download over land can include a whole file of empty wave variables.
        empty = [label for label, dataset in opened if not holds_values(dataset)]
        if 0 < len(empty) < len(opened):
            print(f"xhccd: skipped {', '.join(empty)}: all values are missing.", file=sys.stderr)
            opened = [(label, dataset) for label, dataset in opened if label not in empty]
    datasets = [dataset for _, dataset in opened]
    if len(datasets) == 1:
        return datasets[0]
    return combine(datasets, wanted, arguments.time_dim)


def _discover_options(arguments: Namespace) -> dict[str, Any]:
    given = vars(arguments)
    options = {name: given[name] for name in _PASSED_ON if given[name] is not None}
    if pattern := arguments.pattern:
        options["pattern"] = pattern[0] if len(pattern) == 1 else pattern
    if arguments.transform:
        options["transform"] = None if arguments.transform == "none" else arguments.transform
    if arguments.no_anomalies:
        options["anomalies"] = False
    if arguments.quiet:
        options["progress"] = False
    dims = {
        "time": arguments.time_dim,
        "space": arguments.space_dims,
        "sample": arguments.sample_dims,
    }
    options["dims"] = {key: value for key, value in dims.items() if value} or None
    return options


def _link(words: list[str] | None, kind: str) -> tuple[Any, ...]:
    if words is None:
        return ()
    if kind not in ("map", "timeline"):
        raise InputError(f"--link goes with --kind map or --kind timeline, not with {kind}.")
    source, target, lag = words
    if not lag.isdecimal():
        raise InputError(f"The lag of --link must be a whole number of steps, not {lag!r}.")
    return source, target, int(lag)


def _draw_without_a_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")

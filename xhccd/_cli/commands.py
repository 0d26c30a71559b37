"""What each command does."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
import xarray as xr

import xhccd
import xhccd.synthetic
import xhccd.tutorial
from xhccd._cli.arguments import FIGURES
from xhccd._cli.outputs import check_figure_format, check_output, save_figure
from xhccd._cli.reading import check_known, declared_dims, read_input
from xhccd._cli.selection import as_mask
from xhccd._errors import InputError
from xhccd._input.containers import as_dataset
from xhccd._result.atomic import replacing

DEMO_SEED = 0
_PASSED_ON = (
    "method",
    "tau_min",
    "tau_max",
    "alpha",
    "min_strength",
    "preset",
    "resamples",
    "radius",
    "score",
)
# More slopes than a screen holds are summarised.
_MOST_ROWS = 24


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
    named, aids = arguments.variables, list(filter(None, (arguments.mask, arguments.context)))
    with ExitStack() as stack:
        data = read_input(arguments, named and list(dict.fromkeys(named + aids)), stack)
        if arguments.mask:
            options["mask"] = as_mask(data, arguments.mask)
        check_known(data, unused := {*aids, *arguments.exclude})
        if arguments.context:
            context = xhccd.patterns.Context(data[arguments.context])
            options["pattern"] = [*(arguments.pattern or ()), context]
        for name in unused:
            del data[name]
        variables = named and [name for name in named if name not in unused]
        result = xhccd.discover(data, variables, **options)
        result.to_netcdf(arguments.output)
    if not arguments.quiet:
        print(result)
        print(f"\nWrote {arguments.output}")


def effect(arguments: Namespace) -> None:
    """Estimate the slopes of one link of a saved result, and print, save or draw them."""
    from xhccd._effects.samples import KEYWORDS

    outputs = list(filter(None, (arguments.output, arguments.figure)))
    if arguments.figure:
        check_figure_format(arguments.figure)
    for output in outputs:
        check_output(output, [arguments.result, *arguments.files])
    link, by = _link("--link", arguments.link), arguments.by
    result = xhccd.open_result(arguments.result)
    wanted = list(result.graph())
    wanted += [by] if by and by not in (*KEYWORDS, *wanted) else []
    with ExitStack() as stack, warnings.catch_warnings():
        data = read_input(arguments, wanted, stack)
        if not isinstance(data, xr.Dataset):
            data, _ = as_dataset(data, wanted, declared_dims(arguments))
        # The notes, which are printed below, repeat the warnings.
        if not arguments.quiet:
            warnings.filterwarnings("ignore", category=UserWarning)
        found = data.hccd.effect(result, *link, by=by, pool=arguments.pool, total=arguments.total)
    if arguments.output:
        with replacing(arguments.output) as draft:
            found.to_netcdf(draft)
    if not arguments.quiet:
        print(_describe_effect(found))
    if arguments.figure:
        _draw_without_a_screen()
        save_figure(np.ravel(found.hccd.plot.map())[0].figure, arguments.figure)
    if outputs and not arguments.quiet:
        print(f"\nWrote {' and '.join(map(str, outputs))}")


def plot(arguments: Namespace) -> None:
    """Draw a saved result."""
    check_figure_format(arguments.output)
    check_output(arguments.output, [arguments.result])
    kind = _figure_kind(arguments)
    subject = _link("--link", arguments.link) if arguments.link else ()
    subject += tuple(own for own in (arguments.regimes, arguments.variable) if own is not None)
    result = xhccd.open_result(arguments.result)
    _draw_without_a_screen()
    drawn: Any = result.plot() if kind == "overview" else getattr(result.plot, kind)(*subject)
    save_figure(np.ravel(drawn)[0].figure, arguments.output, arguments.dpi)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "demo": demo,
    "discover": discover,
    "effect": effect,
    "plot": plot,
}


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
    if arguments.forbid or arguments.require:
        options["assume"] = {
            "forbidden": [_link("--forbid", words) for words in arguments.forbid],
            "required": [_link("--require", words) for words in arguments.require],
        }
    return options | {"dims": declared_dims(arguments)}


def _link(flag: str, words: list[str]) -> tuple[Any, ...]:
    source, target, lag = words
    if not lag.isdecimal():
        raise InputError(f"The lag of {flag} must be a whole number of steps, not {lag!r}.")
    return source, target, int(lag)


def _figure_kind(arguments: Namespace) -> str:
    given = {name for own in FIGURES.values() for name in own if vars(arguments)[name] is not None}
    kind = arguments.kind or next((k for k, own in FIGURES.items() if given <= set(own)), "map")
    for name in sorted(given - set(FIGURES[kind])):
        kinds = " or ".join(f"--kind {each}" for each, own in FIGURES.items() if name in own)
        raise InputError(f"--{name} goes with {kinds}, not with {kind}.")
    return kind


def _describe_effect(found: xr.Dataset) -> str:
    slope, by = found["slope"], found.attrs.get("by")
    units = f", in {slope.attrs['units']}" if "units" in slope.attrs else ""
    if slope.size <= _MOST_ROWS:
        listed = found.reset_coords(drop=True)
        table = listed.to_dataframe() if slope.dims else listed.expand_dims("row").to_dataframe()
    else:
        cells = [dim for dim in slope.dims if dim != by]
        columns = {
            "cells": slope.count(cells),
            "significant": found["significant"].sum(cells),
            **{
                f"slope {q:.0%}": slope.quantile(q, cells).drop_vars("quantile")
                for q in (0.1, 0.5, 0.9)
            },
        }
        summary = xr.Dataset(columns).reset_coords(drop=True)
        table = (summary if by else summary.expand_dims("row")).to_dataframe()
    return "\n".join(
        [
            f"The {slope.attrs['long_name']}{units}.",
            f"Adjusted for {found.attrs['adjusted_for'] or 'nothing'}.\n",
            table.to_string(index=table.index.name != "row", float_format="{:.3g}".format) + "\n",
            found.attrs["notes"],
        ]
    )


def _draw_without_a_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")

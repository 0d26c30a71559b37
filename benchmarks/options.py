"""The command-line options that the benchmarks share."""

from __future__ import annotations

import argparse
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from benchmarks.methods import Method

# Lower seeds are for tuning, so that no reported figure comes from data that was tuned on.
FIRST_SEED = 10_000
QUICK_SCALE = 0.1


@dataclass(frozen=True)
class Options:
    """Which rows and methods to run, and on which seeds."""

    rows: list[str]
    methods: list[str]
    first_seed: int
    scale: float

    def seeds(self, runs: int) -> range:
        """Give the seeds for a case that has `runs` runs at full size."""
        return range(self.first_seed, self.first_seed + math.ceil(runs * self.scale))

    def chosen(self, methods: Sequence[Method]) -> list[Method]:
        """Keep those of a case's methods that were asked for."""
        return [method for method in methods if method.name in self.methods]


def parse_options(description: str, rows: Collection[str], methods: Sequence[Method]) -> Options:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=description)
    for flag, names in [("--rows", list(rows)), ("--methods", [each.name for each in methods])]:
        if not names:
            parser.set_defaults(methods=[])
            continue
        summary = f"run only some of: {', '.join(names)}"
        parser.add_argument(
            flag, nargs="+", choices=names, default=names, metavar="NAME", help=summary
        )
    parser.add_argument(
        "--first-seed", type=int, default=FIRST_SEED, metavar="N", help="default: %(default)s"
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--scale", type=float, default=1.0, help="multiply every run count")
    size.add_argument(
        "--quick",
        action="store_const",
        dest="scale",
        const=QUICK_SCALE,
        help="the same as --scale %(const)s",
    )
    options = Options(**vars(parser.parse_args()))
    if not 0 < options.scale < math.inf or options.first_seed < 0:
        parser.error("--scale must be positive, and --first-seed at least 0")
    return options

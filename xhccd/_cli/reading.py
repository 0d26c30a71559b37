"""From the files and options of a command to the data that the library takes."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from xhccd._cli.combine import combine
from xhccd._cli.inputs import Reading, holds_values, open_files
from xhccd._cli.selection import Data, select, without_codes
from xhccd._errors import unknown
from xhccd._input.sample import AS_IS


def read_input(arguments: Namespace, wanted: Sequence[str] | None, stack: ExitStack) -> Data:
    """Open and combine the files, and apply the options that select or clean their values."""
    data = without_codes(select(_read(arguments, wanted, stack), arguments.sel), arguments.missing)
    check_known(data, (*arguments.as_is, *arguments.accumulated))
    for name in arguments.as_is:
        data[name] = data[name].assign_attrs({AS_IS: 1})
    for name in arguments.accumulated:
        data[name] = data[name].assign_attrs(description="accumulated")
    return data


def check_known(data: Data, names: Iterable[str]) -> None:
    for name in names:
        if name not in data:
            raise unknown("variable", name, data)


def declared_dims(arguments: Namespace) -> dict[str, Any] | None:
    """The keyword `dims`."""
    dims = {
        "time": arguments.time_dim,
        "space": arguments.space_dims,
        "sample": arguments.sample_dims,
    }
    return {key: value for key, value in dims.items() if value} or None


def _read(arguments: Namespace, wanted: Sequence[str] | None, stack: ExitStack) -> Data:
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

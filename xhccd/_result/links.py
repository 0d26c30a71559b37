"""Naming links, finding them by name, and listing them in a table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral

import pandas as pd

from xhccd._errors import InputError, unknown
from xhccd._result.record import COLUMNS, LinkRecord, NamedLink, Record, TestRecord, column_values

MOST_LISTED = 12
"""Links named in an error message."""


def changing_links(record: Record) -> list[LinkRecord]:
    return [link for link in record.links if link.changing]


def label(edge: NamedLink) -> str:
    """Name a link in text, as in ``u10 --> t2m (lag 1)``."""
    return f"{edge.source} {edge.mark} {edge.target} (lag {edge.lag})"


def mirrored(mark: str) -> str:
    """Give the mark as read from the other end."""
    return mark[::-1].translate(str.maketrans("<>", "><"))


def tested_link(test: TestRecord) -> tuple[str, str, int]:
    """Give the source, target and lag that a test is about."""
    (source, earlier), (target, later) = sorted((test.x, test.y), key=lambda node: -node[1])
    return source, target, earlier - later


def describe(link: LinkRecord, *, plain: bool = False) -> dict[str, object]:
    """Give a link's row of the table, if `plain` as numbers, booleans and strings only."""
    return {
        name: COLUMNS[name].form.plain(value) if plain else value
        for name, value in column_values(link).items()
        if COLUMNS[name].listed
    }


def links_table(links: Iterable[LinkRecord]) -> pd.DataFrame:
    types = {name: column.form.in_table for name, column in COLUMNS.items() if column.listed}
    return pd.DataFrame([describe(link) for link in links], columns=list(types)).astype(types)


def check_names(variables: Sequence[str], source: str, target: str, lag: int | None) -> None:
    """Refuse a misspelt variable, or a lag that is not a count of steps."""
    for name in (source, target):
        if name not in variables:
            raise unknown("variable", name, variables)
    if lag is not None and (isinstance(lag, bool) or not isinstance(lag, Integral) or lag < 0):
        raise InputError(
            f"lag must be a whole number of time steps, 0 or more, not {lag!r}. "
            "With lag=1 the source is one step earlier than the target."
        )


def fits(edge: NamedLink, source: str, target: str, lag: int | None) -> bool:
    """Tell whether these names mean the edge. At lag 0 their order does not matter."""
    ends = (edge.source, edge.target)
    named = ends == (source, target) or (edge.lag == 0 and ends == (target, source))
    return named and lag in (None, edge.lag)


def locate(
    edges: Sequence[NamedLink], variables: Sequence[str], source: str, target: str, lag: int | None
) -> int:
    """Give the position of the one edge that the names mean."""
    check_names(variables, source, target, lag)
    found = [index for index, edge in enumerate(edges) if fits(edge, source, target, lag)]
    if len(found) == 1:
        return found[0]
    if found:
        lags = " or ".join(f"lag={lag}" for lag in sorted(edges[index].lag for index in found))
        raise InputError(f"{source!r} and {target!r} are linked at several lags. Choose {lags}.")
    at_lag = "" if lag is None else f" at lag {lag}"
    raise InputError(
        f"No link from {source!r} to {target!r}{at_lag} was found. "
        + _what_exists(edges, {source, target})
    )


def find_link(record: Record, source: str, target: str, lag: int | None) -> LinkRecord:
    edges = [link.edge for link in record.links]
    return record.links[locate(edges, record.variables, source, target, lag)]


def _what_exists(edges: Sequence[NamedLink], wanted: set[str]) -> str:
    if not edges:
        return "There are no links at all."
    nearest = sorted(edges, key=lambda edge: len(wanted ^ {edge.source, edge.target}))
    rest = f", and {len(edges) - MOST_LISTED} more" if len(edges) > MOST_LISTED else ""
    return f"The links are: {', '.join(map(label, nearest[:MOST_LISTED]))}{rest}."

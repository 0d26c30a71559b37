"""Turn the options that name a method and known links into a search."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from xhccd._errors import InputError, listing, unknown
from xhccd._input import Fields
from xhccd._pipeline.limits import affordable_lags
from xhccd._pipeline.options import Options, check_lag
from xhccd._pipeline.presets import Preset
from xhccd._search.backends import LAGGED_METHODS, Knowledge, Search
from xhccd._search.backends.graph import on_cycles

_EXAMPLE = 'assume={"forbidden": [("tp", "u10")], "required": [("u10", "tp", 1)]}'
_Triple = tuple[int, int, int]


def plan_search(fields: Fields, options: Options, preset: Preset) -> Search:
    """Choose the method that the axes allow."""
    has_time = fields.steps.has_time
    method = options.method
    if method == "auto":
        method = "pcmci+" if has_time else "pc-stable"
    lagged = method in LAGGED_METHODS
    if lagged and not has_time:
        raise InputError(
            f"method={method!r} needs a time axis, and the data have none. "
            'Use method="pc-stable" or "fci", or name the axis: dims={"time": ...}.'
        )
    if not lagged and (options.tau_min > 0 or int(options.tau_max) > 1):
        raise InputError(
            f"method={method!r} knows no lags, but got tau_min={options.tau_min} and "
            f"tau_max={options.tau_max}. Leave them out"
            + (', or use method="pcmci+".' if has_time else ": the data have no time axis.")
        )
    lags = range(int(options.tau_min), int(options.tau_max) + 1) if lagged else range(1)
    if len(fields.names) < 2 and lags[-1] == 0:
        raise InputError(
            f"Without lags, {listing(fields.names)} alone can have no link. Add another variable."
        )
    affordable_lags(fields, 2 * lags[-1])
    knowledge = _knowledge(options.assume, fields.names, lags)
    return Search(
        method,
        len(fields.names),
        lags[0],
        lags[-1],
        float(options.alpha),
        knowledge,
        start_from_past=not preset.is_literal,
    )


def _knowledge(assume: Any, names: Sequence[str], lags: range) -> Knowledge:
    if assume is None:
        return Knowledge()
    if not isinstance(assume, Mapping):
        raise InputError(f"assume must be a dict of lists of links, as in {_EXAMPLE}.")
    for key in assume:
        if key not in ("forbidden", "required"):
            raise unknown("key of assume", key, ("forbidden", "required"))
    forbidden, required = (
        frozenset(_links(assume.get(key, ()), key, names, lags))
        for key in ("forbidden", "required")
    )
    for links, fault in (
        (forbidden & required, "both forbids and requires {}. Keep one of the two"),
        (on_cycles(required), "requires a cycle at lag 0: {}. Drop a link, or give it a lag"),
        (
            {link for link in required if link[2] not in lags},
            f"requires {{}}, but lags {lags[0]} to {lags[-1]} are searched. Change tau_min or "
            "tau_max, or drop the link",
        ),
    ):
        if links:
            named = (f"{names[x]!r} -> {names[y]!r} at lag {lag}" for x, y, lag in sorted(links))
            raise InputError(f"assume= {fault.format(', '.join(named))}.")
    return Knowledge(frozenset(link for link in forbidden if link[2] in lags), required)


def _links(given: Any, key: str, names: Sequence[str], lags: range) -> Iterator[_Triple]:
    """A forbidden link without a lag is forbidden at every lag."""
    for link in given if isinstance(given, list | tuple | set | frozenset) else [given]:
        if not isinstance(link, tuple | list) or len(link) not in (2, 3):
            raise InputError(
                f"Got {link!r} in assume[{key!r}], which takes a list of (source, target, lag), "
                f"as in {_EXAMPLE}."
            )
        source, target = (index_of(name, names) for name in link[:2])
        if len(link) == 3:
            check_lag("A lag in assume", link[2])
        elif key == "required" and len(lags) > 1:
            raise InputError(f"The required link {link!r} needs its lag: (source, target, lag).")
        if source == target and tuple(link[2:]) == (0,):
            raise InputError(f"{link[0]!r} cannot cause itself at lag 0. Give a lag of 1 or more.")
        for lag in map(int, link[2:] or lags):
            if lag > 0 or source != target:
                yield source, target, lag


def index_of(name: Any, names: Sequence[str]) -> int:
    if str(name) not in names:
        raise unknown("variable", name, names)
    return names.index(str(name))

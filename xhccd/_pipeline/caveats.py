"""Notes on what the tests could and could not have seen."""

from __future__ import annotations

from collections.abc import Sequence

from xhccd._links import Query, make_query
from xhccd._marked.error_model import ErrorModel
from xhccd._notes import warning
from xhccd._pipeline.prepared import Prepared
from xhccd._result.record import LinkRecord
from xhccd._search.backends import LAGGED_METHODS, Search

# A lag-1 autocorrelation above this is too strong to be left out of the model.
_PERSISTENT = 0.3
# Two variables linked this strongly leave each other under 2% of their variance.
_DETERMINED = 0.99


def caveats(
    prepared: Prepared, errors: ErrorModel, queries: Sequence[Query], search: Search | None = None
) -> list[str]:
    """`queries` are typical of the tests that decided the result."""
    notes = [f"The tests used {int(errors.scales.whole[-1]):,} samples."]
    # A lagged search conditions on the past, which leaves successive samples independent.
    ignores_past = prepared.layout.has_time and not (search and search.method in LAGGED_METHODS)
    if search and ignores_past:
        lagged = (make_query((v, 1), (v, 0)) for v in range(len(prepared.names)))
        if any(errors.pooled(query).z > _PERSISTENT for query in lagged):
            notes.append(
                warning(
                    f"method={search.method!r} ignores lags, but the series are autocorrelated, "
                    "so a "
                    'link may stand for a lagged one or a common past. Consider method="pcmci+".'
                )
            )
    return notes + prepared.preset.notes(prepared, errors, queries, ignores_past)


def unplaced(links: Sequence[LinkRecord]) -> list[str]:
    """Name the links that surely change, but that no single block is sure to hold or to lack."""
    lost = [
        link.edge
        for link in links
        if link.active_fraction == 0 or (link.active_fraction == 1 and link.kind == "switching")
    ]
    return [
        warning(
            f"The link between {edge.source!r} and {edge.target!r} at lag {edge.lag} changes, but "
            "the data are too few to say where or when it is active. Read its probability, not "
            "`active`."
        )
        for edge in lost
    ]


def determined(links: Sequence[LinkRecord]) -> list[str]:
    """Name the pairs of which one is nearly a function of the other, such as its change."""
    strong = (link.edge for link in links if abs(link.strength) > _DETERMINED)
    pairs = sorted({tuple(sorted((edge.source, edge.target))) for edge in strong})
    return [
        warning(
            f"{first!r} and {second!r} nearly determine each other. Conditioning on either hides "
            "the links of the other, so the links of both may be wrong. Leave one of them out."
        )
        for first, second in pairs
        if first != second
    ]

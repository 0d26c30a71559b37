"""One marked test, outside any search."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from xhccd._errors import InputError
from xhccd._input import Fields
from xhccd._links import Query, make_query
from xhccd._pipeline.caveats import caveats
from xhccd._pipeline.limits import affordable_lags
from xhccd._pipeline.options import Options, check_lag
from xhccd._pipeline.prepared import Prepared, Question
from xhccd._pipeline.presets import Preset
from xhccd._pipeline.run import run
from xhccd._pipeline.search import index_of
from xhccd._pipeline.shaped import shaped
from xhccd._pipeline.statistics import statistics_of
from xhccd._result.record import LinkRecord, NamedLink


@dataclass(frozen=True)
class MarkedTestResult:
    """The answer of one marked conditional independence test."""

    outcome: str
    """``independent``, ``dependent``, or ``regime`` if the dependence is absent in a part."""
    kind: str
    """``absent``, ``steady``, ``varying``, ``switching`` or ``reversing``."""
    changing: bool
    varies_over: tuple[str, ...]
    strength: float
    """Partial correlation where the dependence is active."""
    active_fraction: float
    p_value: float
    """Evidence against independence everywhere."""
    p_homogeneous: float
    """Evidence against one strength everywhere."""
    notes: tuple[str, ...]
    linear: bool = True
    """False if the dependence was found to be curved."""
    depends_on: str | None = None
    """The variable, among those named, whose state switches or scales the dependence."""


def run_test(data: Any, x: Any, y: Any, given: Any, options: Options) -> MarkedTestResult:
    """Test x against y, reading only the variables named."""
    if given is None or isinstance(given, str) or _is_lagged(given):
        given = [] if given is None else [given]
    named = [_node(node) for node in (x, y, *given)]
    if named[0] == named[1] or set(named[:2]) & set(named[2:]):
        raise InputError(
            f"x, y and given must all differ, but got x={x!r}, y={y!r} and given={given!r}. "
            'To lag a variable, write ("name", lag).'
        )
    variables = list(dict.fromkeys(name for name, _ in named))
    return run(data, variables, options, partial(_ask, named))


def _ask(
    named: list[tuple[str, int]], fields: Fields, options: Options, preset: Preset
) -> Question[MarkedTestResult]:
    max_lag = max(lag for _, lag in named)
    if max_lag and not fields.steps.has_time:
        raise InputError('Lags need a time axis. Drop them, or name it: dims={"time": ...}.')
    first, second, *others = [(index_of(name, fields.names), lag) for name, lag in named]
    query = make_query(first, second, others)

    answer = partial(_answer, query, options)
    return Question(affordable_lags(fields, max_lag), answer, lags=range(max_lag + 1))


def _answer(query: Query, options: Options, _: Fields, prepared: Prepared) -> MarkedTestResult:
    statistics = statistics_of(prepared, options.min_strength, n_pairs=1)
    verdict = statistics.test.mark(query)
    (indicator,) = statistics.indicators.of({query: verdict})
    source, target, lag = query.link
    link = LinkRecord(
        NamedLink(prepared.names[source], prepared.names[target], lag, "o-o"),
        verdict.kind.value,
        indicator.varies_over,
        float(indicator.strength),
        indicator.active_fraction * (verdict.outcome != "independent"),
        float(verdict.p_value),
        indicator.local_strength,
        indicator.probability,
    )
    if verdict.outcome != "independent":
        link = shaped(link, query, prepared, statistics.errors)
    return MarkedTestResult(
        outcome="regime" if link.kind == "switching" else verdict.outcome.value,
        kind=link.kind,
        changing=link.changing,
        varies_over=link.varies_over,
        strength=link.strength,
        active_fraction=link.active_fraction,
        p_value=link.p_value,
        linear=link.linear,
        depends_on=link.depends_on,
        p_homogeneous=float(verdict.p_homogeneous),
        notes=(*prepared.notes, *caveats(prepared, statistics.errors, [query])),
    )


def _is_lagged(node: Any) -> bool:
    return isinstance(node, tuple | list) and len(node) == 2 and hasattr(node[1], "__float__")


def _node(node: Any) -> tuple[str, int]:
    if isinstance(node, str):
        return node, 0
    if not _is_lagged(node):
        raise InputError(f'Expected a variable as "name" or ("name", lag), but got {node!r}.')
    check_lag(f"The lag of {node[0]!r}", node[1])
    return node[0], int(node[1])

"""The tests behind a link, or behind its absence."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from xhccd._errors import InputError
from xhccd._result.legend import mark_meaning
from xhccd._result.links import check_names, find_link, fits, tested_link
from xhccd._result.record import LinkRecord, NamedLink, Record, TestRecord
from xhccd._result.summary import account_of
from xhccd._result.wording import count, p_text, percent, signed, text_table, wrapped

MOST_ROWS = 25
TEST_COLUMNS = {
    "given": object,
    "outcome": str,
    "kind": str,
    "strength": "float64",
    "p_value": "float64",
    "p_homogeneous": "float64",
    "weakest": "float64",
    "decisive": bool,
}
IMPLICATION_COLUMNS = {"off": object, "then": object, "holds": bool}
HEADINGS = ("", "outcome", "kind", "strength", "weakest", "p-value", "p homogeneous", "given")
NUMERIC = (False, False, False, True, True, True, True, False)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The tests behind a link, or behind its absence. Print it to read them.

    Attributes
    ----------
    present : bool
        Whether the link is in the union graph.
    tests : pandas.DataFrame
        One row per test of the pair, in the order they ran. ``given`` holds the conditions as
        (variable, lag) pairs. ``decisive`` marks the test that describes the link or removed it.
    implications : pandas.DataFrame
        The implication tests that involve the pair. ``holds`` is True if the dependence ``then``
        vanishes wherever all those in ``off`` do. Each dependence is (x, y, given).
    """

    present: bool
    tests: pd.DataFrame
    implications: pd.DataFrame
    _text: str = field(kw_only=True)

    def __repr__(self) -> str:
        return self._text


def explain(record: Record, source: str, target: str, lag: int | None) -> Explanation:
    check_names(record.variables, source, target, lag)
    if lag is None:
        if not any(fits(link.edge, source, target, None) for link in record.links):
            raise InputError(
                f"No link from {source!r} to {target!r} was found at any lag. "
                "Give lag= to see the tests behind its absence at that lag."
            )
        lag = find_link(record, source, target, None).edge.lag
    if source == target and lag == 0:
        raise InputError(
            f"{source!r} cannot be linked to itself at lag 0. Give a lag of 1 or more."
        )

    own = {
        index: test
        for index, test in enumerate(record.tests)
        if fits(NamedLink(*tested_link(test), ""), source, target, lag)
    }
    tests = list(own.values())
    link = next((link for link in record.links if fits(link.edge, source, target, lag)), None)
    if link is None:
        pair = f"{_node(source, lag)} and {_node(target, 0)}"
        verdict = f"No link was found between {pair}. {_why_absent(record, tests, lag)}"
    else:
        verdict = f"{account_of(link)} {_why_present(tests)}"
    paragraphs = [verdict, *([_mark(link), _confidence(link)] if link else [])]
    lines = [*map(wrapped, filter(None, paragraphs)), *_table(tests)]
    implications = _implications(record, set(own))
    if len(implications):
        tested = count(len(implications), "test")
        lines.append(f"See .implications for {tested} of what switches off together with it.")
    rows = [[getattr(test, name) for name in TEST_COLUMNS] for test in tests]
    table = pd.DataFrame(rows, columns=list(TEST_COLUMNS)).astype(TEST_COLUMNS)
    return Explanation(link is not None, table, implications, _text="\n".join(lines))


def _node(name: str, lag: int) -> str:
    return f"{name}(t-{lag})" if lag else f"{name}(t)"


def _given(nodes: Iterable[tuple[str, int]]) -> str:
    return ", ".join(_node(*node) for node in nodes) or "nothing"


def _why_present(tests: Sequence[TestRecord]) -> str:
    if not tests:
        return "No test of it was recorded."
    decisive = next((test for test in tests if test.decisive), None)
    if decisive is None:
        return "These tests bear on it."
    return f"The decisive test was given {_given(decisive.given)}."


def _mark(link: LinkRecord) -> str:
    return link.mark_reason or f"The mark {link.edge.mark} means: {mark_meaning(link.edge.mark)}."


def _confidence(link: LinkRecord) -> str:
    if math.isnan(link.confidence):
        return ""
    found = f"It was found in {percent(link.confidence)} of the resamples."
    if not link.confidence:
        return found
    return (
        f"{found} Of those, {percent(link.mark_confidence)} gave it this mark, and "
        f"{percent(link.kind_confidence)} agreed on whether it changes."
    )


def _why_absent(record: Record, tests: Sequence[TestRecord], lag: int) -> str:
    first, last = record.settings["tau_min"], record.settings["tau_max"]
    if not first <= lag <= last:
        return f"It was not looked for: the lags ran from tau_min={first} to tau_max={last}."
    if not tests:
        return "The pair was never tested, as happens when assume= forbids the link."
    decisive = next((test for test in tests if test.decisive), None)
    if decisive is None:
        return "No single test decided it."
    if decisive.outcome != "independent":
        return f"It was removed by the test given {_given(decisive.given)}."
    significant = decisive.p_value <= record.settings["alpha"]
    found = "the dependence was too weak to count" if significant else "no dependence was detected"
    return (
        f"Given {_given(decisive.given)}, {found} (strength {signed(decisive.strength)}, "
        f"p-value {p_text(decisive.p_value)}). A weak or nonlinear link could still exist."
    )


def _table(tests: Sequence[TestRecord]) -> list[str]:
    if not tests:
        return []
    shown = [test for index, test in enumerate(tests) if index < MOST_ROWS or test.decisive]
    rows = [
        (
            "*" if test.decisive else "",
            test.outcome,
            test.kind,
            signed(test.strength),
            signed(test.weakest),
            p_text(test.p_value),
            p_text(test.p_homogeneous),
            _given(test.given),
        )
        for test in shown
    ]
    lines = ["", *text_table([HEADINGS, *rows], NUMERIC)]
    if len(shown) < len(tests):
        lines.append(f"... and {len(tests) - len(shown)} more in .tests")
    if any(test.decisive for test in tests):
        lines.append("* decisive")
    return lines


def _implications(record: Record, own: set[int]) -> pd.DataFrame:
    def statement(index: int) -> tuple[Any, ...]:
        test = record.tests[index]
        return test.x, test.y, test.given

    rows = [
        (tuple(map(statement, each.off)), statement(each.then), each.holds)
        for each in record.implications
        if own & {each.then, *each.off}
    ]
    return pd.DataFrame(rows, columns=list(IMPLICATION_COLUMNS)).astype(IMPLICATION_COLUMNS)
